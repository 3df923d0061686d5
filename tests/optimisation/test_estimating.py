"""The best value that a feasible design has, and a search that only estimates it."""

import numpy as np
import pytest
from scipy import stats

from trialfront.optimisation import optimise
from trialfront.simulators import vectorised


@vectorised(block=2000)
def z_test(rng, *, trials, n, effect):
    return {"reject": rng.normal(effect * (n / 2) ** 0.5, 1, trials) > stats.norm.isf(0.025)}


def one_size(effect, **search):
    study = {
        "design": {"n": {"type": "integer", "low": 10, "high": 2000}},
        "hypotheses": {"alternative": {"effect": effect}, "null": {"effect": 0.0}},
        "objectives": {"participants": {"formula": "2 * n"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.9},
            "level": {"output": "reject", "hypothesis": "null", "at_most": 0.03, "held": True},
        },
        "search": search,
    }
    least = np.ceil(2 * ((stats.norm.isf(0.025) + stats.norm.ppf(0.9)) / effect) ** 2)
    return optimise(study, simulator=z_test, workers=0), 2 * least


def test_an_estimate_is_within_the_precision_either_way_and_confirms_nothing():
    result, truth = one_size(0.25, precision=0.02, confirm=False)
    best, [design] = result.optimum["participants"], result.pareto
    assert max(best.high - best.estimate, best.estimate - best.low) <= 0.02 * best.estimate
    assert abs(best.estimate - truth) < 4 * best.standard_error
    assert best.low <= design.objectives["participants"].estimate <= best.high
    assert (result.stopped, result.simulations.verification) == ("precision", 0)
    assert result.simulations.search < 20_000
    assert design.verification is None
    assert design.constraints["level"].source == "simulation"


@pytest.mark.parametrize("search", [{"precision": 0.05}, {"simulations": 5000}])
def test_every_search_with_one_objective_has_an_optimum(search):
    result, truth = one_size(0.3, **search)
    best = result.optimum["participants"]
    assert abs(best.estimate - truth) < 4 * best.standard_error < 0.1 * truth


def test_with_several_objectives_the_likely_front_is_estimated(study, trial):
    study["search"] = {"precision": 0.05, "confirm": False}
    result = optimise(study, simulator=trial.simulate, workers=0)
    assert (result.stopped, result.optimum) == ("precision", None)
    assert not any(each.verification for each in result.pareto)
    assert 0.78 < min(trial.power(**each.design) for each in result.pareto) < 0.815


@pytest.mark.slow
def test_the_interval_covers():
    """An interval that covered four times in five would pass this one time in thirty."""
    runs = [
        one_size(effect, precision=0.05, confirm=False, seed=seed)
        for seed, effect in enumerate(np.linspace(0.15, 0.4, 60))
    ]
    figures = [(result.optimum["participants"], truth) for result, truth in runs]
    assert sum(best.low <= truth <= best.high for best, truth in figures) >= 54
