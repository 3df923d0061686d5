"""All that one token may do."""

from ..store import jobs, teams
from .caller import Caller
from .catalogue import Files, Simulators, Studies
from .jobs import Jobs
from .submissions import Submissions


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
    def submissions(self) -> Submissions:
        return Submissions(self)

    @property
    def jobs(self) -> Jobs:
        return Jobs(self)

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
