"""Searches to a precision, against exact power."""

import itertools

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError, Journal
from trialfront.optimisation import check, optimise


@pytest.fixture
def one_size(study):
    study["design"] = {"n": {"type": "integer", "low": 2, "high": 5000}}
    study["parameters"]["k"] = 40
    del study["objectives"]["clusters"], study["verification"]
    return study | {"search": {"precision": 0.04}}


def least_size(trial, **values):
    return next(n for n in range(2, 5000) if trial.power(n, 40, **values) >= 0.8)


def confirmed(result):
    return [d for d in result.pareto if d.verification and d.verification.verdict == "confirmed"]


def excess(result, trial):
    return 1 - least_size(trial) / confirmed(result)[0].design["n"]


@pytest.mark.slow
def test_nine_runs_in_ten_are_within_the_precision(one_size, trial):
    """A search that missed one time in four would pass this one time in twenty."""
    del one_size["hypotheses"]["null"]
    one_size["search"]["precision"], excesses, errors = 0.1, [], []
    for seed, effect in enumerate(np.linspace(0.24, 0.34, 60)):
        one_size["hypotheses"]["alternative"]["effect"] = effect
        [found] = confirmed(optimise(one_size, seed=seed, simulator=trial.simulate, workers=0))
        excesses.append(1 - least_size(trial, effect=effect) / found.design["n"])
        truth = trial.power(found.design["n"], 40, effect)
        errors.append(found.constraints["power"].estimate - truth)
    assert np.sum(np.array(excesses) > 0.1) <= 9
    assert np.sum(np.array(excesses) < 0) <= 3
    assert abs(np.mean(errors)) < 0.0015 + 2.5 * stats.sem(errors)


# One run may miss its precision by chance, but hardly by a factor of two.


def test_one_size_is_confirmed(one_size, trial):
    result = optimise(one_size, simulator=trial.simulate, workers=0)
    [chosen] = result.pareto
    assert (result.stopped, chosen.verification.verdict) == ("precision", "confirmed")
    assert 0 <= excess(result, trial) <= 2 * 0.04
    assert result.precision_reached <= 0.04
    trials = {name: x["reject"].simulations for name, x in chosen.verification.hypotheses.items()}
    assert 2000 <= trials["null"] <= 10_000
    assert chosen.constraints["power"] == chosen.verification.hypotheses["alternative"]["reject"]


def test_a_finer_precision_carries_on_from_every_trial(one_size, trial):
    first = optimise(one_size, simulator=trial.simulate, workers=0)
    result = optimise(
        one_size, precision=0.015, previous=first, simulator=trial.simulate, workers=0
    )
    assert result.simulations.reused == first.simulations.search + first.simulations.verification
    assert result.stopped == "precision"
    assert 0 <= excess(result, trial) <= 2 * 0.015


def test_a_cap_leaves_a_confirmed_design_and_the_precision_reached(one_size, trial):
    one_size["search"] = {"precision": 0.002, "simulations": 40_000}
    result = optimise(one_size, simulator=trial.simulate, workers=0)
    assert result.stopped == "budget"
    assert result.simulations.search + result.simulations.verification <= 40_000
    assert 0 <= excess(result, trial) <= 2 * result.precision_reached < 0.3


def test_each_confirmed_design_of_a_front_is_near_the_true_front(study, trial):
    study |= {"search": {"precision": 0.05}, "verification": {"shortlist": 3}}
    result = optimise(study, simulator=trial.simulate, workers=0)
    grid = np.array(list(itertools.product(range(100, 501, 5), range(10, 61))))
    feasible = grid[trial.power(*grid.T) >= 0.8]
    assert len(confirmed(result)) == sum(bool(d.verification) for d in result.pareto) == 3
    for each in confirmed(result):
        assert trial.power(**each.design) >= 0.8
        assert (1 - feasible / list(each.design.values())).min(axis=1).max() <= 2 * 0.05


def simon(n1, r1, n2, r, p):
    """The exact chance of rejecting, and the expected size."""
    first = np.arange(21).reshape(-1, *[1] * np.ndim(n1))
    going_on = stats.binom.pmf(first, n1, p) * (first > r1)
    return (going_on * stats.binom.sf(r - first, n2, p)).sum(0), n1 + n2 * going_on.sum(0)


@pytest.mark.slow
def test_whole_number_thresholds_end_near_the_exact_front():
    ranges = {"n1": (5, 20), "r1": (0, 4), "n2": (5, 30), "r": (5, 10)}
    study = {
        "simulator": "builtin:simon-two-stage",
        "design": {k: {"type": "integer", "low": a, "high": b} for k, (a, b) in ranges.items()},
        "hypotheses": {"alternative": {"p": 0.3}, "null": {"p": 0.1}},
        "objectives": {
            "largest": {"formula": "n1 + n2"},
            "expected": {"output": "participants", "hypothesis": "null"},
        },
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8},
            "level": {"output": "reject", "hypothesis": "null", "at_most": 0.05},
        },
    }
    result = optimise(study, precision=0.04, workers=0)
    grid = np.array(list(itertools.product(*(range(a, b + 1) for a, b in ranges.values())))).T
    level, expected = simon(*grid, 0.1)
    feasible = (level <= 0.05) & (simon(*grid, 0.3)[0] >= 0.8)
    best = np.column_stack([grid[0] + grid[2], expected])[feasible]
    assert result.stopped == "precision"
    for design in (each.design for each in confirmed(result)):
        level, expected = simon(**design, p=0.1)
        assert level <= 0.05 and simon(**design, p=0.3)[0] >= 0.8
        assert (1 - best / [design["n1"] + design["n2"], expected]).min(axis=1).max() <= 2 * 0.04
    assert min(d.design["n1"] + d.design["n2"] for d in confirmed(result)) <= 26  # minimax: 25


def test_an_interrupted_search_ends_as_an_unbroken_one(one_size, trial):
    class Fragile(Journal):
        steps = 0

        def append(self, series, entries):
            self.steps += series == "evaluations"
            if series == "evaluations" and self.steps % 7 == 0:
                raise KeyboardInterrupt
            super().append(series, entries)

    journal, result = Fragile(), None
    while result is None:
        try:
            result = optimise(one_size, simulator=trial.simulate, workers=0, journal=journal)
        except KeyboardInterrupt:
            continue
    assert journal.steps > 14
    assert result == optimise(one_size, simulator=trial.simulate, workers=0)


def test_a_limit_holds_in_a_worst_case_inside_a_range(one_size, trial):
    one_size["hypotheses"]["alternative"] = {
        "drift": {"between": [-1, 1]},
        "effect": {"formula": "0.3 + 0.2 * (drift - 0.2) ** 2"},
    }
    result = optimise(one_size, simulator=trial.simulate, workers=0)
    [chosen] = confirmed(result)
    assert 0 <= excess(result, trial) <= 2 * 0.04
    own = [each for each in chosen.verification.scenarios if each.hypothesis == "alternative"]
    drifts = [each.values["drift"] for each in own]
    assert drifts == sorted(drifts)
    assert {each["drift"] for each in result.study.scenarios("alternative")} <= set(drifts)
    assert all(each.outputs["reject"].low >= 0.8 for each in own)


def test_it_gives_up_when_nothing_is_feasible(one_size, trial):
    one_size["hypotheses"]["alternative"]["effect"] = 0.05
    result = optimise(one_size, simulator=trial.simulate, workers=0)
    assert (result.pareto, result.stopped) == ([], "settled")
    assert result.simulations.search < 100_000


def test_check_forecasts_the_trials(one_size, trial):
    one_size["parameters"]["icc"] = 0  # the forecast is for a size that acts on power in full
    forecast = check(one_size, simulator=trial.simulate, workers=0).simulations
    counts = optimise(one_size, simulator=trial.simulate, workers=0).simulations
    assert 1 / 3 < forecast / (counts.search + counts.verification) < 3


def test_a_percentage_is_refused(one_size, trial):
    with pytest.raises(InputError, match=r"For 2%, write 0\.02"):
        optimise(one_size, precision=2, simulator=trial.simulate, workers=0)
