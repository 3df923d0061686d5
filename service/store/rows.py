"""What the queries share: identifiers, paging and JSON."""

import json
import secrets
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, TypeVar

from sqlalchemy import func
from sqlmodel import Session, select
from sqlmodel.sql.expression import SelectOfScalar

from ..records import ID_LENGTH, Page

RowT = TypeVar("RowT")
ItemT = TypeVar("ItemT")

_LETTERS = "abcdefghjkmnpqrstuvwxyz"


def new_id() -> str:
    """A random identifier that is easy to type, and that no spreadsheet takes for a number."""
    rest = (secrets.choice(_LETTERS + "23456789") for _ in range(ID_LENGTH - 1))
    return secrets.choice(_LETTERS) + "".join(rest)


def to_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def moment_or_none(seconds: float | None) -> datetime | None:
    return None if seconds is None else moment(seconds)


def count(session: Session, query: SelectOfScalar[Any]) -> int:
    return session.exec(select(func.count()).select_from(query.order_by(None).subquery())).one()


def page(
    session: Session,
    query: SelectOfScalar[RowT],
    convert: Callable[[RowT], ItemT],
    limit: int | None,
    offset: int,
) -> Page[ItemT]:
    """Up to `limit` of the query's rows (all, if None), from `offset` on."""
    items = [convert(row) for row in session.exec(query.limit(limit).offset(offset))]
    total, end = count(session, query), offset + len(items)
    return Page(items=items, total=total, next_offset=end if end < total else None)
