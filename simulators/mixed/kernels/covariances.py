"""The deviance's gradient and approximate Hessian in the variances and in L."""

import math

from .algebra import copy, dot, solve_rows
from .arrays import Work
from .compiler import Floats, kernel
from .structure import Pattern


@kernel
def differentiate(pattern: Pattern, work: Work, x: Floats, first: int) -> None:
    """The gradient in the variances, and in the entries of L, which start at ``x[first]``."""
    modes, precision = work.modes, work.precision
    for t in range(len(work.trace)):
        work.trace[t] = work.square[t] = work.gradient[t] = 0.0
    for g in range(len(modes)):
        t = pattern.term[g]
        trace = (1.0 - work.inverse[pattern.start[g]] * precision[g]) * precision[g]
        scaled = modes[g] * precision[g]
        work.trace[t] += trace
        work.square[t] += scaled * scaled
        work.gradient[t] += trace - scaled * (scaled - work.step[g] * precision[g])
    _differentiate_mixing(pattern, work, work.mixing, x, first)


@kernel
def _differentiate_mixing(
    pattern: Pattern, work: Work, mixing: Floats | None, x: Floats, first: int
) -> None:
    if mixing is None:
        return
    width, modes, slope = pattern.width, work.modes, work.slope
    for t in range(len(width)):
        for u in range(t, t + width[t]):
            slope[u, t] = work.gradient[t] if u == t else 0.0
    for g in range(len(modes)):
        t = pattern.term[g]
        for gap in range(1, width[t]):
            h = g + gap
            moment = work.inverse[pattern.start[g] + gap] + modes[g] * modes[h]
            moment -= 0.5 * (modes[g] * work.step[h] + modes[h] * work.step[g])
            slope[t + gap, t] -= moment * work.precision[g] * work.precision[h]
    for t in range(len(width)):
        for u in range(t + 1, t + width[t]):
            work.gradient[first] = 0.0
            for v in range(u, t + width[t]):
                work.gradient[first] += 2.0 * x[t] * mixing[1, v, u] * slope[v, t]
            first += 1


@kernel
def score(pattern: Pattern, work: Work, x: Floats, first: int, freedom: float) -> None:
    """Approximate the Hessian.

    This is the average information (Gilmour et al. 1995), rescaled so that it equals Fisher's in
    a balanced design, where one step then takes independent variances to their optimum. A row of
    `work.pull` is the covariance's derivative in one parameter, times ``b / s``, over ``s``.
    """
    terms, term, modes, precision = len(work.trace), pattern.term, work.modes, work.precision
    trace, curvature, pull, rest = work.trace, work.curvature, work.pull, work.mixed
    rescale, squares = work.rescale, work.squares
    for t in range(terms):
        for g in range(len(modes)):
            pull[t, g] = modes[g] * precision[g] * precision[g] if term[g] == t else 0.0
        rescale[t] = math.sqrt(abs(trace[t]) / (work.square[t] + 1e-12))
        squares[t] = work.square[t] * rescale[t]
        # Keep it positive where the data say nothing of a parameter, or cannot tell two apart.
        least = 1e-3 * trace[t] * trace[t] / (pattern.levels[t] + 1) + 1e-9 / (1 + x[t] * x[t])
        curvature[t, t] = least
    _pull_mixing(pattern, work, work.mixing, x, first)
    for j in range(len(pull)):
        copy(work.drift[j], pull[j])
    solve_rows(pattern.start, pattern.row, work.factor, work.drift)
    for j in range(len(pull)):
        drift = work.drift[j]
        for g in range(len(modes)):
            rest[g] = pull[j, g] * x[term[g]] - drift[g]
        a = j if j < terms else first + j - terms
        for k in range(j + 1):
            b = k if k < terms else first + k - terms
            value = dot(rest, pull[k]) * rescale[j] * rescale[k] - squares[j] * squares[k] / freedom
            if j == k:
                value = curvature[a, a] + abs(value) * 1.0001
            curvature[a, b] = curvature[b, a] = value


@kernel
def _pull_mixing(
    pattern: Pattern, work: Work, mixing: Floats | None, x: Floats, first: int
) -> None:
    if mixing is None:
        return
    modes, precision, pull, rescale = work.modes, work.precision, work.pull, work.rescale
    j = len(work.trace)
    for t in range(len(work.trace)):
        for u in range(t + 1, t + pattern.width[t]):
            for g in range(len(modes)):
                if pattern.term[g] == t:
                    pull[j, g] = 0.0
                    for gap in range(u - t, pattern.width[t]):
                        share = mixing[1, t + gap, u] * x[t] * precision[g] * precision[g + gap]
                        pull[j, g] += share * modes[g + gap] * rescale[t + gap]
                        pull[j, g + gap] = share * modes[g] * rescale[t]
            rescale[j], work.squares[j] = 1.0, dot(pull[j], modes)
            least = (
                1e-3 * x[t] * x[t] * abs(work.trace[t] * work.trace[u]) / (pattern.levels[t] + 1)
            )
            # L enters the covariance twice, which bends the deviance where it slopes upward.
            bend = 2.0 * x[t] * work.slope[u, u] if work.slope[u, u] > 0.0 else 0.0
            work.curvature[first, first] = bend + least + 1e-7
            j, first = j + 1, first + 1
