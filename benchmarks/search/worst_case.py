"""Problems whose limits hold in twenty scenarios, each beside the same with its worst one alone."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from outcomes import Outcome, line
from problem import Problem, edge, formulas, integer, power, real, type_one_error
from sampling import both_below, t_power, t_test
from scipy import special
from thresholds import BAYESIAN_COUNTS, bayesian_exact, bayesian_trial, boldest_thresholds

from trialfront.core.formula import Formula
from trialfront.simulators import vectorised

SCENARIOS = 20
# A range is judged at this many points for each step that the search simulates, so a design that
# breaks its limit only between those steps counts as infeasible.
FINER = 8


@dataclass(frozen=True)
class ScenarioProblem(Problem):
    """The truth of a constraint is that of its worst scenario."""

    def scenarios(self, hypothesis):
        """Every parameter's value in each scenario, worked out without Trialfront's own code."""
        given, found = self.parameters(hypothesis), []
        computed = {n: x for n, x in given.items() if isinstance(x, dict) and "formula" in x}
        axes = {name: _values(value) for name, value in given.items() if name not in computed}
        for row in itertools.product(*axes.values()):
            values = dict(zip(axes, row, strict=True))
            found.append(
                values
                | {n: float(Formula(x["formula"]).evaluate(values)) for n, x in computed.items()}
            )
        return found

    def by_scenario(self, quantity, designs):
        """The exact value of a simulated quantity, as (scenarios, designs)."""
        cases = self.scenarios(quantity["hypothesis"])
        return np.array([self.exact(**designs, **each)[quantity["output"]] for each in cases])

    def truth(self, quantity, designs):
        if "formula" in quantity:
            return super().truth(quantity, designs)
        values = self.by_scenario(quantity, designs)
        if quantity.get("over") == "mean":
            return values.mean(axis=0)
        is_raised = "at_least" in quantity or quantity.get("goal") == "maximise"
        return values.min(axis=0) if is_raised else values.max(axis=0)

    def alone(self, hypothesis, **values):
        """The same problem, in the one scenario that has these values."""
        [case] = [
            x
            for x in self.scenarios(hypothesis)
            if np.allclose([x[n] for n in values], [*values.values()])
        ]
        tables = self.tables | {"hypotheses": self.tables["hypotheses"] | {hypothesis: case}}
        return Problem(**vars(self) | {"name": f"{self.name}-worst", "tables": tables})


def _values(given):
    if not isinstance(given, dict):
        return [given]
    if "each" in given:
        return given["each"]
    return np.linspace(*given["between"], FINER * (given["points"] - 1) + 1).tolist()


def each(first, last):
    return {"each": np.linspace(first, last, SCENARIOS).round(10).tolist()}


# A cluster trial whose correlation is unsure. The worst case is at one end, and few come near it.


def cluster_test(n, k, effect, icc):
    return effect / np.sqrt(2 * (icc + (1 - icc) * k / n) / k), 2 * k - 2


@vectorised
def cluster_trial(rng, *, trials, n, k, effect, icc):
    return {"reject": t_test(rng, trials, *cluster_test(n, k, effect, icc))}


CORRELATIONS = ScenarioProblem(
    "correlations",
    {
        "design": {"n": integer(100, 500), "k": integer(10, 100)},
        "hypotheses": {"alternative": {"effect": 0.3, "icc": each(0.0025, 0.05)}},
        "objectives": formulas(participants="2 * n", clusters="2 * k"),
        "constraints": {"power": power(0.9)},
    },
    cluster_trial,
    lambda **values: {"reject": t_power(*cluster_test(**values))},
    budget=15_000,
    reference=(1000, 200),
)

# A difference in risks, by its normal approximation. Power is least over a broad middle stretch.


def risk_shift(treated, controls, p0, p1):
    return (p1 - p0) / np.sqrt(p0 * (1 - p0) / controls + p1 * (1 - p1) / treated)


@vectorised
def risk_trial(rng, *, trials, treated, controls, p0, p1):
    return {"reject": rng.normal(risk_shift(treated, controls, p0, p1), 1, trials) > 1.96}


RISKS = ScenarioProblem(
    "risks",
    {
        "design": {"treated": integer(50, 400), "controls": integer(50, 400)},
        "hypotheses": {"alternative": {"p0": each(0.04, 0.8), "p1": {"formula": "p0 + 0.15"}}},
        "objectives": formulas(cost="2 * treated + controls"),
        "constraints": {"power": power(0.8)},
    },
    risk_trial,
    lambda **values: {"reject": special.ndtr(risk_shift(**values) - 1.96)},
    budget=15_000,
    reference=(900,),
)

# Historical controls, whose mean was 0, are pooled with the trial's own if those come near it.
# The type I error peaks where the controls have drifted enough to bias the estimate, but too little
# to be noticed. That lies inside the range, and moves with the design.

HISTORICAL, NEAR = 50, 0.2


def borrowing_tests(treated, controls):
    """The weight of the trial's own controls and the standard error: pooled, and then not."""
    return [
        (controls / (controls + more), np.sqrt(1 / treated + 1 / (controls + more)))
        for more in (HISTORICAL, 0)
    ]


@vectorised
def borrowing_trial(rng, *, trials, treated, controls, critical, drift, effect):
    control = rng.normal(drift, controls**-0.5, trials)
    treatment = rng.normal(drift + effect, treated**-0.5, trials)
    pooled, own = ((treatment - w * control) / se for w, se in borrowing_tests(treated, controls))
    return {"reject": np.where(np.abs(control) < NEAR, pooled, own) > critical}


def borrowing_exact(treated, controls, critical, drift, effect):
    chances = []
    for weight, error in borrowing_tests(treated, controls):
        sd = np.sqrt(1 / treated + weight**2 / controls)
        margin = (drift + effect - weight * drift - critical * error) / sd
        correlation = weight / np.sqrt(controls) / sd
        below = [
            both_below(margin, (x - drift) * np.sqrt(controls), correlation) for x in (NEAR, -NEAR)
        ]
        chances.append((below[0] - below[1], special.ndtr(margin)))
    (near_pooled, _), (near_own, anywhere_own) = chances
    return {"reject": near_pooled + anywhere_own - near_own}


def lowest_critical_value(problem, grid):
    span = problem.space["critical"]

    def holds(critical):
        return problem.holds("type_one_error", grid | {"critical": critical})

    return {"critical": edge(holds, span["high"], span["low"])}


BORROWING = ScenarioProblem(
    "borrowing",
    {
        "design": {
            "treated": integer(60, 200, step=4),
            "controls": integer(40, 200, step=4),
            "critical": real(1.5, 2.8),
        },
        "hypotheses": {
            "null": {"effect": 0.0, "drift": {"between": [-0.35, 0.6], "points": SCENARIOS}},
            "alternative": {"effect": 0.35, "drift": 0.0},
        },
        "objectives": formulas(participants="treated + controls"),
        "constraints": {"power": power(0.8), "type_one_error": type_one_error(0.05)},
    },
    borrowing_trial,
    borrowing_exact,
    budget=100_000,
    reference=(320,),
    best_reals=lowest_critical_value,
)

# The Bayesian design on counts. Its type I error is nearly the same at every control rate, and
# jagged, so almost every scenario binds.

CONTROL_RATES = ScenarioProblem(
    "control-rates",
    {
        "design": BAYESIAN_COUNTS.space,
        "hypotheses": {
            "alternative": {"p0": 0.3, "p1": 0.5},
            "null": {"p0": each(0.025, 0.5), "p1": {"formula": "p0"}},
        },
        "objectives": {"maximum": {"formula": "2 * n"}},
        "constraints": {"power": power(0.8), "type_one_error": type_one_error(0.025)},
    },
    bayesian_trial,
    bayesian_exact,
    budget=1_000_000,
    reference=(360,),
    best_reals=boldest_thresholds,
)

# Each worst scenario is that of the best design.
PAIRS = [
    (CORRELATIONS, CORRELATIONS.alone("alternative", icc=0.05)),
    (RISKS, RISKS.alone("alternative", p0=0.4)),
    (BORROWING, BORROWING.alone("null", drift=0.25)),
    (CONTROL_RATES, CONTROL_RATES.alone("null", p0=0.4)),
]
WORST_CASE = [problem for pair in PAIRS for problem in pair]


def cost_table(outcomes: Sequence[Outcome]) -> str:
    """The trials that all the scenarios take, as a multiple of those that the worst alone takes."""
    heads = ["problem", "runs", "mean trials", "worst alone", "ratio ± SE", "truly feasible"]
    lines = [line(*heads), "|---|" + "--:|" * (len(heads) - 1)]
    for pair in PAIRS:
        runs = [[each for each in outcomes if each.problem == x.name] for x in pair]
        if min(map(len, runs)) < 2:
            continue
        trials = [np.array([each.trials for each in own], float) for own in runs]
        ratio = trials[0].mean() / trials[1].mean()
        error = ratio * np.hypot(*(x.std(ddof=1) / x.mean() / np.sqrt(len(x)) for x in trials))
        good, reported = (sum(getattr(x, n) for x in runs[0]) for n in ("feasible", "reported"))
        means = (f"{each.mean():,.0f}" for each in trials)
        cells = len(runs[0]), *means, f"{ratio:.1f} ± {error:.1f}", f"{good} of {reported}"
        lines.append(line(pair[0].name, *cells))
    return "\n".join(lines) if len(lines) > 2 else ""
