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
MOST_NEGATIVE = 0.02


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


def increments_taken_as_totals(reading: Reading) -> None:
    sample = reading.sample
    if not reading.are_totals or reading.naming is None:
        return
    readings = {
        "They are increments": {"comparator": reading.dashed or COMPARATOR},
        "They are totals": reading.naming,
    }
    if reading.dashed:
        raise AmbiguityError(f"Every strategy's name ends in '- {reading.dashed}'.", readings)
    if sample.effects is not None and sample.effects.any(axis=0).all():
        negative = (sample.effects < 0).mean(axis=0)
        if np.minimum(negative, 1 - negative).max() > MOST_NEGATIVE:
            doubt = "Some effects are negative, as increments are whose comparator is missing."
            raise AmbiguityError(doubt, readings)


def effects_of_a_cohort(reading: Reading) -> Iterator[str]:
    if doubt := _more_than_a_life(reading.sample):
        yield doubt


def doubts_of_the_reading(question: Question) -> list[str]:
    return question.sample.warnings


def cohort_taken_as_a_person(question: Question) -> None:
    if doubt := _more_than_a_life(question.sample):
        raise InputError(doubt)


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


def _more_than_a_life(sample: PsaSample) -> str | None:
    """What to say if the effects are too large for one person, and nobody has said whose."""
    if sample.effects is None or sample.is_per_person:
        return None
    if (size := np.abs(sample.effects).mean(axis=0).max()) <= MOST_YEARS:
        return None
    return (
        f"The effects (about {size:,.0f}) are more than one person's QALYs can be. Before any "
        "analysis, give the size of the cohort that they are totals for, or else 1 (cohort_size)."
    )
