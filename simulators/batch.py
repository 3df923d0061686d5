"""Which trials to simulate."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..core.distributions import Univariate
from ..core.errors import InputError
from ..core.infinity import with_infinities
from .derived import Derived
from .previews.sampling import Sampling


@dataclass(frozen=True)
class Batch:
    """Replicates ``first`` to ``first + trials - 1`` of one design under one hypothesis.

    Args:
        design: The design parameters' values.
        hypothesis: Its name, which helps to fix the random streams.
        parameters: The simulator's other arguments. A distribution is a prior, and is drawn anew
            for each trial. A `Formula` is worked out after those draws. One that is also in the
            design takes the place of the design's value.
        seed: The random seed.
        first: The number of the first replicate, from 0.
        trials: How many replicates.
        scenario: The values that tell this batch from the hypothesis's other scenarios. They give
            it streams of its own.
        derived: Further outputs, worked out in order from each trial's own.
        withheld: Parameters that are for formulas alone, and are not passed to the simulator.
        spread: Keep each numeric output's distribution, for its quantiles.
        strict: Make it an error, and not a warning, if trials draw only from a fixed seed.
        without: A parameter to replace with an object that fails the trial if it is used.
        sampling: Which trials may end at their preview. By default none does.
        mixture: Batches that stand for equally likely scenarios. A runner draws one for each trial,
            and takes its hypothesis, scenario and parameters.

    Example:
        >>> batch = Batch({"n": 86}, "alternative", {"effect": 0.5}, seed=1, first=0, trials=1000)
    """

    design: Mapping[str, Any]
    hypothesis: str
    parameters: Mapping[str, Any]
    seed: int
    first: int
    trials: int
    scenario: Mapping[str, Any] = field(default_factory=dict)
    derived: Mapping[str, Derived] = field(default_factory=dict)
    withheld: frozenset[str] = frozenset()
    spread: bool = False
    strict: bool = False
    without: str | None = None
    sampling: Sampling | None = None
    mixture: tuple["Batch", ...] = ()

    def __post_init__(self) -> None:
        if self.first < 0:
            raise InputError(f"Replicates are numbered from 0 (got {self.first}).")
        if self.trials < 0:
            raise InputError(f"The number of trials cannot be negative (got {self.trials}).")
        for name in ("seed", "first", "trials"):
            object.__setattr__(self, name, int(getattr(self, name)))
        object.__setattr__(self, "design", {k: plain(v) for k, v in self.design.items()})
        object.__setattr__(self, "parameters", with_infinities(dict(self.parameters)))

    @property
    def end(self) -> int:
        """The replicate after the last."""
        return self.first + self.trials

    @property
    def has_priors(self) -> bool:
        """Whether its trials differ in their parameters."""
        return any(isinstance(value, Univariate) for value in self.parameters.values())

    @property
    def stream(self) -> bytes:
        """The key of the batch's random streams.

        It leaves out the parameters, so that a change of assumptions is tried on common random
        numbers. It is stored results' link to their trials, and must never change.
        """
        key = [self.seed, {k: _canonical(v) for k, v in self.design.items()}, self.hypothesis]
        if self.scenario:
            key.append({name: _canonical(value) for name, value in self.scenario.items()})
        text = json.dumps(key, sort_keys=True)
        return hashlib.sha256(text.encode()).digest()[:16]

    def part(self, first: int, trials: int) -> Self:
        """Some of the batch's replicates.

        Args:
            first: The number of the first.
            trials: The most to take.
        """
        return replace(self, first=first, trials=min(trials, self.end - first))

    def drawn(self) -> list["Batch"]:
        """Its trials, shared out at random among the scenarios of any `mixture`."""
        if not self.mixture or not self.trials:
            return [self]
        rng = np.random.default_rng([*self.stream, self.first])
        counts = rng.multinomial(self.trials, [1 / len(self.mixture)] * len(self.mixture))
        own = ("hypothesis", "scenario", "parameters", "withheld")
        return [
            replace(self, **{name: getattr(each, name) for name in own}, trials=count, mixture=())
            for each, count in zip(self.mixture, counts, strict=True)
            if count
        ]

    def describe(self) -> str:
        """The design and hypothesis, to follow "at" in a sentence."""
        design = ", ".join(f"{name}={value}" for name, value in self.design.items())
        scenario = ", ".join(f"{name}={value}" for name, value in self.scenario.items())
        text = f"{design or 'the fixed design'} under hypothesis '{self.hypothesis}'"
        return f"{text} with {scenario}" if scenario else text


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _canonical(value: Any) -> Any:
    """300 and 300.0 are the same design."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
