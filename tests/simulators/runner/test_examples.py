import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from trialfront.optimisation import power

EXAMPLES = Path(__file__).parents[3] / "examples"


def assert_rates(example, design, simulations, truth):
    study = EXAMPLES / example / "study.toml"
    result = power(study, design, simulations=simulations, workers=0).hypotheses
    for figure, rate in [
        (result["alternative"]["success"], truth),
        (result["null"]["reject"], 0.05),
    ]:
        assert abs(figure.estimate - rate) < 3.5 * np.sqrt(rate * (1 - rate) / simulations)


def test_the_statsmodels_example_has_the_power_of_the_negative_binomial_formula():
    variance = (1 / 1.5 + 1 / (1.5 * 0.7) + 2 * 0.8) / 150
    truth = stats.norm.cdf(-np.log(0.7) / np.sqrt(variance) - 1.96)
    assert_rates("statsmodels", {"n": 150, "months": 12}, 500, truth)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_lme4_example_has_the_power_of_the_t_test_on_cluster_means():
    standard_error = np.sqrt(2 * (0.05 + 0.95 / 20) / 10)
    truth = stats.nct.sf(stats.t.isf(0.025, 18), 18, 0.35 / standard_error)
    assert_rates("lme4", {"k": 10, "m": 20}, 100, truth)
