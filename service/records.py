"""What the store and the service say about the things they keep. The client shares these."""

import re
from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import Field

from ..core.models import Record, optional

Status = Literal["queued", "running", "paused", "finished", "failed", "cancelled"]
Action = Literal["extend", "amend", "verify"]
Role = Literal["viewer", "analyst", "author"]
ItemT = TypeVar("ItemT")

ACTIVE: tuple[Status, ...] = ("queued", "running")
DEFAULT_TEAM = "default"
ID_LENGTH = 11
MAX_NAME_LENGTH = 200  # of a job
NAME_PATTERN = "[A-Za-z0-9][A-Za-z0-9._-]{0,99}"  # of a registered simulator


def is_id(text: str) -> bool:
    """Whether `text` has the form of a whole id."""
    return len(text) == ID_LENGTH and text.isalnum()


def is_name(reference: str) -> bool:
    """Whether `reference` names code that is built in or registered, and not a file."""
    named = re.fullmatch(rf"builtin:[a-z0-9_-]+|{NAME_PATTERN}(@[0-9]+)?", reference)
    return named is not None and not reference.lower().endswith((".py", ".r"))


class Page(Record, Generic[ItemT]):
    """Part of a list."""

    items: list[ItemT]
    total: int
    next_offset: int | None = Field(description="The offset of the next page, if there is one.")


class Failure(Record):
    """Why a job failed. A simulator's failure also says which trial to replay."""

    cause: Literal["input", "simulator", "storage", "crash", "other"]
    message: str
    field: str | None = None
    traceback: str | None = None
    design: dict[str, Any] | None = None
    hypothesis: str | None = None
    scenario: dict[str, Any] | None = optional()
    parameters: dict[str, Any] | None = None
    replicate: int | None = None
    trials: int | None = None
    seed: int | None = None


class Job(Record):
    """A job's status and progress."""

    id: str
    kind: str
    name: str
    team: str
    status: Status
    priority: int
    simulations_done: int
    simulations_total: int | None
    stage: str
    seconds: float = Field(description="Time spent running, over all attempts.")
    seconds_left: float | None = Field(
        description="A forecast; null unless it is running, and one can be made."
    )
    attempts: int = Field(description="How many times a process has taken the job up.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    study: str | None = Field(description="The registered study that the job was made from.")
    parent: str | None = Field(description="The job that this one carries on from.")
    action: Action | None = Field(description="What a search does to the one it carries on from.")
    design: dict[str, Any] | None = Field(description="The one design that it is about, if any.")
    simulator: str | None = Field(description="The code it runs; `name@version` if registered.")
    pareto_size: int | None = Field(
        description="How many designs a search has on its front. Finished with 0, it found none."
    )
    error: Failure | None


class JobProvenance(Record):
    """All that shaped a job's result."""

    request: dict[str, Any]
    simulator: str | None
    fingerprint: str | None = Field(description="A hash of the simulator and its helper files.")
    seed: int | None
    versions: dict[str, str] = Field(description="Of Python and packages, when the job started.")


class LogLine(Record):
    """An event in a job's life."""

    time: datetime
    message: str


class TableSummary(Record):
    """A table of a result."""

    name: str
    title: str
    rows: int


class StoredFile(Record):
    """An uploaded file, which a job's request names by `id`."""

    id: str
    name: str
    size: int
    sha256: str
    created_at: datetime


class RegisteredSimulator(Record):
    """One immutable version of a simulator."""

    name: str
    version: int
    reference: str = Field(description="`name@version`, as a study names it.")
    language: str
    function: str
    fingerprint: str
    signature: dict[str, Any] = Field(description="The parameters that the function takes.")
    created_at: datetime


class RegisteredStudy(Record):
    """A study whose simulator is pinned."""

    id: str
    name: str
    simulator: str
    study: dict[str, Any]
    created_at: datetime


class Token(Record):
    """What is known of a token. Its secret is not kept."""

    id: str
    team: str
    role: Role
    label: str
    created_at: datetime
    revoked_at: datetime | None
