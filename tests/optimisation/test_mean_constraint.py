"""A constraint on the mean over scenarios, against a z-test's exact power."""

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.optimisation import OptimiseResult, load_study, optimise, power
from trialfront.simulators import vectorised

EFFECTS = np.array([0.3, 0.45, 0.8])
LIMIT = {"output": "reject", "hypothesis": "alternative"}
STUDY = {
    "design": {"n": {"type": "integer", "low": 10, "high": 400}},
    "hypotheses": {"alternative": {"effect": {"each": EFFECTS.tolist()}}},
    "objectives": {"size": {"formula": "n"}},
    "constraints": {"power": LIMIT | {"at_least": 0.8, "over": "mean"}},
}


@vectorised
def z_test(rng, *, trials, n, effect):
    return {"reject": rng.normal(effect * np.sqrt(n / 2), size=trials) > stats.norm.isf(0.025)}


def exact(n):
    return stats.norm.cdf(EFFECTS * np.sqrt(n / 2) - stats.norm.isf(0.025))


@pytest.mark.slow
def test_the_count_is_binomial_about_the_mean_so_that_exact_tests_hold():
    mean, counts = exact(60).mean(), []
    for seed in range(200):
        study = load_study(STUDY | {"search": {"seed": seed}})
        only = ["alternative on average"]
        result = power(
            study, {"n": 60}, simulations=50, hypotheses=only, simulator=z_test, workers=0
        )
        counts.append(50 * result.hypotheses[only[0]]["reject"].estimate)
    variance = 50 * mean * (1 - mean)
    assert np.mean(counts) == pytest.approx(50 * mean, abs=3.3 * np.sqrt(variance / 200))
    assert np.var(counts, ddof=1) == pytest.approx(variance, rel=3.3 * np.sqrt(2 / 199))


@pytest.mark.slow
@pytest.mark.parametrize("floor", [0.3, 0.7])
def test_the_least_size_keeps_the_mean_and_any_worst_case(floor):
    study = load_study(STUDY).amended({"constraints.floor": LIMIT | {"at_least": floor}})
    least = next(n for n in range(10, 400) if exact(n).mean() >= 0.8 and exact(n).min() >= floor)
    result = optimise(study, simulator=z_test, precision=0.05, workers=0)
    [best] = result.pareto
    assert best.verification.verdict == "confirmed"
    assert least <= best.design["n"] <= 1.08 * least
    figure = best.constraints["power"]
    assert abs(figure.estimate - exact(best.design["n"]).mean()) < 4 * figure.standard_error
    stored = OptimiseResult.model_validate_json(result.model_dump_json()).study
    assert (stored.quantities, stored.hypotheses) == (study.quantities, study.hypotheses)


def test_a_study_is_written_out_and_amended_as_it_was_given():
    study = load_study(STUDY)
    written = study.model_dump(mode="json")
    assert list(written["hypotheses"]) == ["alternative"]
    assert written["constraints"]["power"]["hypothesis"] == "alternative"
    assert list(study.amended({"constraints.power.over": "worst"}).hypotheses) == ["alternative"]
    changed = study.amended({"hypotheses.alternative.effect": {"each": [0.1, 0.2]}})
    assert changed.parameters_under("alternative on average")["effect"].each == [0.1, 0.2]


def test_harm_in_a_scenario_does_not_count_towards_the_mean_power():
    study = load_study(STUDY | {"simulator": "builtin:two-arm-continuous"})
    harmful = study.amended({"hypotheses.alternative.effect": {"each": [-0.5, 0.5]}})
    with pytest.raises(InputError, match="finding of harm"):
        power(harmful, {"n": 60}, simulations=10, workers=0)
