"""Starting a study: from a simulator's form, or from a file."""

from functools import partial
from typing import Any

import tomli_w
from fastapi import APIRouter, Request, Response

from ....core.distributions.catalogue import FAMILIES as DISTRIBUTIONS
from ....core.documents import decode_text, parse_document
from ....core.errors import InputError
from ....optimisation.simulating.holding import without_additions
from ....optimisation.study import Study
from ....service.access import Member
from ....service.errors import NotFoundError
from ....simulators.builtin import BUILTINS, FAMILIES
from ...http.inputs import too_large
from ...http.routes.catalogue import download
from ..forms.form import Form
from ..forms.labels import as_help, labels_of, with_labels
from ..forms.layout import Layout
from ..forms.question import POWER, change_question, filled_form, opening_form, read_question
from ..forms.study import TABLE, add_row, change_version, remove_row
from ..forms.trials import Trial, find_trial
from ..frame.rendering import page, redirect
from ..frame.sketch import Sketch, sketch_of
from ..frame.visitor import Analyst, Posted, Visitor
from .job import study_of

router = APIRouter(prefix="/studies")


@router.get("")
def show_trials(request: Request, member: Visitor) -> Response:
    return _trials_page(request, member, Form())


@router.get("/new")
def show_study_form(
    request: Request, member: Analyst, simulator: str = "", job: str = "", example: bool = False
) -> Response:
    """The form for a simulator's plain question, its worked example, or a copy of a job's study."""
    if not job:
        trial = find_trial(member, simulator)
        form = filled_form(trial, trial.ready) if example and trial.ready else opening_form(trial)
        return _form_page(request, member, trial, form)
    if (given := study_of(member, member.jobs.job(job))) is None:
        raise NotFoundError(f"Job {job} has no study.")
    study = without_additions(given).amended({"verification": {"requests": None}})
    trial = find_trial(member, study.simulator or "")
    return _form_page(request, member, trial, filled_form(trial, _as_written(study)))


@router.post("/new")
def send_study_form(request: Request, member: Analyst, form: Posted) -> Response:
    trial = find_trial(member, form.text("simulator"))
    if form.text("was.simulator") not in ("", trial.reference):
        change_version(form, find_trial(member, form.text("was.simulator")), trial)
    change_question(form, trial)
    show = partial(_form_page, request, member, trial, form)
    action, _, subject = form.text("do").partition(":")
    if action == "add" and TABLE.fullmatch(subject):
        return show(focus=add_row(form, subject))
    if action == "remove":
        remove_row(form, subject)
        return show(focus=f"add:{subject.rpartition('.')[0]}")
    if action in ("show", "all"):
        return show(focus=action)
    if action == "curve":
        return show(sketch=sketch_of(member, trial, form))
    with form.attempt():
        document = read_question(form, trial)
        study = member.read(Study, document)
        trial.check(study)
        if action == "download":
            return download(tomli_w.dumps(document).encode(), "study.toml", "application/toml")
        if form.text("solve") == POWER:
            return _simulate(member, study, document)
        return _start(member, study, document, "check" if action == "check" else "optimise")
    form.reword(lambda message: with_labels(message, labels_of(trial.reference)))
    return show()


@router.post("/curve")
def send_for_curve(request: Request, member: Analyst, form: Posted) -> Response:
    """The part of the form's page that holds its power curve."""
    trial = find_trial(member, form.text("simulator"))
    return page(request, "parts/curve.html", sketch=sketch_of(member, trial, form))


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


def _simulate(member: Member, study: Study, document: dict[str, Any]) -> Response:
    asked = {
        "kind": "power",
        "study": member.studies.add(document).id,
        "design": {name: each.ends[0] for name, each in study.design.items()},
        "simulations": study.verification.simulations,
    }
    return redirect(f"/jobs/{member.jobs.submit(asked).id}")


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


def _form_page(
    request: Request,
    member: Member,
    trial: Trial,
    form: Form,
    focus: str = "",
    sketch: Sketch | str = "The power curve is drawn here.",
) -> Response:
    versions = {}
    if not trial.is_built_in:
        latest, *earlier = member.simulators.page(name=trial.name).items
        versions = {latest.reference: f"{latest.version}, the latest"}
        versions |= {each.reference: f"{each.version}, an earlier one" for each in earlier}
    labels = labels_of(trial.reference)
    return page(
        request,
        "study.html",
        422 if form.refused else 200,
        trial=trial,
        form=form,
        layout=Layout(form, trial),
        versions=versions,
        distributions=list(DISTRIBUTIONS),
        help=lambda text: as_help(text, labels),
        focus=focus,
        sketch=sketch,
    )
