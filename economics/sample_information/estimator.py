"""EVSI by regression on summaries, with its error split between the trials and the PSA's rows.

To first order the estimate is a mean of one term for each row, its *influence*. Simulating again
on the same rows would change a row's summaries and keep its net benefits. The summaries of the row
whose measured parameters are nearest stand in for that second trial, so the simulation error costs
no further simulation. With many parameters, neighbours are far apart and it is overstated.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimate import Estimate
from ..checks import Fit, review
from ..decision.choice import evpi
from ..regression.fit import Regression, one_thread, regress
from ..regression.penalised import solve
from ..regression.results import Method
from .mapping import MappedParameter
from .results import TrialValue

# Fewer trials than this, with no value for a summary, are too few to learn from.
FEWEST_MISSING = 10


@dataclass(frozen=True)
class Valuation:
    """One trial's EVSI per person, in-sample and held-out. `warnings` say why it is widened."""

    in_sample: TrialValue
    held_out: TrialValue
    method: str
    warnings: list[str]


class EvsiEstimator:
    """Values trials on the rows of one PSA. `measured` is what their data depend on."""

    def __init__(
        self, net_benefits: Array, measured: Sequence[MappedParameter], method: Method | None = None
    ) -> None:
        self.net_benefits, self.method = net_benefits, method
        self.rows, self.evpi = len(net_benefits), evpi(net_benefits)
        self._measured = [each.values for each in measured if each.varies]

    def evppi(self, trials: Mapping[str, Estimate] | None = None) -> Estimate:
        """The value of learning the measured parameters exactly, which none of `trials` exceeds."""
        if not self._measured:
            return Estimate.exact(0.0)
        checked = replace(self._exact, parts=trials or {})
        review(checked)
        return checked.value

    @cached_property
    def _exact(self) -> Fit:
        fit = regress(np.column_stack(self._measured), self.net_benefits, self.method)
        return fit.to_review(fit.value(), self.evpi)

    def value(self, summaries: Mapping[str, Array]) -> Valuation:
        """The value of seeing `summaries`, which have a value or NaN for each row."""
        seen = _as_seen(summaries)
        fit = regress(np.column_stack([*seen.values()]), self.net_benefits, self.method, list(seen))
        value = fit.value()
        checked = fit.to_review(value, self.evpi)
        warnings, realised = review(checked), checked.held_out
        fitted = fit.fitted
        chosen = np.eye(fitted.shape[1])[fitted.argmax(axis=1)]
        # If the decision never changes, the gain and its SD are both 0, which overstates precision.
        realised_error = max(realised.standard_error, value.standard_error)
        held_out = Estimate.normal(realised.estimate, realised_error, self.rows, "model")
        # It is biased downward, so the truth may be as high as the in-sample figure allows.
        held_out = held_out.model_copy(update={"high": max(held_out.high, checked.value.high)})
        undefined = int(np.isnan(list(summaries.values())).any(axis=0).sum())
        counts = {"undefined": undefined or None, "simulations": self.rows - undefined}
        return Valuation(
            in_sample=_split(
                "in-sample",
                checked.value.model_copy(update=counts),
                self._simulation_error(fit, chosen, _smoothed(fit, chosen)),
                value.bias,
            ),
            held_out=_split(
                "held-out",
                held_out.model_copy(update=counts),
                self._simulation_error(fit, chosen, chosen),
            ),
            method=fit.method,
            warnings=warnings,
        )

    def _simulation_error(self, fit: Regression, chosen: Array, weights: Array) -> float:
        """`weights` are how much each of a row's net benefits counts in the estimate."""
        actual = fit.fitted + fit.residuals
        from_summaries = (fit.fitted * (chosen - weights)).sum(axis=1)
        other = self._neighbours
        change = (
            from_summaries - from_summaries[other] + (actual * (weights - weights[other])).sum(1)
        )
        return float(np.sqrt(np.mean(change**2) / 2 / self.rows))

    @cached_property
    def _neighbours(self) -> NDArray[np.intp]:
        # Jitter breaks ties, or equal rows would all get the same neighbour.
        places = 1e-7 * np.random.default_rng(0).random((self.rows, len(self._measured) or 1))
        for column, values in enumerate(self._measured):
            places[:, column] += (values - values.mean()) / values.std()
        return np.asarray(KDTree(places).query(places, k=2, eps=0.5)[1][:, 1])


@one_thread
def _smoothed(fit: Regression, chosen: Array) -> Array:
    """Each strategy's column of `chosen`, put through the smoother that fitted its net benefit."""
    design, actual = fit.design, fit.fitted + fit.residuals
    centred = actual - actual.mean(axis=0)
    moments = np.sum([block @ np.hstack([centred, chosen])[rows] for rows, block in design], axis=0)
    width = chosen.shape[1]
    coefficients = np.zeros((design.size, width))
    for d in np.delete(np.arange(width), fit.baseline):
        total = centred[:, d] @ centred[:, d]
        root = solve(design.basis, design.gram, moments[:, d], total, fit.rows).root
        coefficients[:, d] = root.T @ (root @ moments[:, width + d])
    return np.vstack([block.T @ coefficients for _, block in design])


def _as_seen(summaries: Mapping[str, Array]) -> dict[str, Array]:
    """The summaries with the median where they are missing, and a mark that they were."""
    seen = {}
    for name, column in summaries.items():
        missing = np.isnan(column)
        if missing.all():
            raise InputError(
                f"The summary '{name}' had no value in any trial. Choose another output."
            )
        seen[name] = np.where(missing, np.median(column[~missing]), column)
        if missing.sum() >= FEWEST_MISSING:
            seen[f"{name} is missing"] = missing.astype(float)
    return seen


def _split(basis: str, evsi: Estimate, simulation: float, bias: float | None = None) -> TrialValue:
    simulation = min(simulation, evsi.standard_error)
    return TrialValue.model_validate(
        {
            "basis": basis,
            "evsi": evsi,
            "simulation_error": simulation,
            "common_error": np.sqrt(evsi.standard_error**2 - simulation**2),
            "bias": bias,
        }
    )
