"""Reading a command's options, for a client that has no command: the R package by itself."""

import json
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ....core.documents import parse_document
from ....core.errors import InputError, suggest
from ....economics.models.spec import read_model_file
from ....optimisation.questions.asking import study_for
from ....optimisation.questions.sounding import unseen
from ....optimisation.study import Study
from ....service.access import Member
from ....service.kinds import get_kind
from ...options.derived import FOLLOW_UPS, KINDS
from ...options.design import Subject, design_request, follow_up_request
from ...options.economics import economics_request
from ...options.solve import question_in
from ..description import CommandWords, body
from ..inputs import Caller, Document

router = APIRouter(prefix="/v1/commands", tags=["Jobs"])


class Reading(BaseModel):
    """What to post, and where."""

    path: str = Field(description="Such as `jobs`, after `/v1/`.")
    body: str = Field(description="JSON, to be sent as it is.")


@router.post("", openapi_extra=body("CommandWords"))
def read_command(member: Caller, document: Document) -> Reading:
    """Give the request that a command would make. Nothing is stored, and no path is read."""
    member.require("analyst", "run a job")
    words = member.read(CommandWords, document)
    command, commands = words.command, [*KINDS, *FOLLOW_UPS, "solve"]
    if command not in commands:
        advice = suggest(command[:80], commands)
        raise InputError(f"no such command makes a job. {advice}", "command")
    path = "jobs"
    if command in FOLLOW_UPS:
        job = member.jobs.job(words.job or "")
        job, request = follow_up_request(command, words.options, job, member.jobs)
        path = f"jobs/{job.id}/{command}"
    elif command == "solve":
        study = study_for(unseen(question_in(words.options)))
        request = {"kind": "optimise", "study": study.model_dump(mode="json")}
    elif get_kind(KINDS[command][0]).has_study:
        request = _on_study(member, command, words)
    else:
        kind, request = economics_request(command, words.options, str, _built_in_model)
        request["kind"] = kind
    request |= words.model_dump(include={"name", "priority"}, exclude_none=True)
    return Reading(path=path, body=json.dumps(request))


def _on_study(member: Member, command: str, words: CommandWords) -> dict[str, Any]:
    def stored(job_id: str) -> Subject:
        return Subject.of_job(member.jobs, member.jobs.job(job_id))

    if words.job is not None:
        subject = stored(words.job)
    elif words.study is not None:
        subject = Subject(member.read(Study, parse_document(words.study.encode(), "The study")))
    else:
        raise InputError("give the text of a study, or a job.", "study")
    request = design_request(command, words.options, subject, member.jobs, stored)
    study = request.pop("study")
    # With no study of its own, a job has its parent's, and that one's code.
    if subject.job is None or study is not subject.study:
        request["study"] = study.model_dump(mode="json")
    return request | {"kind": command, "parent": subject.job and subject.job.id}


def _built_in_model(name: str) -> dict[str, Any]:
    if not name.startswith("builtin:"):
        raise InputError(
            "a model's file is read by the trialfront command, not by a server.", "model"
        )
    return {"model": read_model_file(name)[0].model_dump(mode="json")}
