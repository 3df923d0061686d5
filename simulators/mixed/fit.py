"""Fit a mixed model, and ask questions of the fit."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ...core.errors import InputError, suggest
from .design import build_design
from .formula import parse
from .inference import MixedTest, chi_squared_test, covariance_of, wald_test
from .kernels.compiler import Floats
from .kernels.likelihood import NORMAL_REML
from .model import Model, Optimum

_FAMILIES = ("normal", "binomial", "poisson")
_OTHER_NAMES = {"gaussian": "normal", "linear": "normal", "logistic": "binomial"}
_SINGULAR = 1e-8  # lme4's isSingular, as a variance
_SLACK = 1e-4  # by which a nested model's deviance may fall below the full one's through rounding


def fit_mixed(
    formula: str,
    data: Any,
    family: Literal["normal", "binomial", "poisson"] = "normal",
    *,
    reml: bool = True,
) -> "MixedFit":
    """Fit a linear, logistic or Poisson mixed model with independent random effects.

    `formula` is in lme4's notation, as in ``"y ~ arm + (1 | doctor) + (0 + arm | therapist)"``.
    `data` is a DataFrame or a dictionary of arrays. A linear model is fitted by REML unless
    ``reml=False``; the others by maximum likelihood with the Laplace approximation, as by glmer.

    Data that chance can produce (separation, a constant outcome, an empty group, a variance of
    zero) give a flagged fit. Missing values and collinear fixed effects raise `InputError`.
    """
    chosen = _OTHER_NAMES.get(family, family)
    if chosen not in _FAMILIES:
        raise InputError(f"There is no family '{family}'. {suggest(str(family), _FAMILIES)}")
    if not isinstance(formula, str):
        raise InputError("The first argument is a formula, such as 'y ~ arm + (1 | cluster)'.")
    model = Model(build_design(parse(formula), data, chosen), chosen)
    return MixedFit(model, model.fit(list(range(len(model.design.names))), reml))


class MixedFit:
    """A fitted model. If `converged` is false, every figure is NaN and `problems` says why."""

    def __init__(self, model: Model, optimum: Optimum) -> None:
        self._model, self._optimum = model, optimum
        self.converged = not optimum.failure

    @cached_property
    def estimates(self) -> dict[str, float]:
        """The fixed effects, by name."""
        return self._by_name(self._optimum.coefficients().tolist() if self.converged else [])

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        variances = self._covariance.diagonal().tolist() if self.converged else []
        return self._by_name([math.sqrt(v) if v > 0 else math.nan for v in variances])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of the fixed effects, in the order of `estimates`."""
        matrix = np.full((len(self._model.design.names),) * 2, math.nan)
        if self.converged:
            matrix[np.ix_(self._optimum.columns, self._optimum.columns)] = self._covariance
        return matrix

    @cached_property
    def variances(self) -> dict[str, float]:
        """The variance components: ``cluster``, ``time | cluster`` for a slope, ``residual``."""
        model, linear = self._model, self._model.family == "normal"
        names = model.design.random
        if linear:
            names = [f"1 | {name}" if name == "residual" else name for name in names] + ["residual"]
        if not self.converged:
            return dict.fromkeys(names, math.nan)
        unit = self._optimum.residual_variance() if linear else 1.0
        values = [
            unit * ratio / scale**2 if ratio > _SINGULAR else 0.0
            for ratio, scale in zip(self._optimum.x.tolist(), model.scales.tolist(), strict=False)
        ]
        return dict(zip(names, [*values, unit], strict=False))

    @property
    def log_likelihood(self) -> float:
        """On lme4's scale. Of a REML fit, the restricted log-likelihood."""
        return self._model.constant - self._optimum.deviance / 2 if self.converged else math.nan

    @property
    def singular(self) -> bool:
        """Whether a variance is estimated as zero. Such a fit is still a valid one."""
        return 0.0 in self.variances.values()

    @property
    def problems(self) -> list[str]:
        """A sentence on each thing that is wrong or odd. It is empty for an ordinary fit."""
        design, optimum = self._model.design, self._optimum
        found = [optimum.failure] if optimum.failure else []
        found += design.notes
        for j, name in enumerate(design.names):
            if j not in optimum.columns:
                found.append(f"Empty group: '{name}' is constant, so it has no estimate.")
        for name, levels, variance in zip(
            design.random, self._model.levels, self.variances.values(), strict=False
        ):
            if not levels:
                found.append(f"Empty group: '{name}' applies to no observation.")
            elif variance == 0:
                found.append(f"Singular fit: the variance of '{name}' is estimated as zero.")
        return found

    def wald(self, effect: str | Sequence[str] | Mapping[str, float], null: float = 0) -> MixedTest:
        """The Wald test that `effect` equals `null`: t or F in a linear model, otherwise z.

        `effect` names a fixed effect or a term, or several to be tested jointly, or gives the
        weights of a contrast, as in ``{"arm[b]": 1, "arm[c]": -1}``.
        """
        names = self._model.design.names
        if isinstance(effect, Mapping):
            contrasts = np.zeros((1, len(names)))
            for name, weight in effect.items():
                if name not in names:
                    raise InputError(f"There is no fixed effect '{name}'. {suggest(name, names)}")
                contrasts[0, names.index(name)] = weight
            if not (contrasts.any() and np.isfinite(contrasts).all()):
                raise InputError("A contrast needs finite weights that are not all zero.")
            tested = np.flatnonzero(contrasts).tolist()
        else:
            tested = self._columns_of(effect)
            contrasts = np.eye(len(names))[tested]
        if not self._can_test(tested):
            return MixedTest()
        contrasts = contrasts[:, self._optimum.columns]
        return wald_test(self._model, self._optimum, self._covariance, contrasts, null)

    def likelihood_ratio(self, reduced: "str | Sequence[str] | MixedFit") -> MixedTest:
        """The likelihood-ratio test against the model without the named fixed effects or terms.

        Or give the fit of any model nested in this one. REML fits are refitted by maximum
        likelihood first. A test of a variance is conservative, as zero is on the boundary.
        """
        if isinstance(reduced, MixedFit):
            return self._compare(reduced)
        tested = self._columns_of(reduced)
        if not self._can_test(tested) or (full := self._maximum_likelihood).failure:
            return MixedTest()
        null = self._model.fit([j for j in full.columns if j not in tested], False, full)
        if null.deviance < full.deviance - _SLACK:  # so the full fit had found a lesser peak
            full = self._model.fit(full.columns, False, null)
        if null.failure or full.failure or null.deviance < full.deviance - _SLACK:
            return MixedTest()
        estimate = self.estimates[self._model.design.names[tested[0]]]
        return chi_squared_test(
            null.deviance - full.deviance, len(tested), estimate if len(tested) == 1 else math.nan
        )

    def __repr__(self) -> str:
        method = "REML" if self._optimum.data.likelihood == NORMAL_REML else "maximum likelihood"
        width = max(map(len, ["Fixed effect", *self.estimates, *self.variances]))
        lines = [
            f"Mixed model ({self._model.family}, {method}), "
            f"log-likelihood {self.log_likelihood:.3f}",
            f"{'Fixed effect':<{width}} {'estimate':>11} {'std. error':>11}",
        ]
        for name, estimate in self.estimates.items():
            lines.append(f"{name:<{width}} {estimate:>11.4g} {self.standard_errors[name]:>11.4g}")
        lines.append(f"{'Component':<{width}} {'variance':>11}")
        lines += [f"{name:<{width}} {value:>11.4g}" for name, value in self.variances.items()]
        return "\n".join(lines + self.problems)

    @cached_property
    def _covariance(self) -> Floats:
        return covariance_of(self._model, self._optimum)

    @cached_property
    def _maximum_likelihood(self) -> Optimum:
        if self._optimum.data.likelihood != NORMAL_REML:
            return self._optimum
        return self._model.fit(self._optimum.columns, False)

    def _by_name(self, values: list[float]) -> dict[str, float]:
        names = self._model.design.names
        named = dict.fromkeys(names, math.nan)
        for j, value in zip(self._optimum.columns, values, strict=False):
            named[names[j]] = value
        return named

    def _can_test(self, columns: list[int]) -> bool:
        return self.converged and all(j in self._optimum.columns for j in columns)

    def _columns_of(self, effects: str | Sequence[str]) -> list[int]:
        design = self._model.design
        columns: set[int] = set()
        for name in [effects] if isinstance(effects, str) else effects:
            if name in design.terms:
                columns.update(design.terms[name])
            elif name in design.names:
                columns.add(design.names.index(name))
            else:
                known = dict.fromkeys([*design.terms, *design.names])
                raise InputError(f"There is no fixed effect '{name}'. {suggest(str(name), known)}")
        if not columns:
            raise InputError("Name at least one fixed effect to test.")
        return sorted(columns)

    def _compare(self, reduced: "MixedFit") -> MixedTest:
        ours, theirs = self._model, reduced._model
        if ours.family != theirs.family or not (
            np.array_equal(ours.design.outcome, theirs.design.outcome)
            and np.array_equal(ours.design.size, theirs.design.size)
        ):
            raise InputError("The two models must have the same family and the same outcomes.")
        if len(ours.design.names) + ours.terms <= len(theirs.design.names) + theirs.terms:
            raise InputError("Call this on the fit of the larger model, and pass it the smaller.")
        full, null = self._maximum_likelihood, reduced._maximum_likelihood
        df = len(full.columns) + ours.terms - len(null.columns) - theirs.terms
        if df < 1 or full.failure or null.failure or null.deviance < full.deviance - _SLACK:
            return MixedTest()
        return chi_squared_test(null.deviance - full.deviance, df)
