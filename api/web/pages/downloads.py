"""A job's plots, and what can be saved from its page."""

from typing import Literal

from fastapi import APIRouter, Response

from ....service.access import Member
from ....service.errors import NotFoundError
from ....service.views.blocks import Plot, Table
from ....service.views.render.csv import table_csv
from ....service.views.render.image import image
from ...http.routes import reports
from ...http.routes.catalogue import download
from ..frame.results import Shown, shown_of
from ..frame.visitor import Visitor

router = APIRouter(prefix="/jobs/{id}")

_IMAGES = {"png": "image/png", "svg": "image/svg+xml"}
_PICTURE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_REPORTS = {
    "report.html": reports.get_html_report,
    "report.docx": reports.get_word_report,
    "report.xlsx": reports.get_excel_report,
}


@router.get("/plots/{name}.svg")
def show_plot(
    member: Visitor, id: str, name: str, v: str = "", narrow: bool = False, at: reports.At = None
) -> Response:
    shown = _shown(member, id, at, v)
    headers = {
        "Content-Security-Policy": _PICTURE_POLICY,
        "Cache-Control": "private, max-age=600" if v == shown.version else "no-store",
    }
    return Response(shown.picture(name, narrow), headers=headers, media_type=_IMAGES["svg"])


@router.get("/figures/{name}.{format}")
def save_figure(
    member: Visitor, id: str, name: str, format: Literal["png", "svg"], at: reports.At = None
) -> Response:
    content = image(_shown(member, id, at).find(Plot, name), format)
    return download(content, f"{id}-{name}.{format}", _IMAGES[format])


@router.get("/tables/{name}.csv")
def save_table(member: Visitor, id: str, name: str, at: reports.At = None) -> Response:
    table = _shown(member, id, at).find(Table, name)
    return download(table_csv(table), f"{id}-{name}.csv", "text/csv")


@router.get("/result.json")
def save_result(member: Visitor, id: str) -> Response:
    content = member.jobs.result_text(id, partial=True).encode()
    return download(content, f"{id}-result.json", "application/json")


@router.get("/write-up/{name}")
def save_write_up(
    member: Visitor,
    id: str,
    name: str,
    at: reports.At = None,
    compare: reports.Compare = None,
    with_data: bool = False,
) -> Response:
    if name in _REPORTS:
        return _REPORTS[name](member, id, at, compare)
    if name == "figures.zip":
        return reports.get_figures(member, id, at)
    if name == "bundle.zip":
        return reports.get_bundle(member, id, at, with_data)
    raise NotFoundError(f"There is no write-up called {name[:80]!r}.")


def _shown(member: Member, job_id: str, at: reports.At, version: str = "") -> Shown:
    shown = shown_of(member, member.jobs.job(job_id), version)
    if shown is None:
        raise NotFoundError(f"Job {job_id} has no result yet.")
    design = reports.read_design(at)
    return shown.of_design(design) if design else shown
