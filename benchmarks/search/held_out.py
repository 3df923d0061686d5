"""Problems that are kept out of all tuning, to show how the search does on shapes new to it."""

from functools import cache

import numpy as np
from fronts import additive, one_by_one, smallest
from problem import Problem, choice, edge, formulas, integer, power, real, type_one_error
from sampling import binomial_chances, both_below
from scipy import optimize, special, stats

from trialfront.simulators import vectorised

CRITICAL = special.ndtri(0.975)
NODES, WEIGHTS = special.roots_legendre(48)


def integral(function, low, high):
    half = (high - low) / 2
    return half * (WEIGHTS @ function(low + half * (NODES[:, None] + 1)))


def density(x):
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def loosest(name, safe, bold):
    """Solve for the threshold `name` that uses all the type I error."""
    return lambda problem, grid: {
        name: edge(lambda x: problem.holds("type_one_error", grid | {name: x}), safe, bold)
    }


# A log-rank test by Schoenfeld's approximation, with ranges far wider than need be.


def survival_shift(n, accrual, follow_up, median, hazard_ratio):
    def share_with_event(hazard):
        alive = np.exp(-hazard * follow_up) * -np.expm1(-hazard * accrual) / (hazard * accrual)
        return 1 - alive

    events = n * sum(share_with_event(np.log(2) / median * ratio) for ratio in (1, hazard_ratio))
    return -np.log(hazard_ratio) * np.sqrt(events / 4) - CRITICAL


@vectorised
def survival_trial(rng, *, trials, n, accrual, follow_up, median, hazard_ratio):
    shift = survival_shift(n, accrual, follow_up, median, hazard_ratio)
    return {"reject": rng.normal(shift, 1, trials) > 0}


WIDE_SURVIVAL = Problem(
    "wide-survival",
    {
        "design": {"n": integer(5, 5000), "accrual": integer(1, 120), "follow_up": integer(0, 120)},
        "parameters": {"median": 18.0},
        "hypotheses": {"alternative": {"hazard_ratio": 0.7}},
        "objectives": formulas(participants="2 * n", duration="accrual + follow_up"),
        "constraints": {
            "power": power(0.9),
            "recruitment": {"formula": "2 * n / accrual", "at_most": 40},
        },
    },
    survival_trial,
    lambda **values: {"reject": special.ndtr(survival_shift(**values))},
    budget=10_000,
    reference=(1400, 96),
    candidates=smallest("n", "power"),
)

# A vaccine trial with Poisson counts of cases. It succeeds if the posterior chance that efficacy
# exceeds 30% passes a threshold, which has to lie near 1.


def vaccine_posterior(vaccinated, placebo, ratio):
    return special.betainc(vaccinated + 0.7, placebo + 1, 0.7 * ratio / (0.7 * ratio + 1))


@vectorised
def vaccine_trial(rng, *, trials, n, ratio, threshold, risk, efficacy):
    cases = (rng.poisson(n * risk * scale, trials) for scale in (ratio * (1 - efficacy), 1))
    return {"reject": vaccine_posterior(*cases, ratio) > threshold}


@cache
def vaccine_table(ratio):
    return vaccine_posterior(*np.ogrid[:520, :220], ratio)


@one_by_one
def vaccine_exact(n, ratio, threshold, risk, efficacy):
    wins = vaccine_table(ratio) > threshold
    vaccinated, placebo = (
        np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
        for k, mean in zip(
            map(np.arange, wins.shape), (n * risk * ratio * (1 - efficacy), n * risk), strict=True
        )
    )
    return {"reject": vaccinated @ wins @ placebo}


VACCINE = Problem(
    "vaccine",
    {
        "design": {
            "n": integer(500, 20_000, step=100),
            "ratio": choice(1, 1.5, 2, 3, 4),
            "threshold": real(0.5, 1.0),
        },
        "parameters": {"risk": 0.006},
        "hypotheses": {"null": {"efficacy": 0.3}, "alternative": {"efficacy": 0.7}},
        "objectives": formulas(participants="n * (1 + ratio)", on_placebo="n"),
        "constraints": {"power": power(0.9), "type_one_error": type_one_error(0.025)},
    },
    vaccine_trial,
    vaccine_exact,
    budget=200_000,
    reference=(45_000, 15_000),
    best_reals=loosest("threshold", 1.0, 0.5),
)

# Three equally spaced looks, with each bound a nominal one-sided level. Stops for futility bind.

BOUNDS = ["win_1", "win_2", "win_3", "go_1", "go_2"]


@vectorised
def looks_trial(rng, *, trials, n, win_1, win_2, win_3, go_1, go_2, effect):
    sums = rng.normal(effect * np.sqrt(n / 6), 1, (trials, 3)).cumsum(axis=1)
    p = special.ndtr(-sums / np.sqrt([1, 2, 3]))
    wins = p < [win_1, win_2, win_3]
    last = (wins | (p >= [go_1, go_2, 0])).argmax(axis=1)
    return {"reject": wins[np.arange(trials), last], "recruited": 2 * n * (last + 1) / 3}


def looks_exact(n, effect, **bounds):
    drift, root = effect * np.sqrt(n / 6), np.sqrt(0.5)
    # Bounds on each look's statistic, less its mean.
    a1, a2, a3, b1, b2 = (
        np.clip(-special.ndtri(bounds[name]) - drift * np.sqrt(int(name[-1])), -8, 8)
        for name in BOUNDS
    )
    b1, b2 = np.minimum(a1, b1), np.minimum(a2, b2)

    # Given the second statistic, the first and the third are independent.
    def arrives(z):
        return density(z) * (special.ndtr(a1 / root - z) - special.ndtr(b1 / root - z))

    second = both_below(-b1, -a2, root) - both_below(-a1, -a2, root)
    third = integral(lambda z: arrives(z) * special.ndtr(z / root - a3 * np.sqrt(3)), b2, a2)
    stages = 1 + special.ndtr(a1) - special.ndtr(b1) + integral(arrives, b2, a2)
    return {"reject": special.ndtr(-a1) + second + third, "recruited": 2 * n * stages / 3}


def best_bounds(problem, grid):
    """For each size, the bounds with the least expected size, by sequential quadratic steps."""

    def solve(n):
        def figures(z):
            design = {"n": n} | dict(zip(BOUNDS, special.ndtr(z), strict=True))
            null, alternative = (
                looks_exact(**design, **problem.parameters(name))
                for name in ("null", "alternative")
            )
            margins = [0.025 - null["reject"], alternative["reject"] - 0.9]
            return np.array([alternative["recruited"] / n, *(10 * np.array(margins) - 1e-7)])

        @cache
        def at(*z):
            moved = figures(np.array(z)[:, None] + np.eye(5, 6, 1) * 1e-6)
            return moved[:, 0], (moved[:, 1:] - moved[:, :1]) / 1e-6

        found = optimize.minimize(
            lambda z: (at(*z)[0][0], at(*z)[1][0]),
            [-3, -2.5, -2, 1, 0],
            jac=True,
            method="SLSQP",
            bounds=[(-6, 0)] * 3 + [(-6, 6)] * 2,
            constraints={
                "type": "ineq",
                "fun": lambda z: at(*z)[0][1:],
                "jac": lambda z: at(*z)[1][1:],
            },
            tol=1e-10,
        )
        return special.ndtr(found.x)

    return dict(zip(BOUNDS, np.transpose([solve(n) for n in grid["n"]]), strict=True))


THREE_LOOKS = Problem(
    "three-looks",
    {
        "design": {"n": integer(90, 300, step=6)}
        | {name: real(0.0, 0.5 if name.startswith("win") else 1.0) for name in BOUNDS},
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.35}},
        "objectives": {
            "maximum": {"formula": "2 * n"},
            "expected": {"output": "recruited", "hypothesis": "alternative"},
        },
        "constraints": {"power": power(0.9), "type_one_error": type_one_error(0.025)},
    },
    looks_trial,
    looks_exact,
    budget=400_000,
    reference=(600, 360),
    best_reals=best_bounds,
)

# Bioequivalence in a crossover trial, by two one-sided t-tests. Small trials never succeed.


def crossover_error(n, periods, samples, within_sd):
    variance = within_sd**2 + 1.5 / samples**2
    return np.sqrt(variance * 4 / (n * periods)), (n - 1) * (periods - 1) - 1


@vectorised
def crossover_trial(rng, *, trials, n, periods, samples, within_sd, ratio):
    error, df = crossover_error(n, periods, samples, within_sd)
    reach = special.stdtrit(df, 0.95) * error * np.sqrt(rng.chisquare(df, trials) / df)
    return {"reject": np.abs(rng.normal(np.log(ratio), error, trials)) + reach < np.log(1.25)}


def crossover_exact(n, periods, samples, within_sd, ratio):
    error, df = crossover_error(n, periods, samples, within_sd)
    critical, limit, centre = special.stdtrit(df, 0.95), np.log(1.25) / error, np.log(ratio) / error

    def given_spread(s):
        room = limit - critical * s
        chance = special.ndtr(room - centre) - special.ndtr(-room - centre)
        return chance * stats.chi.pdf(s, df, scale=1 / np.sqrt(df))

    high = np.minimum(limit / critical, 1 + 6 / np.sqrt(df))
    reject = integral(given_spread, np.clip(1 - 6 / np.sqrt(df), 0, high), high)
    return {"reject": np.clip(reject, 0, 1)}


EQUIVALENCE = Problem(
    "equivalence",
    {
        "design": {
            "n": integer(4, 300, step=2),
            "periods": choice(2, 4, 6),
            "samples": integer(3, 30),
        },
        "parameters": {"within_sd": 0.28},
        "hypotheses": {"alternative": {"ratio": 0.95}},
        "objectives": formulas(volunteers="n", draws_each="periods * samples"),
        "constraints": {"power": power(0.9)},
    },
    crossover_trial,
    crossover_exact,
    budget=10_000,
    reference=(160, 120),
)

# Four doses and a control, of which the best-looking dose and the control go on to a second stage.
# The chance of picking the top dose is an objective.

DOSES = np.array([0.2, 0.5, 0.7, 1.0])


@vectorised
def selection_trial(rng, *, trials, n1, n2, level, effect):
    first = rng.normal(effect * DOSES * n1, np.sqrt(n1), (trials, len(DOSES)))
    chosen = first.argmax(axis=1)
    rest = rng.normal(effect * DOSES[chosen] * n2, np.sqrt(n1 + 2 * n2))
    statistic = (first.max(axis=1) + rest) / np.sqrt(2 * (n1 + n2))
    return {"reject": special.ndtr(-statistic) < level, "top_dose": chosen == len(DOSES) - 1}


def selection_exact(n1, n2, level, effect):
    bar, reject = -special.ndtri(level) * np.sqrt(2 * (n1 + n2)), 0.0
    for dose in DOSES:

        def leads(z, dose=dose):
            gaps = [effect * (dose - other) * np.sqrt(n1) for other in DOSES if other != dose]
            return density(z) * np.prod([special.ndtr(z + gap) for gap in gaps], axis=0)

        def wins(z, dose=dose):
            total = effect * dose * (n1 + n2) + z * np.sqrt(n1)
            return leads(z) * special.ndtr((total - bar) / np.sqrt(n1 + 2 * n2))

        reject = reject + integral(wins, -7, 7)
    return {"reject": reject, "top_dose": integral(leads, -7, 7)}


DOSE_SELECTION = Problem(
    "dose-selection",
    {
        "design": {
            "n1": integer(5, 200, step=5),
            "n2": integer(10, 400, step=5),
            "level": real(0.0, 0.2),
        },
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.4}},
        "objectives": {
            "participants": {"formula": "5 * n1 + 2 * n2"},
            "selection": {"output": "top_dose", "hypothesis": "alternative", "goal": "maximise"},
        },
        "constraints": {"power": power(0.8), "type_one_error": type_one_error(0.025)},
    },
    selection_trial,
    selection_exact,
    budget=100_000,
    reference=(1100, 0.4),
    best_reals=loosest("level", 0.0, 0.2),
)

# An event-driven trial among the `percent` at highest risk, followed up once all are recruited.
# Its duration climbs steeply as the events near the participants, and as screening narrows.


def enriched(n, events, percent, hazard_ratio):
    """The events awaited, the months of screening, the hazard, and the test's shift."""
    events, share = np.minimum(events, n), percent / 100
    shift = -np.log(hazard_ratio) * (1.25 - 0.25 * share) * np.sqrt(events / 4) - CRITICAL
    return events, n / (120 * share), 0.012 / np.sqrt(share), shift


@vectorised
def enriched_trial(rng, *, trials, n, events, percent, hazard_ratio):
    events, screening, hazard, shift = enriched(n, events, percent, hazard_ratio)
    waiting = -np.log(rng.beta(n - events + 1, events, trials)) / hazard
    months = rng.gamma(n, screening / n, trials) + waiting
    return {"reject": rng.normal(shift, 1, trials) > 0, "months": months}


def enriched_exact(n, events, percent, hazard_ratio):
    events, screening, hazard, shift = enriched(n, events, percent, hazard_ratio)
    waiting = (special.digamma(n + 1) - special.digamma(n - events + 1)) / hazard
    return {"reject": special.ndtr(shift), "months": screening + waiting}


STEEP_DURATION = Problem(
    "steep-duration",
    {
        "design": {
            "n": integer(100, 3000, step=10),
            "events": integer(20, 1000),
            "percent": integer(5, 100, step=5),
        },
        "hypotheses": {"alternative": {"hazard_ratio": 0.72}},
        "objectives": {
            "participants": {"formula": "n"},
            "duration": {"output": "months", "hypothesis": "alternative"},
        },
        "constraints": {"power": power(0.85)},
    },
    enriched_trial,
    enriched_exact,
    budget=20_000,
    reference=(1500, 120),
    candidates=smallest("events", "power"),
)

# Both arms' sizes in each of five strata, for the effect in a population of known make-up.

# The stratum's share of the population, the cost of a participant, and each arm's variance.
STRATA = {
    "a": (0.35, 1, 1.0, 0.8),
    "b": (0.25, 2, 1.6, 1.0),
    "c": (0.2, 1, 0.7, 0.7),
    "d": (0.12, 4, 2.5, 1.4),
    "e": (0.08, 6, 3.0, 2.0),
}
CELLS = [f"{arm}_{stratum}" for arm in ("treated", "controls") for stratum in STRATA]


def cell_terms(names, size):
    share, cost, *variances = STRATA[names[0][-1]]
    treated = names[0].startswith("treated")
    return cost * size, treated * size, share**2 * variances[not treated] / size


def strata_shift(effect, **sizes):
    return effect / np.sqrt(sum(cell_terms([cell], sizes[cell])[2] for cell in CELLS)) - CRITICAL


@vectorised
def strata_trial(rng, *, trials, effect, **sizes):
    return {"reject": rng.normal(strata_shift(effect, **sizes), 1, trials) > 0}


TEN_PARAMETERS = Problem(
    "ten-parameters",
    {
        "design": {cell: integer(10, 250, step=10) for cell in CELLS},
        "hypotheses": {"alternative": {"effect": 0.27}},
        "objectives": formulas(
            cost=" + ".join(f"{STRATA[cell[-1]][1]} * {cell}" for cell in CELLS),
            treated=" + ".join(CELLS[: len(STRATA)]),
        ),
        "constraints": {"power": power(0.9)},
    },
    strata_trial,
    lambda **values: {"reject": special.ndtr(strata_shift(**values))},
    budget=60_000,
    reference=(3500, 700),
    candidates=additive([[cell] for cell in CELLS], cell_terms),
)

# Non-inferiority of a high cure rate, with a choice of interval. Both error rates are jagged.


def non_inferior(cured, cured_controls, treated, controls, interval):
    added = {"wald": 0.0, "half": 0.5, "agresti-caffo": 1.0}[interval]
    n1, n0 = treated + 2 * added, controls + 2 * added
    p1, p0 = (cured + added) / n1, (cured_controls + added) / n0
    return p1 - p0 - CRITICAL * np.sqrt(p1 * (1 - p1) / n1 + p0 * (1 - p0) / n0) > -0.12


@vectorised
def cure_trial(rng, *, trials, treated, controls, interval, p0, p1):
    cured = rng.binomial(treated, p1, trials), rng.binomial(controls, p0, trials)
    return {"reject": non_inferior(*cured, treated, controls, interval)}


@one_by_one
def cure_exact(treated, controls, interval, p0, p1):
    # Counts below a third have no chance worth adding.
    cured, cured_controls = (np.arange(n // 3, n + 1) for n in (treated, controls))
    wins = non_inferior(cured[:, None], cured_controls, treated, controls, interval)
    chances = binomial_chances(300, p1)[treated, cured]
    return {"reject": chances @ wins @ binomial_chances(300, p0)[controls, cured_controls]}


NON_INFERIORITY = Problem(
    "non-inferiority",
    {
        "design": {
            "treated": integer(30, 300, step=6),
            "controls": integer(30, 300, step=6),
            "interval": choice("wald", "half", "agresti-caffo"),
        },
        "parameters": {"p0": 0.9},
        "hypotheses": {"null": {"p1": 0.78}, "alternative": {"p1": 0.9}},
        "objectives": formulas(participants="treated + controls", on_treatment="treated"),
        "constraints": {"power": power(0.8), "type_one_error": type_one_error(0.028)},
    },
    cure_trial,
    cure_exact,
    budget=400_000,
    reference=(450, 220),
)

HELD_OUT = [
    WIDE_SURVIVAL,
    VACCINE,
    THREE_LOOKS,
    EQUIVALENCE,
    DOSE_SELECTION,
    STEEP_DURATION,
    TEN_PARAMETERS,
    NON_INFERIORITY,
]
