"""The deviance and its exact gradient: profiled for linear models, by Laplace for the others."""

import math
from typing import NamedTuple

from .algebra import accumulate, add_multiple, copy, dot, factorise, invert_selected, solve, sweep
from .compiler import Floats, kernel
from .structure import Pattern

NORMAL_ML, NORMAL_REML, BINOMIAL, POISSON = range(4)
_MODE_TOLERANCE = 1e-9  # on the Newton decrement; the last step is applied to first order
_MODE_ITERATIONS = 200


class Data(NamedTuple):
    """In a linear model the outcome is the last row of `basis`, and `outcome` is not read."""

    likelihood: int
    basis: Floats  # the columns of X, as rows
    outcome: Floats
    size: Floats  # how many observations each row stands for
    offset: Floats


class Work(NamedTuple):
    """What one evaluation leaves for the next, and its scratch space."""

    gram: Floats  # Z'WZ
    factor: Floats
    inverse: Floats
    precision: Floats  # 1 / s, for each effect
    modes: Floats  # b
    spread: Floats  # the conditional variance of each effect
    step: Floats
    cross: Floats  # X'WZ
    absorbed: Floats  # X'WZ H^-1, which is -db/dbeta
    drift: Floats  # db/ds
    products: Floats  # X'WX
    schur: Floats  # X'WX - X'WZ H^-1 Z'WX; swept on X in a linear model
    fixed: Floats  # offset + X beta
    eta: Floats
    weight: Floats
    residual: Floats
    scratch: Floats
    trace: Floats  # by term: the part of the gradient that comes from the determinant
    square: Floats  # by term: |b / s|^2, which has the expectation `trace`
    previous: Floats  # x at the last evaluation
    gradient: Floats
    curvature: Floats


@kernel
def weigh(pattern: Pattern, basis: Floats, work: Work) -> None:
    """Fill in Z'WZ, X'WZ and X'WX."""
    weight, scratch = work.weight, work.scratch
    accumulate(work.gram, pattern.pair_place, pattern.pair_value, weight, pattern.pair_row)
    for j in range(len(basis)):
        for i in range(len(weight)):
            scratch[i] = weight[i] * basis[j, i]
        accumulate(work.cross[j], pattern.z_effect, pattern.z_value, scratch, pattern.z_row)
        for k in range(j + 1):
            work.products[j, k] = work.products[k, j] = dot(scratch, basis[k])


@kernel
def _absorb(pattern: Pattern, work: Work) -> None:
    """Eliminate the random effects from the equations of the fixed effects."""
    for j in range(len(work.cross)):
        absorbed = work.absorbed[j]
        copy(absorbed, work.cross[j])
        solve(pattern.start, pattern.row, work.factor, absorbed)
        for k in range(j + 1):
            work.schur[j, k] = work.schur[k, j] = work.products[j, k] - dot(absorbed, work.cross[k])


@kernel
def _invert(pattern: Pattern, work: Work) -> float:
    """Fill in the conditional variances, and return log det(H diag(s))."""
    start, factor = pattern.start, work.factor
    invert_selected(start, pattern.row, factor, work.inverse)
    logarithm, product = 0.0, 1.0
    for g in range(len(work.spread)):
        work.spread[g] = work.inverse[start[g]]
        product *= factor[start[g]] * work.precision[g]
        if product < 1e-200:
            logarithm, product = logarithm + math.log(product), 1.0
    return -logarithm - math.log(product)


@kernel
def _profiled_deviance(pattern: Pattern, work: Work, restricted: bool) -> float:
    """The deviance of a linear model at the best beta and residual variance (Bates et al. 2015)."""
    p, schur, absorbed, modes = len(work.schur) - 1, work.schur, work.absorbed, work.modes
    copy(work.factor, work.gram)
    for g in range(len(modes)):
        work.factor[pattern.start[g]] += work.precision[g]
    factorise(pattern.start, pattern.row, work.factor)
    deviance = _invert(pattern, work)
    _absorb(pattern, work)
    for j in range(p):
        pivot = sweep(schur, j)
        if restricted:
            deviance += math.log(pivot)
    freedom = len(work.weight) - p * restricted
    variance = schur[p, p] / freedom
    unit = 1.0 / math.sqrt(variance)
    for g in range(len(modes)):
        mode = absorbed[p, g]
        for j in range(p):
            mode -= schur[j, p] * absorbed[j, g]
            for k in range(p * restricted):
                work.spread[g] += absorbed[j, g] * schur[j, k] * absorbed[k, g]
        modes[g] = mode * unit
    return deviance + freedom * (1.0 + math.log(2.0 * math.pi * variance))


@kernel
def _find_modes(pattern: Pattern, data: Data, work: Work) -> float:
    """Newton's method for the conditional modes. Returns the last decrement, or NaN.

    The last step is not taken: it is left in `work.step`, and its effect on eta in `work.scratch`.
    """
    modes, step, eta, change = work.modes, work.step, work.eta, work.scratch
    weight, residual, factor = work.weight, work.residual, work.factor
    accumulate(eta, pattern.z_row, pattern.z_value, modes, pattern.z_effect)
    add_multiple(eta, 1.0, work.fixed)
    for _ in range(_MODE_ITERATIONS):
        for i in range(len(eta)):
            if data.likelihood == POISSON:
                mean = weight[i] = data.size[i] * math.exp(eta[i])
            else:
                odds = math.exp(-abs(eta[i]))
                likelier = 1.0 / (1.0 + odds)
                mean = data.size[i] * likelier * (1.0 if eta[i] > 0.0 else odds)
                weight[i] = data.size[i] * odds * likelier * likelier
            residual[i] = data.outcome[i] - mean
        accumulate(factor, pattern.pair_place, pattern.pair_value, weight, pattern.pair_row)
        accumulate(step, pattern.z_effect, pattern.z_value, residual, pattern.z_row)
        for g in range(len(modes)):
            factor[pattern.start[g]] += work.precision[g]
            step[g] -= modes[g] * work.precision[g]
        factorise(pattern.start, pattern.row, factor)
        decrement = solve(pattern.start, pattern.row, factor, step)
        accumulate(change, pattern.z_row, pattern.z_value, step, pattern.z_effect)
        if not decrement > _MODE_TOLERANCE:
            return decrement
        # Both likelihoods have |f'''| <= f'', so this damping always descends (Bach 2010).
        largest = 0.0
        for i in range(len(eta)):
            if abs(change[i]) > largest:
                largest = abs(change[i])
        length = 1.0 if largest < 1.0 else math.log(1.0 + largest) / largest
        add_multiple(modes, length, step)
        add_multiple(eta, length, change)
    return math.nan


@kernel
def _laplace_deviance(pattern: Pattern, data: Data, work: Work, x: Floats) -> float:
    """The Laplace deviance, and its gradient in beta.

    The determinant depends on the modes through the weights. Its derivative in them, times
    ``H^-1``, is left in `work.step` for the gradient in the variances.
    """
    terms, basis, modes, previous = len(work.trace), data.basis, work.modes, work.previous
    eta, weight, residual, scratch = work.eta, work.weight, work.residual, work.scratch
    copy(work.fixed, data.offset)
    for j in range(len(basis)):
        add_multiple(work.fixed, x[terms + j], basis[j])
        add_multiple(modes, previous[terms + j] - x[terms + j], work.absorbed[j])
    for t in range(terms):  # a mode follows its variance as s / (s + constant) does
        moved = x[t] - previous[t]
        damping = 1.0 + moved * work.trace[t] / (pattern.levels[t] + 1e-9)
        add_multiple(modes, moved / (damping if damping > 0.1 else 0.1), work.drift[t])
    copy(previous, x)

    deviance = -_find_modes(pattern, data, work)
    if not deviance <= 0.0:
        for g in range(len(modes)):
            modes[g] = 0.0
            for j in range(len(basis)):
                work.absorbed[j, g] = 0.0
            for t in range(terms):
                work.drift[t, g] = 0.0
        return math.inf
    deviance += _invert(pattern, work)
    for g in range(len(modes)):
        deviance += modes[g] * modes[g] * work.precision[g]
        modes[g] += work.step[g]
        work.inverse[pattern.start[g]] *= 0.5  # each pair off the diagonal stands for two
    leverage = work.fixed
    accumulate(leverage, pattern.pair_row, pattern.pair_value, work.inverse, pattern.pair_place)
    for i in range(len(eta)):
        size, outcome = data.size[i], data.outcome[i]
        if data.likelihood == POISSON:
            cumulant, skew = weight[i], 1.0
        else:
            share = (outcome - residual[i]) / size
            cumulant = size * (eta[i] - math.log(share) if eta[i] > 0.0 else -math.log(1.0 - share))
            skew = 1.0 - 2.0 * share
        leverage[i] *= 2.0 * weight[i] * skew  # now the derivative of the determinant in eta
        deviance += 2.0 * (cumulant - outcome * eta[i]) + leverage[i] * scratch[i]
        residual[i] -= weight[i] * scratch[i]

    accumulate(work.step, pattern.z_effect, pattern.z_value, leverage, pattern.z_row)
    solve(pattern.start, pattern.row, work.factor, work.step)
    accumulate(scratch, pattern.z_row, pattern.z_value, work.step, pattern.z_effect)
    for i in range(len(eta)):
        scratch[i] = leverage[i] - 2.0 * residual[i] - weight[i] * scratch[i]
    for j in range(len(basis)):
        work.gradient[terms + j] = dot(scratch, basis[j])
    return deviance


@kernel
def _score_variances(pattern: Pattern, work: Work, x: Floats, freedom: float) -> None:
    """Approximate the Hessian in the variances.

    This is the average information (Gilmour et al. 1995), rescaled so that it equals Fisher's in
    a balanced design, where one step then reaches the optimum from any start.
    """
    terms, term, modes, precision = len(work.trace), pattern.term, work.modes, work.precision
    trace, square, curvature = work.trace, work.square, work.curvature
    for t in range(terms):
        drift = work.drift[t]
        for g in range(len(modes)):
            drift[g] = modes[g] * precision[g] * precision[g] if term[g] == t else 0.0
        solve(pattern.start, pattern.row, work.factor, drift)
        for g in range(len(modes)):
            own = modes[g] * precision[g] if term[g] == t else 0.0
            curvature[t, term[g]] += modes[g] * precision[g] * precision[g] * (own - drift[g])
        for u in range(terms):
            squares = (square[t] + 1e-12) * (square[u] + 1e-12)
            curvature[t, u] -= square[t] * square[u] / freedom
            curvature[t, u] *= math.sqrt(abs(trace[t] * trace[u]) / squares)
        # Keep it positive where the data say nothing of a variance, or cannot tell two apart.
        least = 1e-3 * trace[t] * trace[t] / (pattern.levels[t] + 1) + 1e-9 / (1 + x[t] * x[t])
        curvature[t, t] = abs(curvature[t, t]) * 1.0001 + least


@kernel
def evaluate(pattern: Pattern, data: Data, work: Work, x: Floats, scoring: bool) -> float:
    """The deviance at `x`. Fills in the gradient and, if `scoring`, an approximate Hessian."""
    terms, term, modes, precision = len(work.trace), pattern.term, work.modes, work.precision
    for g in range(len(modes)):
        precision[g] = 1.0 / x[term[g]]
    linear = data.likelihood < BINOMIAL
    if linear:
        deviance = _profiled_deviance(pattern, work, data.likelihood == NORMAL_REML)
    else:
        deviance = _laplace_deviance(pattern, data, work, x)
    if not abs(deviance) < math.inf:
        return math.inf
    for t in range(terms):
        work.trace[t] = work.square[t] = work.gradient[t] = 0.0
    for g in range(len(modes)):
        trace = (1.0 - work.spread[g] * precision[g]) * precision[g]
        score = modes[g] * precision[g]
        work.trace[term[g]] += trace
        work.square[term[g]] += score * score
        work.gradient[term[g]] += trace - score * (score - work.step[g] * precision[g])
    if scoring:
        for j in range(len(x)):
            for k in range(len(x)):
                work.curvature[j, k] = 0.0
        _score_variances(pattern, work, x, len(work.weight) if linear else math.inf)
        if not linear:
            weigh(pattern, data.basis, work)
            _absorb(pattern, work)
            for j in range(len(data.basis)):
                for k in range(len(data.basis)):
                    work.curvature[terms + j, terms + k] = 2.0 * work.schur[j, k]
    return deviance
