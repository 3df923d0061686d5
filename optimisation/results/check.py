"""What `check` returns."""

from ...core.models import Record, optional
from ...core.notebook import Result
from ..study import Design, Study
from .trials import Outputs


class Corner(Record):
    """A few trials at one extreme of the design space."""

    design: Design
    hypotheses: dict[str, Outputs]
    seconds_per_trial: float


class PreviewGain(Record):
    """What a simulator's preview saves at the same precision, as some `trials` of it showed.

    `preview_share` is the part of a trial's time that goes by before its preview. `speed_up` is
    that of one estimate, and `time_saved` the factor that a whole search is likely to gain.
    """

    trials: int
    preview_share: float
    fewer_analyses: float
    speed_up: float
    time_saved: float


class CheckResult(Result):
    """What `check` returns: a study that is fit to run, and roughly what it will take.

    Attributes:
        corners: The outputs of a few trials, and the time of one, at each extreme of the design
            space.
        workers: The processes that the times assume.
        search_seconds: The likely time of the search.
        verification_seconds: The likely time of verification.
        simulations: The likely trials of both. Like the times, it ignores any cap or time limit.
        slope: The rise in the probit of power with the log of the cost, where a pilot found that it
            is not that of a textbook's test. Half the slope takes four times the trials.
        seconds_per_trial: The time of one trial, at the pilot's best design.
        previews: What the simulator's preview saves, if it gives one. The times allow for it.
        warnings: Likely mistakes in the study or the simulator.
    """

    study: Study
    corners: list[Corner]
    workers: int
    search_seconds: float
    verification_seconds: float
    simulations: int | None = optional()
    previews: PreviewGain | None = optional()
    slope: float | None = optional()
    seconds_per_trial: float | None = optional()
    warnings: list[str] = []
