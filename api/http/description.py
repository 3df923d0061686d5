"""The OpenAPI document.

Routes hand bodies to the service as they came, so FastAPI cannot see their models. `body` and
`answer` name them, and `describe` adds their schemas, with those of every kind of job.
"""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, Field
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from ...optimisation.results import AssessedDesign, Evaluation
from ...optimisation.study import Study
from ...service.access.catalogue import SimulatorSource
from ...service.drafts import Amendment, Envelope, Extension, FollowUp, VerificationOrder
from ...service.kinds import all_kinds
from ...service.records import Page
from .problems import MEDIA_TYPE, Problem

Schema = dict[str, Any]

_INTRODUCTION = """\
Register simulators and studies, run jobs, and fetch their results. Send a token as \
`Authorization: Bearer TOKEN`. A viewer reads, an analyst also runs jobs, and an author also \
registers code. A team sees only what is its own. Bodies are JSON or TOML, and errors are problem \
details (RFC 9457)."""


class CommandWords(FollowUp):
    """What a command is given. A file is named by its upload's id, and code by its name."""

    command: str = Field(description="One that makes a job, such as `power` or `extend`.")
    study: str | None = Field(default=None, description="The text of a study file.")
    job: str | None = Field(default=None, description="The job to carry on from.")
    options: dict[str, list[str]] = Field(
        default={}, description="The texts of each option, by its name with underscores."
    )


_BODIES: list[type[BaseModel]] = [
    CommandWords,
    Study,
    SimulatorSource,
    Envelope,
    Extension,
    Amendment,
    VerificationOrder,
]
_ANSWERS: dict[str, type[BaseModel]] = {
    "Problem": Problem,
    "EvaluationPage": Page[Evaluation],
    "ParetoPage": Page[AssessedDesign],
}
_REFUSALS = {
    "401": "The token is missing, unknown or revoked.",
    "403": "The token's role does not allow this.",
    "404": "The team has no such thing.",
    "409": "Its present state does not allow this.",
    "413": "The body is over the server's limit.",
    "422": "The input is wrong; `field` says where.",
    "429": "The team has too many unfinished jobs.",
    "503": "No worker is available.",
    "507": "The server's disk is full or has failed.",
}


def body(name: str) -> Schema:
    """A route's `openapi_extra`, for a body with the schema `name`."""
    content = {"application/json": {"schema": _reference(name)}}
    return {"requestBody": {"required": True, "content": content}}


def answer(name: str) -> dict[int | str, Schema]:
    """A route's `responses`, for JSON with the schema `name`."""
    return {200: {"content": {"application/json": {"schema": _reference(name)}}}}


def describe(app: FastAPI) -> Schema:
    document = get_openapi(
        title=app.title, version=app.version, description=_INTRODUCTION, routes=app.routes
    )
    schemas = document["components"]["schemas"] | _schemas()
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            for status in _refusals(path, method, operation):
                operation["responses"][status] = {
                    "description": _REFUSALS[status],
                    "content": {MEDIA_TYPE: {"schema": _reference("Problem")}},
                }
    return document


def _refusals(path: str, method: str, operation: Schema) -> list[str]:
    has_body, of_job = "requestBody" in operation, path.startswith(("/v1/jobs", "/v1/commands"))
    applies = {
        "401": "security" in operation,
        "403": method != "get",
        "404": "{" in path or (of_job and has_body),
        "409": (of_job and path != "/v1/jobs") or method == "delete" or (of_job and has_body),
        "413": has_body,
        "422": has_body or "parameters" in operation,
        "429": of_job and method == "post",
        "503": path == "/healthz" or (path == "/v1/simulators" and has_body),
        "507": method != "get",
    }
    return [status for status, applicable in applies.items() if applicable]


def _schemas() -> Schema:
    kinds = all_kinds().values()
    inputs = [*_BODIES, *(kind.request for kind in kinds)]
    outputs = [*_ANSWERS.values(), *(kind.result for kind in kinds)]
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [
        (model, "validation") for model in (*inputs, *outputs)
    ]
    references, found = models_json_schema(models, ref_template="#/components/schemas/{model}")
    schemas: Schema = found["$defs"]

    def schema_of(model: type[BaseModel]) -> Schema:
        schema: Schema = schemas[references[model, "validation"]["$ref"].rpartition("/")[2]]
        return schema

    for name, model in _ANSWERS.items():
        schemas[name] = schema_of(model) | {"title": name}
    envelope = schema_of(Envelope)["properties"]
    for kind in kinds:
        request, result = schema_of(kind.request), schema_of(kind.result)
        fields = {"kind": {"type": "string", "const": kind.name}}
        request["properties"] = envelope | fields | request["properties"]
        request["required"] = ["kind", *(x for x in request.get("required", ()) if x != "study")]
        if "study" in request["properties"]:
            request["properties"]["study"] = {
                "description": "A registered study's id, or a study. Optional with a `parent`.",
                "anyOf": [{"type": "string"}, request["properties"]["study"]],
            }
        result["properties"] = {"id": {"type": "string"}} | result["properties"]
    schemas["Submission"] = {"oneOf": [references[k.request, "validation"] for k in kinds]}
    schemas["Result"] = {"anyOf": [references[k.result, "validation"] for k in kinds]}
    return schemas


def _reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}
