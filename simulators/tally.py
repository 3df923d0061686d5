"""What a number of trials add up to, in constant memory.

Sums are exact fractions. Floating-point sums would depend on how the trials were split between
workers, and a last digit is enough to send a search down another path.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core.errors import TrialfrontError, suggest
from ..core.estimate import Estimate
from .failures import TrialFailure

MOST_WARNINGS = 50
OTHER_WARNINGS = "Other warnings"

# A mantissa is cut into three limbs, so that products of two, summed over a slice, fit in 53 bits.
_LIMB_BITS = 18
_SLICE = 1 << 16


@dataclass(frozen=True)
class Sums:
    """The count, sum and sum of squares of one output, and whether it was always 0 or 1."""

    count: int = 0
    total: Fraction = Fraction(0)
    squares: Fraction = Fraction(0)
    binary: bool = True

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> "Sums":
        """The sums of `values`, leaving out NaN."""
        values = values[~np.isnan(values)]
        ones = int(np.count_nonzero(values == 1))
        if ones == np.count_nonzero(values):
            return cls(values.size, Fraction(ones), Fraction(ones))
        slices = (values[start : start + _SLICE] for start in range(0, values.size, _SLICE))
        return sum((cls(part.size, *_exact_sums(part), False) for part in slices), cls())

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.count + other.count,
            self.total + other.total,
            self.squares + other.squares,
            self.binary and other.binary,
        )

    @property
    def estimable(self) -> bool:
        """Whether there are enough values for a mean with an error."""
        return self.count >= (1 if self.binary else 2)

    @property
    def variance(self) -> float:
        """The sample variance of two or more values."""
        return float((self.squares - self.total**2 / self.count) / (self.count - 1))


def _exact_sums(values: NDArray[np.float64]) -> tuple[Fraction, Fraction]:
    fractions, exponents = np.frexp(values)
    lowest = int(exponents.min())
    shifts = exponents - lowest
    mantissas = np.ldexp(np.abs(fractions), 53).astype(np.int64)
    limbs = [(mantissas >> (_LIMB_BITS * i)) & ((1 << _LIMB_BITS) - 1) for i in range(3)]

    def add_up(terms: NDArray[Any], power: int) -> int:
        by_shift = np.bincount(shifts, weights=terms).tolist()
        return sum(int(term) << (power * shift) for shift, term in enumerate(by_shift) if term)

    signs = np.sign(values)
    total = sum(add_up(signs * limbs[i], 1) << (_LIMB_BITS * i) for i in range(3))
    squares = sum(
        add_up(limbs[i] * limbs[j], 2) << (_LIMB_BITS * (i + j) + (i != j))
        for i in range(3)
        for j in range(i + 1)
    )
    unit = Fraction(2) ** (lowest - 53)
    return total * unit, squares * unit**2


def cap_warnings(counts: Mapping[str, int]) -> dict[str, int]:
    """`counts` with a bounded number of texts: the first by the alphabet, as any split agrees."""
    texts = sorted(text for text in counts if text != OTHER_WARNINGS)
    kept = {text: counts[text] for text in texts[:MOST_WARNINGS]}
    if rest := sum(counts.values()) - sum(kept.values()):
        kept[OTHER_WARNINGS] = rest
    return kept


@dataclass(frozen=True)
class Tally:
    """The outputs, failures and warnings of some trials. Tallies add up exactly, in any order.

    `seconds` is the time that the trials took on one core, without imports and compilation.
    `stream_unused` says that the simulator was seen to draw nothing from its random stream.
    """

    trials: int = 0
    sums: Mapping[str, Sums] = field(default_factory=dict)
    failures: int = 0
    first_failure: TrialFailure | None = None
    warnings: Mapping[str, int] = field(default_factory=dict)
    seconds: float = field(default=0.0, compare=False)
    stream_unused: bool = field(default=False, compare=False)

    def __add__(self, other: "Tally") -> "Tally":
        failures = [tally.first_failure for tally in (self, other) if tally.first_failure]
        return Tally(
            trials=self.trials + other.trials,
            sums={
                name: self.sums.get(name, Sums()) + other.sums.get(name, Sums())
                for name in {**self.sums, **other.sums}
            },
            failures=self.failures + other.failures,
            first_failure=min(failures, default=None),
            warnings=cap_warnings(Counter(self.warnings) + Counter(other.warnings)),
            seconds=self.seconds + other.seconds,
            stream_unused=self.stream_unused or other.stream_unused,
        )

    @property
    def outputs(self) -> list[str]:
        """The names of all outputs, even those that were never defined."""
        return sorted(self.sums)

    @property
    def binary(self) -> frozenset[str]:
        """The outputs that were always 0 or 1."""
        return frozenset(name for name, sums in self.sums.items() if sums.binary and sums.count)

    def estimates(self, level: float = 0.95) -> dict[str, Estimate]:
        """The mean of each output that has enough values for one with an error."""
        return {
            name: self.estimate(name, level) for name in self.outputs if self.sums[name].estimable
        }

    def estimate(self, output: str, level: float = 0.95) -> Estimate:
        """The mean of `output`, with an exact interval if it is binary."""
        if output not in self.sums:
            raise TrialfrontError(f"There is no output '{output}'. {suggest(output, self.sums)}")
        sums = self.sums[output]
        if not sums.estimable:
            raise TrialfrontError(
                f"The output '{output}' had a value in {sums.count} of {self.trials:,} trials, "
                "too few to estimate its mean."
            )
        if sums.binary:
            estimate = Estimate.proportion(int(sums.total), sums.count, level)
        else:
            mean = float(sums.total / sums.count)
            estimate = Estimate.mean(mean, sums.variance, sums.count, level)
        counts = {"failures": self.failures or None, "undefined": self.trials - sums.count or None}
        return estimate.model_copy(update=counts)

    def to_json(self) -> dict[str, Any]:
        """The tally as JSON values, with nothing lost."""
        return {
            "trials": self.trials,
            "sums": {
                name: [sums.count, str(sums.total), str(sums.squares), sums.binary]
                for name, sums in self.sums.items()
            },
            "failures": self.failures,
            "first_failure": self.first_failure and asdict(self.first_failure),
            "warnings": dict(self.warnings),
            "seconds": self.seconds,
            "stream_unused": self.stream_unused,
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """The tally that `to_json` wrote."""
        sums = {
            name: Sums(count, Fraction(total), Fraction(squares), binary)
            for name, (count, total, squares, binary) in data["sums"].items()
        }
        failure = data["first_failure"] and TrialFailure(**data["first_failure"])
        return cls(**{**data, "sums": sums, "first_failure": failure})
