"""Controlling a job, and making another from it."""

from fastapi import APIRouter, Request, Response

from ....optimisation.questions.steering import search_on_for
from ....service.errors import ConflictError
from ..forms import values
from ..forms.search import read_changes, read_preference
from ..frame.rendering import redirect
from ..frame.visitor import Analyst, Posted
from .design import search_of
from .job import job_page, newer_code

router = APIRouter(prefix="/jobs/{id}")


@router.post("/pause")
def pause_job(member: Analyst, form: Posted, id: str) -> Response:
    return redirect(f"/jobs/{member.jobs.pause(id).id}")


@router.post("/resume")
def resume_job(member: Analyst, form: Posted, id: str) -> Response:
    return redirect(f"/jobs/{member.jobs.resume(id).id}")


@router.post("/cancel")
def cancel_job(member: Analyst, form: Posted, id: str) -> Response:
    return redirect(f"/jobs/{member.jobs.cancel(id).id}")


@router.post("/delete")
def delete_job(member: Analyst, form: Posted, id: str) -> Response:
    member.jobs.delete(id)
    return redirect("/")


@router.post("/search")
def start_search(member: Analyst, form: Posted, id: str) -> Response:
    """The search for a study that has been checked."""
    if (job := member.jobs.job(id)).kind != "check":
        raise ConflictError(f"Job {job.id} is not a check.")
    return redirect(f"/jobs/{member.jobs.submit({'kind': 'optimise', 'parent': id}).id}")


@router.post("/mend")
def run_newer_code(member: Analyst, form: Posted, id: str) -> Response:
    """A failed job again, on the latest version of its simulator."""
    job = member.jobs.job(id)
    if (newer := newer_code(member, job)) is None:
        raise ConflictError(f"Job {job.id} has not failed, or its simulator has no newer version.")
    if job.kind == "optimise":
        made = member.jobs.carry_on(
            "amend", id, {"changes": {"simulator": newer}, "simulations": 0}
        )
    else:
        request = member.jobs.provenance(id).request
        request.pop("model_code", None)  # the server finds it again by its name
        request["study"]["simulator"] = newer
        # It takes the failed job's place under that job's parent, whose pages and report show it.
        envelope = {"kind": job.kind, "name": job.name, "priority": job.priority}
        made = member.jobs.submit({**request, **envelope, "parent": job.parent})
    return redirect(f"/jobs/{made.id}")


@router.post("/extend")
def extend_search(request: Request, member: Analyst, form: Posted, id: str) -> Response:
    job, _ = search_of(member, id)
    with form.attempt():
        precision = form.read("precision", values.number, "search.precision")
        simulations = form.read("simulations", values.whole)
        form.places["search.simulations"] = "simulations"
        form.check()
        made = member.jobs.carry_on(
            "extend", id, {"simulations": simulations, "precision": precision}
        )
        return redirect(f"/jobs/{made.id}")
    return job_page(request, member, job, extend=form)


@router.post("/choose")
def search_for_choice(member: Analyst, form: Posted, id: str) -> Response:
    """Search on for the cost and the caps that narrowed the front."""
    job, study = search_of(member, id)
    choice = read_preference(form, study)
    if not (changes := choice and search_on_for(study, choice, confirm=True)):
        raise ConflictError(f"Job {job.id} cannot search on for that. Choose from its front.")
    return redirect(f"/jobs/{member.jobs.carry_on('amend', id, {'changes': changes}).id}")


@router.post("/amend")
def change_target(request: Request, member: Analyst, form: Posted, id: str) -> Response:
    job, study = search_of(member, id)
    with form.attempt():
        simulations = form.read("simulations", values.whole)
        form.places["search.simulations"] = "simulations"
        amendment = {"changes": read_changes(form, study), "simulations": simulations}
        form.check()
        return redirect(f"/jobs/{member.jobs.carry_on('amend', id, amendment).id}")
    return job_page(request, member, job, amend=form)
