"""The course of trials that may stop early: which are still running, and how the rest ended."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .trial import Array, Outputs

Look = TypeVar("Look")

_NAMED_LOOKS = 30  # an output may have only so many labels


class Course:
    """Takes many trials through their looks together, and keeps what each had when it stopped.

    Args:
        trials: How many trials there are.
        otherwise: The conclusion of a trial that no rule stops.

    Attributes:
        running: Which trials still need simulating. Pass it as `where` to a costly analysis.
        look: The present look, counted from 0.

    Example:
        >>> arms, course = NormalArms(rng, trials, [0, 0.5]), Course(trials)
        >>> for share, bound in course.over([(0.5, 2.8), (1, 1.98)]):
        ...     arms.recruit_to([86, 86], share)
        ...     course.stop("efficacy", arms.compare().z > bound, success=True)
        >>> outputs = course.outputs()
    """

    def __init__(self, trials: int, otherwise: str = "not significant") -> None:
        self.running = np.ones(trials, dtype=bool)
        self.look = 0
        self._open = self.running.copy()  # running, and not past a stop that may be overruled
        self._values: Outputs = {}
        self._conclusions = [otherwise]
        self._concluded = np.zeros(trials, dtype=int)
        self._success = np.zeros(trials, dtype=bool)
        self._ignoring_futility: Array | None = None

    def over(self, looks: Iterable[Look]) -> Iterator[Look]:
        """Each look in turn, until no trial is running.

        Args:
            looks: Whatever describes each look, such as its share of the participants.
        """
        planned = list(looks)
        for self.look, look in enumerate(planned):
            if not self.running.any():
                return
            self.record(looks=self.look + 1, stopped_early=self.look + 1 < len(planned))
            yield look

    def record(self, **values: ArrayLike) -> None:
        """Set outputs, in the trials that have not stopped.

        Args:
            **values: Each output's value, for all trials or for each.
        """
        for name, value in values.items():
            self._values[name] = np.where(self._open, value, self._values.get(name, value))

    def stop(
        self, conclusion: str, where: ArrayLike, *, success: bool = False, binding: bool = True
    ) -> None:
        """Stop some of the trials that are running.

        Args:
            conclusion: What they conclude, such as "futility".
            where: Which trials.
            success: Whether that is a success.
            binding: If false, the trials are counted as stopped but simulated further, which gives
                the output `success_ignoring_futility`.
        """
        if conclusion not in self._conclusions:
            self._conclusions.append(conclusion)
        ending = self.running & np.asarray(where, dtype=bool)
        self._concluded[ending & self._open] = self._conclusions.index(conclusion)
        if not binding and self._ignoring_futility is None:
            self._ignoring_futility = self._success.copy()
        if success:
            self._success |= ending & self._open
            if self._ignoring_futility is not None:
                self._ignoring_futility |= ending
        self._open = self._open & ~ending
        if binding:
            self.running = self.running & ~ending

    def outputs(self) -> Outputs:
        """What was recorded, `success`, `reject`, `looks`, `stopped_early`, and two labels.

        These are `conclusion`, such as "futility", and `stop`, such as "futility at look 2".
        """
        outputs = {"reject": self._success, "success": self._success}
        if self._ignoring_futility is not None:
            outputs["success_ignoring_futility"] = self._ignoring_futility
        looks = range(1, min(self.look + 1, _NAMED_LOOKS) + 1)
        whens = [*(f"at look {look}" for look in looks), "later"]
        stops = np.array([[f"{x} {when}" for when in whens] for x in self._conclusions], object)
        labels = {
            "conclusion": np.array(self._conclusions, object)[self._concluded],
            "stop": stops[self._concluded, np.minimum(self._values["looks"], len(whens)) - 1],
        }
        return outputs | self._values | labels
