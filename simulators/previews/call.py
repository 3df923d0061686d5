"""What happens when a trial calls `preview`."""

import math
import os
import threading
from collections.abc import Mapping
from contextvars import ContextVar
from time import monotonic
from typing import Any, Self

import numpy as np

from .sampling import CERTAIN, Sampling, is_drawn

# Values beyond this, infinite ones too, are taken to be this.
_LARGEST = 1e300
_gate: ContextVar["Gate | None"] = ContextVar("gate", default=None)


class TrialEnded(BaseException):
    """Not an `Exception`, so that a simulator's own ``except Exception`` lets it through."""


def preview(**values: Any) -> None:
    """Show a quick statistic of this trial's data, before its slow analysis.

    In a job, the trial may end here. Trialfront learns how the values predict the decision,
    analyses the doubtful trials and a random share of the rest, and weights the results. The
    figures are those of the full analysis, whatever the values are. Outside a job it does nothing.

    Args:
        **values: Any named numbers. A trial in which one is NaN or None is analysed in full.

    Raises:
        TypeError: There are no values, or one is not a single number.

    Example:
        >>> def simulate(rng, *, n, effect):
        ...     data = rng.normal(effect, 1, n)
        ...     preview(z=data.mean() / data.std() * n**0.5)
        ...     return slow_analysis(data)
    """
    gate = _gate.get()
    if gate and gate.is_own_thread() and not gate.goes_on(_numbers(values)):
        raise TrialEnded


def goes_on(values: Mapping[str, float]) -> bool:
    """Whether the trial that is running, and has shown this preview, is to be analysed."""
    gate = _gate.get()
    return gate is None or gate.goes_on(values)


def _numbers(values: Mapping[str, Any]) -> dict[str, float]:
    if not values:
        raise TypeError("preview() needs a named number, as in preview(z=t_statistic).")
    numbers = {}
    for name, value in values.items():
        array = np.asarray(math.nan if value is None else value)
        if array.size != 1 or array.dtype.kind not in "biuf":
            raise TypeError(f"preview() takes single numbers, and '{name}' is {value!r:.60}.")
        numbers[name] = float(array.item())
    return numbers


class Gate:
    """Decides the fate of one trial after another, and holds what became of the latest.

    The first call in a trial decides. Once it has ended the trial, nothing that the simulator goes
    on to return or raise counts, so code that catches the early end cannot change a figure.

    Args:
        sampling: The rule.
        stream: The key of the batch's random streams.
        stops_all: End every trial at its preview, only to learn its stratum.
    """

    def __init__(self, sampling: Sampling, stream: bytes, stops_all: bool = False) -> None:
        self._sampling, self._stream, self._stops_all = sampling, stream, stops_all
        self._owner = os.getpid(), threading.get_ident()
        self.begin(0)

    def __enter__(self) -> Self:
        self._token = _gate.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _gate.reset(self._token)

    def is_own_thread(self) -> bool:
        """A process or thread that the trial started cannot end it."""
        return self._owner == (os.getpid(), threading.get_ident())

    def begin(self, replicate: int) -> None:
        """Get ready for a trial."""
        self._replicate, self.calls, self.skipped = replicate, 0, False
        self.stratum, self.values, self.called_at = CERTAIN, dict[str, float](), 0.0

    def goes_on(self, values: Mapping[str, float]) -> bool:
        """Whether the trial is to carry on from a call with these values."""
        self.calls += 1
        if self.calls > 1:
            return True  # a loop that caught the early end and tried again would never stop
        self.called_at = monotonic()
        self.values = {
            name: max(-_LARGEST, min(value, _LARGEST))
            for name, value in values.items()
            if not math.isnan(value)
        }
        if len(self.values) == len(values):
            self.stratum = self._sampling.stratum(self.values)
        else:
            self.values = {}
        self.skipped = not is_drawn(self._stream, self._replicate, self.stratum.weight)
        return not (self.skipped or self._stops_all)
