"""What is kept of a batch whose simulator gave previews, and its rates over several batches."""

from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from ..core.estimate import Estimate
from ..core.models import Record
from ..simulators import Tally
from ..simulators.previews.sampling import Lesson, Sampling, Stratum
from ..simulators.previews.weighting import Mean, Moments, Weighting, rate_estimate
from ..simulators.tally import sums_by_stratum

# So many surprises in one batch are put down to chance.
_LONE_SURPRISES = 2


class StratumCounts(Record):
    """Trials of which one in `weight` was analysed.

    `rates` has the analysed trials in which each was true, and those in which it had a value.
    """

    weight: int
    guesses: dict[str, float]
    trials: int
    analysed: int
    failures: int = 0
    rates: dict[str, tuple[int, int]]

    def counts(self, rate: str) -> tuple[int, int]:
        """As in `rates`, also for the share of a label that never came up."""
        if rate in self.rates or "=" not in rate:
            return self.rates.get(rate, (0, 0))
        label = rate.partition("=")[0] + "="
        return 0, max(
            (n for name, (_, n) in self.rates.items() if name.startswith(label)), default=0
        )


class Previewed(Record):
    """The rule that chose the trials to analyse, what came of it, and lessons for later rules."""

    sampling: Sampling
    strata: list[StratumCounts]
    lessons: list[Lesson] = []

    @classmethod
    def of(cls, sampling: Sampling, tally: Tally, learnt: Collection[str]) -> Self:
        """That of a tally, with lessons on the rates `learnt`."""
        rates = {name: sums_by_stratum(tally, name) for name in sorted(tally.binary)}
        strata = [
            StratumCounts(
                weight=stratum.weight,
                guesses=dict(stratum.guesses),
                trials=own.trials,
                analysed=own.full_analyses,
                failures=own.failures,
                rates={n: (int(x[stratum].total), x[stratum].count) for n, x in rates.items()},
            )
            for stratum, own in sorted(tally.strata.items())
        ]
        lessons = [
            Lesson(
                {name: float(f"{value:.6g}") for name, value in lesson.preview.items()},
                tuple(name for name in lesson.events if name in learnt),
                lesson.weight,
            )
            for lesson in tally.lessons.values()
        ]
        return cls(sampling=sampling, strata=strata, lessons=lessons)

    @property
    def is_sampled(self) -> bool:
        """Whether some trials could have ended at their preview."""
        return bool(self.sampling.predictors) or any(each.weight > 1 for each in self.strata)

    def worth(self, rate: str) -> tuple[float, float] | None:
        """How many fully analysed trials would give a predicted rate as precisely, and that rate.

        The count comes from the guesses and not from the outcomes. Otherwise a batch that met a
        failure which no preview shows would count for less than one that did not.
        """
        if rate not in self.sampling.predictors or not (mean := _mean(self.strata, rate)):
            return None
        guessed, expected, surprises = 0.0, 0.0, []
        for each in self.strata:
            (ones, count), weight = each.counts(rate), each.weight
            guess = each.guesses.get(rate, ones / max(count, 1))
            guessed += each.trials * guess
            expected += each.trials * (weight - 1) * guess * (1 - guess)
            for number, gap in ((ones, 1 - guess), (count - ones, guess)):
                surprises += [weight * (weight - 1) * gap**2] * number
        # Where the rule does not fit at all, the outcomes have to say so.
        added = max(expected, sum(sorted(surprises)[:-_LONE_SURPRISES]))
        usual = guessed * (1 - guessed / sum(each.trials for each in self.strata))
        worth = mean.trials * usual / (usual + added) if usual else mean.trials
        return max(worth, 1.0), min(max(mean.estimate, 0.0), 1.0)


def all_analysed(rate: str, figure: Estimate, trials: int) -> StratumCounts:
    """Trials that had no sampling, as one stratum."""
    rates = {rate: (round(figure.estimate * figure.simulations), figure.simulations)}
    return StratumCounts(weight=1, guesses={}, trials=trials, analysed=trials, rates=rates)


def pooled_rate(strata: Sequence[StratumCounts], rate: str, level: float) -> Estimate | None:
    """A rate over the strata of one or more batches, if it ever had a value."""
    mean = _mean(strata, rate)
    return rate_estimate(mean, level) if mean else None


def _mean(strata: Sequence[StratumCounts], rate: str) -> Mean | None:
    keys = [Stratum(each.weight, tuple(each.guesses.items())) for each in strata]
    weighting = Weighting(keys, [x.trials for x in strata], [x.analysed for x in strata])
    ones, count = np.array([each.counts(rate) for each in strata], float).T
    moments, guesses = Moments(count, ones, ones), weighting.guesses(rate)
    predicted = None if guesses is None else weighting.predicted_rate(guesses, moments)
    return predicted or (weighting.mean(moments) if count.any() else None)
