"""Scenarios: how a study states them, and a design's figures in each and in the worst."""

import numpy as np
import pytest
from scipy import stats

from trialfront.core import Estimate, InputError
from trialfront.optimisation import Study, check, load_study, optimise, power, sensitivity
from trialfront.optimisation.figures.worst_case import figure_over, mean_over, worst_of
from trialfront.optimisation.results import Evaluation
from trialfront.optimisation.running.verification import judge
from trialfront.simulators import vectorised


@vectorised
def trial(rng, *, trials, n, p0, p1):
    difference = (rng.binomial(n, p1, trials) - rng.binomial(n, p0, trials)) / n
    return {"reject": difference > 0.125, "draw": rng.random(trials)}


def exact(n, p0, p1):
    counts = np.arange(n + 1)
    return stats.binom.pmf(counts, n, p0) @ stats.binom.sf(counts + 0.125 * n, n, p1)


def study(null=None, **tables):
    null = {"p0": {"each": [0.1, 0.5, 0.8]}, "p1": {"formula": "p0"}} if null is None else null
    return load_study(
        {
            "design": {"n": {"type": "integer", "low": 20, "high": 200}},
            "hypotheses": {"null": null, "alternative": {"p0": 0.3, "p1": 0.5}},
            "objectives": {"size": {"formula": "2 * n"}},
            "constraints": {"error": {"output": "reject", "hypothesis": "null", "at_most": 0.1}},
        }
        | tables
    )


def simulated(study, **options):
    return power(study, {"n": 60}, simulator=trial, workers=0, **options)


def test_each_scenario_has_its_own_figures_and_the_hypothesis_has_the_worst():
    result = simulated(study(), simulations=40_000)
    assert [(each.hypothesis, each.values) for each in result.scenarios] == [
        *(("null", {"p0": p, "p1": p}) for p in (0.1, 0.5, 0.8)),
        ("alternative", {}),
    ]
    for each in result.scenarios[:3]:
        rate = each.outputs["reject"]
        assert abs(rate.estimate - exact(60, **each.values)) < 4 * rate.standard_error
    worst, own = result.hypotheses["null"]["reject"], result.scenarios[1].outputs["reject"]
    assert (worst.estimate, worst.high) == (own.estimate, own.high)
    assert worst.low < own.low
    assert len({each.outputs["draw"].estimate for each in result.scenarios}) == 4


def test_a_scenario_keeps_its_stream_when_others_are_added():
    fewer = simulated(study({"p0": {"each": [0.5]}, "p1": {"formula": "p0"}}))
    assert fewer.scenarios[0].outputs == simulated(study()).scenarios[1].outputs


def test_ranges_and_lists_are_crossed():
    null = {"p0": {"between": [0.1, 0.5], "points": 5}, "risks": {"each": [[1, 2], [3, 4]]}}
    scenarios = study(null).scenarios("null")
    assert len(scenarios) == 10
    assert scenarios[5] == {"p0": 0.3, "risks": [3, 4]}
    grid = [each["p0"] for each in study({"p0": {"between": [0.05, 0.5]}}).scenarios("null")]
    assert grid == pytest.approx(np.linspace(0.05, 0.5, 21))
    assert study().scenarios("alternative") == [{}]


def test_named_scenarios_fill_their_gaps_and_survive_storage():
    rows = {"low": {"p0": 0.1, "p1": 0.1}, "usual": {"p1": 0.3}}
    named = study({"p0": 0.3}, scenarios={"null": rows})
    assert Study.model_validate_json(named.model_dump_json()) == named
    assert [(each.name, each.values) for each in simulated(named).scenarios[:2]] == [
        ("low", {"p0": 0.1, "p1": 0.1}),
        ("usual", {"p0": 0.3, "p1": 0.3}),
    ]


def test_a_formula_may_use_the_design_a_helper_and_a_prior():
    null = {
        "p1": {"formula": "p0 + gap"},
        "gap": {"formula": "shift / n"},
        "shift": {"each": [0, 6]},
        "p0": {"distribution": "uniform", "low": 0.2, "high": 0.4},
    }
    for each in simulated(study(null), simulations=40_000).scenarios[:2]:
        gap, rate = each.values["shift"] / 60, each.outputs["reject"]
        truth = np.mean([exact(60, p, p + gap) for p in np.linspace(0.2, 0.4, 101)])
        assert abs(rate.estimate - truth) < 4 * rate.standard_error


def test_formulas_follow_what_sensitivity_varies_and_check_runs():
    options = {"simulator": trial, "workers": 0}
    curve = sensitivity(
        study(), {"n": 60}, {"p0": [0.2, 0.4]}, hypotheses=["null"], simulations=20_000, **options
    )
    for point in curve.points:
        rate, p = point.hypotheses["null"]["reject"], point.values["p0"]
        assert abs(rate.estimate - exact(60, p, p)) < 4 * rate.standard_error
    assert len(check(study(), **options).corners) == 2


def test_amending_changes_a_parameter_from_one_form_to_another():
    ranged = study().amended({"hypotheses.null.p0": {"between": [0.1, 0.3]}})
    assert len(ranged.amended({"hypotheses.null.p0.points": 3}).scenarios("null")) == 3
    assert ranged.amended({"hypotheses.null.p0": 0.2}).scenarios("null") == [{}]


@pytest.mark.parametrize(
    ("null", "message"),
    [
        ({"p0": {"each": []}}, "p0.each"),
        ({"p0": {"each": [0.1, 0.1]}}, "same value twice"),
        ({"p0": {"each": ["0.1"]}}, "is text"),
        ({"p0": {"betwen": [0.1, 0.2]}}, "Did you mean 'between'"),
        ({"p0": {"between": [0.5, 0.1]}}, "lower end"),
        ({"p0": {"each": [1], "between": [0, 1]}}, "unknown key"),
        ({"p0": {"formula": "p1"}, "p1": {"formula": "p0"}}, "depends on itself"),
        ({"p0": 0.1, "p1": {"formula": "po"}}, "p1.formula: 'po' is not"),
        ({"p0": {"each": [[1], [2]]}, "p1": {"formula": "p0"}}, "not a number"),
        ({"p0": {"each": [[{"formula": "2"}]]}}, "plain values"),
        ({name: {"each": list(range(20))} for name in "abc"}, "8,000 scenarios"),
    ],
)
def test_slips_are_refused(null, message):
    with pytest.raises(InputError, match=message):
        study(null)


@pytest.mark.parametrize("rates", [[0.025] * 20, [0.025] + [0.01] * 19])
def test_the_interval_of_the_worst_case_covers_it(rates):
    rng, repeats = np.random.default_rng(1), 300
    found = [
        worst_of([Estimate.proportion(int(x), 4000) for x in rng.binomial(4000, rates)], 1)
        for _ in range(repeats)
    ]
    allowed = 0.025 + 3 * np.sqrt(0.025 / repeats)
    assert np.mean([each.low > 0.025 for each in found]) <= allowed
    assert np.mean([each.high < 0.025 for each in found]) <= allowed


def test_the_mean_of_scenarios_has_the_error_of_a_mean():
    mean = mean_over([Estimate.normal(1, 3, 10), Estimate.normal(3, 4, 10)])
    assert mean.model_dump() == pytest.approx(Estimate.normal(2, 2.5, 20).model_dump())


def test_two_limits_on_one_output_have_a_worst_case_each():
    limit = {"output": "reject", "hypothesis": "null"}
    limits = {"high": limit | {"at_most": 0.1}, "low": limit | {"at_least": 0.001}}
    result = simulated(study(constraints=limits))
    rates = [each.outputs["reject"].estimate for each in result.scenarios[:3]]
    found = [figure_over(each, result.scenarios) for each in result.study.constraints.values()]
    assert [each.estimate for each in found] == [max(rates), min(rates)]


@pytest.mark.parametrize(
    ("worst", "verdict"), [(900, "confirmed"), (1075, "inconclusive"), (1150, "failed")]
)
def test_a_design_fails_only_if_its_worst_scenario_is_more_than_unlucky(worst, verdict):
    many = study({"p0": {"between": [0.1, 0.5]}, "p1": {"formula": "p0"}})
    fields = {"step": 0, "phase": "verification", "design": {"n": 60}, "hypothesis": "null"}
    fields |= {"seed": 1, "first": 0, "simulations": 10_000, "binary": ["reject"], "failures": 0}
    evaluations = [
        Evaluation(**fields, scenario=each, outputs={"reject": Estimate.proportion(count, 10_000)})
        for each, count in zip(many.scenarios("null"), [worst, *[900] * 20], strict=True)
    ]
    assert judge(many, {"n": 60}, evaluations).verdict == verdict


@vectorised
def peaked(rng, *, trials, n, drift):
    """Power is least at a drift of 0.3, and the trial is longest at the largest drift."""
    shift = np.sqrt(n) * 0.3 * (1 - 0.3 * np.exp(-(((drift - 0.3) / 0.2) ** 2)))
    duration = n * (1 + drift) * rng.uniform(0.5, 1.5, trials)
    return {"reject": rng.normal(shift, 1, trials) > 1.96, "duration": duration}


@pytest.mark.slow
def test_a_search_finds_a_worst_case_inside_a_range_and_keeps_a_quantile():
    timing = {"output": "duration", "hypothesis": "planned", "quantile": 0.9}
    tables = {
        "design": {"n": {"type": "integer", "low": 50, "high": 400}},
        "hypotheses": {"planned": {"drift": {"between": [0, 1], "points": 11}}},
        "objectives": {"long": timing},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "planned", "at_least": 0.8},
            "on_time": timing | {"at_most": 700},
        },
    }
    result = optimise(tables, simulator=peaked, precision=0.1, workers=0)
    [best] = [x for x in result.pareto if x.verification and x.verification.verdict == "confirmed"]
    n, least = best.design["n"], ((1.96 + stats.norm.ppf(0.8)) / 0.21) ** 2
    assert least <= n <= 1.15 * least
    drifts = {each.values["drift"] for each in best.verification.scenarios}
    assert drifts >= {step / 10 for step in range(11)}  # and any points around the peak
    power_found, long = best.constraints["power"], best.objectives["long"]
    assert power_found.low <= stats.norm.cdf(0.21 * np.sqrt(n) - 1.96) <= power_found.high
    assert abs(long.estimate - 2 * 1.4 * n) < 4 * long.standard_error
