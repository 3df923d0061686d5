"""Samples that can be analysed, but are unlikely to be what was meant."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ..decision.inputs import AmbiguityError, Settings
from ..decision.sample import COMPARATOR, PsaSample

# More years of life, or QALYs, than one person can have.
MOST_YEARS = 150
# Totals may be negative in a few runs, but hardly in more than this share.
PLAINLY_INCREMENTS = 0.1


@dataclass(frozen=True)
class Reading:
    """A sample as it came from its files.

    `naming` is the layout that names the outcomes' columns, unless the user gave it. `dashed` is
    a comparator that every strategy's name ends in, after a dash.
    """

    sample: PsaSample
    are_totals: bool
    naming: Settings | None
    dashed: str | None


@dataclass(frozen=True)
class Question:
    """A sample that is about to be analysed at the threshold `wtp`.

    `joins_parameters` if the answer rests on parameters that the user set beside the outcomes.
    """

    sample: PsaSample
    wtp: float | None
    has_population: bool = False
    joins_parameters: bool = False


def costs_and_effects_swapped(reading: Reading) -> Iterator[str]:
    sample = reading.sample
    if sample.costs is None or sample.effects is None:
        return
    cost, effect = np.abs(sample.costs).mean(), np.abs(sample.effects).mean()
    if 0 < 10 * cost < effect:
        doubt = (
            f"The effects (about {effect:,.0f}) are far larger than the costs (about {cost:.3g}), "
            "as when the two are the wrong way round."
        )
        if not sample.is_per_person:
            raise InputError(
                f"{doubt} If they are right, say how many people they are for, such as 1 "
                "(cohort_size)."
            )
        yield doubt


def increments_taken_as_totals(reading: Reading) -> Iterator[str]:
    sample = reading.sample
    if not reading.are_totals or reading.naming is None:
        return
    readings = {
        "They are increments": {"comparator": reading.dashed or COMPARATOR},
        "They are totals": reading.naming,
    }
    if reading.dashed:
        raise AmbiguityError(f"Every strategy's name ends in '- {reading.dashed}'.", readings)
    if sample.costs is not None and sample.effects is not None and sample.effects.any(0).all():
        negative = (sample.effects < 0).mean(axis=0)
        mixed = np.minimum(negative, 1 - negative).max()
        doubt = "Some effects are negative, as increments are whose comparator is missing."
        if mixed > PLAINLY_INCREMENTS or (mixed > 0.02 and (sample.costs < 0).mean() > 0.01):
            raise AmbiguityError(doubt, readings)
        if mixed > 0.02:
            yield f"{doubt} They were read as totals. If they are not, name it (comparator)."


def effects_of_a_cohort(reading: Reading) -> Iterator[str]:
    if size := _more_than_a_life(reading.sample):
        yield (
            f"The effects (about {size:,.0f}) are more than one person's QALYs can be. If they are "
            "totals for a cohort, so is every figure per person: give its size, or else 1 "
            "(cohort_size)."
        )


def doubts_of_the_reading(question: Question) -> list[str]:
    return question.sample.warnings


def cohort_times_population(question: Question) -> None:
    if question.has_population and (size := _more_than_a_life(question.sample)):
        raise InputError(
            f"The effects (about {size:,.0f}) are more than one person's QALYs can be, so they "
            "cannot be multiplied by a population. Give the size of the cohort that they are "
            "totals for, or else 1 (cohort_size)."
        )


def threshold_unstated(question: Question) -> Iterator[str]:
    sample, wtp = question.sample, question.wtp
    if sample.net_benefits is None or wtp is None or wtp in sample.by_threshold:
        return
    effect = (
        "only turned them into money" if sample.net_benefit_unit == "health" else "has no effect"
    )
    yield (
        f"Net benefits hold only at the threshold that they were computed at, which is not "
        f"stated, so wtp ({sample.units.money(wtp)}) {effect}. To change the threshold, give "
        "costs and effects. To state it, give net_benefit_wtp."
    )


def unit_unstated(question: Question) -> None:
    sample, wtp = question.sample, question.wtp
    # Net benefits that were not read from a file are given as money.
    if sample.net_benefits is None or wtp is None or sample.net_benefit_unit or not sample.roles:
        return
    if np.abs(sample.net_benefits).max() < wtp / 200:
        raise InputError(
            "The net benefits may be money, but are small enough to be in units of health. Say "
            "which they are (net_benefit_unit: money or health)."
        )


def _more_than_a_life(sample: PsaSample) -> float | None:
    """The size of the effects, if it is too large for one person and nobody has said whose."""
    if sample.effects is None or sample.is_per_person:
        return None
    size = float(np.abs(sample.effects).mean(axis=0).max())
    return size if size > MOST_YEARS else None
