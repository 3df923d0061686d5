"""A model made ready for the kernels, and the optimum that they find."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.errors import InputError
from .design import Design
from .kernels.compiler import Floats
from .kernels.likelihood import BINOMIAL, NORMAL_ML, NORMAL_REML, POISSON, Data
from .kernels.optimiser import HUGE, ZERO, minimise
from .kernels.structure import ROUNDING, analyse, number_distinct, orthonormalise

_ITERATIONS = 200
_COLLINEAR = 1e-7  # the tolerance of R's lm
_START = 0.3
# On the logit or log scale, a standard error or a standard deviation this large is no estimate.
_SEPARATED_FIXED, _SEPARATED_RANDOM = 30.0, 10.0
NO_DIFFERENCES = np.zeros((0, 0))


@dataclass(slots=True)
class Optimum:
    """The fit of the fixed effects numbered `columns`, in the kernels' own coordinates."""

    columns: list[int]
    data: Data
    transform: Floats  # from the columns of X, and then a normal outcome, to `data.basis`
    x: Floats
    deviance: float = math.nan
    schur: Floats = field(init=False)
    failure: str = ""  # why the fit is not to be used

    @property
    def freedom(self) -> int:
        """The divisor of a linear model's residual sum of squares."""
        return len(self.data.size) - len(self.columns) * (self.data.likelihood == NORMAL_REML)

    def coefficients(self) -> Floats:
        p, transform = len(self.columns), self.transform
        if self.data.likelihood >= BINOMIAL:
            return self.x[len(self.x) - p :] @ transform
        estimates: Floats = self.schur[:p, p] @ transform[:p, :p] - transform[p, :p]
        return estimates / float(transform[p, p])

    def residual_variance(self) -> float:
        return self.schur.item(-1) / self.transform.item(-1) ** 2 / self.freedom


class Model:
    """What every fit to one data set shares, whichever of the fixed effects it includes."""

    def __init__(self, design: Design, family: str) -> None:
        self.design, self.family = design, family
        self.terms = terms = len(design.random)
        table, outcome, size = design.table, design.outcome, design.size
        if family != "normal":
            table, outcome, size = _collapse(table, outcome, size, terms)
        self._fixed, self._offset = table[2 * terms : -1], table[-1]
        self._outcome, self._size = outcome, size
        self.scales = np.empty(terms)
        self._slopes = table[terms : 2 * terms]
        self.pattern = analyse(table[:terms], self._slopes, self.scales)
        self.levels: list[int] = self.pattern.levels.tolist()

    def fit(self, columns: list[int], reml: bool, start: Optimum | None = None) -> Optimum:
        """Fit the fixed effects numbered `columns`, less any that are constant.

        `start` is the fit of a larger model, or of a smaller one that this one must improve on.
        """
        p, n, linear = len(columns), len(self._size), self.family == "normal"
        basis = np.empty((p + linear, n))
        self._fixed.take(columns, axis=0, out=basis[:p], mode="clip")
        if linear:
            np.subtract(self._outcome, self._offset, out=basis[p])
        transform, kept = np.zeros((p + linear, p + linear)), np.empty(p + linear)
        orthonormalise(basis, self._size, transform, kept)
        shares = kept.tolist()
        for position in range(p):
            if shares[position] < _COLLINEAR:
                self._refuse_unless_constant(columns[: position + 1])
                return self.fit(columns[:position] + columns[position + 1 :], reml, start)

        if linear:
            likelihood = NORMAL_REML if reml else NORMAL_ML
        else:
            likelihood = BINOMIAL if self.family == "binomial" else POISSON
        data = Data(likelihood, basis, self._outcome, self._size, self._offset)
        optimum = Optimum(columns, data, transform, np.zeros(self.terms + (0 if linear else p)))
        if (linear and shares[p] <= ROUNDING) or (not linear and self._is_constant):
            optimum.failure = "Constant outcome: it does not vary" + (
                ", or the fixed effects explain it exactly." if linear else "."
            )
            return optimum
        x = optimum.x
        x[: self.terms] = [_START if levels else ZERO for levels in self.levels]
        nested = start is not None and len(start.columns) < p
        if start is not None:  # a dropped effect tends to swell the variances
            x[: self.terms] = np.maximum(start.x[: self.terms], ZERO if nested else x[: self.terms])
        if start is not None and nested and not linear:
            predictor = start.x[self.terms :] @ start.data.basis
            x[self.terms :] = basis @ (predictor * self._size) / self._size.sum()
        elif not linear:
            x[self.terms :] = basis @ self._rough_predictor
        converged, optimum.deviance, optimum.schur, trace, weight = minimise(
            self.pattern, data, x, _ITERATIONS, NO_DIFFERENCES
        )
        if linear:
            optimum.deviance -= 2 * optimum.freedom * math.log(transform[p, p])
            if reml:
                optimum.deviance -= 2 * sum(map(math.log, transform.diagonal()[:p].tolist()))
            optimum.failure = self._unidentified(x.tolist(), trace.tolist())
        else:
            optimum.failure = self._separation(optimum, weight)
        if not (converged or optimum.failure):
            optimum.failure = "No convergence: the search for the maximum likelihood stalled."
        return optimum

    @cached_property
    def constant(self) -> float:
        """The part of the log-likelihood that the deviance leaves out."""
        if self.family == "normal":
            return 0.0
        outcome, size = self.design.outcome, self.design.size
        if max(outcome.max(), size.max()) <= 1:
            return 0.0
        from scipy.special import gammaln

        total = -gammaln(outcome + 1).sum()
        if self.family == "binomial":
            total += (gammaln(size + 1) - gammaln(size - outcome + 1)).sum()
        return float(total)

    @cached_property
    def _is_constant(self) -> bool:
        events = self._outcome.sum()
        if self.family == "binomial":
            return bool(events == 0 or events == self._size.sum())
        return bool(events == 0 or not (np.ptp(self.design.outcome) or np.ptp(self._offset)))

    @cached_property
    def _rough_predictor(self) -> Floats:
        """A first guess at X beta, weighted so that the basis times it is its projection."""
        events, size, offset = float(self._outcome.sum()), self._size, self._offset
        total = float(size.sum())
        centre = float(size @ offset) / total
        if self.family == "binomial":
            level = math.log(events / (total - events)) - centre
        else:
            level = math.log(events) - float(np.logaddexp.reduce(offset + np.log(size)))
        return size * (level / total)

    def _refuse_unless_constant(self, columns: list[int]) -> None:
        """The last of `columns` depends on the rest. Only an empty group may cause that."""
        *earlier, last = columns
        values, names = self._fixed[last], self.design.names
        if not np.ptp(values):
            return
        others = self._fixed[earlier]
        others = others / np.linalg.norm(others, axis=1, keepdims=True)
        weights = np.linalg.lstsq(others.T, values / np.linalg.norm(values))[0]
        culprits = [f"'{names[j]}'" for j, w in zip(earlier, weights, strict=True) if abs(w) > 1e-6]
        raise InputError(
            f"The fixed effects are rank deficient: '{names[last]}' is a linear combination of "
            f"{', '.join(culprits)}. Leave one of them out of the formula."
        )

    def _unidentified(self, variances: list[float], trace: list[float]) -> str:
        for t, name in enumerate(self.design.random):
            if variances[t] > HUGE:
                return f"No residual variance: the outcome does not vary within '{name}'."
            if self.levels[t] == len(self._size) and not np.ptp(self._slopes[t] ** 2):
                return f"Not identified: '{name}' has one observation in each group."
            if variances[t] > ZERO and trace[t] * (1 + variances[t]) < 1e-6:
                return f"Not identified: the fixed effects leave nothing to estimate '{name}' from."
        return ""

    def _separation(self, optimum: Optimum, weight: Floats) -> str:
        if optimum.columns and not weight.min() > 1e-3:
            basis = optimum.data.basis
            information = minimise(self.pattern, optimum.data, optimum.x, 0, NO_DIFFERENCES)[2]
            values, vectors = np.linalg.eigh(np.nan_to_num(information))
            variances = np.square(vectors.T @ basis).T @ (1 / np.maximum(values, 1e-30))
            if variances.max() > _SEPARATED_FIXED**2:
                return "Separation: the fixed effects predict some outcomes perfectly."
        for name, variance in zip(self.design.random, optimum.x.tolist(), strict=False):
            if variance > _SEPARATED_RANDOM**2:
                return f"Separation: the groups of '{name}' predict the outcomes almost perfectly."
        return ""


def _collapse(
    table: Floats, outcome: Floats, size: Floats, terms: int
) -> tuple[Floats, Floats, Floats]:
    """Pool observations that share a linear predictor, which leaves the likelihood as it is."""
    if not size.all():
        if not size.any():
            raise InputError("There are no observations: every row has no events or non-events.")
        table, outcome, size = table.compress(size > 0, axis=1), outcome[size > 0], size[size > 0]
    cell, first = number_distinct(table.view(np.uint64))
    pooled = table.take(first, axis=1)
    for t in range(terms):  # group numbers must stay below the number of rows
        pooled[t] = number_distinct(pooled[t : t + 1].view(np.uint64))[0]
    return pooled, np.bincount(cell, outcome), np.bincount(cell, size)  # type: ignore[return-value]
