"""What `check` says beforehand, against curves whose slope is known."""

import time

import numpy as np
import pytest
from scipy import stats

from trialfront.optimisation import check
from trialfront.simulators import vectorised

SHIFT = stats.norm.ppf(0.9) + 1.96


@vectorised
def z_test(rng, *, trials, n, effect, between=0.0, alpha=0.025):
    z = rng.normal(effect / np.sqrt(2 / n + between), size=trials)
    return {"reject": z > stats.norm.isf(alpha)}


def sized(effect, low=100, high=2000, **tables):
    return {
        "design": {"n": {"type": "integer", "low": low, "high": high}},
        "hypotheses": {"alternative": {"effect": effect}, "null": {"effect": 0.0}},
        "nulls": {"null": {"hold": False}},
        "objectives": {"size": {"formula": "n"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.9}
        },
        "search": {"precision": 0.02},
    } | tables


def checked(study, simulator=z_test):
    return check(study, simulator=simulator, workers=0)


def test_a_flat_curve_is_forecast_to_take_far_more_trials():
    """At n = 500, a quarter of the variance is within clusters, and so is the slope a quarter."""
    between = 3 * 2 / 500
    flat = checked(sized(SHIFT * np.sqrt(2 / 500 + between), parameters={"between": between}))
    steep = checked(sized(SHIFT * np.sqrt(2 / 500)))
    assert flat.slope == pytest.approx(SHIFT / 2 / 4, abs=0.2)
    assert steep.slope is None
    assert 16 / 2.5 < flat.simulations / steep.simulations < 16 * 2.5


def test_a_time_limit_is_a_warning_and_does_not_shorten_the_forecast():
    def slow(rng, *, n, effect):
        time.sleep(0.05)
        return {"reject": rng.normal(effect * (n / 2) ** 0.5) > 1.96}

    result = checked(sized(0.3, search={"precision": 0.02, "time_limit": 100}), slow)
    assert result.search_seconds + result.verification_seconds > 0.05 * result.simulations
    assert any("time limit of 100 s will stop the search" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("low", "high", "end"), [(500, 900, "low (500)"), (20, 120, "high (120)"), (100, 900, None)]
)
def test_a_range_that_will_stop_the_search_is_named(low, high, end):
    said = [x for x in checked(sized(0.3, low, high)).warnings if "range will stop" in x]
    assert [f"design.n.{end}" in each for each in said] == [True] * bool(end)


@pytest.mark.parametrize(("tolerance", "is_said"), [(0, True), (0.005, False)])
def test_a_limit_at_the_tests_own_level_is_said_to_need_a_tolerance(tolerance, is_said):
    study = sized(0.3)
    limit = {"output": "reject", "hypothesis": "null", "at_most": 0.025, "tolerance": tolerance}
    study["constraints"]["error"] = limit
    assert any("Add tolerance = 0.005" in each for each in checked(study).warnings) == is_said
