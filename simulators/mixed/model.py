"""A model made ready for the kernels, and the optimum that they find."""

import math
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from ...core.arrays import AnyArray
from ...core.errors import InputError
from .design import Design, Outcome
from .effects import COLLINEAR, Effects
from .kernels.arrays import BINOMIAL, NEGATIVE_BINOMIAL, NORMAL_ML, NORMAL_REML, POISSON, Data
from .kernels.compiler import Floats
from .kernels.optimiser import HUGE, ZERO, minimise
from .kernels.structure import ROUNDING, number_distinct, orthonormalise

FAMILIES = {
    "normal": NORMAL_ML,
    "binomial": BINOMIAL,
    "poisson": POISSON,
    "negative binomial": NEGATIVE_BINOMIAL,
}
_ITERATIONS = 200
_TURNS = 12
_START = 0.3
_LARGEST_COUNT = 1e7
# On the logit or log scale, a standard error or a standard deviation this large is no estimate.
_SEPARATED_FIXED, _SEPARATED_RANDOM = 30.0, 10.0
_NO_DIFFERENCES, _NONE = np.zeros((0, 0)), np.zeros(0)
SEPARATION = "Separation: the fixed effects predict some outcomes perfectly."


@dataclass(slots=True)
class Optimum:
    """The fit of the fixed effects numbered `columns`, in the kernels' own coordinates.

    Under separation the likelihood is greatest at infinity. This is then its limit: the fit to the
    rows that are not predicted perfectly, and `unbounded` is the search that ran off.
    """

    columns: list[int]
    effects: Effects
    data: Data
    transform: Floats  # from the columns of X, and then a normal outcome, to `data.basis`
    x: Floats
    deviance: float = math.nan
    schur: Floats = field(default_factory=lambda: _NO_DIFFERENCES)
    failure: str = ""  # why the fit is not to be used
    unbounded: "Optimum | None" = None
    lost: Floats | None = None  # the directions, in its basis, that the other rows say nothing of

    @property
    def included(self) -> list[int]:
        """The fixed effects in the model, with those that have no finite estimate."""
        return (self.unbounded or self).columns

    @property
    def freedom(self) -> int:
        """The divisor of a linear model's residual sum of squares."""
        return len(self.data.size) - len(self.columns) * (self.data.likelihood == NORMAL_REML)

    @property
    def bounded(self) -> int:
        """How many of `x` cannot be negative."""
        return self.effects.terms + (self.data.likelihood == NEGATIVE_BINOMIAL)

    @property
    def variances(self) -> Floats:
        return self.x[: self.effects.terms]

    @property
    def entries(self) -> Floats:
        """The part of `x` that fills L."""
        return self.x[self.bounded : self.bounded + len(self.effects.entries)]

    def coefficients(self) -> Floats:
        p, transform = len(self.columns), self.transform
        if self.data.likelihood >= BINOMIAL:
            return self.x[len(self.x) - p :] @ transform
        estimates: Floats = self.schur[:p, p].dot(transform[:p, :p]) - transform[p, :p]
        return estimates / transform.item(-1)

    def residual_variance(self) -> float:
        """Of an observation with the mean weight."""
        return self.schur.item(-1) / self.transform.item(-1) ** 2 / self.freedom

    def finite(self, contrasts: Floats) -> AnyArray:
        """Which rows of `contrasts`, over all the fixed effects, have a finite estimate."""
        if self.unbounded is None or self.lost is None:
            return np.ones(len(contrasts), bool)
        weights = contrasts[:, self.included] @ self.unbounded.transform.T
        along: AnyArray = np.linalg.norm(weights @ self.lost.T, axis=1)
        return along <= 1e-6 * np.linalg.norm(weights, axis=1)  # type: ignore[no-any-return]


class Model:
    """What every fit to one data set shares, whichever of the fixed effects it includes."""

    def __init__(self, design: Design, outcome: Outcome, family: str) -> None:
        self.design, self.outcome, self.family = design, outcome, family
        table, values, size = design.table, outcome.values, outcome.size
        self.mean_weight, self._exceeding = 1.0, _NONE
        if outcome.weights is not None:
            size = size * outcome.weights
            values = values if family == "normal" else values * outcome.weights
        if family == "negative binomial":
            self._exceeding = _count_exceeding(outcome.values, size)
        if outcome.weights is not None or family == "binomial":
            table, values, size = _without_empty_rows(table, values, size)
        if family != "normal":
            table, values, size = _collapse(table, values, size)
        elif outcome.weights is not None:
            self.mean_weight = float(size.mean())
            size = size / self.mean_weight
        self._hold(table, values, size)

    def _hold(self, table: Floats, values: Floats, size: Floats) -> None:
        terms = len(self.design.random)
        if table is not self.design.table:  # group numbers must stay below the number of rows
            for t in range(terms):
                table[t] = number_distinct(table[t : t + 1].view(np.uint64))[0]
        self._table, self._values, self._size = table, values, size
        self._fixed, self._offset = table[2 * terms : -1], table[-1]
        self.effects = Effects.of(table[:terms], table[terms : 2 * terms], self.design.blocks)
        self._rough_predictor = None if self.family == "normal" else self._guess()

    def fit(
        self, columns: list[int], reml: bool, start: Optimum | None = None, limit: bool = False
    ) -> Optimum:
        """Fit the fixed effects numbered `columns`, less any that the data cannot tell apart.

        Args:
            columns: The fixed effects.
            reml: Whether a linear model is fitted by REML.
            start: The fit of a larger model, or of a smaller one that this one must improve on.
            limit: Whether these rows are what separation left, so that any column may be aliased.
        """
        p, n, linear = len(columns), len(self._size), self.family == "normal"
        basis = np.empty((p + linear, n))
        self._fixed.take(columns, axis=0, out=basis[:p], mode="clip")
        if linear:
            np.subtract(self._values, self._offset, out=basis[p])
        transform, kept = np.zeros((p + linear, p + linear)), np.empty(p + linear)
        orthonormalise(basis, self._size, transform, kept)
        shares = kept.tolist()
        for position in range(p):
            if shares[position] < COLLINEAR:
                if not limit:
                    self._refuse_collinear(columns[: position + 1])
                return self.fit(columns[:position] + columns[position + 1 :], reml, start, limit)

        likelihood = NORMAL_REML if linear and reml else FAMILIES[self.family]
        data = Data(likelihood, basis, self._values, self._size, self._offset, self._exceeding)
        optimum = self._starting_point(columns, data, transform, start)
        if (linear and shares[p] <= ROUNDING) or (not linear and self._rough_predictor is None):
            optimum.failure = "Constant outcome: it does not vary" + (
                ", or the fixed effects explain it exactly." if linear else "."
            )
            return optimum
        converged, trace, weight = _search(optimum)
        if linear:
            optimum.deviance -= 2 * optimum.freedom * math.log(transform[p, p])
            if reml:
                optimum.deviance -= 2 * sum(map(math.log, transform.diagonal()[:p].tolist()))
            optimum.failure = self._unidentified(optimum, trace.tolist())
        elif p and not weight.min() > 1e-3 and (rows := _perfectly_predicted(optimum)).any():
            if found := self._limit(optimum, rows):
                return found
            optimum.failure = "" if converged else SEPARATION
        if not (linear or optimum.failure):
            for t, variance in enumerate(optimum.variances.tolist()):
                if variance > _SEPARATED_RANDOM**2:
                    optimum.failure = (
                        f"Separation: the groups of '{self._name(optimum, t)}' predict the "
                        "outcomes almost perfectly."
                    )
        if not (converged or optimum.failure):
            optimum.failure = "No convergence: the search for the maximum likelihood stalled."
        return optimum

    @cached_property
    def constant(self) -> float:
        """The part of the log-likelihood that the deviance leaves out."""
        values, size, weights = self.outcome.values, self.outcome.size, self.outcome.weights
        if self.family == "normal":
            return 0.0 if weights is None else float(np.log(self._size).sum()) / 2
        if self.family == "binomial" and weights is not None and size.max() <= 1:
            values, size, weights = values * size * weights, size * weights, None
        parts = -scipy.special.gammaln(values + 1)
        if self.family == "binomial":
            parts += scipy.special.gammaln(size + 1) - scipy.special.gammaln(size - values + 1)
        return float(parts.sum() if weights is None else parts @ weights)

    def _guess(self) -> Floats | None:
        """A first guess at X beta, weighted so that the basis times it is its projection.

        It is None if the outcome is constant.
        """
        events, size, offset = float(self._values.sum()), self._size, self._offset
        total = float(size.sum())
        if self.family == "binomial":
            if events in (0, total):
                return None
            level = math.log(events / (total - events)) - float(size @ offset) / total
        elif events == 0 or not (np.ptp(self.outcome.values) or np.ptp(offset)):
            return None
        else:
            level = math.log(events) - float(np.logaddexp.reduce(offset + np.log(size)))
        return size * (level / total)

    def _starting_point(
        self, columns: list[int], data: Data, transform: Floats, start: Optimum | None
    ) -> Optimum:
        if start is not None and start.unbounded:
            start = None
        effects = start.effects if start else self.effects
        p = len(columns) * (data.likelihood >= BINOMIAL)
        first = [_START if levels else ZERO for levels in effects.levels]
        if data.likelihood == NEGATIVE_BINOMIAL:
            first.append(_START)
        x = np.array(first + [0.0] * (len(effects.entries) + p))
        nested, bounded = start is not None and len(start.columns) < len(columns), len(first)
        if start is not None:  # a dropped effect tends to swell the variances
            x[:bounded] = np.maximum(start.x[:bounded], ZERO if nested else x[:bounded])
            x[bounded : len(x) - p] = start.entries
        if p and start is not None and nested:
            predictor = start.x[len(x) - p :] @ start.data.basis
            x[-p:] = data.basis @ (predictor * self._size) / self._size.sum()
        elif p and self._rough_predictor is not None:
            x[-p:] = data.basis @ self._rough_predictor
        return Optimum(columns, effects, data, transform, x)

    def _limit(self, search: Optimum, candidates: AnyArray) -> Optimum | None:
        """The fit without those `candidates` that can be predicted perfectly, if any can.

        Their likelihood tends to 1 along directions that leave the other rows as they are.
        """
        basis = search.data.basis
        padded = np.vstack([basis[:, ~candidates].T, np.zeros((len(basis), len(basis)))])
        _, values, vectors = np.linalg.svd(padded, full_matrices=False)
        lost = vectors[values < COLLINEAR * math.sqrt(len(candidates))]
        rest = ~candidates | (np.linalg.norm(lost @ basis, axis=0) < 1e-6)
        if rest.all():
            return None
        if not rest.any():
            return replace(search, columns=[], deviance=0.0, unbounded=search, lost=lost)
        others = copy(self)
        others._hold(self._table.compress(rest, axis=1), self._values[rest], self._size[rest])
        found = others.fit(search.columns, False, limit=True)
        if found.unbounded or found.failure.startswith("Constant"):
            found.failure = SEPARATION
        found.unbounded, found.lost = search, lost
        return found

    def _name(self, optimum: Optimum, term: int) -> str:
        """The variance that has most to do with one of the kernels' terms."""
        return self.design.components[int(np.abs(optimum.effects.loading()[:, term]).argmax())]

    def _refuse_collinear(self, columns: list[int]) -> None:
        """The last of `columns` depends on the rest, as an empty group or cell can make it."""
        *earlier, last = columns
        values, design = self._fixed[last], self.design
        term = next(term for term in design.formula.fixed if last in design.terms[term.label])
        if len(term.variables) > 1 or not np.ptp(values):
            return
        others = self._fixed[earlier]
        others = others / np.linalg.norm(others, axis=1, keepdims=True)
        weights = np.linalg.lstsq(others.T, values / np.linalg.norm(values))[0]
        names = design.names
        culprits = [f"'{names[j]}'" for j, w in zip(earlier, weights, strict=True) if abs(w) > 1e-6]
        raise InputError(
            f"The fixed effects are rank deficient: '{names[last]}' is a linear combination of "
            f"{', '.join(culprits)}. Leave one of them out of the formula."
        )

    def _unidentified(self, optimum: Optimum, trace: list[float]) -> str:
        effects, variances = optimum.effects, optimum.variances.tolist()
        for block in effects.blocks:
            t, width = block.start, len(block)
            if effects.levels[t] * width >= len(self._size):
                name, sizes = self._name(optimum, t), np.bincount(effects.groups[t].astype(int))
                if width == 1 and not np.ptp(effects.covariates[t] ** 2):
                    return f"Not identified: '{name}' has one observation in each group."
                if width > 1 and sizes.max() <= width:
                    return f"Not identified: '{name}' has a random effect for each observation."
            for t in block:
                if variances[t] > HUGE:
                    name = self._name(optimum, t)
                    return f"No residual variance: the outcome does not vary within '{name}'."
                if variances[t] > ZERO and trace[t] * (1 + variances[t]) < 1e-6:
                    return (
                        "Not identified: the fixed effects leave nothing to estimate "
                        f"'{self._name(optimum, t)}' from."
                    )
        return ""


def _search(optimum: Optimum) -> tuple[bool, Floats, Floats]:
    """Move to the least deviance. Returns success, and the kernels' trace and weights there.

    L is a poor guide near some singular covariances. The search then starts again on other axes.
    """
    before = math.inf
    for turn in range(_TURNS + 1):
        effects = optimum.effects
        converged, optimum.deviance, optimum.schur, trace, weight, slope = minimise(
            effects.pattern, optimum.data, effects.room, optimum.x, _ITERATIONS, _NO_DIFFERENCES
        )
        if not effects.entries or turn == _TURNS or not optimum.deviance < before - 1e-7:
            break
        found = optimum.variances.tolist()
        if max(found) > HUGE or (converged and not effects.needs_turning(found)):
            break
        before, variances = optimum.deviance, optimum.variances
        optimum.effects, variances[:] = effects.turned(variances, optimum.entries, slope)
        optimum.entries[:] = 0.0
    return converged, trace, weight


def _perfectly_predicted(optimum: Optimum) -> AnyArray:
    """The rows with an extreme outcome whose linear predictor the search could not pin down."""
    data, effects = optimum.data, optimum.effects
    information = minimise(effects.pattern, data, effects.room, optimum.x, 0, _NO_DIFFERENCES)[2]
    values, vectors = np.linalg.eigh(np.nan_to_num(information))
    variances = np.square(vectors.T @ data.basis).T @ (1 / np.maximum(values, 1e-30))
    extreme = (data.outcome == 0) | ((data.likelihood == BINOMIAL) & (data.outcome == data.size))
    return extreme & (variances > _SEPARATED_FIXED**2)  # type: ignore[no-any-return]


def _count_exceeding(counts: Floats, weights: Floats) -> Floats:
    """The weight of the counts that are above 0, 1, 2 and so on."""
    if counts.max() > _LARGEST_COUNT:
        raise InputError(
            f"A negative binomial count can be at most {_LARGEST_COUNT:,.0f}, and one is "
            f"{counts.max():,.0f}. Fit a linear model to the logarithms."
        )
    return np.bincount(counts.astype(int), weights)[:0:-1].cumsum()[::-1].copy()


def _without_empty_rows(table: Floats, values: Floats, size: Floats) -> tuple[Floats, ...]:
    if size.all():
        return table, values, size
    if not size.any():
        raise InputError("There are no observations: every row has a weight or a total of zero.")
    return table.compress(size > 0, axis=1), values[size > 0], size[size > 0]


def _collapse(table: Floats, values: Floats, size: Floats) -> tuple[Floats, ...]:
    """Pool observations that share a linear predictor, which leaves the likelihood as it is."""
    cell, first = number_distinct(table.view(np.uint64))
    return table.take(first, axis=1), np.bincount(cell, values), np.bincount(cell, size)  # type: ignore[return-value]
