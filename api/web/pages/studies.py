"""Starting a study: from a simulator's form, or from a file."""

from typing import Any

import tomli_w
from fastapi import APIRouter, Request, Response

from ....core.documents import decode_text, parse_document
from ....core.errors import InputError
from ....optimisation.study import Study
from ....service.access import Member
from ....service.errors import NotFoundError
from ....simulators.builtin import BUILTINS, FAMILIES
from ...http.inputs import too_large
from ...http.routes.catalogue import download
from ..forms.form import Form
from ..forms.study import TABLES, add_row, assumed, read_study, remove_row, study_form
from ..forms.trials import Trial, find_trial
from ..forms.values import written
from ..frame.rendering import page, redirect
from ..frame.visitor import Analyst, Posted, Visitor
from .job import study_of

router = APIRouter(prefix="/studies")


@router.get("")
def show_trials(request: Request, member: Visitor) -> Response:
    return _trials_page(request, member, Form())


@router.get("/new")
def show_study_form(
    request: Request, member: Analyst, simulator: str = "", job: str = ""
) -> Response:
    """The form for a simulator's ready study, or for a copy of a job's."""
    if not job:
        trial = find_trial(member, simulator)
        return _form_page(request, trial, study_form(trial, trial.ready))
    if (given := study_of(member, member.jobs.job(job))) is None:
        raise NotFoundError(f"Job {job} has no study.")
    study = given.amended({"verification": {"requests": None}})
    trial = find_trial(member, study.simulator or "")
    return _form_page(request, trial, study_form(trial, _as_written(study)))


@router.post("/new")
def send_study_form(request: Request, member: Analyst, form: Posted) -> Response:
    trial = find_trial(member, form.text("simulator"))
    action, _, subject = form.text("do").partition(":")
    if action == "add" and subject in TABLES:
        return _form_page(request, trial, form, add_row(form, subject))
    if action == "remove":
        remove_row(form, subject)
        return _form_page(request, trial, form, f"add:{subject.partition('.')[0]}")
    with form.attempt():
        document = read_study(form, trial)
        form.check()
        study = member.read(Study, document)
        trial.check(study)
        if action == "download":
            return download(tomli_w.dumps(document).encode(), "study.toml", "application/toml")
        return _start(member, study, document, "check" if action == "check" else "optimise")
    return _form_page(request, trial, form)


@router.post("/upload")
def send_study_file(request: Request, member: Analyst, form: Posted) -> Response:
    """A file that is refused comes back as text, to be mended in the page."""
    with form.attempt():
        if upload := form.files.get("file"):
            if (upload.size or 0) > member.settings.max_body_bytes:
                raise too_large(member.settings.max_body_bytes)
            form.typed["text"] = decode_text(upload.file.read(), upload.filename or "The file")
        if not form.text("text"):
            form.reject("file", "Choose a study file, or paste its text below.")
        form.check()
        document = parse_document(form.text("text").encode(), "The study")
        if reference := form.read("simulator"):
            document["simulator"] = reference
        study = member.read(Study, document)
        try:
            trial = find_trial(member, study.simulator or "")
        except InputError:
            named = f"no simulator {study.simulator!r}" if study.simulator else "no simulator named"
            raise InputError(
                f"There is {named} here. Choose a built-in or a registered one.", "simulator"
            ) from None
        trial.check(study)
        return _start(member, study, document, "optimise")
    if form.problems:
        form.reject("text" if form.text("text") else "file", "\n".join(form.problems))
        form.problems.clear()
    return _trials_page(request, member, form)


def _start(member: Member, study: Study, document: dict[str, Any], kind: str) -> Response:
    if not study.objectives:
        raise InputError("A search needs at least one objective.")
    registered = member.studies.add(document)
    job = member.jobs.submit({"kind": kind, "study": registered.id})
    return redirect(f"/jobs/{job.id}")


def _as_written(study: Study) -> dict[str, Any]:
    document = study.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    for table in ("parameters", "hypotheses"):  # exclude_defaults drops a prior's name
        document[table] = study.model_dump(mode="json", exclude_none=True)[table]
    return document | {"name": study.name}


def _trials_page(request: Request, member: Member, form: Form) -> Response:
    latest = {each.name: each for each in reversed(member.simulators.page().items)}
    return page(
        request,
        "trials.html",
        422 if form.refused else 200,
        builtins=[find_trial(member, f"builtin:{name}") for name in BUILTINS],
        families=FAMILIES,
        registered=[latest[name] for name in sorted(latest)],
        form=form,
    )


def _form_page(request: Request, trial: Trial, form: Form, focus: str = "") -> Response:
    return page(
        request,
        "study.html",
        422 if form.refused else 200,
        trial=trial,
        form=form,
        assumed=[trial.parameters[name] for name in assumed(form, trial)],
        focus=focus,
        written=written,
    )
