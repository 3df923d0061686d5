"""Whole searches, against exact power."""

import itertools
import sys

import moocore
import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.optimisation import optimise
from trialfront.simulators import vectorised

NO_VERIFICATION = {"simulations": 0}


def score(result, trial):
    def volume(designs):
        kept = [(2 * n, 2 * k) for n, k in designs if trial.power(n, k) >= 0.8]
        return moocore.hypervolume(kept, ref=[1000, 120]) if kept else 0

    everything = itertools.product(range(100, 501, 5), range(10, 61))
    return volume(tuple(d.design.values()) for d in result.pareto) / volume(everything)


def test_the_front_is_confident_non_dominated_and_near_the_truth(finished, trial):
    losses = [[e.estimate for e in d.objectives.values()] for d in finished.pareto]
    assert moocore.is_nondominated(losses).all()
    assert losses == sorted(losses)
    for assessed in finished.pareto:
        figure = assessed.constraints["power"]
        assert figure.low >= 0.8 or assessed.verification.verdict == "inconclusive"
        assert abs(figure.estimate - trial.power(**assessed.design)) < 4 * figure.standard_error
    assert score(finished, trial) > 0.8


def test_the_budget_is_spent_and_only_on_hypotheses_that_are_named(finished):
    searched = [e for e in finished.evaluations if e.phase == "search"]
    assert sum(e.simulations for e in searched) == finished.simulations.search == 2000
    assert {e.hypothesis for e in searched} == {"alternative"}
    assert finished.stopped == "budget"


def test_no_stream_is_used_twice(finished):
    used = [
        (*e.design.values(), e.hypothesis, replicate)
        for e in finished.evaluations
        for replicate in range(e.first, e.first + e.simulations)
    ]
    assert len(set(used)) == len(used)


def test_diagnostics(finished):
    diagnostics = finished.diagnostics
    assert diagnostics.hypervolume[-1].simulations == 2000
    assert diagnostics.hypervolume[-1].hypervolume > diagnostics.hypervolume[0].hypervolume
    assert [piece.parameter for piece in diagnostics.slices] == ["n", "k"]
    [surface] = diagnostics.surfaces
    assert surface.means[-1][-1] > 0.9 > 0.5 > surface.means[0][0]
    assert [(c.calibrated, c.rough) for c in diagnostics.calibration] == [(True, False)]


def test_workers_do_not_change_the_result(finished, study, trial, ray_runner):
    assert optimise(study, simulator=trial.simulate, runner=ray_runner) == finished


def searched(study, trial, strategy, seed):
    search = {"strategy": strategy, "simulations": 4000, "batch": 3, "seed": seed}
    study |= {"verification": NO_VERIFICATION, "search": search}
    return optimise(study, simulator=trial.simulate, workers=0)


@pytest.mark.parametrize("strategy", ["ego", "sobol"])
def test_strategies_that_report_only_simulated_designs(study, trial, strategy):
    result = searched(study, trial, strategy, 1)
    assert 3900 <= result.simulations.search <= 4000
    assert all(d.constraints["power"].low >= 0.8 for d in result.pareto)
    assert score(result, trial) > 0.4
    assert all(d.design in [e.design for e in result.evaluations] for d in result.pareto)


@pytest.mark.parametrize("strategy", ["hypervolume", "qlognehvi"])
@pytest.mark.slow
def test_a_guided_search_passes_a_mark_that_a_blind_one_fails(study, trial, strategy):
    result = searched(study, trial, strategy, 1)
    assert 3900 <= result.simulations.search <= 4000
    assert all(d.constraints["power"].low >= 0.8 for d in result.pareto)
    blind = [score(searched(study, trial, "sobol", seed), trial) for seed in range(1, 5)]
    assert max(blind) < 0.8 < score(result, trial)


def test_a_batch_proposes_several_designs_at_once(study, trial):
    study |= {"verification": NO_VERIFICATION, "search": {"simulations": 3000, "batch": 4}}
    result = optimise(study, simulator=trial.simulate, workers=0)
    step = [e for e in result.evaluations if e.step == 4]
    assert len(step) == 4
    assert len({tuple(e.design.values()) for e in step}) > 1


def test_most_power_for_a_budget(study, trial):
    study["objectives"] = {
        "power": {"output": "reject", "hypothesis": "alternative", "goal": "maximise"}
    }
    study["constraints"] = {"budget": {"formula": "500 * k + 40 * n", "at_most": 20_000}}
    result = optimise(study, simulator=trial.simulate, workers=0)
    assert all(500 * e.design["k"] + 40 * e.design["n"] <= 20_000 for e in result.evaluations)
    best = max(trial.power(n, (20_000 - 40 * n) // 500) for n in range(100, 376, 5))
    [chosen] = result.pareto
    assert trial.power(**chosen.design) > best - 0.03


def test_a_simulated_objective_goes_through_qlognehvi_without_compiling(study, trial):
    study["objectives"]["clusters"] = {
        "output": "z",
        "hypothesis": "alternative",
        "goal": "maximise",
    }
    study |= {"verification": NO_VERIFICATION}
    calls = []
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
    try:
        study["search"] |= {"simulations": 900, "strategy": "qlognehvi"}
        result = optimise(study, simulator=trial.simulate, workers=0)
    finally:
        sys.setprofile(None)
    assert "_compute_log_qehvi" in calls
    assert "_jit_compile" not in calls
    for assessed in result.pareto:
        figure = assessed.objectives["clusters"]
        truth = trial.signal(**assessed.design, effect=0.3, icc=0.05)
        assert abs(figure.estimate - truth) < 4 * figure.standard_error


def test_assurance_with_a_choice_and_one_objective():
    @vectorised(block=5000)
    def simulate(rng, *, trials, n, analysis, effect):
        sd = {"adjusted": 0.7, "plain": 1.0}[analysis]
        return rng.normal(effect / sd * np.sqrt(n / 2), 1, trials) > 1.96

    study = {
        "design": {
            "n": {"type": "integer", "low": 20, "high": 400},
            "analysis": {"type": "choice", "values": ["plain", "adjusted"]},
        },
        "hypotheses": {"prior": {"effect": {"distribution": "normal", "mean": 0.4, "sd": 0.1}}},
        "objectives": {"participants": {"formula": "2 * n"}},
        "constraints": {"assurance": {"output": "reject", "hypothesis": "prior", "at_least": 0.8}},
        "search": {"simulations": 4000},
    }
    result = optimise(study, simulator=simulate, workers=0)
    [chosen] = result.pareto
    information = np.sqrt(chosen.design["n"] / 2) / 0.7
    assurance = stats.norm.cdf((0.4 * information - 1.96) / np.hypot(1, 0.1 * information))
    assert chosen.design["analysis"] == "adjusted"
    assert 0.79 < assurance < 0.86
    assert any("no check of type I error" in warning for warning in result.warnings)


def test_a_sawtooth_is_noticed_and_its_designs_are_simulated_themselves():
    def test_of(n, months):
        by_chance, treated = (1 - np.exp(-hazard * months) for hazard in (0.04, 0.11))
        return stats.binom.isf(0.025, n, by_chance), treated

    @vectorised(block=5000)
    def simulate(rng, *, trials, n, months):
        critical, rate = test_of(n, months)
        return rng.binomial(n, rate, trials) > critical

    study = {
        "design": {
            "n": {"type": "integer", "low": 10, "high": 70},
            "months": {"type": "integer", "low": 3, "high": 12},
        },
        "hypotheses": {"alternative": {}},
        "objectives": {"n": {"formula": "n"}, "months": {"formula": "months"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": {"simulations": 30_000},
        "verification": NO_VERIFICATION,
    }
    result = optimise(study, simulator=simulate, workers=0)
    assert any("jumps between neighbouring designs" in warning for warning in result.warnings)
    for assessed in result.pareto:
        critical, rate = test_of(**assessed.design)
        figure, exact = (
            assessed.constraints["power"],
            stats.binom.sf(critical, assessed.design["n"], rate),
        )
        assert abs(figure.estimate - exact) < 4 * figure.standard_error
        assert assessed.design in [evaluation.design for evaluation in result.evaluations]


def test_it_stops_when_the_front_has_settled(study, trial):
    study["design"] = {
        "n": {"type": "integer", "low": 100, "high": 500, "step": 100},
        "k": {"type": "choice", "values": [17, 40]},
    }
    study["search"]["simulations"] = 10**6
    result = optimise(study, simulator=trial.simulate, workers=0)
    assert result.stopped == "settled"
    assert result.simulations.search < 10**5
    assert [d.design for d in result.pareto] == [{"n": 300, "k": 40}, {"n": 400, "k": 17}]


def test_it_stops_at_a_time_limit(study, trial):
    study["search"] |= {"simulations": 10**8, "time_limit": 0.001}
    assert optimise(study, simulator=trial.simulate, workers=0).stopped == "time_limit"


def test_when_nothing_is_feasible_it_names_the_nearest_design_and_the_bound(study, trial):
    study["hypotheses"]["alternative"]["effect"] = 0.12
    result = optimise(study, simulator=trial.simulate, workers=0)
    assert result.pareto == []
    assert result.nearest.design["n"] == 500
    assert "widen design.n.high (500)" in result.warnings[0]


def test_formula_constraints_that_nothing_keeps_cost_no_simulation(study, trial):
    study["constraints"]["budget"] = {"formula": "n + k", "at_most": 50}
    result = optimise(study, simulator=trial.simulate, workers=0)
    assert (result.evaluations, result.nearest.design) == ([], {"n": 100, "k": 10})
    assert "design.n.low (100)" in result.warnings[0]


def test_an_exact_test_on_its_limit_is_told_to_take_a_tolerance(study, trial):
    study["design"] = {"n": study["design"]["n"]}
    study["parameters"]["k"] = 40
    study["constraints"]["size"] = {"output": "reject", "hypothesis": "null", "at_most": 0.025}
    result = optimise(study, simulator=trial.simulate, workers=0)
    assert any("tolerance = 0.005" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("table", "entry", "field", "message"),
    [
        ("parameters", {"icx": 1}, "parameters.icx", "Did you mean 'icc'"),
        (
            "constraints",
            {"power": {"output": "rejects", "hypothesis": "alternative", "at_least": 0.8}},
            "constraints.power.output",
            "Did you mean 'reject'",
        ),
        ("objectives", {"x": {"formula": "n ** k ** n"}}, "objectives.x.formula", "too large"),
        ("search", {"simulations": 5}, "search.simulations", "at least 20"),
    ],
)
def test_a_study_that_does_not_fit_its_simulator(study, trial, table, entry, field, message):
    study[table] |= entry
    with pytest.raises(InputError, match=message) as caught:
        optimise(study, simulator=trial.simulate, workers=0)
    assert caught.value.field == field
