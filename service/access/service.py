"""The store and the queue of one server, and the ways to become a member of a team."""

import threading
from typing import Self

from ..errors import UnauthenticatedError
from ..queue.dispatcher import Dispatcher
from ..records import DEFAULT_TEAM, Token
from ..settings import Settings
from ..store import jobs, teams
from ..store.database import Database
from .caller import Caller
from .catalogue import Files, Simulators, Studies
from .jobs import TeamJobs

SIGN_IN_SECONDS = 12 * 3600


class Member(Caller):
    """A viewer reads. An analyst also adds studies and files and runs jobs. An author adds code."""

    @property
    def simulators(self) -> Simulators:
        return Simulators(self)

    @property
    def studies(self) -> Studies:
        return Studies(self)

    @property
    def files(self) -> Files:
        return Files(self)

    @property
    def jobs(self) -> TeamJobs:
        return TeamJobs(self)

    @property
    def is_operator(self) -> bool:
        """Whether the team is the one that may count every team's jobs and requests."""
        return self.team == self.settings.operators_team

    def census(self) -> dict[tuple[str, str], tuple[int, int]]:
        """The numbers of jobs and of their simulations, by team and status."""
        with self.database.read() as session:
            rows = jobs.census(session)
        return {
            (team, status): (count, simulations)
            for team, status, count, simulations in rows
            if self.is_operator or team == self.team
        }

    def is_revoked(self) -> bool:
        """For answers that stream on long after the token was first checked."""
        return not teams.is_valid(self.database, self.token.id)


class Service:
    """The queue runs inside its `with` block. `stopping` tells long answers to end."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.home)
        self.queue = Dispatcher(self.database, settings)
        self.stopping = threading.Event()

    def __enter__(self) -> Self:
        self.queue.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stopping.set()
        self.queue.stop()
        self.database.close()

    def first_token(self) -> str | None:
        """An author's token, if the data folder has never had a token."""
        with self.database.read() as session:
            if teams.list_tokens(session):
                return None
        with self.database.write() as session:
            return teams.create_token(session, DEFAULT_TEAM, "author", "first start")

    def authenticate(self, secret: str | None) -> Member:
        """The holder of a token."""
        if not secret:
            raise UnauthenticatedError(
                "This needs a token, sent as the header 'Authorization: Bearer TOKEN'."
            )
        token = teams.find_token(self.database, secret.strip())
        return self._member(
            token, "The token is unknown or was revoked. `trialfront token create` makes one."
        )

    def sign_in(self, secret: str | None) -> str:
        """Exchange a token for a secret that a cookie can hold, and that expires."""
        token = self.authenticate(secret).token
        with self.database.write() as session:
            return teams.create_sign_in(session, token.id, SIGN_IN_SECONDS)

    def signed_in(self, cookie: str | None) -> Member:
        """The holder of a secret from `sign_in`."""
        with self.database.read() as session:
            token = teams.find_sign_in(session, cookie or "")
        return self._member(token, "Sign in with your token.")

    def sign_out(self, cookie: str) -> None:
        with self.database.write() as session:
            teams.delete_sign_in(session, cookie)

    def _member(self, token: Token | None, refusal: str) -> Member:
        if token is None:
            raise UnauthenticatedError(refusal)
        return Member(token, self.database, self.settings, self.queue)
