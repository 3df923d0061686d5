"""Problems as users write them: levels from 0 to 1, thresholds on counts, and built-in trials."""

from functools import cache

import numpy as np
from fronts import evolved, one_by_one
from problem import Problem, edge, formulas, integer, power, real, rows, type_one_error
from sampling import binomial_chances, both_below, chance_of_benefit
from scipy import special, stats

from trialfront.simulators import vectorised
from trialfront.simulators.builtin import BUILTINS

# One arm in two stages, with a stop for futility. Both thresholds are one-sided levels that range
# from 0 to 1, and all three objectives are simulated.


@vectorised
def open_trial(rng, *, trials, n, share, go, level, effect):
    early = rng.normal(effect * share * n, np.sqrt(share * n), trials)
    late = rng.normal(effect * (1 - share) * n, np.sqrt((1 - share) * n), trials)
    continues = special.ndtr(-early / np.sqrt(share * n)) < go
    reject = continues & (special.ndtr(-(early + late) / np.sqrt(n)) < level)
    return {"reject": reject, "accept": ~reject, "recruited": n * np.where(continues, 1, share)}


def open_exact(n, share, go, level, effect):
    first = np.clip(effect * np.sqrt(share * n) + special.ndtri(go), -30, 30)
    final = np.clip(effect * np.sqrt(n) + special.ndtri(level), -30, 30)
    reject = np.clip(both_below(first, final, np.sqrt(share)), 0, 1)
    recruited = n * (share + (1 - share) * special.ndtr(first))
    return {"reject": reject, "accept": 1 - reject, "recruited": recruited}


OPEN_LEVELS = Problem(
    "open-levels",
    {
        "design": {
            "n": integer(100, 400),
            "share": real(0.05, 0.7),
            "go": real(0.0, 1.0),
            "level": real(0.0, 1.0),
        },
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.18}},
        "objectives": {
            "alpha": {"output": "reject", "hypothesis": "null"},
            "beta": {"output": "accept", "hypothesis": "alternative"},
            "expected": {"output": "recruited", "hypothesis": "null"},
        },
        "constraints": {
            "type_one_error": type_one_error(0.1),
            "type_two_error": {"output": "accept", "hypothesis": "alternative", "at_most": 0.2},
        },
    },
    open_trial,
    open_exact,
    budget=60_000,
    reference=(0.1, 0.2, 300),
    candidates=evolved,
    slack=1e-3,
)

# Two arms with a binary outcome and uniform priors. At each of three looks the trial stops if the
# posterior chance of benefit passes one threshold, or falls below another.

LOOKS = 3


@vectorised(block=4096)
def bayesian_trial(rng, *, trials, n, efficacy, futility, p0, p1):
    stage = n // LOOKS
    control, treated = (rng.binomial(stage, p, (LOOKS, trials)).cumsum(axis=0) for p in (p0, p1))
    chances = np.array(
        [chance_of_benefit(stage * (k + 1))[control[k], treated[k]] for k in range(LOOKS)]
    )
    stops = (chances > efficacy) | (chances < futility)
    stops[-1] = True
    last = stops.argmax(axis=0)
    return {
        "reject": chances[last, np.arange(trials)] > efficacy,
        "recruited": 2.0 * stage * (last + 1),
    }


@cache
def one_more_stage(before, stage, p):
    """The chance of each count after a stage (rows), given each count before it (columns)."""
    return stats.binom.pmf(np.arange(before + stage + 1)[:, None] - np.arange(before + 1), stage, p)


@one_by_one
def bayesian_exact(n, efficacy, futility, p0, p1):
    stage, running, reject, recruited = n // LOOKS, np.ones((1, 1)), 0.0, 0.0
    for before in range(0, n, stage):
        recruited += 2 * stage * running.sum()
        running = one_more_stage(before, stage, p0) @ running @ one_more_stage(before, stage, p1).T
        chances = chance_of_benefit(before + stage)
        reject += running.sum(where=chances > efficacy)
        running *= (chances <= efficacy) & (chances >= futility)
    return {"reject": reject, "recruited": recruited}


def boldest_thresholds(problem, grid):
    """The highest futility threshold that any feasible design has, with the lowest for efficacy.

    Both error rates are monotone in both thresholds. So each in turn is moved only as far as one
    limit forces it, and no feasible pair is passed on the way.
    """
    efficacy, futility = problem.space["efficacy"], problem.space["futility"]
    nulls = [name for name in problem.constraints if name != "power"]

    def solve(design):
        design["futility"] = np.array([futility["high"]])
        while True:
            design["efficacy"] = edge(
                lambda x: all(problem.holds(null, design | {"efficacy": x}) for null in nulls),
                efficacy["high"],
                efficacy["low"],
            )
            if problem.holds("power", design) or design["futility"] == futility["low"]:
                return design["efficacy"].item(), design["futility"].item()
            design["futility"] = edge(
                lambda x: problem.holds("power", design | {"futility": x}),
                futility["low"],
                design["futility"],
            )

    found = np.array([solve(rows(grid, [row])) for row in range(len(grid["n"]))])
    return {"efficacy": found[:, 0], "futility": found[:, 1]}


CONTROL_RATES = {f"null_{percent}": percent / 100 for percent in (10, 20, 30, 40, 50)}

BAYESIAN_COUNTS = Problem(
    "bayesian-counts",
    {
        "design": {
            "n": integer(75, 180, step=LOOKS),
            "efficacy": real(0.95, 0.999),
            "futility": real(0.05, 0.8),
        },
        "hypotheses": {"alternative": {"p0": 0.3, "p1": 0.5}}
        | {name: {"p0": rate, "p1": rate} for name, rate in CONTROL_RATES.items()},
        "objectives": {
            "maximum": {"formula": "2 * n"},
            "expected": {"output": "recruited", "hypothesis": "null_30"},
        },
        "constraints": {"power": power(0.8)}
        | {f"error_{name}": type_one_error(0.025) | {"hypothesis": name} for name in CONTROL_RATES},
    },
    bayesian_trial,
    bayesian_exact,
    budget=1_000_000,
    reference=(360, 200),
    best_reals=boldest_thresholds,
)

# Simon's two-stage design, for a response rate of 0.4 against 0.2.


def simon_exact(n1, r1, n2, r, p):
    chances = binomial_chances(100, p)
    at_least = chances[:, ::-1].cumsum(axis=1)[:, ::-1]
    reject = sum(
        (first > r1) * chances[n1, first] * at_least[n2, np.maximum(r + 1 - first, 0)]
        for first in range(np.max(n1) + 1)
    )
    return {"reject": reject, "participants": n1 + n2 * at_least[n1, r1 + 1]}


SIMON = Problem(
    "simon",
    {
        "simulator": "builtin:simon-two-stage",
        "design": {
            "n1": integer(10, 35),
            "r1": integer(0, 9),
            "n2": integer(5, 45),
            "r": integer(8, 20),
        },
        "hypotheses": {"null": {"p": 0.2}, "alternative": {"p": 0.4}},
        "objectives": {
            "maximum": {"formula": "n1 + n2"},
            "expected": {"output": "participants", "hypothesis": "null"},
        },
        "constraints": {"power": power(0.9), "type_one_error": type_one_error(0.05)},
    },
    BUILTINS["simon-two-stage"].load(),
    simon_exact,
    budget=5_000_000,
    reference=(70, 45),
)

# The size of a t-test: one number, which is 86.


def t_test_exact(n, effect, adjust):
    df = 2 * n - 2
    return {"success": 1 - special.nctdtr(df, effect * np.sqrt(n / 2), special.stdtrit(df, 0.975))}


ONE_NUMBER = Problem(
    "one-number",
    {
        "simulator": "builtin:two-arm-continuous",
        "design": {"n": integer(20, 200)},
        "parameters": {"adjust": False},
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.5}},
        "objectives": formulas(participants="2 * n"),
        "constraints": {"power": power(0.9) | {"output": "success"}},
    },
    BUILTINS["two-arm-continuous"].load(),
    t_test_exact,
    budget=10_000,
    reference=(260,),
)

THRESHOLDS = [OPEN_LEVELS, BAYESIAN_COUNTS, SIMON, ONE_NUMBER]
