"""What a job was given, and what it has found."""

import io
import json
import zipfile
from collections.abc import Iterable
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from ....core.errors import InputError
from ....optimisation import choose
from ....service.errors import ConflictError
from ....service.family import current_result
from ....service.records import JobProvenance, TableSummary
from ....service.views import blocks_of
from ....service.views.blocks import Block
from ....service.views.optimise import choice_blocks
from ....service.views.render.csv import table_csv
from ....service.views.render.files import files_of, typed_tables
from ....service.views.render.terminal import blocks_text
from ....simulators import Simulator
from ....simulators.source.data import without_data
from ...values import read_caps
from ..description import answer
from ..inputs import Caller, Limit, Offset, Partial
from .catalogue import WithData, download
from .reports import Zip

router = APIRouter(prefix="/v1/jobs/{id}", tags=["Results"])


Width = Annotated[int, Query(ge=40, le=400, description="Of the lines of `result.txt`.")]


class Csv(Response):
    media_type = "text/csv"


@router.get("/result", responses=answer("Result"))
def get_result(member: Caller, id: str, partial: Partial = False) -> Response:
    """The JSON that the command line prints."""
    return Response(member.jobs.result_text(id, partial), media_type="application/json")


@router.get("/result.csv", response_class=Csv)
def get_result_csv(member: Caller, id: str, partial: Partial = False) -> Response:
    """The result's main table. A search's has every reported design, with `on_front`."""
    table = member.jobs.table(id, None, partial)
    return download(table_csv(table), f"{id}-{table.name}.csv", Csv.media_type)


@router.get("/result.zip", response_class=Zip)
def get_result_files(
    member: Caller,
    id: str,
    everything: Annotated[bool, Query(alias="all", description="Every row and detail.")] = False,
    width: Width = 100,
) -> Response:
    """What `trialfront show` prints, as `result.txt`, and the tables and plots that it saves."""
    job, document = member.jobs.job(id), member.jobs.result_text(id)
    blocks = blocks_of(job.kind, current_result(member.jobs, job))
    return download(_archive(blocks, document, width, everything), f"{id}.zip", Zip.media_type)


@router.get("/choice.zip", response_class=Zip)
def get_choice(
    member: Caller,
    id: str,
    cost: Annotated[str | None, Query(description="A formula to minimise.")] = None,
    cap: Annotated[list[str] | None, Query(description="NAME=LIMIT, for each limit.")] = None,
    width: Width = 100,
) -> Response:
    """The same for `trialfront choose`: the cheapest design on a search's front."""
    if (kind := member.jobs.job(id).kind) != "optimise":
        raise InputError(f"Only a search has designs to choose from, and {id} is a {kind} job.")
    caps = read_caps(cap, "cap")
    result = current_result(member.jobs, member.jobs.job(id))
    best = choose(result, cost=cost, caps=caps)
    number = result.pareto.index(best.chosen) + 1
    document = json.dumps({"id": id, "number": number, **best.model_dump(mode="json")})
    content = _archive(choice_blocks(result, best, cost), document, width, everything=False)
    return download(content, f"{id}-choice.zip", Zip.media_type)


@router.get("/tables")
def list_tables(member: Caller, id: str, partial: Partial = False) -> list[TableSummary]:
    """The tables of the result that can be downloaded."""
    tables = member.jobs.tables(id, partial).values()
    return [TableSummary(name=each.name, title=each.title, rows=len(each.rows)) for each in tables]


@router.get("/tables/{name}.csv", response_class=Csv)
def get_table(member: Caller, id: str, name: str, partial: Partial = False) -> Response:
    """One table, with every figure in full."""
    table = member.jobs.table(id, name, partial)
    return download(table_csv(table), f"{id}-{table.name}.csv", Csv.media_type)


@router.get("/pareto", responses=answer("ParetoPage"))
def get_pareto(member: Caller, id: str, limit: Limit = 1000, offset: Offset = 0) -> Response:
    """A search's Pareto set as it now stands."""
    return _json(member.jobs.pareto(id, limit, offset))


@router.get("/evaluations", responses=answer("EvaluationPage"))
def get_evaluations(member: Caller, id: str, limit: Limit = 1000, offset: Offset = 0) -> Response:
    """The evaluations that a search has completed, oldest first."""
    return _json(member.jobs.evaluations(id, limit, offset))


@router.get("/provenance")
def get_provenance(member: Caller, id: str, with_data: WithData = False) -> JobProvenance:
    """The job's request and seed, its simulator's hash, and the versions of packages."""
    provenance = member.jobs.provenance(id)
    if with_data or not (stored := provenance.request.get("model_code")):
        return provenance
    code = without_data(Simulator.model_validate(stored)).model_dump(mode="json")
    return provenance.model_copy(update={"request": provenance.request | {"model_code": code}})


@router.get("/simulator")
def get_job_simulator(member: Caller, id: str, with_data: WithData = False) -> Simulator | None:
    """The code that the job runs, or null if it has none."""
    simulator = member.jobs.simulator(id)
    if simulator is not None and simulator.language == "pickle":
        raise ConflictError(f"The simulator of job {id} is a Python object, which is never sent.")
    return simulator if with_data or simulator is None else without_data(simulator)


def _archive(blocks: Iterable[Block], document: str, width: int, everything: bool) -> bytes:
    blocks, content = list(blocks), io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("result.json", document)
        archive.writestr("result.txt", blocks_text(blocks, width, everything))
        archive.writestr("tables.json", typed_tables(blocks, everything))
        for name, file in files_of(blocks, everything=everything):
            archive.writestr(name, file)
    return content.getvalue()


def _json(page: BaseModel) -> Response:
    return Response(page.model_dump_json(), media_type="application/json")
