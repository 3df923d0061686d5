"""The three examples of Wilson et al., against published and closed-form error rates."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from trialfront.core import InputError
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.parts.providers import allocate_unevenly

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NO_CLUSTERING = {"therapist_variance": 0, "doctor_variance": 0}
ONE_OUTCOME = 0.753  # the power of pace-binary at n = 135 and k = 10, from error_rates.py


def run(name, trials, **values):
    return BUILTINS[name].load()(np.random.default_rng(1), trials=trials, **values)


def assert_rate(outcomes, truth, truth_trials=np.inf):
    """Within 3.3 standard errors, those of a simulated truth included."""
    error = np.sqrt(truth * (1 - truth) * (1 / len(outcomes) + 1 / truth_trials))
    assert outcomes.mean() == pytest.approx(truth, abs=3.3 * error)


# Power from the 1,000 trials of benchmarks/mixed/pace.R. The paper's own figures are lower,
# because it counts a warning from lme4 as a failure to reject.
@pytest.mark.parametrize(("n", "k", "power"), [(135, 10, 0.764)])
def test_power_of_the_binary_trial(n, k, power):
    outputs = run("pace-binary", 3000, n=n, k=k)
    assert_rate(outputs["reject"], power, 1000)
    assert outputs["converged"].mean() > 0.998


def test_type_one_error_is_nominal_with_many_therapists_and_liberal_with_few():
    assert_rate(run("pace-binary", 3000, n=300, k=20, p1=0.1)["reject"], 0.05)
    few = run("pace-binary", 3000, n=400, k=3, p1=0.1)["reject"]
    assert stats.binomtest(int(few.sum()), 3000, 0.05).pvalue < 0.001 and few.mean() > 0.05


def test_the_estimate_is_the_marginal_difference_in_response():
    def marginal(p, variance):
        return stats.norm(special.logit(p), variance**0.5).expect(special.expit)

    for name in ("pace-binary", "pace-coprimary"):
        estimate = run(name, 1000, n=200, k=8)["estimate"]
        truth = marginal(0.25, 0.19 + 0.37) - marginal(0.1, 0.37)
        assert estimate.mean() == pytest.approx(truth, abs=3.3 * stats.sem(estimate))


def test_independent_coprimary_outcomes_multiply_their_powers():
    # Caseloads are shared, which leaves a trace of dependence well below this test's resolution.
    apart = {f"{level}_correlation": 0 for level in ("participant", "therapist", "doctor")}
    assert_rate(run("pace-coprimary", 2000, n=135, k=10, **apart)["reject"], ONE_OUTCOME**2, 2000)


def test_identical_coprimary_outcomes_have_the_power_of_one():
    same = {f"{level}_correlation": 1 - 1e-9 for level in ("participant", "therapist", "doctor")}
    assert_rate(run("pace-coprimary", 2000, n=135, k=10, **same)["reject"], ONE_OUTCOME, 4000)


def test_correlated_coprimary_outcomes_lie_between_those_extremes():
    # The paper's Table 2 is no truth to test against: it too counts lme4's warnings as failures.
    power = run("pace-coprimary", 2000, n=135, k=10)["reject"].mean()
    assert ONE_OUTCOME**2 + 0.04 < power < ONE_OUTCOME - 0.04


@pytest.mark.parametrize(
    ("design", "rate"),
    [
        ({"n1": 94, "r": 108 / 94, "k": 5, "j": 15, "a": 0.11}, 0.170),
        ({"n1": 80, "r": 60 / 80, "k": 9, "j": 17, "a": 0.13}, 0.176),
    ],
)
def test_type_one_error_of_the_pilot_is_as_in_table_3(design, rate):
    assert_rate(run("pace-pilot", 3000, effect=0, **design)["reject"], rate, 10_000)


def test_a_large_pilot_has_the_power_of_two_correlated_z_tests():
    n, k, effect = 400, 80, 0.3
    shift = effect / np.sqrt(2 * 3.29 / n + 0.19 / k)
    bound = stats.norm.isf(0.05)
    pair = stats.multivariate_normal([shift, 0], [[1, 0.9], [0.9, 1]], seed=1)
    outputs = run("pace-pilot", 3000, n1=n, k=k, j=5, a=0.1, effect=effect)
    assert_rate(outputs["reject"], 1 - pair.cdf([bound, bound], lower_limit=[-bound, -bound]))
    assert_rate(outputs["success"], 1 - pair.cdf([bound, bound]))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("pace-binary", {"n": 200, "k": 10, "p0": 0.7, "p1": 0.1}),
        ("pace-coprimary", {"n": 200, "k": 10, "p0": 0.3, "p1": 0.8, "disability_p1": 0.03}),
        ("pace-pilot", {"n1": 80, "k": 8, "j": 8, "effect": -4, "disability_effect": -4}),
    ],
)
def test_significant_harm_rejects_but_is_no_success(name, values):
    outputs = run(name, 20, **values, **NO_CLUSTERING)
    assert outputs["reject"].all() and not outputs["success"].any()


@pytest.mark.parametrize("size", [1, 2, 6])
@pytest.mark.parametrize("k", [1, 30])
def test_tiny_trials_give_outputs_and_reject_only_if_they_converge(size, k):
    for outputs in (
        run("pace-binary", 100, n=size, k=k),
        run("pace-coprimary", 100, n=size, k=k, doctor_variance=1e12),
        run("pace-pilot", 100, n1=size, k=k, j=k, r=0.1),
    ):
        assert np.isfinite(outputs["estimate"]).all()
        assert not (outputs["success"] & ~outputs["reject"]).any()
    binary = run("pace-binary", 100, n=size, k=k, alpha=0.999)
    assert not binary["converged"].all() and not binary["reject"][~binary["converged"]].any()


def test_each_trial_uses_its_own_draw_from_a_prior():
    p1 = np.linspace(0.1, 0.9, 20)
    estimate = run("pace-binary", 20, n=5000, k=5, p1=p1, **NO_CLUSTERING)["estimate"]
    np.testing.assert_allclose(estimate, p1 - 0.1, atol=0.03)
    with pytest.raises(InputError, match="p1 should be above 0 and below 1"):
        run("pace-binary", 20, n=100, k=5, p1=25)


def test_caseloads_have_the_spread_of_gamma_shares():
    therapist, doctor = allocate_unevenly(np.random.default_rng(1), 4000, 500, 5)
    for providers, count in ((therapist[:, 500:], 5), (doctor, 10)):
        share = (providers == 0).mean(axis=1)
        assert stats.kstest(share, stats.beta(1, count - 1).cdf).pvalue > 0.001


def test_the_demonstration_is_the_ready_study_with_its_null_held():
    example = Path(__file__).parents[3] / "examples" / "pace" / "study.toml"
    held = tomllib.loads(example.read_text(encoding="utf-8"))
    ready = tomllib.loads(BUILTINS["pace-binary"].study_text())
    assert ready == held | {"nulls": {"null": {"hold": False}}}
