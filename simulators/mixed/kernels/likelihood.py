"""The deviance and its exact gradient: profiled for linear models, by Laplace for the others."""

import math

from numpy import uintp

from .algebra import (
    accumulate,
    add_multiple,
    copy,
    dot,
    factorise,
    invert_selected,
    solve,
    solve_rows,
    sweep,
)
from .arrays import BINOMIAL, NEGATIVE_BINOMIAL, NORMAL_REML, POISSON, Data, Work
from .blocks import mix, mix_matrix, mix_transposed, read_mixing
from .compiler import Floats, inlined, kernel
from .covariances import differentiate, score
from .structure import Pattern

_MODE_TOLERANCE = 1e-9  # on the Newton decrement; the last step is applied to first order
_MODE_ITERATIONS = 200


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
    absorbed, cross = work.absorbed, work.mixed_cross
    for j in range(len(cross)):
        copy(cross[j], work.cross[j])
        mix_transposed(pattern, work.mixing, cross[j])
        copy(absorbed[j], cross[j])
    solve_rows(pattern.start, pattern.row, work.factor, absorbed)
    for j in range(len(cross)):
        for k in range(j + 1):
            work.schur[j, k] = work.schur[k, j] = work.products[j, k] - dot(absorbed[j], cross[k])


@inlined
def _factorise(pattern: Pattern, work: Work, matrix: Floats) -> None:
    """Overwrite Z'WZ with the factors of H."""
    start, row = pattern.start, pattern.row
    mix_matrix(start, row, pattern.term, pattern.width, work.mixing, matrix, len(start) > 0)
    for g in range(len(work.precision)):
        matrix[start[g]] += work.precision[g]
    factorise(start, row, matrix)


@inlined
def _to_rows(pattern: Pattern, work: Work, out: Floats, effects: Floats) -> None:
    """Set `out` to ``Z L effects``."""
    mixed = mix(pattern.term, pattern.width, work.mixing, effects, work.mixed)
    accumulate(out, pattern.z_row, pattern.z_value, mixed, pattern.z_effect)


@inlined
def _to_step(pattern: Pattern, work: Work, values: Floats) -> None:
    """Set `work.step` to ``L'Z' values``."""
    accumulate(work.step, pattern.z_effect, pattern.z_value, values, pattern.z_row)
    mix_transposed(pattern, work.mixing, work.step)


@kernel
def _invert(pattern: Pattern, work: Work, factor: Floats) -> float:
    """Fill in the conditional covariances, and return log det(H diag(s))."""
    start = pattern.start
    invert_selected(start, pattern.row, factor, work.inverse)
    logarithm, product = 0.0, 1.0
    for g in range(len(work.precision)):
        product *= factor[start[g]] * work.precision[g]
        if product < 1e-200:
            logarithm, product = logarithm + math.log(product), 1.0
    return -logarithm - math.log(product)


@kernel
def _profiled_deviance(pattern: Pattern, work: Work, restricted: bool) -> float:
    """The deviance of a linear model at the best beta and residual variance (Bates et al. 2015)."""
    p, schur, absorbed, modes = len(work.schur) - 1, work.schur, work.absorbed, work.modes
    copy(work.factor, work.gram)
    _factorise(pattern, work, work.factor)
    deviance = _invert(pattern, work, work.factor)
    _absorb(pattern, work)
    for j in range(p):
        pivot = sweep(schur, j)
        if restricted:
            deviance += math.log(pivot)
    freedom = len(work.weight) - p * restricted
    variance = schur[p, p] / freedom
    unit = 1.0 / math.sqrt(variance)
    for g in range(len(modes)):
        modes[g] = unit * absorbed[p, g]
    for j in range(p):
        add_multiple(modes, -unit * schur[j, p], absorbed[j])
    if restricted:  # not knowing beta adds to the conditional covariances
        spread = work.mixed_cross  # free again, now that `schur` is known
        for j in range(p):
            for g in range(len(modes)):
                spread[j, g] = 0.0
            for k in range(p):
                add_multiple(spread[j], schur[j, k], absorbed[k])
        for g in range(len(modes)):
            for gap in range(pattern.width[pattern.term[g]]):
                place, h = uintp(pattern.start[g] + gap), uintp(g + gap)
                total = work.inverse[place]
                for j in range(p):
                    total += spread[j, g] * absorbed[j, h]
                work.inverse[place] = total
    return deviance + freedom * (1.0 + math.log(2.0 * math.pi * variance))


@inlined
def _find_modes(pattern: Pattern, data: Data, work: Work, dispersion: float) -> float:
    """Newton's method for the conditional modes. Returns the last decrement, or NaN.

    The last step is not taken: it is left in `work.step`, and its effect on eta in `work.scratch`.
    """
    modes, step, eta, change = work.modes, work.step, work.eta, work.scratch
    weight, residual, factor = work.weight, work.residual, work.factor
    _to_rows(pattern, work, eta, modes)
    add_multiple(eta, 1.0, work.fixed)
    for _ in range(_MODE_ITERATIONS):
        for i in range(len(eta)):
            if data.likelihood == POISSON:
                mean = weight[i] = data.size[i] * math.exp(eta[i])
            elif data.likelihood == NEGATIVE_BINOMIAL:
                rate = math.exp(eta[i])
                shrink = 1.0 / (1.0 + dispersion * rate)
                mean = (data.size[i] + dispersion * data.outcome[i]) * rate * shrink
                weight[i] = mean * shrink
            else:
                odds = math.exp(-abs(eta[i]))
                likelier = 1.0 / (1.0 + odds)
                mean = data.size[i] * likelier * (1.0 if eta[i] > 0.0 else odds)
                weight[i] = data.size[i] * odds * likelier * likelier
            residual[i] = data.outcome[i] - mean
        accumulate(factor, pattern.pair_place, pattern.pair_value, weight, pattern.pair_row)
        _factorise(pattern, work, factor)
        _to_step(pattern, work, residual)
        for g in range(len(modes)):
            step[g] -= modes[g] * work.precision[g]
        decrement = solve(pattern.start, pattern.row, factor, step)
        _to_rows(pattern, work, change, step)
        if not decrement > _MODE_TOLERANCE:
            return decrement
        # These likelihoods have |f'''| <= f'', so this damping always descends (Bach 2010).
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
    """The Laplace deviance, and its gradient in beta and the dispersion.

    The determinant depends on the modes through the weights. Its derivative in them, times
    ``H^-1``, is left in `work.step` for the gradient in the variances.

    As in lme4, the determinant has the expected weights. Only a negative binomial's differ from
    the observed ones, which Newton's method and the derivatives of the modes need.
    """
    terms, basis, modes, previous = len(work.trace), data.basis, work.modes, work.previous
    eta, weight, residual, scratch = work.eta, work.weight, work.residual, work.scratch
    first, overdispersed = len(x) - len(basis), data.likelihood == NEGATIVE_BINOMIAL
    dispersion = x[terms] if overdispersed else 0.0
    copy(work.fixed, data.offset)
    for j in range(len(basis)):
        add_multiple(work.fixed, x[first + j], basis[j])
        add_multiple(modes, previous[first + j] - x[first + j], work.absorbed[j])
    for t in range(terms):  # a mode follows its variance as s / (s + constant) does
        moved = x[t] - previous[t]
        damping = 1.0 + moved * work.trace[t] / (pattern.levels[t] + 1e-9)
        add_multiple(modes, moved / (damping if damping > 0.1 else 0.1), work.drift[t])
    copy(previous, x)

    deviance = -_find_modes(pattern, data, work, dispersion)
    if not deviance <= 0.0:
        for g in range(len(modes)):
            modes[g] = 0.0
            for j in range(len(basis)):
                work.absorbed[j, g] = 0.0
            for t in range(terms):
                work.drift[t, g] = 0.0
        return math.inf
    leverage, spare, start = work.fixed, work.gram, pattern.start
    if overdispersed:
        for i in range(len(eta)):
            leverage[i] = data.size[i] / (math.exp(-eta[i]) + dispersion)
        accumulate(spare, pattern.pair_place, pattern.pair_value, leverage, pattern.pair_row)
        _factorise(pattern, work, spare)
    deviance += _invert(pattern, work, spare if overdispersed else work.factor)
    copy(spare, work.inverse)
    mix_matrix(start, pattern.row, pattern.term, pattern.width, work.mixing, spare, first < 0)
    for g in range(len(modes)):
        deviance += modes[g] * modes[g] * work.precision[g]
        modes[g] += work.step[g]
        spare[start[g]] *= 0.5  # each pair off the diagonal stands for two
    accumulate(leverage, pattern.pair_row, pattern.pair_value, spare, pattern.pair_place)
    by_dispersion = 0.0
    for k in range(len(data.exceeding)):
        deviance -= 2.0 * data.exceeding[k] * math.log1p(k * dispersion)
        by_dispersion -= 2.0 * data.exceeding[k] * k / (1.0 + k * dispersion)
    for i in range(len(eta)):
        size, outcome = data.size[i], data.outcome[i]
        if data.likelihood == POISSON:
            cumulant, skew = weight[i], 1.0
        elif overdispersed:
            rate = math.exp(eta[i])
            excess = dispersion * rate
            logarithm, damped = math.log1p(excess), rate / (1.0 + excess)
            cumulant = (outcome + size / dispersion) * logarithm
            skew = size / (size + dispersion * outcome)
            gap = (logarithm / dispersion - damped) / dispersion
            if excess < 1e-5:  # the difference would be lost to rounding
                gap = rate * rate * (0.5 - 2.0 * excess / 3.0)
            by_dispersion += 2.0 * (damped * (outcome + residual[i] * scratch[i]) - size * gap)
            by_dispersion -= 2.0 * leverage[i] * size * damped * damped
        else:
            share = (outcome - residual[i]) / size
            cumulant = size * (eta[i] - math.log(share) if eta[i] > 0.0 else -math.log(1.0 - share))
            skew = 1.0 - 2.0 * share
        leverage[i] *= 2.0 * weight[i] * skew  # now the derivative of the determinant in eta
        deviance += 2.0 * (cumulant - outcome * eta[i]) + leverage[i] * scratch[i]
        residual[i] -= weight[i] * scratch[i]

    _to_step(pattern, work, leverage)
    solve(pattern.start, pattern.row, work.factor, work.step)
    _to_rows(pattern, work, scratch, work.step)
    if overdispersed:
        for i in range(len(eta)):
            by_dispersion -= scratch[i] * residual[i] / (math.exp(-eta[i]) + dispersion)
        work.gradient[terms] = by_dispersion
    for i in range(len(eta)):
        scratch[i] = leverage[i] - 2.0 * residual[i] - weight[i] * scratch[i]
    for j in range(len(basis)):
        work.gradient[first + j] = dot(scratch, basis[j])
    return deviance


@kernel
def evaluate(pattern: Pattern, data: Data, work: Work, x: Floats, scoring: bool) -> float:
    """The deviance at `x`. Fills in the gradient and, if `scoring`, an approximate Hessian."""
    terms, linear = len(work.trace), data.likelihood < BINOMIAL
    bounded = terms + (data.likelihood == NEGATIVE_BINOMIAL)
    for g in range(len(work.precision)):
        work.precision[g] = 1.0 / x[pattern.term[g]]
    read_mixing(pattern.width, x, bounded, work.mixing)
    if linear:
        deviance = _profiled_deviance(pattern, work, data.likelihood == NORMAL_REML)
    else:
        deviance = _laplace_deviance(pattern, data, work, x)
    if not abs(deviance) < math.inf:
        return math.inf
    differentiate(pattern, work, x, bounded)
    if scoring:
        for j in range(len(x)):
            for k in range(len(x)):
                work.curvature[j, k] = 0.0
        score(pattern, work, x, bounded, len(work.weight) if linear else math.inf)
        if not linear:
            weigh(pattern, data.basis, work)
            _absorb(pattern, work)
            first = len(x) - len(data.basis)
            for j in range(len(data.basis)):
                for k in range(len(data.basis)):
                    work.curvature[first + j, first + k] = 2.0 * work.schur[j, k]
        for i in range(len(work.eta) if bounded > terms else 0):
            work.curvature[terms, terms] += data.size[i] / (math.exp(-work.eta[i]) + x[terms]) ** 2
    return deviance
