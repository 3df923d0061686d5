"""Two times to an event, of which one includes the other, as progression-free survival does death.

A participant may progress, die without progression, or die after it. Arrays are cumulative
hazards, with a row for each knot.
"""

from typing import NamedTuple

import numpy as np

from .....core import lazy_scipy as scipy
from ..trial import Array

_LEAST = 1e-300


class Transitions(NamedTuple):
    """The cumulative hazards of progression, and of death before and after it."""

    progression: Array
    death_before: Array
    death_after: Array


def with_margins(free: Array, alive: Array) -> Transitions:
    """The illness-death model in which both times have the distributions that are given.

    Progression leaves the hazard of death unchanged wherever it can. Where the hazard of either
    event is below that of death, no one progresses and those who have done so die faster.
    """
    free = np.maximum(free, alive)
    either, death = np.diff(free, axis=0), np.diff(alive, axis=0)
    before = np.minimum(either, death)
    progressed = np.log(np.maximum(np.exp(-alive) - np.exp(-free), _LEAST))
    after = np.where(before < death, np.maximum(-np.diff(progressed, axis=0), death), death)
    return Transitions(*map(_cumulative, (either - before, before, after)))


def with_copula(free: Array, alive: Array, correlation: Array) -> tuple[Transitions, Array]:
    """The same, when a Gaussian copula joins the times to progression and to death.

    Returns:
        The transitions, and the chance of being free of both events that they give.
    """
    wanted, death = np.exp(-free), scipy.special.ndtri(np.exp(-alive)).clip(-8, 8)
    score, step = np.zeros(np.broadcast_shapes(free.shape, correlation.shape)), 4.0
    for _ in range(20):
        score += np.where(_both_below(score, death, correlation) < wanted, step, -step)
        step /= 2
    progression = -scipy.special.log_ndtr(np.minimum.accumulate(score))
    progression[0] = 0
    reached = _both_below(np.minimum.accumulate(score), death, correlation)
    return Transitions(progression, alive, alive), reached


def _both_below(first: Array, second: Array, correlation: Array) -> Array:
    """The bivariate normal distribution function, by Sheppard's integral over an angle."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    end, total = np.arcsin(correlation), np.zeros(1)
    for node, weight in zip(nodes, weights, strict=True):
        sine = np.sin(end * (node + 1) / 2)
        exponent = (sine * first * second - (first**2 + second**2) / 2) / (1 - sine**2)
        total = total + weight * np.exp(exponent)
    independent = scipy.special.ndtr(first) * scipy.special.ndtr(second)
    return np.asarray(independent + total * end / (4 * np.pi))


def _cumulative(steps: Array) -> Array:
    return np.concatenate([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])
