"""A finished job written up: its report, its figures and the bundle that reproduces it."""

import io
import zipfile
from typing import Annotated

from fastapi import APIRouter, Query, Response

from ....core.errors import InputError
from ....service.access import Member
from ....service.reports.bundle import export_bundle
from ....service.reports.report import Report, build_report
from ..inputs import Caller
from .catalogue import WithData, download

router = APIRouter(prefix="/v1/jobs/{id}", tags=["Reports"])

At = Annotated[
    list[str] | None,
    Query(description="The design of a search to write up: NAME=VALUE for each design parameter."),
]
Compare = Annotated[
    list[str] | None,
    Query(description="Designs to set beside it: a power job's id, or a search's as ID:N."),
]
Simulation = Annotated[
    bool | None,
    Query(
        description="Whether it is a simulation report. By default, if it has scenarios or looks."
    ),
]


class Html(Response):
    media_type = "text/html"


class Word(Response):
    media_type = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"


class Excel(Response):
    media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class Zip(Response):
    media_type = "application/zip"


@router.get("/report.html", response_class=Html)
def get_html_report(
    member: Caller, id: str, at: At = None, compare: Compare = None, simulation: Simulation = None
) -> Response:
    """The report, as one file that loads nothing and runs nothing."""
    content = _report(member, id, at, compare, simulation).html()
    return download(content, f"report-{id}.html", Html.media_type)


@router.get("/report.docx", response_class=Word)
def get_word_report(
    member: Caller, id: str, at: At = None, compare: Compare = None, simulation: Simulation = None
) -> Response:
    """The report, as a Word document."""
    content = _report(member, id, at, compare, simulation).word()
    return download(content, f"report-{id}.docx", Word.media_type)


@router.get("/report.xlsx", response_class=Excel)
def get_excel_report(
    member: Caller, id: str, at: At = None, compare: Compare = None, simulation: Simulation = None
) -> Response:
    """The report's tables, as one Excel workbook."""
    content = _report(member, id, at, compare, simulation).excel()
    return download(content, f"report-{id}.xlsx", Excel.media_type)


@router.get("/figures.zip", response_class=Zip)
def get_figures(member: Caller, id: str, at: At = None) -> Response:
    """Each figure of the report, as PNG and as SVG."""
    report, content = _report(member, id, at), io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, figure in report.figures():
            archive.writestr(name, figure)
    return download(content.getvalue(), f"figures-{id}.zip", Zip.media_type)


@router.get("/bundle.zip", response_class=Zip)
def get_bundle(member: Caller, id: str, at: At = None, with_data: WithData = False) -> Response:
    """What `trialfront reproduce` needs to re-run a power job, or a search's verified design."""
    content = export_bundle(member.jobs, id, read_design(at), with_data)
    return download(content, f"bundle-{id}.zip", Zip.media_type)


def _report(
    member: Member, job_id: str, at: At, compare: Compare = None, simulation: Simulation = None
) -> Report:

    others = [each for text in compare or () for each in text.replace(",", " ").split()]
    return build_report(member.jobs, job_id, read_design(at), others, simulation)


def read_design(at: list[str] | None) -> dict[str, str] | None:
    design: dict[str, str] = {}
    for text in at or ():
        name, equals, value = text.partition("=")
        if not equals or name in design:
            raise InputError(f"give each parameter once, as NAME=VALUE (got {text[:80]!r}).", "at")
        design[name] = value
    return design or None
