"""What a job was given, and what it has found."""

from fastapi import APIRouter, Response
from pydantic import BaseModel

from ....service.errors import ConflictError
from ....service.records import JobProvenance, TableSummary
from ....service.views.render.csv import table_csv
from ....simulators import Simulator
from ..description import answer
from ..inputs import Caller, Limit, Offset, Partial
from .catalogue import download

router = APIRouter(prefix="/v1/jobs/{id}", tags=["Results"])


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
def get_provenance(member: Caller, id: str) -> JobProvenance:
    """The job's request and seed, its simulator's hash, and the versions of packages."""
    return member.jobs.provenance(id)


@router.get("/simulator")
def get_job_simulator(member: Caller, id: str) -> Simulator | None:
    """The code that the job runs, or null if it has none."""
    simulator = member.jobs.simulator(id)
    if simulator is not None and simulator.language == "pickle":
        raise ConflictError(f"The simulator of job {id} is a Python object, which is never sent.")
    return simulator


def _json(page: BaseModel) -> Response:
    return Response(page.model_dump_json(), media_type="application/json")
