"""Problems that show how the search's defaults do on other shapes.

The one with five parameters informed how far the shape of power is trusted. The rest are kept out
of all tuning.
"""

import numpy as np
from problem import Problem, edge, formulas, integer, power, real, type_one_error
from sampling import both_below, t_power, t_test
from scipy import special

from trialfront.simulators import vectorised

# A pilot with therapists in one arm, doctors in both, and two endpoints, of which either may
# reject. Its one-sided z-tests ignore the clustering, so their nominal level has to be chosen.


def pilot_errors(treated, controls, therapists, doctors):
    naive = 1 / treated + 1 / controls
    return np.sqrt(naive), np.sqrt(0.9 * naive + 0.04 / therapists + 0.06 / doctors)


@vectorised
def pilot_trial(rng, *, trials, treated, controls, therapists, doctors, level, effect, correlation):
    naive, actual = pilot_errors(treated, controls, therapists, doctors)
    first, other = rng.standard_normal((2, trials))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    larger = np.maximum(effect + actual * first, actual * second)
    return {"reject": larger / naive > -special.ndtri(level)}


def pilot_exact(treated, controls, therapists, doctors, level, effect, correlation):
    naive, actual = pilot_errors(treated, controls, therapists, doctors)
    bar = -special.ndtri(level) * naive
    return {"reject": 1 - both_below((bar - effect) / actual, bar / actual, correlation)}


def highest_level(problem, grid):
    # In true standard errors, one critical value serves every design.
    correlation = problem.tables["parameters"]["correlation"]
    allowed = problem.constraints["type_one_error"]["at_most"]
    critical = edge(lambda x: 1 - both_below(x, x, correlation) <= allowed, 4.0, 0.0)
    naive, actual = pilot_errors(**grid)
    limits = problem.space["level"]
    level = special.ndtr(-critical * actual / naive)
    return {"level": np.clip(level, limits["low"], limits["high"])}


FIVE_PARAMETERS = Problem(
    "five-parameters",
    {
        "design": {
            "treated": integer(30, 150, step=5),
            "controls": integer(30, 150, step=5),
            "therapists": integer(2, 10),
            "doctors": integer(3, 20),
            "level": real(0.01, 0.2),
        },
        "parameters": {"correlation": 0.6},
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.45}},
        "objectives": formulas(
            participants="treated + controls", therapy_staff="therapists", medical_staff="doctors"
        ),
        "constraints": {"power": power(0.85), "type_one_error": type_one_error(0.2)},
    },
    pilot_trial,
    pilot_exact,
    budget=40_000,
    reference=(300, 11, 21),
    best_reals=highest_level,
    held_out=True,
)

# The most power for a budget, in a multi-centre trial whose effect varies between centres:
# a t-test on the centres' differences. Sizes are per centre.


def centres_test(centres, treated, controls, effect, centre_sd):
    variance = centre_sd**2 + 1 / treated + 1 / controls
    return effect / np.sqrt(variance / centres), centres - 1


@vectorised
def centres_trial(rng, *, trials, centres, treated, controls, effect, centre_sd):
    test = centres_test(centres, treated, controls, effect, centre_sd)
    return {"reject": t_test(rng, trials, *test)}


MOST_POWER = Problem(
    "most-power",
    {
        "design": {
            "centres": integer(4, 40),
            "treated": integer(2, 40),
            "controls": integer(2, 60),
        },
        "parameters": {"centre_sd": 0.2},
        "hypotheses": {"alternative": {"effect": 0.27}},
        "objectives": {
            "power": {"output": "reject", "hypothesis": "alternative", "goal": "maximise"}
        },
        "constraints": {
            "budget": {
                "formula": "centres * (6000 + 700 * treated + 250 * controls)",
                "at_most": 350_000,
            },
            "centre_size": {"formula": "treated + controls", "at_least": 10},
        },
    },
    centres_trial,
    lambda **values: {"reject": t_power(*centres_test(**values))},
    budget=10_000,
    reference=(0.5,),
    held_out=True,
)

# Assurance of a one-sided z-test at 2.5%, with a choice of endpoint: those that respond sooner
# show less of the effect in the end.


def endpoint_gain(n, months, endpoint):
    kinds = [np.equal(endpoint, name) for name in ("symptoms", "function")]
    ceiling, delay = np.select(kinds, [0.7, 0.95], 1.3), np.select(kinds, [1.5, 5.0], 12.0)
    return ceiling * (1 - np.exp(-months / delay)) * np.sqrt(n * 0.99**months / 2)


@vectorised
def endpoint_trial(rng, *, trials, n, months, endpoint, effect):
    statistic = rng.normal(effect * endpoint_gain(n, months, endpoint), 1, trials)
    return {"reject": statistic > special.ndtri(0.975)}


def endpoint_exact(n, months, endpoint, effect):
    gain = endpoint_gain(n, months, endpoint)
    margin = effect["mean"] * gain - special.ndtri(0.975)
    return {"reject": special.ndtr(margin / np.hypot(1, effect["sd"] * gain))}


ASSURANCE = Problem(
    "assurance",
    {
        "design": {
            "n": integer(50, 600, step=5),
            "months": integer(1, 24),
            "endpoint": {"type": "choice", "values": ["function", "imaging", "symptoms"]},
        },
        "hypotheses": {
            "alternative": {"effect": {"distribution": "normal", "mean": 0.4, "sd": 0.15}}
        },
        "objectives": formulas(participants="2 * n", follow_up="months"),
        "constraints": {"assurance": power(0.75)},
    },
    endpoint_trial,
    endpoint_exact,
    budget=10_000,
    reference=(1200, 25),
    held_out=True,
)

HELD_OUT = [FIVE_PARAMETERS, MOST_POWER, ASSURANCE]
