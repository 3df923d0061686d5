"""One output of one design, over several evaluations."""

import numpy as np

from ..core.estimate import Estimate
from .results import Evaluation


def moments(evaluation: Evaluation, output: str) -> tuple[int, float, float, bool]:
    """The count, mean and sum of squares about the mean of an output, and whether it is binary."""
    figure, binary = evaluation.outputs[output], output in evaluation.binary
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
    if binary.all():
        pooled = Estimate.proportion(round(mean * count), count, level)
    else:
        variance = (squares + counts * (means - mean) ** 2).sum() / (count - 1)
        pooled = Estimate.mean(mean, float(variance), count, level)
    failures = sum(evaluation.failures for evaluation in evaluations)
    undefined = sum(evaluation.simulations for evaluation in evaluations) - count
    return pooled.model_copy(update={"failures": failures or None, "undefined": undefined or None})
