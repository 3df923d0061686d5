"""Templates, and the headers that every page is sent with."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from ....service.records import Job
from ....service.views import wording
from ....service.views.blocks import Block, Plot, Table
from ....service.views.render.html import blocks_html, column_groups, stylesheet
from ..forms.labels import labels_of, with_labels
from .readable import in_page_words, in_parts, is_turned
from .visitor import SIGNED_IN, form_key

_PACKAGE = __package__.rpartition(".")[0]
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}
KINDS = {
    "optimise": "Search",
    "power": "Power",
    "sensitivity": "Sensitivity",
    "check": "Check",
    "read-psa": "PSA sample",
    "psa": "Cost-effectiveness",
    "evppi": "EVPPI",
    "evsi": "EVSI",
    "model-psa": "PSA of a model",
    "model-evppi": "EVPPI of a model",
    "patient-psa": "Patient-level PSA",
}


def page(request: Request, template: str, status: int = 200, /, **context: Any) -> Response:
    member = getattr(request.state, "member", None)
    shared = {
        "member": member,
        "may_run": member is not None and member.may("analyst"),
        "form_key": form_key(request.cookies.get(SIGNED_IN, "")),
        "status": status,
    }
    text = _environment().get_template(template).render(shared | context)
    return HTMLResponse(text, status, _HEADERS)


def redirect(target: str) -> Response:
    return RedirectResponse(target, 303)


def url(path: str, query: Mapping[str, Any] | None = None, /, **more: Any) -> str:
    """`path` with a query of those values that are not empty."""
    given = {k: v for k, v in {**(query or {}), **more}.items() if v is not None and v != ""}
    return f"{path}?{urlencode(given, doseq=True)}".removesuffix("?")


def at(design: Mapping[str, Any]) -> list[str]:
    """A design as the query parameter `at` holds it, to the last digit."""
    return [f"{name}={value}" for name, value in design.items()]


def design_url(job: Job, design: Mapping[str, Any]) -> str:
    return url(f"/jobs/{job.id}/design", at=at(design))


def kind_name(kind: str) -> str:
    return KINDS.get(kind, kind.replace("-", " ").capitalize())


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def assets() -> dict[str, bytes]:
    """The static files by name, with the style sheet that the pages share with the report."""

    folder = files(f"{_PACKAGE}.static").iterdir()
    found = {x.name: x.read_bytes() for x in folder if x.name.endswith((".css", ".js", ".svg"))}
    return found | {"blocks.css": stylesheet().encode()}


def _runs(blocks: Iterable[Block]) -> list[tuple[bool, list[Block]]]:
    """Neighbouring plots together, so that they can stand side by side."""
    shown = (block for block in blocks if block.place != "file")
    return [(plots, list(run)) for plots, run in groupby(shown, lambda x: isinstance(x, Plot))]


@pass_context
def _readable(context: Context, blocks: Iterable[Block]) -> list[Block]:
    job = context.get("job")
    return in_page_words(blocks, job.simulator if job else None)


@pass_context
def _blocks_html(context: Context, blocks: Iterable[Block], level: int = 2) -> Markup:
    return blocks_html(_readable(context, blocks), level=level)


@cache
def _environment() -> Environment:

    environment = Environment(
        loader=PackageLoader(_PACKAGE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        finalize=lambda value: wording.printable(value) if type(value) is str else value,
    )
    environment.globals.update(
        release=digest(sorted(assets().items())),
        url=url,
        at=at,
        design_url=design_url,
        kind_name=kind_name,
        digest=digest,
        wording=wording,
        runs=_runs,
        blocks_html=_blocks_html,
        readable=_readable,
        in_parts=in_parts,
        reworded=lambda text, job: with_labels(text, labels_of(job.simulator)),
        column_groups=column_groups,
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["turned"] = is_turned
    return environment
