"""What a number of trials add up to, in constant memory.

Sums are exact fractions. Floating-point sums would depend on how the trials were split between
workers, and a last digit is enough to send a search down another path.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..core.errors import InputError, TrialfrontError, suggest
from ..core.estimate import Estimate
from .failures import TrialFailure
from .histogram import Histogram
from .previews.sampling import Lesson, Stratum
from .previews.weighting import Mean, Moments, Weighting, mean_estimate, rate_estimate

EXAMPLES = 4
LESSONS = 400
MOST_LABELS = 100
MOST_WARNINGS = 50
OTHER_WARNINGS = "Other warnings"

# A mantissa is cut into three limbs, so that products of two, summed over a slice, fit in 53 bits.
_LIMB_BITS = 18
_SLICE = 1 << 16
_SMALL_WHOLE = 1 << 23  # a slice of such squares fits in 63 bits


@dataclass(frozen=True)
class Sums:
    """The count, sum and sum of squares of one output, and whether it was always 0 or 1.

    `least` and `greatest` bound its values, and are infinite if an old checkpoint did not say.
    """

    count: int = 0
    total: Fraction = Fraction(0)
    squares: Fraction = Fraction(0)
    binary: bool = True
    least: float = field(default=math.inf, compare=False)
    greatest: float = field(default=-math.inf, compare=False)

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> "Sums":
        """The sums of `values`, leaving out NaN."""
        values = values[~np.isnan(values)]
        ones = int(np.count_nonzero(values == 1))
        if ones == np.count_nonzero(values):
            return cls.of_rate(ones, values.size)
        ends = cls(least=float(values.min()), greatest=float(values.max()))
        slices = (values[start : start + _SLICE] for start in range(0, values.size, _SLICE))
        return sum((cls(part.size, *_exact_sums(part), False) for part in slices), ends)

    @classmethod
    def of_rate(cls, ones: int, count: int) -> "Sums":
        """The sums of `count` values, of which `ones` are 1 and the rest 0."""
        ends = (float(ones == count), float(ones > 0)) if count else ()
        return cls(count, Fraction(ones), Fraction(ones), True, *ends)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.count + other.count,
            self.total + other.total,
            self.squares + other.squares,
            self.binary and other.binary,
            min(self.least, other.least),
            max(self.greatest, other.greatest),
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
    whole = values.astype(np.int64) if np.abs(values).max() < _SMALL_WHOLE else None
    if whole is not None and np.array_equal(whole, values):  # such as counts of participants
        return Fraction(int(whole.sum())), Fraction(int(whole @ whole))
    fractions, exponents = np.frexp(values)
    lowest = int(exponents.min())
    shifts = (exponents - lowest).astype(np.intp)
    mantissas = np.ldexp(np.abs(fractions), 53).astype(np.int64)
    mask = (1 << _LIMB_BITS) - 1
    limbs = [(mantissas >> (_LIMB_BITS * i) & mask).astype(float) for i in range(3)]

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

    Attributes:
        trials: How many trials there were.
        sums: The count, sum and sum of squares of each numeric output.
        failures: How many trials failed.
        first_failure: The first of them, and why.
        warnings: How often each warning was given.
        seconds: The time that the trials took on one core, without imports and compilation.
        stream_unused: Whether the simulator was seen to draw nothing from its random stream.
        labels: The count of each value of a text output. Its share is the output ``NAME=LABEL``.
        histograms: Each numeric output's distribution, if the batch asked for its spread.
        examples: In that case, also the outputs of the first few trials, by replicate.
        skipped: How many trials ended at their preview. The sums, labels, histograms and failures
            are then those of a sample that is not even, and only the estimates are weighted.
        strata: If the batch had a `sampling`, the tally of each stratum.
        lessons: In that case, also the first trials that gave a preview and were analysed.
        preview_seconds: And the part of `seconds` that went by before the previews.

    Example:
        >>> batch = Batch({"n": 86}, "alternative", {"effect": 0.5}, seed=1, first=0, trials=1000)
        >>> [tally] = Runner(0).run(load_simulator("builtin:two-arm-continuous"), [batch])
        >>> print(tally.estimate("success", level=0.99))
    """

    trials: int = 0
    sums: Mapping[str, Sums] = field(default_factory=dict)
    failures: int = 0
    first_failure: TrialFailure | None = None
    warnings: Mapping[str, int] = field(default_factory=dict)
    seconds: float = field(default=0.0, compare=False)
    stream_unused: bool = field(default=False, compare=False)
    labels: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    histograms: Mapping[str, Histogram] = field(default_factory=dict)
    examples: Mapping[int, Mapping[str, float | str]] = field(default_factory=dict)
    skipped: int = 0
    strata: Mapping[Stratum, "Tally"] = field(default_factory=dict)
    lessons: Mapping[int, Lesson] = field(default_factory=dict)
    preview_seconds: float = field(default=0.0, compare=False)

    def __post_init__(self) -> None:
        for name, counts in self.labels.items():
            if self.sums.get(name, Sums()).count:
                raise mixed_kinds(name)
            if len(counts) > MOST_LABELS:
                raise InputError(
                    f"The output '{name}' is text with over {MOST_LABELS} values, such as "
                    f"{min(counts)[:40]!r}. Return a number, or a label that has a few values."
                )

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
            labels={
                name: Counter(self.labels.get(name)) + Counter(other.labels.get(name))
                for name in {**self.labels, **other.labels}
            },
            examples=dict(sorted({**self.examples, **other.examples}.items())[:EXAMPLES]),
            histograms={**self.histograms, **other.histograms}
            | {
                n: h + other.histograms[n]
                for n, h in self.histograms.items()
                if n in other.histograms
            },
            skipped=self.skipped + other.skipped,
            strata={**self.strata, **other.strata}
            | {
                key: own + other.strata[key]
                for key, own in self.strata.items()
                if key in other.strata
            },
            lessons=dict(sorted({**self.lessons, **other.lessons}.items())[:LESSONS]),
            preview_seconds=self.preview_seconds + other.preview_seconds,
        )

    @property
    def full_analyses(self) -> int:
        """How many trials ran to their end."""
        return self.trials - self.skipped

    @property
    def likely_failures(self) -> int:
        """How many trials would have failed, had all been analysed."""
        weighted = sum(stratum.weight * own.failures for stratum, own in self.strata.items())
        return min(weighted, self.trials) if self.strata else self.failures

    @cached_property
    def _averaged(self) -> dict[str, Sums]:
        """The sums of all that has a mean: each number, and the share of each label."""
        return {name: sums for name, sums in self.sums.items() if name not in self.labels} | {
            f"{name}={label}": Sums.of_rate(count, sum(counts.values()))
            for name, counts in self.labels.items()
            for label, count in counts.items()
        }

    def _sums_of(self, output: str) -> Sums:
        if output in self._averaged:
            return self._averaged[output]
        name, is_share, _ = output.partition("=")
        if is_share and name in self.labels:
            return Sums.of_rate(0, sum(self.labels[name].values()))
        if output in self._predicted:  # no trial happened to be analysed
            return Sums()
        raise TrialfrontError(f"There is no output '{output}'. {suggest(output, self._averaged)}")

    @property
    def outputs(self) -> list[str]:
        """The names of all outputs, even those that were never defined."""
        return sorted(self._averaged.keys() | self._predicted)

    @property
    def binary(self) -> frozenset[str]:
        """The outputs that were always 0 or 1."""
        return frozenset(
            name
            for name in self.outputs
            if (sums := self._sums_of(name)).binary and (sums.count or name in self._predicted)
        )

    def estimates(self, level: float = 0.95) -> dict[str, Estimate]:
        """The mean of each output that has enough values for one with an error.

        Args:
            level: The confidence level.
        """
        estimable = (
            n for n in self.outputs if self._sums_of(n).estimable or self._predicted_rate(n)
        )
        return {name: self.estimate(name, level) for name in estimable}

    def estimate(self, output: str, level: float = 0.95) -> Estimate:
        """The mean of an output, with an exact interval if it is binary.

        Args:
            output: Its name.
            level: The confidence level.

        Raises:
            TrialfrontError: There is no such output, or too few trials gave it a value.
        """
        sums = self._sums_of(output)
        if not sums.estimable and not self._predicted_rate(output):
            raise TrialfrontError(
                f"The output '{output}' had a value in {sums.count} of {self.trials:,} trials, "
                "too few to estimate its mean."
            )
        if self._is_weighted:
            estimate = self._weighted_estimate(output, level)
        elif sums.binary:
            estimate = Estimate.proportion(int(sums.total), sums.count, level)
        else:
            mean = float(sums.total / sums.count)
            estimate = Estimate.mean(mean, sums.variance, sums.count, level)
        counts = {
            "failures": self.likely_failures or None,
            "undefined": self.trials - estimate.simulations or None,
        }
        return estimate.model_copy(update=counts)

    @cached_property
    def _is_weighted(self) -> bool:
        """Whether some trials had less than a certain chance of being analysed."""
        return any(stratum.weight > 1 for stratum in self.strata)

    def _predicted_rate(self, output: str) -> Mean | None:
        """The unbiased estimate of a rate that the previews predicted. It may lie beyond 0 or 1."""
        if output not in self._predicted or not self._sums_of(output).binary:
            return None
        guesses = self._weighting.guesses(output)
        if guesses is None:
            return None
        return self._weighting.predicted_rate(guesses, self._moments(output))

    @cached_property
    def _predicted(self) -> frozenset[str]:
        sampled = (stratum for stratum in self.strata if stratum.weight > 1)
        return frozenset(name for stratum in sampled for name, _ in stratum.guesses)

    @cached_property
    def _weighting(self) -> Weighting:
        strata, tallies = zip(*sorted(self.strata.items()), strict=True)
        return Weighting(strata, [x.trials for x in tallies], [x.full_analyses for x in tallies])

    def _moments(self, output: str, about: Fraction = Fraction(0)) -> Moments:
        rows = [
            (
                x.count,
                x.total - x.count * about,
                x.squares - about * (2 * x.total - x.count * about),
            )
            for x in sums_by_stratum(self, output).values()
        ]
        return Moments(*np.array(rows, float).T)

    def _weighted_estimate(self, output: str, level: float) -> Estimate:
        sums, weighting = self._sums_of(output), self._weighting
        if sums.binary:
            rate = self._predicted_rate(output) or weighting.mean(self._moments(output))
            estimate = rate_estimate(rate, level)
        else:
            # Centred while the sums are exact, so that a constant has no error at all.
            centre = sums.total / sums.count
            moments = self._moments(output, centre)
            gap = mean_estimate(weighting.mean(moments), weighting.effective_size(moments), level)
            estimate = gap.scaled(1, float(centre))
        return estimate.model_copy(update={"full_analyses": self.full_analyses})

    def _values(self, output: str) -> list[Array]:
        tallies = (own for _, own in sorted(self.strata.items()))
        return [
            own.histograms[output].values() if output in own.histograms else np.empty(0)
            for own in tallies
        ]

    def quantile(self, output: str, share: float) -> Estimate:
        """A quantile of an output between trials.

        Args:
            output: One that has a histogram, and two or more values.
            share: The share of trials at or below it.
        """
        if not self._is_weighted:
            return self.histograms[output].quantile(share)
        figure = self._weighting.quantile(self._values(output), share)
        return figure.model_copy(update={"full_analyses": self.full_analyses})

    def range(self, output: str) -> tuple[float, float] | None:
        """The least and the greatest value of an output, if they are known.

        Args:
            output: Its name.
        """
        sums = self._averaged.get(output, Sums())
        return (sums.least, sums.greatest) if math.isfinite(sums.least) else None

    def standard_deviation(self, output: str) -> Estimate:
        """The standard deviation of an output between trials.

        Its error comes from the kurtosis, and its interval is normal on the log scale.

        Args:
            output: One that has a histogram, and two or more values.
        """
        if self._is_weighted:
            figure = self._weighting.standard_deviation(self._values(output))
            return figure.model_copy(update={"full_analyses": self.full_analyses})
        sums, kurtosis = self.sums[output], self.histograms[output].kurtosis()
        sd, count = math.sqrt(sums.variance), sums.count
        relative = math.sqrt(max(kurtosis - (count - 3) / (count - 1), 0) / count) / 2
        factor = math.exp(Estimate.normal(0, relative, count).high)
        figure = Estimate.normal(sd, sd * relative, count)
        return figure.model_copy(update={"low": sd / factor, "high": sd * factor})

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
            "ranges": {name: ends for name in self.sums if (ends := self.range(name))},
            "examples": {str(replicate): dict(x) for replicate, x in self.examples.items()},
            "labels": {name: dict(counts) for name, counts in self.labels.items()},
            "histograms": {name: each.to_json() for name, each in self.histograms.items()},
        } | self._previews_json()

    def _previews_json(self) -> dict[str, Any]:
        if not (self.strata or self.skipped):
            return {}
        return {
            "skipped": self.skipped,
            "strata": [[*stratum, own.to_json()] for stratum, own in self.strata.items()],
            "lessons": [[replicate, *lesson] for replicate, lesson in self.lessons.items()],
            "preview_seconds": self.preview_seconds,
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """The tally that `to_json` wrote.

        Args:
            data: What it returned.
        """
        data, sums = dict(data), {}
        ranges = data.pop("ranges", {})
        for name, (count, total, squares, binary) in data["sums"].items():
            ends = ranges.get(name, (-math.inf, math.inf) if count else ())
            sums[name] = Sums(count, Fraction(total), Fraction(squares), binary, *ends)
        histograms = {n: Histogram.from_json(h) for n, h in data.get("histograms", {}).items()}
        data["examples"] = {int(replicate): x for replicate, x in data.get("examples", {}).items()}
        data["strata"] = {
            Stratum(weight, tuple(map(tuple, guesses))): cls.from_json(own)
            for weight, guesses, own in data.get("strata", ())
        }
        data["lessons"] = {
            replicate: Lesson(preview, tuple(events), weight)
            for replicate, preview, events, weight in data.get("lessons", ())
        }
        failure = data["first_failure"] and TrialFailure(**data["first_failure"])
        return cls(**{**data, "sums": sums, "first_failure": failure, "histograms": histograms})


def sums_by_stratum(tally: Tally, output: str) -> dict[Stratum, Sums]:
    """The sums of a number, or of a label's share, over the analysed trials of each stratum."""
    label = output.partition("=")[0]
    return {
        stratum: own._averaged.get(output)
        or Sums.of_rate(0, sum(own.labels.get(label, {}).values()))
        for stratum, own in sorted(tally.strata.items())
    }


def likely_undefined(tally: Tally, output: str) -> int:
    """How many trials would have given `output` no value, had all been analysed."""
    if not tally.strata:
        return tally.full_analyses - tally.sums.get(output, Sums()).count
    each = (key.weight * likely_undefined(own, output) for key, own in tally.strata.items())
    return min(sum(each), tally.trials)


def undefined_as_false(tally: Tally, output: str) -> Tally:
    """`tally`, with `output` counted as 0 in the analysed trials that gave it no value."""
    own = tally.sums.get(output, Sums())
    sums = {**tally.sums, output: own + Sums.of_rate(0, tally.full_analyses - own.count)}
    strata = {key: undefined_as_false(each, output) for key, each in tally.strata.items()}
    return replace(tally, sums=sums, strata=strata)


def mixed_kinds(name: str) -> InputError:
    """The error for an output that is neither a label nor a number throughout."""
    return InputError(
        f"The output '{name}' is text in some trials and a number in others. Return one kind, and "
        "None or NA where there is no value."
    )
