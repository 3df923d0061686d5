"""Impossible values, values drawn for each trial, degenerate data and very large trials."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trialfront.core import InputError
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.parts.arms import arm_sizes, cluster_sizes, stepped_schedule

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# A confirmatory trial's values are in tables, whose corners its own tests try.
NAMES = [name for name in BUILTINS if not name.startswith(("pace", "confirmatory"))]
DESIGN = {"n": 40, "k": 8, "m": 10, "efficacy": 2.0, "n1": 13, "r1": 3, "n2": 30, "r": 12}
DESIGN |= {"dates": [1, 2]}
NEEDED = {"sequential-survival": {"events": [20, 40]}}


def parameters_of(name):
    return {parameter.name for parameter in BUILTINS[name].parameters}


def run(name, trials=200, **values):
    design = {p.name: DESIGN[p.name] for p in BUILTINS[name].parameters if p.required}
    return BUILTINS[name].load()(
        np.random.default_rng(1), trials=trials, **design | NEEDED.get(name, {}) | values
    )


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("cluster-continuous", {"icc": 5}, r"icc should be at least 0 and below 1 \(got 5\)"),
        ("cluster-continuous", {"k": 2.5}, "k should be a whole number"),
        ("cluster-continuous", {"n": 0}, "n should be a whole number, 1 or more"),
        ("cluster-continuous", {"effect": np.nan}, "effect should be a finite number"),
        ("cluster-continuous", {"effect": 1e200}, "effect should be within"),
        ("cluster-continuous", {"effect": "0.3"}, "effect should be a number"),
        ("cluster-continuous", {"effect": None}, "effect should be a number"),
        ("cluster-continuous", {"effect": [0.1, 0.2]}, "effect should be one value"),
        ("cluster-continuous", {"effect": [0.1] * 200}, "effect should be one value"),
        ("cluster-continuous", {"effect": [0.1, [0.2]]}, "effect should be one value"),
        ("cluster-binary", {"gee": "yes"}, "gee should be true or false"),
        ("two-arm-binary", {"p1": np.linspace(0.5, 1.2, 200)}, "p1 .* drawn anew for each trial"),
        ("two-arm-binary", {"alpha": 5}, "alpha should be above 0 and below 1"),
        ("two-arm-continuous", {"sd": 0}, "sd should be above 0"),
        ("two-arm-continuous", {"margin": -0.2}, "margin should be 0 or more"),
        ("two-arm-continuous", {"n": 10**8}, "n = 100,000,000.* Make it smaller"),
        ("two-arm-survival", {"margin": 0.8}, "margin should be 1 or more"),
        ("two-arm-binary", {"factors": 0.5, "factor_effects": 0.7}, "every risk from 0 to 1"),
        ("two-arm-binary", {"factors": [[0.6, 0.6]]}, "add up to 1 at most"),
        ("two-arm-binary", {"factors": [0.5] * 40}, "1,000 strata"),
        ("two-arm-binary", {"factors": 0.5, "allocation": 2, "block_size": 4}, "3 or 6 for 2:1"),
        ("two-arm-continuous", {"factors": [0.5, 0.5], "factor_effects": 1}, "2, not 1"),
        ("two-arm-continuous", {"factors": [[0.2, 0.3]], "factor_effects": 1}, "2, not 1"),
        ("two-arm-survival", {"factors": 0.5, "factor_effects": -0.3}, "above 0"),
        (
            "two-arm-survival",
            {"factors": 0.5, "randomisation": "minimisation", "allocation": 2},
            "1 with minimisation",
        ),
        ("win-ratio", {"later_hazard_ratios": [0.7, 0.8]}, "1, not 2"),
        ("win-ratio", {"n": 60_000}, "100,000 participants"),
        ("crossover", {"n": 1}, "counts all sequences"),
        ("bioequivalence", {"cv": 30}, "cv should be from 0 to 3"),
        ("bioequivalence", {"scaling": "us", "sequences": "TR/RT"}, "a replicate design"),
        ("bioequivalence", {"scaling": "us", "sequences": "TRT/RTR", "margin": 1.11}, "1.25"),
        ("cluster-crossover", {"periods": 1}, "2 or more"),
        ("cluster-crossover", {"p0": 0.8, "effect": 0.3}, "from 0 to 1"),
        ("stepped-wedge", {"steps": 1}, "steps should be 2 or more"),
        ("repeated-measures", {"visits": 99}, "visits should be at most 50"),
        ("two-arm-binary", {"equivalence": True, "margin": 0}, "needs a margin"),
        ("two-arm-counts", {"rate": 1e9}, "rate should be lower"),
        ("two-arm-counts", {"dispersion": -1}, "dispersion should be 0 or more"),
        ("two-arm-ordinal", {"control": [0.5, 0.4]}, r"add up to 1 \(got 0.9\)"),
        ("two-arm-ordinal", {"control": [20, 30, 50]}, "control should be from 0 to 1"),
        ("two-arm-ordinal", {"control": 1}, "2 or more categories"),
        ("two-arm-ordinal", {"control": [[0.5, 0.5]]}, "not a list of lists"),
        ("two-arm-ordinal", {"control": np.full(200, 0.005)}, "not a distribution"),
        ("sequential-binary", {"analyses": [0.7, 0.3]}, "shares that rise"),
        ("sequential-binary", {"analyses": [100, 200]}, "shares that rise"),
        ("sequential-binary", {"analyses": 50}, "at most 20"),
        ("sequential-binary", {"futility": [0, 0, 1]}, "each interim analysis: 2, not 3"),
        ("sequential-binary", {"spending": "O'Brien-Fleming"}, "Did you mean 'obrien-fleming'"),
        ("sequential-binary", {"accrual_pattern": [0, 0]}, "a rate above 0"),
        ("sequential-counts", {"dates": [2, 1]}, "higher at each look"),
        ("sequential-counts", {"analyses": 3}, "one value for each of dates"),
        ("sequential-survival", {"events": [40, 81]}, r"at most the 80 participants \(got 81"),
        ("sequential-survival", {"events": [0.5, 1]}, "events should be a whole number"),
        ("sequential-survival", {"events": "20,40"}, "a list in square brackets"),
        ("sequential-survival", {"events": []}, "given, or else dates"),
        ("sequential-survival", {"events": 40, "dates": 30}, "but not both"),
        ("sequential-survival", {"hazards": [0.1, 0.2]}, "each piece .* 1, not 2"),
        ("sequential-survival", {"change_times": [6, 3]}, "rising order"),
        ("sequential-survival", {"test": "restricted-mean", "horizon": None}, "given for"),
        ("sequential-survival", {"test": "weighted-log-rank", "rho": [0, 1]}, "1 at most"),
        ("sequential-survival", {"accuracy": True, "delay": 3}, "hazards are proportional"),
        ("sequential-survival", {"test": "maxcombo", "equivalence": True}, "false for MaxCombo"),
        ("sequential-counts", {"equivalence": True, "margin": 1}, "needs a margin"),
        (
            "blinded-reestimation",
            {"equivalence": True, "margin": 0.2, "planned_effect": 0.3},
            "within",
        ),
        ("blinded-reestimation", {"planned_effect": -0.3}, "a benefit"),
        ("blinded-reestimation", {"p0": 0.8, "effect": 0.3}, "p0 \\+ effect is from 0 to 1"),
        ("unblinded-reestimation", {"n2_max": 10}, "at least the least second stage"),
        ("multiple-endpoints", {"effects": [1, 1, 1], "doses": 2}, "each of the 2 doses"),
        ("multiple-endpoints", {"weights": [0.6, 0.6]}, "at most 1 when added up"),
        ("multiple-endpoints", {"transitions": [[0, 1], [1]]}, "down and across"),
        ("multiple-endpoints", {"transitions": [[1, 0], [1, 0]]}, "to itself"),
        ("multiple-endpoints", {"primary": 3}, "at most 2"),
        ("multiple-endpoints", {"effects": [1, 1, 1], "correlation": -0.6}, "above -1 /"),
        ("platform", {"tested": 5}, "at most the 4 treatments"),
        ("stepped-wedge-decay", {"transition": 3}, "measure both conditions"),
        ("stepped-wedge-decay", {"p0": 0.5, "trend": 0.1, "effect": 0.2}, "every risk"),
        ("borrowing-binary", {"prior_weights": [0.5, 0.5], "prior_a": [1]}, "2, not 1"),
        ("borrowing-binary", {"prior_weights": 0.5}, "add up to 1"),
        ("borrowing-binary", {"prior_a": [0]}, "prior_a should be from 0.001"),
        ("bayesian-multi-arm", {"risks": 0.3}, "2 or more arms"),
        ("bayesian-multi-arm", {"equivalence_margin": 5}, "below 1 for a difference in risks"),
        ("bayesian-multi-arm", {"margin": 0.1}, "0 unless control_share"),
        ("dose-finding", {"risks": [0.1, 0.3, 0.2]}, r"no lower .* \(got 0.2\)"),
        ("dose-finding", {"risks": 0.3}, "2 to 30 doses"),
        ("dose-finding", {"target": 30}, "above 0 and below 1"),
        ("dose-finding", {"n": 2}, "from a cohort of 3"),
        ("dose-finding", {"start": 6}, "one of the 5 doses"),
        ("dose-finding", {"safety": 0.05}, "0.5 or more"),
        ("dose-finding", {"too_toxic": 0.2}, "at least the target"),
        ("dose-finding", {"method": "3+3", "cohort": 2}, "3 for the 3"),
        ("dose-finding", {"method": "crm", "skeleton": [0.1, 0.2]}, "each dose: 5, not 2"),
        ("dose-finding", {"method": "boin12", "responses": []}, "each dose: 5, not 0"),
        ("basket", {"threshold": [0.9, 0.8]}, "each basket: 4, not 2"),
        ("basket", {"weights": [0.6, 0.6]}, "at most 1 when added up"),
        ("basket", {"weights": [0.3, 0.3], "rates": [0.2] * 9}, "up to 8 baskets"),
        ("basket", {"group_rates": [0.1, 0.3]}, "each group: 1, not 2"),
        ("basket", {"n": 2000}, "over 1,000"),
        ("dose-ranging", {"doses": [10, 20, 40]}, "from 0, for placebo"),
        ("dose-ranging", {"allocation": [1] * 5}, "each dose above 0"),
        ("dose-ranging", {"n": 1}, "2 or more"),
        ("dose-ranging", {"truth": {"shape": "exponential", "delta": 0.01}}, "scale of the doses"),
        ("dose-ranging", {"doses": [0, 1, 2], "gain": 0.1, "candidates": []}, "without sigmoid"),
    ],
)
def test_an_impossible_value_is_named(name, values, message):
    with pytest.raises(InputError, match=message) as caught:
        run(name, **values)
    assert caught.value.field in values


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_may_be_an_array(name):
    arrays = {
        p.name: np.full(200, DESIGN[p.name] if p.required else p.default)
        for p in BUILTINS[name].parameters
        if not (p.domain.depth or p.domain.words) and (p.required or p.default is not None)
    }
    np.testing.assert_equal(run(name, **arrays), run(name))


@pytest.mark.parametrize(
    ("name", "parameter", "design", "truth"),
    [
        ("two-arm-continuous", "effect", {"n": 5000}, lambda x: x),
        ("two-arm-binary", "p1", {"n": 5000}, lambda x: x - 0.3),
        ("two-arm-survival", "hazard_ratio", {"n": 20000}, np.log),
        ("repeated-measures", "effect", {"n": 5000, "dropout": 0.2}, lambda x: x),
        ("cluster-continuous", "effect", {"n": 50000, "k": 2000}, lambda x: x),
        ("cluster-binary", "p1", {"n": 50000, "k": 2000}, lambda x: x - 0.3),
        ("crossover", "effect", {"n": 5000}, lambda x: x),
        ("bioequivalence", "ratio", {"n": 5000}, np.log),
        ("cluster-crossover", "effect", {"k": 1000}, lambda x: x),
        ("win-ratio", "hazard_ratio", {"n": 6000, "later_medians": []}, lambda x: -np.log(x)),
        ("two-arm-binary", "p1", {"n": 5000, "factors": [0.5]}, lambda x: x - 0.3),
        ("stepped-wedge", "effect", {"k": 1000}, lambda x: x),
        ("group-sequential", "effect", {"n": 50000}, lambda x: x),
        ("multi-arm-multi-stage", "effect", {"n": 50000}, lambda x: x),
        ("simon-two-stage", "p", {"n1": 5000}, lambda x: x),
        ("two-arm-counts", "rate_ratio", {"n": 50000}, np.log),
        ("two-arm-ordinal", "odds_ratio", {"n": 50000}, np.log),
        ("stepped-wedge-decay", "effect", {"k": 400, "m": 40}, lambda x: x),
        ("sequential-binary", "p1", {"n": 50000}, lambda x: x - 0.3),
        ("sequential-counts", "rate_ratio", {"n": 30000}, np.log),
        ("sequential-survival", "hazard_ratio", {"n": 20000, "events": 30000}, np.log),
        ("blinded-reestimation", "effect", {"n": 50000}, lambda x: x),
        ("unblinded-reestimation", "effect", {"n": 50000}, lambda x: x),
        ("platform", "effect", {"n": 50000}, lambda x: x),
        ("borrowing-binary", "p1", {"n": 5000}, lambda x: x - 0.3),
        ("bayesian-single-arm", "p", {"n": 5000, "first_look": 4000, "every": 500}, lambda x: x),
    ],
)
def test_each_trial_estimates_its_own_draw(name, parameter, design, truth):
    draws = np.random.default_rng(2).uniform(0.2, 0.9, 50)
    outputs = run(name, 50, **design, **{parameter: draws})
    np.testing.assert_allclose(outputs["estimate"], truth(draws), atol=0.08)


def test_trials_of_different_shapes_keep_their_order():
    n, effect = np.tile([9000, 3000, 5000], 20), np.arange(60.0)
    outputs = run("repeated-measures", 60, n=n, effect=effect, visits=np.tile([1, 2], 30))
    np.testing.assert_equal(outputs["measurements"], 2 * n * np.tile([2, 3], 30))
    np.testing.assert_allclose(outputs["estimate"], effect, atol=0.1)


def extremes(parameter):
    domain = parameter.domain
    if domain.words:
        return st.sampled_from(domain.words)
    if domain.depth:
        item = extremes(
            replace(parameter, domain=replace(domain, depth=0), default=0.5, required=False)
        )
        usual = st.just(DESIGN[parameter.name] if parameter.required else parameter.default)
        return usual if domain.depth > 1 else st.one_of(usual, usual, st.lists(item, max_size=3))
    if domain.kind == "boolean":
        return st.booleans()
    if domain.kind == "integer":
        return st.integers(int(domain.low), 7)
    usual = DESIGN[parameter.name] if parameter.required else parameter.default
    return st.sampled_from([usual, max(domain.low, 0.5), domain.low, domain.high])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_tiny_trials_at_the_edge_of_every_range_give_sound_outputs(name, data):
    parameters = BUILTINS[name].parameters
    # With every parameter at an edge, a trial that has many would always be refused.
    chosen = data.draw(st.sets(st.sampled_from(parameters), min_size=min(len(parameters), 6)))
    values = {p.name: data.draw(extremes(p), label=p.name) for p in parameters if p in chosen}
    try:
        outputs = run(name, 8, **values)
    except InputError as error:
        assert error.field.partition(".")[0] in [p.name for p in parameters]
        return
    if BUILTINS[name].family == "early":
        assert all(x.shape[-1] == 8 and np.isfinite(x).all() for x in outputs.values())
        return
    estimate = outputs.pop("estimate")
    outputs = {k: v for k, v in outputs.items() if k not in ("bias", "mse") and v.dtype != object}
    assert all(output.shape == (8,) and np.isfinite(output).all() for output in outputs.values())
    assert not np.isinf(estimate).any()
    assert not (outputs["success"] & ~outputs["reject"]).any()
    assert not (outputs["reject"] & np.isnan(estimate)).any()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("two-arm-binary", {"p0": 0, "p1": 0}),
        ("two-arm-binary", {"p0": 1, "p1": 1}),
        ("cluster-binary", {"p0": 0, "p1": 0}),
        ("cluster-binary", {"p0": 1, "p1": 1, "gee": True}),
        ("cluster-binary", {"k": 1, "gee": True}),
        ("cluster-continuous", {"k": 1, "effect": 9}),
        ("cluster-continuous", {"k": 1, "effect": 9, "mixed_model": True}),
        ("two-arm-continuous", {"n": 1, "effect": 9}),
        ("two-arm-survival", {"median": 1e11}),
        ("group-sequential", {"n": 1, "effect": 9}),
        ("win-ratio", {"median": 1e11, "later_medians": 1e11}),
        ("bioequivalence", {"n": 2, "cv": 0.001}),
        ("cluster-crossover", {"p0": 0, "effect": 0}),
        ("two-arm-counts", {"rate": 1e-9}),
        ("two-arm-counts", {"rate_ratio": 1e-9}),
        ("two-arm-ordinal", {"control": [0, 1, 0]}),
        ("sequential-survival", {"cure": 1}),
        ("sequential-survival", {"cure": 1, "test": "maxcombo"}),
        ("stepped-wedge-decay", {"p0": 0, "effect": 0}),
    ],
)
def test_data_that_allow_no_test_do_not_reject_but_give_an_estimate(name, values):
    outputs = run(name, **values)
    assert not outputs["reject"].any()
    assert np.isfinite(outputs["estimate"]).all()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("two-arm-binary", {"p0": 0, "p1": 1}),
        ("two-arm-binary", {"p0": 1, "p1": 1, "margin": 0.2}),
        ("cluster-binary", {"p0": 0, "p1": 1}),
        ("two-arm-survival", {"hazard_ratio": 1e-9}),
        ("win-ratio", {"hazard_ratio": 1e-9}),
        ("cluster-crossover", {"p0": 0, "effect": 1}),
        ("two-arm-ordinal", {"odds_ratio": 1e9}),
        ("sequential-survival", {"treated_cure": 1}),
        ("borrowing-binary", {"p0": 0, "p1": 1}),
    ],
)
def test_a_perfect_treatment_succeeds(name, values):
    outputs = run(name, **values)
    assert outputs["success"].all()
    assert np.isfinite(outputs["estimate"]).all()


@pytest.mark.parametrize("name", ["two-arm-continuous", "two-arm-binary", "cluster-continuous"])
def test_an_empty_arm_leaves_the_estimate_undefined(name):
    assert np.isnan(run(name, dropout=1 - 1e-9)["estimate"]).all()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("two-arm-continuous", {"effect": -2}),
        ("two-arm-binary", {"p0": 0.95, "p1": 0.05}),
        ("two-arm-survival", {"hazard_ratio": 0.05, "higher_is_better": True}),
        ("repeated-measures", {"effect": 2, "higher_is_better": False}),
        ("cluster-continuous", {"effect": -3}),
        ("cluster-binary", {"p0": 0.98, "p1": 0.02}),
        ("stepped-wedge", {"effect": -2}),
        ("two-arm-counts", {"rate_ratio": 9}),
        ("two-arm-ordinal", {"odds_ratio": 0.01}),
    ],
)
def test_significant_harm_rejects_but_is_no_success(name, values):
    outputs = run(name, **values)
    assert outputs["reject"].all() and not outputs["success"].any()


@pytest.mark.parametrize("name", [name for name in NAMES if "equivalence" in parameters_of(name)])
def test_equivalence_fails_on_either_side_of_the_margins(name):
    ratios = {"hazard_ratio", "rate_ratio", "odds_ratio"}
    [effect] = parameters_of(name) & {"effect", "p1", *ratios}
    margin, effects = (1.5, [1, 0.4, 2.5]) if effect in ratios else (0.15, [0, -0.25, 0.25])
    large = {"n": 2000, "k": 400, "m": 40, "events": 3000, "planned_effect": 0}
    large = {key: value for key, value in large.items() if key in parameters_of(name)}
    truth = np.tile(effects, 4) + 0.3 * (effect == "p1")
    outputs = run(name, 12, **large, **{effect: truth}, margin=margin, equivalence=True)
    assert (
        outputs["success"][::3].mean() > 0.7 and not np.delete(outputs["success"], np.s_[::3]).any()
    )


def test_significant_inferiority_does_not_reject_inferiority():
    assert not run("two-arm-continuous", effect=-3, margin=0.2)["reject"].any()


def test_more_clusters_than_participants_is_one_participant_to_a_cluster():
    np.testing.assert_equal(*(run("cluster-continuous", n=9, k=k, size_cv=1) for k in (9, 50)))


@pytest.mark.parametrize(("n", "k"), [(1000, 40), (403, 100), (101, 100)])
def test_clusters_hold_whole_participants_and_none_is_empty(n, k):
    sizes = cluster_sizes(np.random.default_rng(1), n, k, np.tile([0, 0.6], 500))
    assert (sizes.sum(axis=0) == n).all() and sizes.min() >= 1
    assert np.ptp(sizes[:, ::2]) <= 1
    if n > 2 * k:
        assert sizes[:, 1::2].std() / (n / k) == pytest.approx(0.6, abs=0.02)


def test_the_treatment_arm_is_rounded_up_as_a_formula_would():
    assert [arm_sizes(100, ratio)[1] for ratio in (1.1, 1.101, 0.001)] == [110, 111, 1]


def test_spare_clusters_cross_over_first_and_last():
    assert stepped_schedule(6, 4).sum(axis=0).tolist() == [0, 2, 3, 4, 6]


def test_a_survival_trial_stops_at_its_target_or_at_the_end_of_follow_up():
    outputs = run("two-arm-survival", target_events=54, accrual_rate=4, follow_up=14)
    early = outputs["duration"] < 80 / 4 + 14
    assert 0 < early.mean() < 1 and outputs["duration"].max() == 34
    assert (outputs["events"][early] == 54).all() and (outputs["events"][~early] < 54).all()
    assert run("two-arm-survival", target_events=5)["participants"].max() < 80


def test_a_multi_arm_trial_counts_only_the_arms_that_go_on():
    arms = {"n": 100, "futility": 0, "effect": -9, "efficacy": 9}
    outputs = run("multi-arm-multi-stage", **arms, other_effect=-9)
    assert set(outputs["participants"]) == {200} and set(outputs["looks"]) == {1}
    outputs = run("multi-arm-multi-stage", **arms, other_effect=1)
    assert set(outputs["participants"]) == {350} and set(outputs["looks"]) == {2}
    outputs = run("multi-arm-multi-stage", n=100, effect=3, other_effect=0, stop_at_first=False)
    assert outputs["selected"].all() and 0 < outputs["false_positive"].mean() < 0.1
    assert outputs["participants"].max() == 350
    outputs = run("multi-arm-multi-stage", n=100, effect=3, other_effect=9)
    assert outputs["success"].all() and not outputs["selected"].any()
    assert set(outputs["participants"]) == {200} and not outputs["false_positive"].any()


@pytest.mark.parametrize("name", ["two-arm-continuous", "two-arm-survival", "repeated-measures"])
def test_memory_does_not_grow_with_the_number_of_trials(name):
    peaks = []
    for trials in (4, 40):
        tracemalloc.start()
        run(name, trials, n=30_000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
