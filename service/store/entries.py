"""The entries of jobs' journals. Evaluations have a table of their own; other series share one."""

import json
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, literal
from sqlmodel import Session, col, delete, insert, select

from ...core.journal import Entry
from ..records import Page
from .rows import page, to_json
from .tables import EvaluationRow, JournalRow

EVALUATIONS = "evaluations"
CHUNKS = "chunks"  # the runner's record of an evaluation that is under way

Table = type[EvaluationRow] | type[JournalRow]


def list_entries(
    session: Session,
    job_id: str,
    series: str,
    *,
    inherited: bool = False,
    limit: int | None = None,
    offset: int = 0,
) -> Page[Entry]:
    table, conditions = _locate(job_id, series, inherited)
    query = select(table.body).where(*conditions).order_by(col(table.number))
    return page(session, query, json.loads, limit, offset)


def append(session: Session, job_id: str, series: str, entries: Iterable[Entry]) -> None:
    def columns(entry: Entry) -> dict[str, Any]:
        if series != EVALUATIONS:
            return {"series": series}
        return {"design": to_json(entry.get("design")), "hypothesis": entry.get("hypothesis")}

    rows = [{"job_id": job_id, "body": to_json(entry), **columns(entry)} for entry in entries]
    if rows:
        session.exec(insert(EvaluationRow if series == EVALUATIONS else JournalRow), params=rows)


def clear(session: Session, job_id: str, series: str) -> None:
    table, conditions = _locate(job_id, series, inherited=False)
    session.exec(delete(table).where(*conditions))


def inherit(session: Session, parent_id: str, child_id: str) -> None:
    """Give a job its own copy of its parent's journal."""
    own = select(EvaluationRow.number).where(*_locate(parent_id, EVALUATIONS, False)[1]).limit(1)
    passed_on = select(EvaluationRow.number).where(*_locate(parent_id, EVALUATIONS, True)[1])
    # A parent that never got under way has only what it inherited itself.
    second_hand = not session.exec(own).first() and bool(session.exec(passed_on.limit(1)).first())
    copies: list[tuple[Table, list[str], list[ColumnElement[bool]]]] = [
        (EvaluationRow, ["design", "hypothesis", "body"], []),
        (JournalRow, ["series", "body"], [col(JournalRow.series) != CHUNKS]),
    ]
    for table, names, conditions in copies:
        rows = (
            select(literal(child_id), literal(True))
            .add_columns(*(getattr(table, name) for name in names))
            .where(col(table.job_id) == parent_id, col(table.inherited) == second_hand)
            .where(*conditions)
            .order_by(col(table.number))
        )
        session.exec(insert(table).from_select(["job_id", "inherited", *names], rows))


def _locate(job_id: str, series: str, inherited: bool) -> tuple[Table, list[ColumnElement[bool]]]:
    table: Table = EvaluationRow if series == EVALUATIONS else JournalRow
    conditions = [col(table.job_id) == job_id, col(table.inherited) == inherited]
    if series != EVALUATIONS:
        conditions.append(col(JournalRow.series) == series)
    return table, conditions


def has_inherited(session: Session, job_id: str) -> bool:
    """Whether the job was given a parent's journal, even if that parent has since been deleted."""
    tables: list[Table] = [EvaluationRow, JournalRow]
    return any(
        session.exec(select(t.number).where(t.job_id == job_id, col(t.inherited)).limit(1)).first()
        for t in tables
    )
