"""Running arms against a shared control in stages, with bounds for stopping."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .arms import arm_sizes
from .inference import accuracy_of, one_sided_test
from .samples import Sample, draw_normal, pool, t_test
from .trial import Array, Outputs, require

MAX_STAGES = 100


class Bounds(NamedTuple):
    """For each look, the share of the full size, and the bounds on the z scale."""

    fractions: Array
    efficacy: Array
    futility: Array


class Ending(NamedTuple):
    """How each arm of each trial ended; `participants` and `looks` are for the whole trial.

    `crosses` says whether the arm would ever cross the efficacy bound if nothing stopped it, and
    `last_look` is the index of its last analysis.
    """

    effective: Array
    crosses: Array
    z: Array
    estimate: Array
    participants: Array
    looks: Array
    last_look: Array


def stopping_bounds(
    stages: int, first_look: Array, efficacy: Array, shape: Array, futility: Array, rise: Array
) -> Bounds:
    """Wang and Tsiatis's efficacy bounds, and futility bounds that may climb to meet them."""
    require(stages <= MAX_STAGES, "stages", stages, f"at most {MAX_STAGES}")
    progress = np.linspace(1, 0, stages)[::-1, None]  # a single stage is the last one
    first = np.where(first_look > 0, first_look, 1 / stages)
    fractions = 1 - (1 - first) * (1 - progress)
    return Bounds(
        fractions,
        efficacy * fractions ** (shape - 0.5),
        futility + rise * progress * (efficacy - futility),
    )


def draw_looks(
    rng: np.random.Generator, n: int, allocation: float, effects: Array, sd: Array, bounds: Bounds
) -> list[Sample]:
    """The data at each look if nothing stopped: (1 + arms, trials), with control first."""
    control, treated = arm_sizes(n, allocation)
    full = np.array([control] + [treated] * len(effects))[:, None]
    means = np.vstack([np.zeros_like(sd), effects])
    looks: list[Sample] = []
    for fraction in bounds.fractions:
        size = np.maximum(np.ceil(fraction * full - 1e-9), 1).astype(int)
        stage = draw_normal(rng, size - looks[-1].size if looks else size, means, sd)
        looks.append(pool(looks[-1], stage) if looks else stage)
    return looks


def compare(
    look: Sample, higher_is_better: bool, margin: Array | float = 0.0, equivalence: bool = False
) -> tuple[Array, Array]:
    """Each arm's estimate, and its t-test against control as a z that is positive for a benefit."""
    test = partial(t_test, Sample(*(x[:1] for x in look)), Sample(*(x[1:] for x in look)))
    analysis = one_sided_test(test, higher_is_better, margin, equivalence)
    return analysis.estimate, analysis.z


def monitor(
    looks: list[Sample],
    bounds: Bounds,
    higher_is_better: bool,
    stop_at_first: bool = True,
    margin: Array | float = 0.0,
    equivalence: bool = False,
    is_futile: Callable[[int, Array], Array | None] = lambda look, estimate: None,
) -> Ending:
    """Stop each arm when it crosses a bound, and control when no arm is left.

    `is_futile` may judge a look's estimates, in place of the futility bound.
    """
    shape = looks[0].size[1:].shape
    active, effective, crosses = np.ones(shape, bool), np.zeros(shape, bool), np.zeros(shape, bool)
    last_z, last_estimate = np.zeros(shape), np.zeros(shape)
    last_look = np.full(shape, -1)
    sizes, count = np.zeros_like(looks[0].size), np.zeros(shape[1], dtype=int)
    for index, (look, _, efficacy, futility) in enumerate(zip(looks, *bounds, strict=True)):
        estimate, z = compare(look, higher_is_better, margin, equivalence)
        running = active.any(axis=0)
        count += running
        last_look += active
        sizes = np.where(np.vstack([running, active]), look.size, sizes)
        last_z, last_estimate = (
            np.where(active, z, last_z),
            np.where(active, estimate, last_estimate),
        )
        # A look with too few data for a test has a z of NaN, which crosses neither bound.
        crosses |= z >= efficacy
        effective |= active & (z >= efficacy)
        futile = is_futile(index, estimate)
        active &= ~effective & ~(z < futility if futile is None else futile)
        if stop_at_first:
            active &= ~effective.any(axis=0)
    return Ending(effective, crosses, last_z, last_estimate, sizes.sum(axis=0), count, last_look)


def accuracy_at_stop(looks: list[Sample], course: Ending, effect: Array) -> Outputs:
    """`bias`, `mse` and `coverage` of the first treatment's usual 95% interval when it stopped."""
    stacked: Array = np.array(looks)[course.last_look[0], :, :, np.arange(len(effect))].T
    return accuracy_of(t_test(Sample(*stacked[0]), Sample(*stacked[1]), effect), effect, 0.05)
