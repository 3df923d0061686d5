"""Problems that share out resources: staff, centres, endpoints, periods and regions."""

import numpy as np
from fronts import additive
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
)

# A cluster trial that samples new participants in each period, analysed by a t-test on cluster
# means. One objective is the product of all three parameters.


def periods_test(clusters, size, periods, effect, icc, persistence):
    between = icc * (persistence + (1 - persistence) / periods)
    variance = between + (1 - icc) / (size * periods)
    return effect / np.sqrt(2 * variance / clusters), 2 * clusters - 2


@vectorised
def periods_trial(rng, *, trials, clusters, size, periods, effect, icc, persistence):
    test = periods_test(clusters, size, periods, effect, icc, persistence)
    return {"reject": t_test(rng, trials, *test)}


PRODUCT = Problem(
    "product",
    {
        "design": {"clusters": integer(4, 60), "size": integer(2, 100), "periods": integer(1, 12)},
        "parameters": {"icc": 0.08, "persistence": 0.5},
        "hypotheses": {"alternative": {"effect": 0.28}},
        "objectives": formulas(
            sites="2 * clusters", duration="periods", participants="2 * clusters * size * periods"
        ),
        "constraints": {"power": power(0.8)},
    },
    periods_trial,
    lambda **values: {"reject": t_power(*periods_test(**values))},
    budget=10_000,
    reference=(122, 13, 4000),
)

# Centres and their size in each of four regions, which differ in cost and in the outcome's
# spread. The centres' differences are weighted by their known precision.

# The cost of a centre and of a participant, in thousands, and the outcome's standard deviation.
REGIONS = {"a": (30, 4, 0.9), "b": (20, 3, 1.0), "c": (12, 2, 1.3), "d": (40, 1, 1.4)}


def region_information(region, centres, size):
    return centres / (0.15**2 + 4 * REGIONS[region][2] ** 2 / size)


def regions_shift(effect, **design):
    parts = [region_information(r, design[f"centres_{r}"], design[f"size_{r}"]) for r in REGIONS]
    return effect * np.sqrt(sum(parts)) - special.ndtri(0.975)


@vectorised
def regions_trial(rng, *, trials, effect, **design):
    return {"reject": rng.normal(regions_shift(effect, **design), 1, trials) > 0}


def region_terms(names, centres, size):
    region = names[0][-1]
    cost = centres * (REGIONS[region][0] + REGIONS[region][1] * size)
    return cost, centres, -region_information(region, centres, size)


EIGHT_PARAMETERS = Problem(
    "eight-parameters",
    {
        "design": {f"centres_{region}": integer(1, 20) for region in REGIONS}
        | {f"size_{region}": integer(4, 80, step=4) for region in REGIONS},
        "hypotheses": {"alternative": {"effect": 0.25}},
        "objectives": formulas(
            cost=" + ".join(
                f"centres_{r} * ({centre} + {each} * size_{r})"
                for r, (centre, each, _) in REGIONS.items()
            ),
            centres=" + ".join(f"centres_{region}" for region in REGIONS),
        ),
        "constraints": {"power": power(0.9)},
    },
    regions_trial,
    lambda **values: {"reject": special.ndtr(regions_shift(**values))},
    budget=40_000,
    reference=(4500, 40),
    candidates=additive([(f"centres_{r}", f"size_{r}") for r in REGIONS], region_terms),
)

RESOURCES = [FIVE_PARAMETERS, MOST_POWER, ASSURANCE, PRODUCT, EIGHT_PARAMETERS]
