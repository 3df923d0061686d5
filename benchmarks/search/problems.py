"""Seven design problems of different shapes, each with its exact truth, and the list of all.

Sizes are per arm unless named otherwise.
"""

import numpy as np
from held_out import HELD_OUT
from problem import Problem, edge, formulas, integer, power, real, type_one_error
from resources import RESOURCES
from sampling import both_below, t_power, t_test
from scipy import special
from thresholds import THRESHOLDS
from worst_case import WORST_CASE

from trialfront.simulators import vectorised

# A cluster randomised trial, analysed by a t-test on cluster means (Wilson et al.).


def cluster_test(n, k, effect, icc):
    return effect / np.sqrt(2 * (icc + (1 - icc) * k / n) / k), 2 * k - 2


@vectorised
def cluster_trial(rng, *, trials, n, k, effect, icc):
    return {"reject": t_test(rng, trials, *cluster_test(n, k, effect, icc))}


CLUSTER = Problem(
    "cluster",
    {
        "design": {"n": integer(100, 500), "k": integer(10, 100)},
        "parameters": {"icc": 0.05},
        "hypotheses": {"alternative": {"effect": 0.3}},
        "objectives": formulas(participants="2 * n", clusters="2 * k"),
        "constraints": {"power": power(0.9)},
    },
    cluster_trial,
    lambda **values: {"reject": t_power(*cluster_test(**values))},
    budget=5_000,
    reference=(1000, 200),
    seeds=20,
)

# The cheapest trial of a dear treatment, whose outcome is the mean of repeated measurements.


def repeated_test(treated, controls, visits, effect, correlation):
    variance = correlation + (1 - correlation) / visits
    return effect / np.sqrt(variance * (1 / treated + 1 / controls)), treated + controls - 2


@vectorised
def repeated_trial(rng, *, trials, treated, controls, visits, effect, correlation):
    test = repeated_test(treated, controls, visits, effect, correlation)
    return {"reject": t_test(rng, trials, *test)}


ONE_OBJECTIVE = Problem(
    "one-objective",
    {
        "design": {
            "treated": integer(20, 200),
            "controls": integer(20, 300, step=2),
            "visits": integer(1, 8),
        },
        "parameters": {"correlation": 0.5},
        "hypotheses": {"alternative": {"effect": 0.35}},
        "objectives": formulas(
            cost="1500 * treated + 400 * controls + 100 * visits * (treated + controls)"
        ),
        "constraints": {"power": power(0.8)},
    },
    repeated_trial,
    lambda **values: {"reject": t_power(*repeated_test(**values))},
    budget=5_000,
    reference=(300_000,),
)

# Slowing a decline: a t-test on each participant's slope over equally spaced visits.


def slope_test(n, visits, years, effect, slope_sd, error_sd):
    spread = years**2 * visits * (visits + 1) / (12 * (visits - 1))
    return effect / np.sqrt(2 * (slope_sd**2 + error_sd**2 / spread) / n), 2 * n - 2


@vectorised
def slope_trial(rng, *, trials, n, visits, years, effect, slope_sd, error_sd):
    test = slope_test(n, visits, years, effect, slope_sd, error_sd)
    return {"reject": t_test(rng, trials, *test)}


def shortest_follow_up(problem, grid):
    years = problem.space["years"]
    return {
        "years": edge(lambda x: problem.feasible(grid | {"years": x}), years["high"], years["low"])
    }


THREE_OBJECTIVES = Problem(
    "three-objectives",
    {
        "design": {"n": integer(50, 400), "visits": integer(2, 12), "years": real(0.5, 4.0)},
        "parameters": {"slope_sd": 2.0, "error_sd": 3.0},
        "hypotheses": {"alternative": {"effect": 0.9}},
        "objectives": formulas(participants="2 * n", assessments="visits", follow_up="years"),
        "constraints": {"power": power(0.9)},
    },
    slope_trial,
    lambda **values: {"reject": t_power(*slope_test(**values))},
    budget=10_000,
    reference=(800, 13, 4.0),
    best_reals=shortest_follow_up,
)

# The benefit grows with dose and time, and so does the share who stop taking the drug: the
# effect by intention to treat peaks inside the range of both.


def dose_test(n, dose, weeks, effect):
    benefit = effect * dose / (dose + 40) * (1 - np.exp(-weeks / 5))
    adherence = np.exp(-weeks * (0.01 + 0.06 * (dose / 120) ** 3))
    return benefit * adherence * np.sqrt(n / 2), 2 * n - 2


@vectorised
def dose_trial(rng, *, trials, n, dose, weeks, effect):
    return {"reject": t_test(rng, trials, *dose_test(n, dose, weeks, effect))}


NON_MONOTONE = Problem(
    "non-monotone",
    {
        "design": {
            "n": integer(40, 400, step=2),
            "dose": integer(10, 200, step=5),
            "weeks": integer(2, 26),
        },
        "hypotheses": {"alternative": {"effect": 0.9}},
        "objectives": formulas(participants="2 * n", follow_up="weeks"),
        "constraints": {"power": power(0.8)},
    },
    dose_trial,
    lambda **values: {"reject": t_power(*dose_test(**values))},
    budget=10_000,
    reference=(800, 26),
)

# A single-arm trial with an exact one-sided binomial test at 5%, of the share who have responded
# by a given week. Power drops whenever the critical count steps up.


def responded(rate, weeks):
    return rate * (1 - np.exp(-weeks / 8))


def most_responses_by_chance(n, weeks, historical):
    counts = np.arange(np.max(n) + 1).reshape(-1, *[1] * np.ndim(n))
    tails = special.bdtrc(np.minimum(counts, n), n, responded(historical, weeks))
    return np.sum(tails > 0.05, axis=0)


@vectorised
def binomial_trial(rng, *, trials, n, weeks, rate, historical):
    responses = rng.binomial(n, responded(rate, weeks), trials)
    return {"reject": responses > most_responses_by_chance(n, weeks, historical)}


def binomial_exact(n, weeks, rate, historical):
    most = most_responses_by_chance(n, weeks, historical)
    return {"reject": special.bdtrc(most, n, responded(rate, weeks))}


SAWTOOTH = Problem(
    "sawtooth",
    {
        "design": {"n": integer(15, 100), "weeks": integer(4, 24, step=2)},
        "parameters": {"historical": 0.2},
        "hypotheses": {"alternative": {"rate": 0.42}},
        "objectives": formulas(participants="n", follow_up="weeks"),
        "constraints": {"power": power(0.8)},
    },
    binomial_trial,
    binomial_exact,
    budget=20_000,
    reference=(100, 26),
)

# Two stages with a binding stop for futility, and one-sided z-tests.


@vectorised
def two_stage_trial(rng, *, trials, n1, n2, futility, critical, effect):
    first = rng.normal(effect * np.sqrt(n1 / 2), 1, trials)
    second = rng.normal(effect * np.sqrt(n2 / 2), 1, trials)
    final = (np.sqrt(n1) * first + np.sqrt(n2) * second) / np.sqrt(n1 + n2)
    continues = first > futility
    return {"reject": continues & (final > critical), "recruited": 2.0 * (n1 + n2 * continues)}


def two_stage_exact(n1, n2, futility, critical, effect):
    first = effect * np.sqrt(n1 / 2) - futility
    final = effect * np.sqrt((n1 + n2) / 2) - critical
    return {
        "reject": both_below(first, final, np.sqrt(n1 / (n1 + n2))),
        "recruited": 2 * (n1 + n2 * special.ndtr(first)),
    }


def lowest_critical_value(problem, grid):
    critical = problem.space["critical"]
    return {
        "critical": edge(
            lambda x: problem.holds("type_one_error", grid | {"critical": x}),
            critical["high"],
            critical["low"],
        )
    }


def boldest_futility_bound(problem, grid):
    def bounds(futility):
        chosen = {"futility": futility}
        return chosen | lowest_critical_value(problem, grid | chosen)

    limits = problem.space["futility"]
    return bounds(
        edge(lambda x: problem.holds("power", grid | bounds(x)), limits["low"], limits["high"])
    )


TWO_STAGE = Problem(
    "two-stage",
    {
        "design": {
            "n1": integer(10, 70),
            "n2": integer(10, 90, step=2),
            "futility": real(-1.0, 1.5),
            "critical": real(1.3, 2.3),
        },
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.4}},
        "objectives": {
            "expected": {"output": "recruited", "hypothesis": "null"},
            "maximum": {"formula": "2 * (n1 + n2)"},
        },
        "constraints": {"power": power(0.8), "type_one_error": type_one_error(0.05)},
    },
    two_stage_trial,
    two_stage_exact,
    budget=100_000,
    reference=(200, 280),
    best_reals=boldest_futility_bound,
)

# Three doses against a shared control, with the family-wise error held at 0.025 by the choice of
# critical value. Under the alternative only the top dose works.

NODES, WEIGHTS = special.roots_hermitenorm(48)


@vectorised
def multi_arm_trial(rng, *, trials, n, controls, critical, effect):
    doses = rng.normal([0, 0, effect], 1 / np.sqrt(n), (trials, 3))
    control = rng.normal(0, 1 / np.sqrt(controls), (trials, 1))
    rejects = (doses - control) / np.sqrt(1 / n + 1 / controls) > critical
    return {"reject": rejects[:, 2], "reject_any": rejects.any(axis=1)}


def multi_arm_exact(n, controls, critical, effect):
    error = np.sqrt(1 / n + 1 / controls)
    none = 0.0
    # Given the control arm's mean, the three comparisons are independent.
    for node, weight in zip(NODES, WEIGHTS / WEIGHTS.sum(), strict=True):
        bar = critical * error + node / np.sqrt(controls)
        top = special.ndtr((bar - effect) * np.sqrt(n))
        none = none + weight * top * special.ndtr(bar * np.sqrt(n)) ** 2
    return {"reject": special.ndtr(effect / error - critical), "reject_any": 1 - none}


SMALL_RATE = Problem(
    "small-rate",
    {
        "design": {
            "n": integer(50, 200),
            "controls": integer(60, 400, step=5),
            "critical": real(1.9, 3.0),
        },
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.45}},
        "objectives": formulas(participants="3 * n + controls", exposed="3 * n"),
        "constraints": {
            "power": power(0.8),
            "type_one_error": type_one_error(0.025) | {"output": "reject_any"},
        },
    },
    multi_arm_trial,
    multi_arm_exact,
    budget=100_000,
    reference=(800, 500),
    best_reals=lowest_critical_value,
)

TUNING = [CLUSTER, ONE_OBJECTIVE, THREE_OBJECTIVES, NON_MONOTONE, SAWTOOTH, TWO_STAGE, SMALL_RATE]
TUNING += [*RESOURCES, *THRESHOLDS]
PROBLEMS = {problem.name: problem for problem in [*TUNING, *HELD_OUT, *WORST_CASE]}
