"""How the outside peers spend a budget: evenly, over a fixed number of designs."""

import numpy as np
from problem import Design, Problem

DESIGNS = 50

Means = dict[tuple[str, str], tuple[float, float]]


def evaluate(problem: Problem, design: Design, budget: int, rng: np.random.Generator) -> Means:
    """The mean of each simulated (hypothesis, output), and the variance of that mean."""
    hypotheses = sorted({hypothesis for hypothesis, _ in problem.simulated})
    trials = budget // (DESIGNS * len(hypotheses))
    outputs = {name: problem.simulate(rng, design, name, trials) for name in hypotheses}
    means = {}
    for hypothesis, output in problem.simulated:
        values = outputs[hypothesis][output]
        # Agresti and Coull's adjustment, so that 100 of 100 is not taken for certainty.
        padded = np.append(values, [0, 0, 1, 1]) if values.dtype == bool else values
        means[hypothesis, output] = float(values.mean()), float(padded.var(ddof=1) / len(padded))
    return means
