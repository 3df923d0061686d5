"""Minimise the deviance over variances that may be zero: scoring steps, then BFGS."""

import math

import numpy as np

from .algebra import copy, dot, sweep
from .arrays import BINOMIAL, NEGATIVE_BINOMIAL, Data, Work
from .compiler import Floats, entry, kernel
from .likelihood import evaluate, weigh
from .structure import Pattern

ZERO = 1e-10  # stands for a variance of zero, whose reciprocal the equations need
HUGE = 1e9
_TOLERANCE = 1e-8  # on the Newton decrement, which is twice the deviance still to be gained
_NOISE = 1e-5  # a smaller decrement that no step can realise is rounding error
_NEAR = 1.0  # below this decrement, BFGS learns more than fresh scoring would say
_WEAK = 2.0  # twice the square of a variance over its standard error
_LONGEST_FIXED_STEP = 2.0
_STEEP = 4.0  # an entry of L this large calls for another order of the terms


@kernel
def _find_direction(
    x: Floats, bounded: int, gradient: Floats, hessian: Floats, system: Floats, direction: Floats
) -> float:
    """The Newton direction with variances held at zero where need be. Returns its decrement."""
    size = len(x)
    for j in range(size):
        direction[j] = 0.0 if j < bounded and x[j] <= ZERO and gradient[j] >= 0.0 else 1.0
    while True:
        for j in range(size):
            copy(system[j], hessian[j])
            system[j, size] = -gradient[j]
        for j in range(size):
            if direction[j] != 0.0:
                if not system[j, j] > 0.0:
                    return math.nan
                sweep(system, j)
        blocked = -1
        for t in range(bounded):
            if direction[t] != 0.0 and x[t] <= ZERO and system[t, size] < 0.0:
                blocked = t
        if blocked < 0:
            break
        direction[blocked] = 0.0
    for j in range(size):
        if direction[j] != 0.0:
            direction[j] = system[j, size]
    return -dot(direction, gradient)


@kernel
def _longest_step(x: Floats, bounded: int, direction: Floats) -> float:
    """The share of a step that keeps variances positive and goes nowhere absurd."""
    length = 1.0
    for j in range(len(x)):
        room = _LONGEST_FIXED_STEP
        if j < bounded:
            room = x[j] if direction[j] < 0.0 else 10.0 * x[j] + 2.0
        if abs(direction[j]) * length > room:
            length = room / abs(direction[j])
    return length


@kernel
def _update(hessian: Floats, moved: Floats, turned: Floats, expected: Floats) -> None:
    """The BFGS update, with Powell's damping where the deviance is not convex."""
    for j in range(len(moved)):
        expected[j] = dot(hessian[j], moved)
    believed, seen = dot(expected, moved), dot(turned, moved)
    if not believed > 0.0:
        return
    if seen < 0.2 * believed:
        share = 0.8 * believed / (believed - seen)
        for j in range(len(moved)):
            turned[j] = share * turned[j] + (1.0 - share) * expected[j]
        seen = 0.2 * believed
    for j in range(len(moved)):
        for k in range(len(moved)):
            hessian[j, k] += turned[j] * turned[k] / seen - expected[j] * expected[k] / believed


@entry
def minimise(
    pattern: Pattern,
    data: Data,
    mixing: Floats | None,
    x: Floats,
    iterations: int,
    differences: Floats,
) -> tuple[bool, float, Floats, Floats, Floats, Floats]:
    """Move `x` to a minimum. Returns success, the deviance, and four arrays of `Work`.

    With no iterations it evaluates `x`, and fills each row of `differences` with a derivative in
    one element of `x`: that of the gradient, then that of the flattened `schur`.
    `mixing` is room for L and its inverse, or None if no terms are correlated.
    """
    (p, n), q, stored = data.basis.shape, len(pattern.term), len(pattern.row)
    terms, size, real = len(pattern.levels), len(x), np.float64
    sparse, effects, rows = (
        np.zeros((3, stored), real),
        np.zeros((4, q), real),
        np.zeros((5, n), real),
    )
    bounded = terms + (data.likelihood == NEGATIVE_BINOMIAL)
    entries = size - bounded - (0 if data.likelihood < BINOMIAL else p)  # of L
    by_term, vectors = np.zeros((2, terms), real), np.zeros((9, size), real)
    work = Work(
        sparse[0], sparse[1], sparse[2], effects[0], effects[1], effects[2], effects[3],
        np.zeros((p, q), real), np.zeros((p, q), real), np.zeros((p, q), real),
        np.zeros((terms + entries, q), real), np.zeros((terms + entries, q), real),
        np.zeros((p, p), real), np.zeros((p, p), real),
        rows[0], rows[1], rows[2], rows[3], rows[4],
        by_term[0], by_term[1], vectors[7], vectors[8],
        mixing, np.zeros((terms, terms), real), vectors[0], vectors[1],
        np.zeros((size, size), real),
    )  # fmt: skip
    gradient, direction, trial = vectors[2], vectors[3], vectors[4]
    turned, spare = vectors[5], vectors[6]
    system, hessian = np.zeros((size + 1, size + 1), real), work.curvature
    if data.likelihood < BINOMIAL:
        copy(work.weight, data.size)
        weigh(pattern, data.basis, work)

    scored = size >= 0  # true, but not a literal, for which Numba would compile `evaluate` again
    deviance = evaluate(pattern, data, work, x, scored)
    converged = False
    for _ in range(iterations if deviance < math.inf else 0):
        copy(gradient, work.gradient)
        decrement = _find_direction(x, bounded, gradient, hessian, system, direction)
        if decrement < _TOLERANCE:
            # A variance that is weakly supported can have a second, higher peak at zero.
            converged, probed = True, False
            for t in range(bounded):
                if converged and x[t] > ZERO and x[t] * x[t] * hessian[t, t] < _WEAK:
                    copy(trial, x)
                    trial[t], probed = ZERO, True
                    converged = evaluate(pattern, data, work, trial, t < 0) > deviance - _NOISE
            if not converged:
                copy(x, trial)
            if not converged or (probed and data.likelihood < BINOMIAL):
                scored = not converged
                deviance = evaluate(pattern, data, work, x, scored)
            if converged:
                break
            continue
        scoring, reached = decrement > _NEAR, math.inf
        length = _longest_step(x, bounded, direction)
        for _attempt in range(30 if decrement > 0.0 else 0):
            for j in range(size):
                trial[j] = x[j] + length * direction[j]
                if j < bounded and trial[j] < ZERO + 1e-12 * x[j]:
                    trial[j] = ZERO
            reached = evaluate(pattern, data, work, trial, scoring)
            if reached <= deviance - 0.1 * length * decrement + 0.1 * _TOLERANCE:
                break
            length, reached = 0.4 * length, math.inf
            if length * decrement < _TOLERANCE:
                break
        if reached == math.inf:
            failed_before, scored = scored, size >= 0
            deviance = evaluate(pattern, data, work, x, scored)
            if failed_before or decrement < _NOISE:
                converged = decrement < _NOISE
                break
            continue
        runaway = False
        for j in range(size):
            direction[j], turned[j] = trial[j] - x[j], work.gradient[j] - gradient[j]
            x[j] = trial[j]
            runaway |= x[j] > HUGE or (bounded <= j < bounded + entries and abs(x[j]) > _STEEP)
        deviance, scored = reached, scoring
        if runaway:
            break
        if not scoring:
            _update(hessian, direction, turned, spare)

    for j in range(len(differences)):
        if j < bounded and (x[j] <= ZERO or j == terms):  # glmer.nb takes the dispersion as known
            continue
        half = 1e-3 / math.sqrt(hessian[j, j])
        low = ZERO if j < bounded and x[j] - half < ZERO else x[j] - half
        copy(trial, x)
        for side in range(2):
            trial[j] = x[j] + half if side else low
            value = evaluate(pattern, data, work, trial, side < 0)
            share = (2 * side - 1) / (x[j] + half - low) if value < math.inf else math.nan
            for k in range(size):
                differences[j, k] += share * work.gradient[k]
            for k in range(differences.shape[1] - size):
                differences[j, size + k] += share * work.schur[k // p, k % p]
    return converged, deviance, work.schur, work.trace, work.weight, work.slope
