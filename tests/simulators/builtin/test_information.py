"""Looks at dates spend error by information, and a restricted mean needs its horizon."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trialfront.optimisation import power
from trialfront.optimisation.checks import why_withheld
from trialfront.simulators.builtin import BUILTINS, engine
from trialfront.simulators.builtin.descriptions import describe

SURVIVAL = {"n": 180, "dates": [14, 26, 40], "accrual": 20, "median": 22, "hazard_ratio": 0.62}
COUNTS = {"n": 150, "dates": [0.8, 1.6, 3], "accrual": 1.5, "rate": 1.2, "dispersion": 0.6}
RESTRICTED = {"test": "restricted-mean", "horizon": 30, "accrual": 18, "median": 20}


def run(name, trials, **values):
    return BUILTINS[name].load()(np.random.default_rng(8), trials, **values)


def near(values, truth, slack=0.0):
    return abs(values.mean() - truth) < 3.5 * values.std() / len(values) ** 0.5 + slack


@pytest.mark.parametrize("schedule", [{}, {"dates": 39, "analyses": 3}])
def test_survival_looks_have_the_shares_bounds_and_stops_of_rpact(in_r, schedule):
    values = SURVIVAL | schedule
    script = """
        events <- getEventProbabilities(d$date, lambda2 = log(2) / 22, hazardRatio = 0.62,
            accrualTime = c(0, 20), maxNumberOfSubjects = 360)$overallEventProbabilities * 360
        design <- getDesignGroupSequential(typeOfDesign = "asOF",
            informationRates = events / events[3])
        power <- getPowerSurvival(design, hazardRatio = 0.62, lambda2 = log(2) / 22,
            accrualTime = c(0, 20), maxNumberOfSubjects = 360, maxNumberOfEvents = events[3],
            directionUpper = FALSE)
        c(design$informationRates, design$criticalValues, power$rejectPerStage)
    """
    dates = [13, 26, 39] if schedule else values["dates"]
    shares, bounds, stops = in_r("rpact", script, date=np.c_[dates]).reshape(3, 3)
    trial = describe("builtin:sequential-survival", values)
    assert_allclose(trial.spent_at(), shares, atol=1e-4)
    assert_allclose(trial.efficacy(), bounds, atol=2e-3)
    assert f"{shares[0]:.0%}, {shares[1]:.0%} and 100% of the information" in trial.methods()
    outputs = run("sequential-survival", 6000, **values)
    for look, chance in enumerate(stops, start=1):
        # Schoenfeld's approximation, on which rpact rests, is a point or so out.
        assert near(outputs["stop"] == f"efficacy at look {look}", chance, 0.012)


def test_the_information_expected_of_counts_is_that_which_trials_have(rng):
    recruitment = engine.Recruitment(900, 1.5, pattern=[1, 3])
    arms = engine.CountArms(rng, 100, [300, 600], [1.2, 0.8], 0.6, 2.0, 0.2, recruitment)
    for date in (0.8, 1.6, 3):
        arms.follow_to(date)
        expected = engine.count_information(date, [300, 600], [1.2, 0.8], 0.6, recruitment, 0.2, 2)
        assert arms.information.mean() == pytest.approx(expected.item(), rel=0.03)


def test_counts_spend_what_rpact_does(in_r):
    shares = describe("builtin:sequential-counts", COUNTS | {"rate_ratio": 1}).spent_at()
    assert shares[1] > 1.6 / 3
    script = 'getDesignGroupSequential(typeOfDesign = "asP", informationRates = d$t)$alphaSpent'
    spent = in_r("rpact", script, t=np.c_[shares])
    outputs = run("sequential-counts", 12_000, **COUNTS, rate_ratio=1, spending="pocock")
    assert near(outputs["stopped_early"], spent[1]) and near(outputs["success"], 0.025)


@pytest.mark.parametrize("test", ["weighted", "restricted"])
def test_the_information_expected_of_other_survival_tests_is_that_which_trials_have(rng, test):
    times = engine.EventTimes(14, 0.7, delay=3, cured=(0.1, 0.2))
    # Events stand for information while the risk sets are about even, as in Schoenfeld's formula.
    sizes, recruitment = [1250, 1250], engine.Recruitment(2500, 20, pattern=[1, 2])
    arms = engine.SurvivalArms(
        rng, 400, sizes, times.hazards, recruitment, times.changes, times.cured, 0.01
    )
    horizon, found = 10 if test == "restricted" else None, []
    expected = times.information_by(sizes, recruitment, 0.01, (0, 1), horizon)
    for date in (16, 40):
        arms.follow_to(date)
        arms.compare_restricted_means(horizon) if horizon else arms.compare(gamma=1)
        found.append(arms.information.mean())
    assert found[0] / found[1] == pytest.approx((expected(16) / expected(40)).item(), rel=0.04)


def test_shares_that_are_stated_beside_dates_are_kept():
    trial = describe("builtin:sequential-counts", COUNTS | {"analyses": [0.4, 0.7]})
    assert trial.spent_at() == [0.4, 0.7, 1]


@pytest.mark.parametrize(
    "values",
    [
        {"median": np.random.default_rng(1).uniform(8, 40, 8000)},
        {"test": "maxcombo", "spending": "pocock"},
        {"test": "restricted-mean", "horizon": 16, "spending": "pocock"},
        {"dates": [0.001, 900, 1000], "spending": "pocock"},
    ],
)
def test_spending_by_information_holds_the_level(values):
    outputs = run("sequential-survival", 8000, **SURVIVAL | {"n": 90, "hazard_ratio": 1} | values)
    assert near(outputs["success"], 0.025)


@pytest.mark.parametrize(
    "end", [{"dates": 28}, {"events": 120}, {"events": 390, "max_duration": 25}]
)
def test_a_horizon_beyond_follow_up_has_no_test_and_is_refused(end):
    values = {"n": 200, "hazard_ratio": 0.4, **RESTRICTED, **end}
    outputs = run("sequential-survival", 300, **values)
    assert not outputs["success"].any() and not outputs["reached_horizon"].any()
    assert "beyond follow-up" in next(describe("builtin:sequential-survival", values).refusals({}))


def test_a_horizon_that_is_reached_by_chance_never_raises_the_type_i_error():
    values = {"n": 200, "events": 210, "time_margin": 2.5, **RESTRICTED}
    trial = describe("builtin:sequential-survival", values)
    outputs = run("sequential-survival", 8000, **values | trial.null_values() | {"events": 232})
    reached = outputs["reached_horizon"]
    assert 0.1 < reached.mean() < 0.9 and not outputs["success"][~reached].any()
    assert outputs["success"].mean() < 0.025 and near(outputs["estimate"], -2.5, 0.05)
    assert "no test unless both arms have been followed for 30" in trial.methods()


@pytest.mark.parametrize(
    ("looks", "withheld"), [({"dates": [15, 30]}, True), ({"dates": 30}, False)]
)
def test_figures_from_before_a_correction_are_withheld_only_if_it_changes_them(looks, withheld):
    study = {
        "simulator": "builtin:sequential-survival",
        "design": {"n": {"type": "integer", "low": 20, "high": 90}},
        "hypotheses": {"alternative": looks},
    }
    result = power(study, {"n": 40}, simulations=50, workers=0)
    assert why_withheld(result) is None
    earlier = result.provenance.model_copy(update={"parts": {"revision": "1"}})
    reason = why_withheld(result.model_copy(update={"provenance": earlier}))
    assert ("spent error by the calendar" in (reason or "")) == withheld
