"""Values from a regression that has not found the truth.

Such a value falls back on bounds that hold for any fit. No fit chooses better than the truth on
rows left out of it, nothing is worth less than a part of it, and nothing more than the EVPI.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ...core.estimate import Estimate

ROWS_PER_PREDICTOR = 50
ROWS_PER_COEFFICIENT = 10
MANY_ROWS = 1000
# A discrepancy counts when it is beyond chance, and large enough beside the EVPI to matter.
STANDARD_ERRORS = 2.5
SHARE_OF_EVPI = 0.02


@dataclass
class Fit:
    """The `value` of knowing some predictors, which the checks mend.

    `parts` are the values of knowing less, each under the words for it. `error` is the standard
    error of the regression alone, which is what counts between values from the same rows.
    """

    value: Estimate
    error: float
    held_out: Estimate
    evpi: Estimate
    rows: int
    predictors: int
    coefficients: float
    lacks_interactions: bool
    parts: Mapping[str, Estimate] = field(default_factory=dict)

    def matters(self, excess: float, standard_error: float) -> bool:
        chance = STANDARD_ERRORS * standard_error
        return excess > max(chance, SHARE_OF_EVPI * self.evpi.estimate, 1e-12)

    def may_be_less(self, estimate: float | None = None) -> None:
        """Let the interval reach down to the held-out value's."""
        estimate = self.value.estimate if estimate is None else max(estimate, 0.0)
        low = max(min(self.value.low, self.held_out.low, estimate), 0.0)
        self.value = self.value.model_copy(update={"estimate": estimate, "low": low})

    def may_be_more(self, estimate: float | None = None) -> None:
        """Let the interval reach up to the EVPI's."""
        estimate = max(self.value.estimate, estimate or 0.0)
        high = max(self.value.high, self.evpi.high, estimate)
        self.value = self.value.model_copy(update={"estimate": estimate, "high": high})


def too_few_rows(fit: Fit) -> Iterator[str]:
    wanted = max(ROWS_PER_PREDICTOR * fit.predictors, ROWS_PER_COEFFICIENT * fit.coefficients)
    # A flexible fit to a nearly exact relation needs few rows, and shows it on held-out ones.
    agrees = abs(fit.value.estimate - fit.held_out.estimate) <= SHARE_OF_EVPI * fit.evpi.estimate
    if fit.rows < wanted and not (agrees and fit.rows >= MANY_ROWS):
        fit.may_be_less()
        fit.may_be_more()
        yield (
            f"{fit.rows:,} rows are too few for this regression, so the interval runs from the "
            f"held-out value to the EVPI. {wanted:,.0f} rows would narrow it."
        )


def no_interactions(fit: Fit) -> Iterator[str]:
    if fit.lacks_interactions:
        fit.may_be_more()
        yield (
            "There are too many quantities for the GAM to fit interactions, so the interval "
            "reaches up to the EVPI. The Gaussian process would narrow it."
        )


def overfitted(fit: Fit) -> Iterator[str]:
    if fit.matters(fit.value.estimate - fit.held_out.estimate, fit.value.standard_error):
        fit.may_be_less(fit.held_out.estimate)
        yield (
            "The regression is overfitted, so the value is what it gains on rows left out of it. "
            "More rows, or fewer quantities, would narrow the interval."
        )


def too_smooth(fit: Fit) -> Iterator[str]:
    error = max(fit.held_out.standard_error, fit.value.standard_error)
    if fit.matters(fit.held_out.estimate - fit.value.estimate, error):
        fit.may_be_more(fit.held_out.estimate)
        yield (
            "The regression is too smooth, so the value is what it gains on rows left out of it, "
            "and the interval reaches up to the EVPI. The other method may narrow it."
        )


def below_a_part(fit: Fit) -> Iterator[str]:
    for name, part in sorted(fit.parts.items(), key=lambda pair: -pair[1].estimate):
        error = max(part.standard_error, fit.error)
        if fit.matters(part.estimate - fit.value.estimate, error):
            fit.may_be_more(part.estimate)
            yield (
                f"The regression found less than {name} is worth, so the value is that one's, and "
                "the interval reaches up to the EVPI. More rows or the other method may narrow it."
            )
            return


def above_the_evpi(fit: Fit) -> Iterator[str]:
    if fit.matters(fit.value.estimate - fit.evpi.estimate, fit.error):
        fit.may_be_less(min(fit.held_out.estimate, fit.evpi.estimate))
        yield (
            "The regression promises more than the EVPI, so the value is what it gains on rows "
            "left out of it. More rows or the other method may narrow the interval."
        )
