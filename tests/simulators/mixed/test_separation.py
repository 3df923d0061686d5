"""Outcomes that are predicted perfectly, and how a run reports analyses that have no result."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx

from trialfront.core import InputError
from trialfront.simulators import Batch, Runner, load_simulator
from trialfront.simulators.mixed import fit_mixed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")


def stratified(rng, family):
    """Twenty clusters, and a small stratum with no events."""
    cluster, stratum = np.arange(400) % 20, rng.choice(["a", "b", "c"], 400, p=[0.48, 0.48, 0.04])
    eta = -1.5 + cluster % 2 + rng.normal(0, 0.5, 20)[cluster]
    y = rng.logistic(size=400) < eta if family == "binomial" else rng.poisson(np.exp(eta))
    return {"y": y * (stratum != "c"), "arm": cluster % 2, "stratum": stratum, "cluster": cluster}


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative binomial"])
@pytest.mark.parametrize("stratum", ["stratum", 'relevel(stratum, "c")'])
def test_a_stratum_with_no_events_leaves_the_test_of_the_arm(family, stratum):
    """In the limit its rows add nothing to the likelihood, even if it is the baseline."""
    data = stratified(np.random.default_rng(1), family)
    fit = fit_mixed(f"y ~ arm + {stratum} + (1 | cluster)", data, family)
    rest = {name: column[data["stratum"] != "c"] for name, column in data.items()}
    truth = fit_mixed("y ~ arm + stratum + (1 | cluster)", rest, family)
    assert fit.converged and "Separation" in fit.problems[0] and not truth.problems
    assert fit.log_likelihood == approx(truth.log_likelihood)
    assert fit.wald("arm").statistic == approx(truth.wald("arm").statistic, rel=1e-3)
    assert fit.likelihood_ratio("arm").statistic == approx(truth.likelihood_ratio("arm").statistic)
    assert math.isnan(fit.wald("stratum").p_value) and fit.likelihood_ratio("stratum").converged


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_an_arm_with_no_events_has_a_likelihood_ratio_and_no_wald_test(family):
    data = stratified(np.random.default_rng(2), family)
    data["y"] = data["y"] * data["arm"]
    fit = fit_mixed("y ~ arm + (1 | cluster)", data, family)
    treated = {name: column[data["arm"] == 1] for name, column in data.items()}
    full, null = (fit_mixed("y ~ (1 | cluster)", d, family).log_likelihood for d in (treated, data))
    test = fit.likelihood_ratio("arm")
    assert (test.statistic, test.estimate) == (approx(2 * (full - null)), math.inf)
    assert not fit.converged and math.isnan(fit.wald("arm").p_value)


def rare_events(rng):
    warnings.simplefilter("ignore")
    data = {"y": rng.random(40) < 0.05, "arm": np.arange(40) % 2, "site": np.arange(40) // 10}
    test = fit_mixed("y ~ arm + (1 | site)", data, "binomial").wald("arm")
    return {"reject": test.p_value < 0.05, "missing": math.isnan(test.p_value)}


def test_a_run_counts_every_analysis_with_no_result_though_warnings_are_silenced():
    with Runner(workers=0) as runner:
        (tally,) = runner.run(load_simulator(rare_events), [Batch({}, "null", {}, 1, 0, 200)])
    counted = sum(count for text, count in tally.warnings.items() if "never rejects" in text)
    assert counted == round(200 * tally.estimate("missing").estimate) > 50


def test_a_level_given_as_a_percentage_is_named():
    test = fit_mixed("y ~ arm", stratified(np.random.default_rng(1), "poisson")).wald("arm")
    with pytest.raises(InputError, match=r"write 0\.95, not 95"):
        test.interval(95)
