"""One output of one design, over several evaluations."""

import numpy as np

from ...core.estimate import Estimate
from ..previewed import pooled_rate
from ..results import Evaluation, full_analyses


def moments(evaluation: Evaluation, output: str) -> tuple[float, float, float, bool]:
    """The count, mean and sum of squares about the mean of an output, and whether it is binary.

    With previews, a rate's count is that of the fully analysed trials which would be as precise.
    """
    figure, binary = evaluation.outputs[output], output in evaluation.binary
    if binary and evaluation.previews and evaluation.previews.is_sampled:
        worth, rate = evaluation.previews.worth(output) or (
            figure.effective_trials,
            figure.estimate,
        )
        return worth, rate, worth * rate * (1 - rate), True
    count = figure.simulations
    squares = figure.standard_error**2 * count * (count if binary else count - 1)
    return count, figure.estimate, squares, binary


def pool_estimates(evaluations: list[Evaluation], output: str, level: float) -> Estimate | None:
    """One output over several evaluations of one design; None if it never had a value."""
    rows = [moments(e, output) for e in evaluations if output in e.outputs]
    if not rows:
        return None
    counts, means, squares, binary = np.array(rows).T
    count = int(counts.sum())
    mean = float(means[0] if len(rows) == 1 else counts @ means / count)
    is_sampled = any(each.is_sampled for each in evaluations)
    if binary.all() and is_sampled:
        strata = [stratum for each in evaluations for stratum in each.strata(output)]
        if (pooled := pooled_rate(strata, output, level)) is None:
            return None
    elif binary.all():
        pooled = Estimate.proportion(round(mean * count), count, level)
    else:
        variance = (squares + counts * (means - mean) ** 2).sum() / (count - 1)
        pooled = Estimate.mean(mean, float(variance), count, level)
    failures = sum(evaluation.failures for evaluation in evaluations)
    undefined = sum(evaluation.simulations for evaluation in evaluations) - pooled.simulations
    counted = {"failures": failures or None, "undefined": undefined or None}
    if is_sampled:
        counted["full_analyses"] = full_analyses(evaluations)
    return pooled.model_copy(update=counted)
