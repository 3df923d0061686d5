import numpy as np
import pytest

from trialfront.economics import draw_sample, model_psa, psa


def test_a_longer_sample_begins_with_the_shorter_and_a_new_seed_is_fresh(linear):
    short, long = (draw_sample(linear, runs, workers=0) for runs in (620, 1700))
    assert np.array_equal(short.costs, long.costs[:620])
    assert np.array_equal(-long.parameters["c"], long.costs[:, 1])
    assert len(np.unique(long.parameters["a"])) == 1700
    assert not np.isin(draw_sample(linear, 620, seed=2, workers=0).costs[:, 1], long.costs).any()


def test_a_fixed_number_of_runs_is_analysed_as_any_sample_is(linear):
    of_model = model_psa(linear, runs=750, workers=0).model_copy(update={"inputs": []})
    assert of_model == psa(draw_sample(linear, 750, workers=0), 10)


def test_it_runs_about_as_long_as_the_rule_needs(linear, normal_value):
    sd = np.sqrt(100**2 + 80**2 - 100 * 80 + 50**2)
    result = model_psa(linear, rules={"net_benefit": 2, "require": ["net_benefit"]}, workers=0)
    needed = (1.96 * sd / 2) ** 2
    assert result.convergence.converged
    assert needed < result.runs < 1.8 * needed
    assert abs(result.evpi.estimate - normal_value(30, sd)) < 3 * result.evpi.standard_error


def test_it_stops_at_the_limit_and_says_that_it_has_not_converged(linear):
    rules = {"net_benefit": 0.1, "require": ["net_benefit"]}
    result = model_psa(linear, rules=rules, max_runs=2300, workers=0)
    assert (result.runs, result.convergence.converged) == (2300, False)
    assert "has not converged" in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "evpi"), [("decision-tree", 1045), ("markov", 1056), ("depression", 574.5)]
)
def test_the_built_in_models_have_their_known_evpi(name, evpi):
    found = model_psa(f"builtin:{name}", runs=50_000, thresholds=[], workers=0).evpi
    assert abs(found.estimate - evpi) < 3 * found.standard_error
