"""Which trials to simulate."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..core.distributions import Univariate
from ..core.errors import InputError
from .derived import Derived


@dataclass(frozen=True)
class Batch:
    """Replicates ``first`` to ``first + trials - 1`` of one design under one hypothesis.

    A value in `parameters` is passed to the simulator as it is, unless it is a distribution: that
    is a prior, and is drawn anew for each trial. A `Formula` is worked out after those draws.

    `scenario` holds the values that tell this batch from the hypothesis's other scenarios, and
    gives it streams of its own. `derived` are further outputs, worked out in order from each
    trial's own. `withheld` parameters are for formulas alone, and are not passed to the simulator.
    `spread` asks the tally to keep each numeric output's distribution.

    With `strict`, trials that draw from a fixed seed alone are an error, and not only a warning.
    The parameter named by `without` is replaced by something that fails the trial if it is used.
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

    def __post_init__(self) -> None:
        if self.first < 0:
            raise InputError(f"Replicates are numbered from 0 (got {self.first}).")
        if self.trials < 0:
            raise InputError(f"The number of trials cannot be negative (got {self.trials}).")
        if both := sorted(self.design.keys() & self.parameters.keys()):
            raise InputError(f"'{both[0]}' is in both the design and the parameters. Keep one.")
        for name in ("seed", "first", "trials"):
            object.__setattr__(self, name, int(getattr(self, name)))
        object.__setattr__(self, "design", {k: plain(v) for k, v in self.design.items()})
        object.__setattr__(self, "parameters", dict(self.parameters))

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
        """Up to `trials` of the batch's replicates, from `first`."""
        return replace(self, first=first, trials=min(trials, self.end - first))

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
