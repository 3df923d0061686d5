"""Pausing, resuming, cancelling and deleting a job; extending a search or changing its target."""

from fastapi import APIRouter, Request, Response

from ..forms import values
from ..forms.search import read_changes
from ..frame.rendering import redirect
from ..frame.visitor import Analyst, Posted
from .design import search_of
from .job import job_page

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


@router.post("/extend")
def extend_search(request: Request, member: Analyst, form: Posted, id: str) -> Response:
    job, _ = search_of(member, id)
    with form.attempt():
        simulations = form.read("simulations", values.whole, required=True)
        form.places["search.simulations"] = "simulations"
        form.check()
        return redirect(f"/jobs/{member.submissions.extend(id, {'simulations': simulations}).id}")
    return job_page(request, member, job, extend=form)


@router.post("/amend")
def change_target(request: Request, member: Analyst, form: Posted, id: str) -> Response:
    job, study = search_of(member, id)
    with form.attempt():
        simulations = form.read("simulations", values.whole)
        form.places["search.simulations"] = "simulations"
        amendment = {"changes": read_changes(form, study), "simulations": simulations}
        form.check()
        return redirect(f"/jobs/{member.submissions.amend(id, amendment).id}")
    return job_page(request, member, job, amend=form)
