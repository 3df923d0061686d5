"""How the engine's parts behave: stopping, recruitment, allocation and hazards."""

import ast

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from trialfront.simulators.builtin import BUILTINS, engine
from trialfront.simulators.builtin.cluster import stepped_wedge_decay as decay
from trialfront.simulators.builtin.engine import SpendingBounds
from trialfront.simulators.builtin.parts.allocation import allocation_chances

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def run(name, trials=2000, **values):
    return BUILTINS[name].load()(np.random.default_rng(1), trials, **values)


def near(values, expected, slack=0.0):
    return abs(values.mean() - expected) <= 4 * values.std() / len(values) ** 0.5 + slack


def test_a_copy_imports_nothing_of_ours_but_the_engine():
    for builtin in BUILTINS.values():
        nodes = ast.walk(ast.parse(builtin.source_text()))
        imports = [n for n in nodes if isinstance(n, ast.ImportFrom)]
        ours = [n for n in imports if n.level or n.module.startswith("trialfront")]
        assert {n.module for n in ours} == {engine.__name__}
        assert {alias.name for n in ours for alias in n.names} <= set(engine.__all__)


def test_a_course_keeps_what_each_trial_had_when_it_stopped():
    course = engine.Course(4)
    for z in course.over(np.array([[3, -1, -1, 0], [-1, 3, 0, 0], [0, 0, 0, 3]])):
        course.record(z=z)
        course.stop("efficacy", z > 2, success=True)
        course.stop("futility", z < 0, binding=False)
    outputs = {name: values.tolist() for name, values in course.outputs().items()}
    assert outputs["z"] == [3, -1, -1, 3] and outputs["looks"] == [1, 1, 1, 3]
    assert outputs["success"] == [True, False, False, True]
    assert outputs["success_ignoring_futility"] == [True, True, False, True]
    assert outputs["stop"][1::2] == ["futility at look 1", "efficacy at look 3"]


def test_hundreds_of_looks_give_few_enough_labels():
    outputs = run("bayesian-single-arm", n=200, first_look=1, every=1, efficacy_power=2, p=0.25)
    assert "futility later" in outputs["stop"] and len(set(outputs["stop"])) < 100


def test_recruitment_goes_on_while_a_look_waits():
    # 10 a month for 10 months and then 30: the 100th enters at month 10.
    timing = {"n": 200, "accrual": 20, "accrual_pattern": [1, 3], "lag": 2, "analyses": 0.25}
    early, late = (
        run("sequential-continuous", **timing, effect=9),
        run("sequential-continuous", **timing, spending="none"),
    )
    assert set(early["participants"]) == {160} and set(early["duration"]) == {12}
    assert set(late["participants"]) == {400} and set(late["duration"]) == {22}
    entry = engine.Recruitment(400, 0, rate=20, pattern=[1, 3]).draw(np.random.default_rng(1), 99)
    assert near((entry < 10).ravel(), 0.25) and entry.max() < 20


def test_piecewise_hazards_a_delay_and_a_cure_give_the_expected_events():
    hazards = {"change_times": [2, 5], "hazards": [0.1, 0, 0.3], "early_hazard_ratios": [2, 9]}
    cure = {"cure": 0.2, "treated_cure": 0.4}
    outputs = run(
        "sequential-survival",
        n=100,
        dates=7,
        accrual=0,
        delay=1,
        hazard_ratio=0.5,
        **hazards,
        **cure,
    )
    control, treated = 0.2 + 0.6, 0.1 + 0.2 + 0.3  # cumulative hazards at 7
    assert near(outputs["events"], 80 * -np.expm1(-control) + 60 * -np.expm1(-treated))


def test_a_survival_trial_ends_even_if_its_events_never_come():
    slow = {"n": 100, "events": [50, 150, 180], "cure": 0.6, "hazard_ratio": 1}
    outputs = run("sequential-survival", 20_000, **slow)
    last = outputs["looks"] == 3
    assert np.isfinite(outputs["duration"]).all() and near(outputs["events"][last], 80, 0.1)
    assert not (outputs["looks"] == 2).any() and outputs["success"].mean() < 0.025
    assert run("sequential-survival", **slow, max_duration=30)["duration"].max() == 30
    bound = run("sequential-survival", 20_000, **slow, futility=0.5, binding=True)
    assert near(bound["success"], 0.025, 0.002)


def test_maxcombo_can_favour_a_treatment_that_is_worse_throughout():
    worse = {"n": 1000, "dates": 5, "accrual": 0, "hazards": [0.25, 0.25], "change_times": 0.1}
    worse |= {"early_hazard_ratios": 16, "hazard_ratio": 0.76}
    assert run("sequential-survival", 100, **worse, test="maxcombo")["success"].mean() > 0.5
    assert not run("sequential-survival", 100, **worse)["success"].any()


def test_the_restricted_mean_has_its_true_difference_and_margin():
    means = [-np.expm1(-hazard * 20) / hazard for hazard in np.log(2) / 12 * np.array([1, 1.3])]
    trial = {"n": 200, "dates": 40, "hazard_ratio": 1.3, "test": "restricted-mean", "horizon": 20}
    outputs = run("sequential-survival", 20_000, **trial, time_margin=means[0] - means[1])
    assert near(outputs["estimate"], means[1] - means[0]) and near(outputs["success"], 0.025)


def test_allocation_has_a_floor_and_gives_a_closed_arm_no_one(rng):
    weights = np.array([[0.7, 0.21, 0.09], [0.95, 0.05, 9], [0, 0, 0]]).T
    among = np.array([[True] * 3, [True, True, False], [False] * 3]).T
    expected = [[0.6, 0.2, 0.2], [0.8, 0.2, 0], [0, 0, 0]]
    assert_allclose(allocation_chances(weights, among, 0.2).T, expected)
    assert_allclose(engine.allocate(rng, 10**8, weights, among, 0.2).T / 1e8, expected, rtol=1e-3)


def test_a_bayesian_trial_with_a_control_agrees_with_every_table():
    sizes, (x, y) = np.arange(13)[:, None, None], np.mgrid[:13, :13]
    chance = stats.binom.pmf(sizes, 12, 0.5) * stats.binom.pmf(x, sizes, 0.2)
    chance *= stats.binom.pmf(y, 12 - sizes, 0.7)
    # With uniform priors the posterior chance of benefit is a hypergeometric tail.
    benefit = stats.hypergeom.cdf(y, 14, x + y + 1, 13 - sizes)
    outputs = run(
        "bayesian-multi-arm", 20_000, n=12, risks=[0.2, 0.7], control_share=0.5, superiority=0.925
    )
    assert near(outputs["success"], chance[benefit > 0.925].sum())


def test_adaptive_allocation_favours_the_best_arm_and_drops_the_rest():
    trial = {"n": 900, "risks": [0.3, 0.3, 0.4], "superiority": 1 - 1e-9, "inferiority": 0}
    assert near(run("bayesian-multi-arm", 300, **trial, allocation_power=0)["share_on_best"], 1 / 3)
    assert run("bayesian-multi-arm", 300, **trial)["share_on_best"].mean() > 0.6
    harmful = run("bayesian-multi-arm", 300, n=900, risks=[0.7, 0.2, 0.2], control_share=0.4)
    assert set(harmful["stop"]) == {"futility at look 1"} and set(harmful["selected"]) == {"none"}


@pytest.mark.parametrize("own", [0, 0.5])
def test_a_binary_stepped_wedge_has_the_risks_and_correlation_asked_for(rng, own):
    shared = decay.latent_correlation(np.array([0.2]), np.array([0.1]))
    cuts = (stats.norm.ppf(0.2) - shared**0.5 * rng.normal(size=(60_000, 2, 1))) / (
        1 - shared
    ) ** 0.5
    counts = decay.responses(rng, cuts, 10, np.array([own]), np.array([0.8]))[:, 1, 0]
    assert near(counts, 2) and near((counts - 2) ** 2, 10 * 0.16 * (1 + 9 * 0.1))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("two-arm-continuous", {"n": 20, "accuracy": True}),
        ("two-arm-binary", {"n": 300, "accuracy": True}),
        ("two-arm-survival", {"n": 100, "accuracy": True}),
        (
            "repeated-measures",
            {"n": 30, "immediate": 0, "mean_over_visits": True, "accuracy": True},
        ),
        ("cluster-continuous", {"n": 100, "k": 8, "accuracy": True}),
        ("cluster-binary", {"n": 300, "k": 15, "accuracy": True}),
        ("stepped-wedge", {"k": 16, "m": 10, "accuracy": True}),
        ("multi-arm-multi-stage", {"n": 50, "efficacy": 99, "accuracy": True}),
        ("two-arm-counts", {"n": 300}),
        ("two-arm-ordinal", {"n": 300}),
        ("sequential-continuous", {"n": 50, "spending": "none"}),
        ("sequential-survival", {"n": 150, "events": 200, "accuracy": True}),
        ("unblinded-reestimation", {"n": 50, "n2_max": 50, "spending": "none"}),
        ("multiple-endpoints", {"n": 20}),
        ("platform", {"n": 50, "trend": 0.3}),
        ("borrowing-binary", {"n": 300}),
    ],
)
def test_estimates_are_unbiased_and_intervals_cover(name, values):
    outputs = run(name, 6000, **values)
    assert near(outputs["bias"], 0, 0.003) and near(outputs["coverage"], 0.95, 0.002)
    assert_allclose(outputs["mse"], outputs["bias"] ** 2)


def test_stopping_early_biases_the_estimate():
    outputs = run("group-sequential", 6000, n=100, efficacy=2.3, efficacy_shape=0.5, accuracy=True)
    assert outputs["bias"].mean() > 0.02 and outputs["coverage"].mean() < 0.945


@pytest.mark.parametrize("gap", [1e-4, 1e-8, 1e-12])
def test_a_look_that_nearly_coincides_with_the_last_has_about_its_bound(gap):
    apart, close = (SpendingBounds(looks, 0.05).planned for looks in ([0.5], [0.5, 1 - gap]))
    assert close[-1] > apart[-1] - 0.01
