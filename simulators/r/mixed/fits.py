"""Answer fit.R's questions about a model whose matrices R has made.

A request is all numbers: the question, the count of its details and those, then the model's shape
(see `_read_model`) and its columns. An answer is `ANSWERED` and the figures, or `LEFT_TO_LME4`.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from ....core.errors import InputError
from ...mixed.columns import Columns
from ...mixed.design import Design, read_outcome
from ...mixed.effects import SINGULAR
from ...mixed.fit import MixedFit, MixedModelWarning
from ...mixed.formula import parse
from ...mixed.inference import covariance_given_variances, covariance_of, satterthwaite
from ...mixed.kernels.compiler import Floats
from ...mixed.kernels.structure import all_finite
from ...mixed.model import FAMILIES, Model, Optimum
from ...notices import notify

FIT, LIKELIHOOD, VARIANCES, PROFILE = range(4)
ANSWERED, LEFT_TO_LME4, COMPARE = range(3)
_SHAPE = 8  # the numbers before the widths of the random terms
_identity = cache(np.eye)
_DOUBLINGS = 12  # of a Wald interval, in search of the end of a profile interval


class _NoFit(Exception):
    """The data are awkward. lme4 then decides the trial, as it would have without us."""


def answer(request: Floats, comparing: bool) -> list[float]:
    """The answer to a request. If `comparing`, R is to fit the model with lme4 as well."""
    question, count = map(int, request[:2].tolist())
    details = request[2 : 2 + count].tolist()
    try:
        model, allow_for_variances = _read_model(request[2 + count :])
        columns = list(range(len(model.design.names)))
        optimum = _fit(model, columns, reml=question != PROFILE and bool(details[0]))
        if question == FIT:
            figures = _figures(model, optimum, allow_for_variances)
        elif question == LIKELIHOOD:
            figures = [MixedFit(model, optimum).log_likelihood]
        elif question == VARIANCES:
            figures = MixedFit(model, optimum)._random.ravel().tolist()
        else:
            level, *effects = details
            figures = [end for j in effects for end in _profile(model, optimum, int(j), level)]
    except (_NoFit, InputError) as error:
        cause = str(error).partition(":")[0] if isinstance(error, _NoFit) else "Unsuitable outcome"
        notify(f"tf_fit_mixed() left a fit to lme4, which is slower. {cause}.", MixedModelWarning)
        return [COMPARE if comparing else LEFT_TO_LME4]
    return [COMPARE if comparing else ANSWERED, *figures]


def _read_model(numbers: Floats) -> tuple[Model, bool]:
    shape = map(int, numbers[:_SHAPE].tolist())
    family_number, allow_for_variances, rows, fixed, outcomes, weighted, fewest, blocks = shape
    widths = tuple(map(int, numbers[_SHAPE : _SHAPE + blocks].tolist()))
    table = numbers[_SHAPE + blocks :].reshape(-1, rows).copy()
    if not all_finite(table.ravel()):
        raise _NoFit("Infinite values")
    if weighted and not table[-1].min() > 0:  # lme4 counts those of 0 in its degrees of freedom
        raise _NoFit("Weights that are not positive")
    if fewest < 2:
        raise _NoFit("Only one group")
    end, family = 2 * sum(widths) + fixed + 1, list(FAMILIES)[family_number]
    formula = parse("y ~ 0" if outcomes == 1 else "cbind(y, others) ~ 0")
    columns = Columns({"y": table[end], "others": table[end + outcomes - 1], "weights": table[-1]})
    outcome = read_outcome(formula, columns, family, "weights" if weighted else None)
    design = Design(formula, columns, [""] * fixed)  # R has the names
    design.table = table[:end]
    for width in widths:
        design.blocks.append(range(len(design.random), len(design.random) + width))
        design.random += [("", "")] * width
    return Model(design, outcome, family), bool(allow_for_variances)


def _fit(model: Model, columns: list[int], reml: bool) -> Optimum:
    # Like lme4, drop any column that depends on those before it.
    optimum = model.fit(columns, reml, limit=True)
    if optimum.failure or optimum.unbounded:
        raise _NoFit(optimum.failure or "Separation")
    return optimum


def _figures(model: Model, optimum: Optimum, allow_for_variances: bool) -> list[float]:
    """In the order in which fit.R's `read_figures` takes them."""
    fit, p = MixedFit(model, optimum), len(optimum.columns)
    covariance_from, freedoms, sigma = covariance_of, [math.inf] * p, 1.0
    if model.family == "normal":
        freedoms = satterthwaite(optimum, _identity(p))
        sigma = math.sqrt(optimum.residual_variance() * model.mean_weight)
    elif not allow_for_variances:
        covariance_from = covariance_given_variances
    covariance = covariance_from(optimum).ravel().tolist()
    if not all(figure > 0 for figure in covariance[:: p + 1] + freedoms):
        raise _NoFit("No standard error")
    variances = optimum.variances.tolist()
    singular = min(variances, default=0) <= SINGULAR or len(variances) < len(model.design.random)
    return [
        *(fit.log_likelihood, sigma, singular, fit.dispersion, p),
        *(j + 1 for j in optimum.columns),
        *optimum.coefficients().tolist(),
        *freedoms,
        *covariance,
    ]


def _profile(model: Model, optimum: Optimum, column: int, level: float) -> list[float]:
    """The values of one fixed effect at which a likelihood-ratio test just rejects."""
    position, others = optimum.columns.index(column), [j for j in optimum.columns if j != column]
    estimate = float(optimum.coefficients()[position])
    error = math.sqrt(covariance_of(optimum)[position, position])
    critical = float(scipy.special.ndtri((1 + level) / 2))
    table, terms = model.design.table, len(model.design.random)
    excesses = {0.0: -critical}

    def excess(errors: float) -> float:
        """The likelihood ratio's z, less its critical value, so many standard errors away."""
        if errors not in excesses:
            held = replace(model.design)
            held.table = table.copy()
            held.table[-1] += (estimate + errors * error) * table[2 * terms + column]
            deviance = _fit(Model(held, model.outcome, model.family), others, reml=False).deviance
            excesses[errors] = math.sqrt(max(deviance - optimum.deviance, 0)) - critical
        return excesses[errors]

    ends = []
    for side in (-1, 1):
        steps = (side * 1.2 * critical * 2**doubling for doubling in range(_DOUBLINGS))
        beyond = next((step for step in steps if excess(step) > 0), None)
        if beyond is None:
            raise _NoFit("A flat profile")
        ends.append(estimate + error * scipy.optimize.brentq(excess, 0.0, beyond, xtol=1e-4))
    return ends
