"""What the search does when its surrogate cannot be trusted."""

import numpy as np
import pytest
from scipy import stats

from trialfront.core import Estimate
from trialfront.optimisation import optimise
from trialfront.simulators import vectorised


def reported_again(finished, trial, shift):
    """`finished`, as if each prediction had been out by `shift` probits, up and down in turn."""

    def missed(number, each):
        if "reject" not in each.predicted:
            return each
        figure, move = each.predicted["reject"], shift * (-1) ** number
        ends = {
            name: stats.norm.cdf(stats.norm.ppf(getattr(figure, name)) + move)
            for name in ("estimate", "low", "high")
        }
        predicted = Estimate(**figure.model_dump() | ends)
        return each.model_copy(update={"predicted": {"reject": predicted}})

    searched = [
        missed(*pair) for pair in enumerate(finished.evaluations) if pair[1].phase == "search"
    ]
    study = finished.study.amended({"verification": {"simulations": 0}})
    previous = finished.model_copy(update={"evaluations": searched})
    return optimise(study, previous=previous, simulator=trial.simulate, workers=0)


def test_a_surrogate_whose_predictions_missed_is_widened_and_says_so(finished, trial):
    honest, missed = (reported_again(finished, trial, shift) for shift in (0, 0.6))
    assert honest.diagnostics.calibration[0].widening == 1
    assert missed.diagnostics.calibration[0].widening > 1
    assert any("times as wide" in warning for warning in missed.warnings)
    least = [min((trial.power(**d.design) for d in x.pareto), default=1) for x in (honest, missed)]
    assert least[1] > least[0]


@pytest.mark.slow
def test_careless_ranges_give_a_feasible_front_with_sizes_that_are_possible():
    def shifts(n, share, effect):
        return effect * np.sqrt(share * n), effect * np.sqrt(n)

    @vectorised
    def simulate(rng, *, trials, n, share, go, level, effect):
        noise = rng.multivariate_normal([0, 0], [[1, share**0.5], [share**0.5, 1]], trials)
        passed = noise + shifts(n, share, effect) > stats.norm.isf([go, level])
        return {"reject": passed.all(axis=1), "size": np.where(passed[:, 0], n, share * n)}

    def exact(n, share, go, level, effect):
        bounds = (shifts(n, share, effect) - stats.norm.isf([go, level])).clip(-9, 9)
        return stats.multivariate_normal([0, 0], [[1, share**0.5], [share**0.5, 1]]).cdf(bounds)

    anything = {"type": "real", "low": 0, "high": 1}
    study = {
        "design": {
            "n": {"type": "integer", "low": 10, "high": 3000},
            "share": {"type": "real", "low": 0.1, "high": 0.9},
            "go": anything,
            "level": anything,
        },
        "hypotheses": {"null": {"effect": 0.0}, "alternative": {"effect": 0.25}},
        "objectives": {"most": {"formula": "n"}, "size": {"output": "size", "hypothesis": "null"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8},
            "error": {"output": "reject", "hypothesis": "null", "at_most": 0.05},
        },
        "search": {"simulations": 50_000},
        "verification": {"simulations": 0},
    }
    front = optimise(study, simulator=simulate, workers=0).pareto
    # A single stage needs 99.
    assert min(each.design["n"] for each in front) < 1.25 * 99
    for each in front:
        design = each.design
        assert design["share"] * design["n"] <= each.objectives["size"].estimate <= design["n"]
        for name, effect in (("power", 0.25), ("error", 0.0)):
            figure = each.constraints[name]
            assert abs(figure.estimate - exact(**design, effect=effect)) < 4 * figure.standard_error
