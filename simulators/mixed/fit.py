"""Fit a mixed model, and ask questions of the fit."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from ...core.errors import InputError, suggest
from ..notices import notify
from .columns import Columns
from .design import build_design, read_outcome
from .effects import SINGULAR
from .factors import exported
from .formula import parse
from .inference import MixedTest, chi_squared_test, covariance_of, wald_test
from .kernels.arrays import NORMAL_REML
from .kernels.compiler import Floats
from .model import FAMILIES, SEPARATION, Model, Optimum
from .names import columns_of, effect_number
from .simulation import Truth, simulate

_OTHER_NAMES = {"gaussian": "normal", "linear": "normal", "logistic": "binomial"}
_OTHER_NAMES |= dict.fromkeys(["negativebinomial", "negbin", "nbinom", "nb"], "negative binomial")
_SLACK = 1e-4  # by which a nested model's deviance may fall below the full one's through rounding


class MixedModelWarning(UserWarning):
    """A fit or a test has no result, or may not mean what was intended."""


def fit_mixed(
    formula: str,
    data: Any,
    family: Literal["normal", "binomial", "poisson", "negative binomial"] = "normal",
    *,
    reml: bool = True,
    weights: Any = None,
) -> "MixedFit":
    """Fit a linear, logistic, Poisson or negative binomial mixed model, as lme4 would.

    Data that chance can produce (separation, a constant outcome, an empty group, a variance of
    zero) give a flagged fit, and a run counts the fits and tests that have no result. Missing
    values and collinear main effects raise `InputError`.

    Args:
        formula: In lme4's notation, as in ``"y ~ arm * time + (time | person)"``.
        data: A DataFrame or a dictionary of arrays.
        family: Any but the normal is fitted with the Laplace approximation, as by glmer.
        reml: Whether a linear model is fitted by REML, and not by maximum likelihood.
        weights: A column's name, or an array. They are precisions in a linear model, and in the
            others the number of observations that each row stands for.

    Returns:
        The fit, with its estimates, tests and a way to simulate new outcomes.

    Raises:
        InputError: The formula cannot be read, or the data do not suit it.

    Example:
        >>> fit = fit_mixed("y ~ arm + (1 | site)", data)
        >>> fit.wald("arm").p_value < 0.05
    """
    chosen = str(family)
    if chosen not in FAMILIES:
        chosen = re.sub(r"[\W_]", "", chosen.lower())
        if (chosen := _OTHER_NAMES.get(chosen, chosen)) not in FAMILIES:
            raise InputError(f"There is no family '{family}'. {suggest(str(family), FAMILIES)}")
    if not isinstance(formula, str):
        raise InputError("The first argument is a formula, such as 'y ~ arm + (1 | cluster)'.")
    parsed, columns = parse(formula), Columns(data)
    outcome = read_outcome(parsed, columns, chosen, weights)
    model = Model(build_design(parsed, columns), outcome, chosen)
    fit = MixedFit(model, model.fit(list(range(len(model.design.names))), reml))
    for caution in columns.cautions:
        notify(caution, MixedModelWarning)
    if not fit.converged:
        text = "A fit did not converge, so its figures are NaN, which never rejects. "
        still = " Only likelihood_ratio() has a result." if not fit._optimum.failure else ""
        notify(text + fit._failure + still, MixedModelWarning)
    elif fit._optimum.unbounded:
        notify(fit._separation, MixedModelWarning)
    return fit


class MixedFit:
    """A fitted mixed model, as `fit_mixed` returns it.

    Attributes:
        converged: If false, every figure is NaN and `problems` says why.

    Example:
        >>> fit = fit_mixed("y ~ arm + (1 | site)", data)
        >>> print(fit.estimates["arm"], fit.standard_errors["arm"], fit.variances["site"])
    """

    def __init__(self, model: Model, optimum: Optimum) -> None:
        self._model, self._optimum = model, optimum
        # Separation may leave no two groups to compare. Only the likelihood is then of use.
        emptied = optimum.unbounded and len(optimum.columns) < 2
        self._failure = optimum.failure or (SEPARATION if emptied else "")
        self.converged = not self._failure

    @cached_property
    def estimates(self) -> dict[str, float]:
        """The fixed effects, by name."""
        return self._by_name(self._optimum.coefficients().tolist() if self.converged else [])

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """The standard errors of the fixed effects, by name."""
        variances = self._covariance.diagonal().tolist() if self.converged else []
        return self._by_name([math.sqrt(v) if v > 0 else math.nan for v in variances])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of the fixed effects, in the order of `estimates`."""
        matrix = np.full((len(self._model.design.names),) * 2, math.nan)
        if self.converged:
            matrix[np.ix_(self._optimum.columns, self._optimum.columns)] = self._covariance
            matrix[self._separated] = matrix[:, self._separated] = math.nan
        return matrix

    @property
    def baselines(self) -> dict[str, str]:
        """The level of each factor with which its other levels are compared."""
        return dict(self._model.design.baselines)

    @cached_property
    def variances(self) -> dict[str, float]:
        """The variance components: ``cluster``, ``time | cluster`` for a slope, ``residual``."""
        model = self._model
        found = dict(zip(model.design.components, self._random.diagonal().tolist(), strict=True))
        if model.family == "normal":
            unit = self._optimum.residual_variance() if self.converged else math.nan
            found["residual"] = unit * model.mean_weight
        return found

    @cached_property
    def correlations(self) -> dict[str, float]:
        """Between random effects, as ``intercept, time | person``. NaN if one does not vary."""
        design, covariance, found = self._model.design, self._random, {}
        for t, u in [(t, u) for block in design.blocks for t in block for u in block if t < u]:
            (first, group), (second, _) = design.random[t], design.random[u]
            product = covariance[t, t] * covariance[u, u]
            value = covariance[t, u] / math.sqrt(product) if product > 0 else math.nan
            found[f"{first}, {second} | {group}"] = float(np.clip(value, -1, 1))
        return found

    @property
    def dispersion(self) -> float:
        """1 / theta of glmer.nb: a count with mean m has the variance m (1 + dispersion m)."""
        if not self.converged or self._model.family in ("normal", "binomial"):
            return math.nan
        fitted = self._optimum.x[self._optimum.effects.terms : self._optimum.bounded]
        return float(fitted[fitted > SINGULAR].sum())

    @property
    def log_likelihood(self) -> float:
        """On lme4's scale. Of a REML fit, the restricted log-likelihood."""
        return self._model.constant - self._optimum.deviance / 2 if self.converged else math.nan

    @property
    def singular(self) -> bool:
        """Whether a variance is zero or a correlation perfect. Such a fit is still a valid one."""
        flat = bool((self._optimum.variances <= SINGULAR).any())
        return self.converged and (flat or 0.0 in self.variances.values())

    @property
    def problems(self) -> list[str]:
        """A sentence on each thing that is wrong or odd. It is empty for an ordinary fit."""
        design, optimum = self._model.design, self._optimum
        found = [self._failure or self._separation] if self._failure or optimum.unbounded else []
        found += [*design.columns.empty_levels(), *design.columns.notes, *design.columns.cautions]
        terms = len(design.random)
        for j, name in enumerate(design.names):
            if j not in optimum.included:
                cause = "aliased with others" if np.ptp(design.table[2 * terms + j]) else "constant"
                found.append(f"Empty group: '{name}' is {cause}, so it has no estimate.")
        names = design.components
        for block in design.blocks:
            zeros = [t for t in block if self._random[t, t] == 0]
            for t in zeros:
                if design.table[terms + t].any():
                    found.append(
                        f"Singular fit: the variance of '{names[t]}' is estimated as zero."
                    )
            found += [
                f"Empty group: '{names[t]}' applies to no observation."
                for t in block
                if not design.table[terms + t].any()
            ]
            if self.converged and not zeros and not self._has_full_rank(block):
                group = design.random[block.start][1]
                found.append(f"Singular fit: the effects of '{group}' are perfectly correlated.")
        return list(dict.fromkeys(found))

    def wald(self, effect: str | Sequence[str] | Mapping[str, float], null: float = 0) -> MixedTest:
        """The Wald test that `effect` equals `null`: t or F in a linear model, otherwise z.

        Args:
            effect: A fixed effect or a term, or several to be tested jointly, or the weights of a
                contrast, as in ``{"arm[b]": 1, "arm[c]": -1}``.
            null: Its value under the null hypothesis.

        Returns:
            The test, whose figures are NaN if the data allow none.

        Raises:
            InputError: The model has no such effect.
        """
        design, optimum = self._model.design, self._optimum
        if isinstance(effect, Mapping):
            contrasts = np.zeros((1, len(design.names)))
            for name, weight in effect.items():
                contrasts[0, effect_number(design, name)] = weight
            if not (contrasts.any() and np.isfinite(contrasts).all()):
                raise InputError("A contrast needs finite weights that are not all zero.")
            tested = np.flatnonzero(contrasts).tolist()
        else:
            tested = columns_of(design, effect, optimum.included)
            contrasts = np.zeros((len(tested), len(design.names)))
            for row, j in enumerate(tested):
                contrasts[row, j] = 1.0
        if not self.converged or not all(j in optimum.included for j in tested):
            return self._no_test(effect, "The data have no such group.")
        if optimum.unbounded and not optimum.finite(contrasts).all():
            return self._no_test(effect, f"{SEPARATION} A likelihood-ratio test is still valid.")
        test = wald_test(optimum, self._covariance, contrasts.take(optimum.columns, axis=1), null)
        return test if test.converged else self._no_test(effect, "It has no standard error.")

    def likelihood_ratio(self, reduced: "str | Sequence[str] | MixedFit") -> MixedTest:
        """The likelihood-ratio test against a smaller model. It stays valid under separation.

        REML fits are refitted by maximum likelihood first. A test of a variance is conservative,
        as zero is on the boundary.

        Args:
            reduced: The fixed effects or terms to leave out, or the fit of any nested model.

        Returns:
            The test, whose figures are NaN if the data allow none.

        Raises:
            InputError: The model has no such effect, or the two fits cannot be compared.
        """
        if isinstance(reduced, MixedFit):
            return self._compare(reduced)
        model, optimum = self._model, self._optimum
        tested = columns_of(model.design, reduced, optimum.included)
        if optimum.failure or not all(j in optimum.included for j in tested):
            return self._no_test(reduced, "The data have no such group.")
        if (full := self._maximum_likelihood).failure:
            return self._no_test(reduced, full.failure)
        null = model.fit([j for j in full.included if j not in tested], False, full)
        if null.deviance < full.deviance - _SLACK:  # so the full fit had found a lesser peak
            full = model.fit(full.included, False, null)
        if failure := _cannot_compare(full, null):
            return self._no_test(reduced, failure)
        estimate = self._estimate(tested[0]) if len(tested) == 1 else math.nan
        return chi_squared_test(null.deviance - full.deviance, len(tested), estimate)

    def simulate(
        self,
        rng: np.random.Generator,
        data: Any = None,
        *,
        groups: Mapping[str, int] | None = None,
        within: Mapping[str, int] | None = None,
        effects: Mapping[str, float] | None = None,
        variances: Mapping[str, float] | None = None,
    ) -> dict[str, Any]:
        """A new data set from this model, with new random effects, for `fit_mixed` to analyse.

        Args:
            rng: The source of random numbers.
            data: The predictors and groups of the new design. By default, those that were fitted.
            groups: How many groups to have, as in ``{"person": 60}``. Those in the data are
                copied, or left out, in a way that keeps the arms in proportion.
            within: How many rows each group is to have, as in ``{"cluster": 25}``, likewise.
            effects: Fixed effects to use in place of their `estimates`.
            variances: Values to use in place of the fit's `variances`. Correlations are kept.

        Returns:
            An array for each variable of the formula.

        Raises:
            InputError: The fit did not converge, or a name is unknown.
        """
        if not self.converged:
            raise InputError(f"A fit that did not converge cannot be simulated. {self._failure}")
        design, included = self._model.design, self._optimum.included
        coefficients = [v if j in included else 0.0 for j, v in enumerate(self.estimates.values())]
        residual = self.variances.get("residual", math.nan)
        truth = Truth(np.array(coefficients), self._random, residual, self.dispersion)
        truth = truth.changed(design, effects or {}, variances or {})
        return simulate(rng, self._model, truth, data, groups or {}, within or {})

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the call, so that a simulator that holds a pilot's fit has a lasting identity."""
        model, reml = self._model, self._optimum.data.likelihood == NORMAL_REML
        data = {name: exported(values) for name, values in model.design.columns.read.items()}
        refit = partial(fit_mixed, reml=reml, weights=model.outcome.weighted_by or None)
        return refit, (model.design.formula.text, data, model.family)

    def __repr__(self) -> str:
        method = "REML" if self._optimum.data.likelihood == NORMAL_REML else "maximum likelihood"
        width = max(
            map(len, ["Fixed effect", *self.estimates, *self.variances, *self.correlations])
        )
        lines = [
            f"Mixed model ({self._model.family}, {method}), "
            f"log-likelihood {self.log_likelihood:.3f}",
            f"{'Fixed effect':<{width}} {'estimate':>11} {'std. error':>11}",
        ]
        for name, estimate in self.estimates.items():
            lines.append(f"{name:<{width}} {estimate:>11.4g} {self.standard_errors[name]:>11.4g}")
        for heading, values in [("variance", self.variances), ("correlation", self.correlations)]:
            if values:
                lines.append(f"{'Component':<{width}} {heading:>11}")
            lines += [f"{name:<{width}} {value:>11.4g}" for name, value in values.items()]
        if self._model.family == "negative binomial":
            lines.append(f"{'Dispersion':<{width}} {self.dispersion:>11.4g}")
        lines += [f"The baseline of '{name}' is '{x}'." for name, x in self.baselines.items()]
        return "\n".join(lines + self.problems)

    @cached_property
    def _covariance(self) -> Floats:
        return covariance_of(self._optimum)

    @cached_property
    def _root(self) -> Floats:
        return self._optimum.effects.root(self._optimum.variances, self._optimum.entries)

    @cached_property
    def _random(self) -> Floats:
        """The covariance of all the random terms in a group."""
        if not self.converged:
            return np.full((len(self._model.design.random),) * 2, math.nan)
        unit = self._optimum.residual_variance() if self._model.family == "normal" else 1.0
        return unit * (self._root @ self._root.T)

    def _has_full_rank(self, block: range) -> bool:
        return int(self._root[block].any(axis=0).sum()) == len(block)

    @cached_property
    def _maximum_likelihood(self) -> Optimum:
        if self._optimum.data.likelihood != NORMAL_REML:
            return self._optimum
        return self._model.fit(self._optimum.columns, False)

    @cached_property
    def _separated(self) -> list[int]:
        """The fixed effects that have no finite estimate."""
        finite = self._optimum.finite(np.eye(len(self._model.design.names)))
        return [j for j, is_finite in enumerate(finite.tolist()) if not is_finite]

    @property
    def _separation(self) -> str:
        terms = self._model.design.terms.items()
        names = [f"'{name}'" for name, columns in terms if set(columns) & set(self._separated)]
        return (
            "Separation: some outcomes are predicted perfectly, so an effect of "
            f"{', '.join(names)} has no finite estimate. Tests of the other effects are valid."
        )

    def _estimate(self, column: int) -> float:
        search = self._optimum.unbounded
        if search and column in self._separated:
            return math.copysign(math.inf, search.coefficients()[search.columns.index(column)])
        return self.estimates[self._model.design.names[column]]

    def _by_name(self, values: list[float]) -> dict[str, float]:
        names = self._model.design.names
        if len(values) == len(names) and not self._optimum.unbounded:
            return dict(zip(names, values, strict=True))
        named = dict.fromkeys(names, math.nan)
        for j, value in zip(self._optimum.columns, values, strict=False):
            if not (self._optimum.unbounded and j in self._separated):
                named[names[j]] = value
        return named

    def _no_test(self, effects: Any, reason: str) -> MixedTest:
        if self.converged:  # otherwise the fit itself was counted
            names = ", ".join(map(repr, [effects] if isinstance(effects, str) else effects))
            text = f"A test of {names} has a p-value of NaN, which never rejects. {reason}"
            notify(text, MixedModelWarning)
        return MixedTest()

    def _compare(self, reduced: "MixedFit") -> MixedTest:
        ours, theirs = self._model, reduced._model
        if ours.family != theirs.family or not all(
            np.array_equal(getattr(ours.outcome, part), getattr(theirs.outcome, part))
            for part in ("values", "size", "weights")
        ):
            raise InputError(
                "The two models must have the same family, the same outcomes and the same weights."
            )
        extra = ours.design.covariances - theirs.design.covariances
        if len(ours.design.names) + extra <= len(theirs.design.names):
            raise InputError("Call this on the fit of the larger model, and pass it the smaller.")
        full, null = self._maximum_likelihood, reduced._maximum_likelihood
        df = len(full.included) - len(null.included) + extra
        failure = _cannot_compare(full, null) or ("The data have no such group." if df < 1 else "")
        if failure:
            return self._no_test("two fits", failure) if reduced.converged else MixedTest()
        return chi_squared_test(null.deviance - full.deviance, df)


def _cannot_compare(full: Optimum, null: Optimum) -> str:
    better = null.deviance < full.deviance - _SLACK
    return full.failure or null.failure or ("The smaller model fits better." if better else "")
