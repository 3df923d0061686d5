"""Simon's two-stage design: one arm, a binary response, and a stop for futility.

The trial stops if at most `r1` of the first `n1` participants respond. Otherwise it treats `n2`
more, and succeeds if more than `r` respond in all. A design written r1/n1, r/n has n2 = n - n1.
Nothing here fixes the type I error, so a study must constrain it.
"""

import numpy as np

from ..parts.domains import Count, Probability, Switch, Whole
from ..parts.inference import Analysis, accuracy_of, standardise
from ..parts.trial import Outputs, trial


@trial()
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n1: Count,
    r1: Whole,
    n2: Whole,
    r: Whole,
    p: Probability = 0.4,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n1: Participants in the first stage.
        r1: Stop after the first stage if this many respond, or fewer.
        n2: Further participants in the second stage.
        r: Succeed if more than this many respond over both stages.

    Parameters:
        p: Chance of a response.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The treatment was found promising.
        estimate: Share of those treated who responded. Stopping early biases it downward.
        participants: Participants treated. Its mean is the expected sample size.
        stopped_early: Stopped after the first stage.
        bias: With accuracy, the estimate minus the true rate.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether Wilson's 95% interval holds the true rate.
    """
    first = rng.binomial(n1, p, trials)
    goes_on = first > r1
    responses = first + goes_on * rng.binomial(n2, p, trials)
    participants = n1 + goes_on * n2
    success = goes_on & (responses > r)
    estimate = responses / participants
    score = Analysis(estimate, standardise(estimate - p, p * (1 - p) / participants))
    return {
        "reject": success,
        "success": success,
        "estimate": estimate,
        "participants": participants,
        "stopped_early": ~goes_on,
    } | (accuracy_of(score, p, 0.05) if accuracy else {})
