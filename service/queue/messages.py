"""What the server and a job process say to each other, one line of JSON at a time."""

from typing import Any

from pydantic import BaseModel

from ..records import Failure
from ..store.leases import Lease


class Setup(BaseModel):
    """The first line: where the store and the workers are."""

    home: str
    workers: int | None
    ray_address: str | None


class Unstored(BaseModel):
    """A team's job that is not in the store, with the JSON of its request."""

    team: str
    kind: str
    request: str


class Order(BaseModel):
    """Run the job under `lease`, or try the simulator whose JSON is `simulator`.

    With `rehearse`, a few trials of that job are run on the simulator.
    """

    lease: Lease | None = None
    simulator: str | None = None
    rehearse: Unstored | None = None


class Reply(BaseModel):
    """How an order ended."""

    failure: Failure | None = None
    answer: dict[str, Any] | None = None
