"""Simulators' code, and the simulators and studies that teams have registered."""

import hashlib
import json
from typing import Any

from sqlmodel import Session, col, select

from ...core.errors import suggest
from ...simulators import Simulator
from ..errors import NotFoundError
from ..records import Page, RegisteredSimulator, RegisteredStudy
from .rows import moment, new_id, page, to_json
from .tables import CodeRow, SimulatorRow, StudyRow


def keep_code(session: Session, simulator: Simulator) -> str:
    """Store a simulator unless it is there already, and return its key."""
    body = simulator.model_dump_json()
    digest = hashlib.sha256(body.encode()).hexdigest()
    if session.exec(select(CodeRow.digest).where(CodeRow.digest == digest)).first() is None:
        session.add(
            CodeRow(
                digest=digest, name=simulator.name, fingerprint=simulator.fingerprint, body=body
            )
        )
        session.flush()
    return digest


def load_code(session: Session, digest: str) -> Simulator:

    return Simulator.model_validate_json(session.get_one(CodeRow, digest).body)


def add_simulator(
    session: Session, team: str, name: str, simulator: Simulator, signature: dict[str, Any]
) -> RegisteredSimulator:
    """A new version of `name`, unless its latest version is this very code."""
    latest = _find(session, team, name, None)
    if latest is not None and latest.fingerprint == simulator.fingerprint:
        return describe_simulator(latest)
    version = latest.version + 1 if latest else 1
    # Results, reports and errors call code by its own name, so that name holds the version.
    digest = keep_code(session, simulator.model_copy(update={"name": f"{name}@{version}"}))
    row = SimulatorRow(
        team=team,
        name=name,
        version=version,
        code_digest=digest,
        language=simulator.language,
        function=simulator.function,
        fingerprint=simulator.fingerprint,
        signature=to_json(signature),
    )
    session.add(row)
    return describe_simulator(row)


def get_simulator(session: Session, team: str, reference: str) -> SimulatorRow:
    """The version that `name@version` names, or the latest for a bare name."""
    name, pinned, version = reference.partition("@")
    row = None
    if not pinned or (version.isdecimal() and len(version) < 10):
        row = _find(session, team, name, int(version) if pinned else None)
    if row is not None:
        return row
    if latest := _find(session, team, name, None):
        advice = f"Its latest version is {name}@{latest.version}."
    else:
        names = session.exec(select(SimulatorRow.name).where(SimulatorRow.team == team).distinct())
        advice = suggest(name[:100], names)
    raise NotFoundError(f"No simulator is registered as {reference[:120]!r}. {advice}")


def list_simulators(
    session: Session, team: str, limit: int | None, offset: int, **filters: str | None
) -> Page[RegisteredSimulator]:
    wanted = {column: value for column, value in filters.items() if value is not None}
    query = select(SimulatorRow).filter_by(team=team, **wanted)
    query = query.order_by(col(SimulatorRow.name), col(SimulatorRow.version).desc())
    return page(session, query, describe_simulator, limit, offset)


def describe_simulator(row: SimulatorRow) -> RegisteredSimulator:
    return RegisteredSimulator(
        name=row.name,
        version=row.version,
        reference=f"{row.name}@{row.version}",
        language=row.language,
        function=row.function,
        fingerprint=row.fingerprint,
        signature=json.loads(row.signature),
        created_at=moment(row.created_at),
    )


def add_study(session: Session, team: str, study: dict[str, Any]) -> RegisteredStudy:
    """Keep a study, unless the team has this very one already."""
    columns = {"name": study.get("name") or "", "simulator": study["simulator"]}
    columns |= {"team": team, "body": to_json(study)}
    row = session.exec(select(StudyRow).filter_by(**columns)).first()
    row = row or StudyRow(id=new_id(), **columns)
    session.add(row)
    return _study(row)


def get_study(session: Session, team: str, study_id: str) -> RegisteredStudy:
    row = session.get(StudyRow, study_id)
    if row is None or row.team != team:
        raise NotFoundError(f"There is no study with the id {study_id[:80]!r}.")
    return _study(row)


def list_studies(
    session: Session, team: str, limit: int | None, offset: int
) -> Page[RegisteredStudy]:
    query = select(StudyRow).where(StudyRow.team == team).order_by(col(StudyRow.created_at).desc())
    return page(session, query, _study, limit, offset)


def _find(session: Session, team: str, name: str, version: int | None) -> SimulatorRow | None:
    query = select(SimulatorRow).where(SimulatorRow.team == team, SimulatorRow.name == name)
    if version is not None:
        query = query.where(SimulatorRow.version == version)
    return session.exec(query.order_by(col(SimulatorRow.version).desc()).limit(1)).first()


def _study(row: StudyRow) -> RegisteredStudy:
    return RegisteredStudy(
        id=row.id,
        name=row.name,
        simulator=row.simulator,
        study=json.loads(row.body),
        created_at=moment(row.created_at),
    )
