"""Two arms with a binary outcome and uniform priors, judged by thresholds on the posterior.

At each look the trial stops if the chance of benefit passes one threshold, or falls below another.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import special, stats


@cache
def chance_of_benefit(n):
    """P(p1 > p0) for each count on control (rows) and on treatment, with `n` in each arm.

    It is a finite sum, to which one more response on treatment adds a single term.
    """
    control, treated = np.ogrid[: n + 1, : n + 1]
    terms = np.exp(
        special.betaln(control + treated + 1, 2 * n + 2 - control - treated)
        - special.betaln(control + 1, n + 1 - control)
        - special.betaln(treated + 1, n + 2 - treated)
    )
    return terms.cumsum(axis=1) / (n + 2)


@lru_cache(maxsize=4096)
def one_more_stage(before, stage, p):
    """The chance of each count after a stage (rows), given each count before it (columns)."""
    return stats.binom.pmf(np.arange(before + stage + 1)[:, None] - np.arange(before + 1), stage, p)


@lru_cache(maxsize=4096)
def one_design(n, efficacy, futility, p0, p1, looks):
    """The chance of success, and then of reaching each look."""
    stage, running, reject, reached = n // looks, np.ones((1, 1)), 0.0, []
    for before in range(0, n, stage):
        reached.append(running.sum())
        running = one_more_stage(before, stage, p0) @ running @ one_more_stage(before, stage, p1).T
        chances = chance_of_benefit(before + stage)
        reject += running.sum(where=chances > efficacy)
        running *= (chances <= efficacy) & (chances >= futility)
    return reject, *reached


def bayesian_exact(n, efficacy, futility, p0, p1, looks=3):
    columns = np.broadcast_arrays(*map(np.atleast_1d, (n, efficacy, futility)))
    designs = zip(*(column.tolist() for column in columns), strict=True)
    reject, *reached = np.array([one_design(*each, p0, p1, looks) for each in designs]).T
    stages = [(chance, 2 * (columns[0] // looks)) for chance in reached]
    recruited = sum(chance * size for chance, size in stages)
    return {"reject": reject, "recruited": recruited, "stages": stages}
