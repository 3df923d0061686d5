"""A built-in trial's null, what it refuses, what it never uses, and its level at small sizes."""

import re
import tomllib

import numpy as np
import pytest

from trialfront.core import Estimate, InputError
from trialfront.core.distributions.continuous import Normal
from trialfront.optimisation.study import load_study
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe

LOWER = {"higher_is_better": False}
PIECES = {"change_times": [4], "early_hazard_ratios": [0.9]}
SURVIVAL = {"n": 100, "events": 120}
BOUNDS = {"n": 60, "efficacy": 1.96, "stages": 1}
SIMON = {"n1": 13, "r1": 3, "n2": 30, "r": 12}


def run(name, trials, values):
    return BUILTINS[name].load()(np.random.default_rng(11), trials, **values)


def trial_of(name, values):
    return describe(f"builtin:{name}", values)


def error_of(rate, trials):
    return 3.5 * (rate * (1 - rate) / trials) ** 0.5


BY_ELEMENT = ("dose-finding", "basket")  # the first has no null, and the second one for each basket
NULLS = [
    ("dose-ranging", {"n": 8, "allocation": [0.5], "gain": 0.2, **LOWER}),
    ("two-arm-continuous", {"n": 30, "margin": 0.4, **LOWER}),
    ("two-arm-binary", {"n": 900, "margin": 0.1, "equivalence": True, "p1": 0.31}),
    ("two-arm-survival", {"n": 80, "margin": 1.3}),
    ("two-arm-counts", {"n": 150, "margin": 1.2}),
    ("two-arm-ordinal", {"n": 150, "margin": 1.4}),
    ("repeated-measures", {"n": 30, "margin": 0.3, "immediate": 0, "mean_over_visits": True}),
    ("win-ratio", {"n": 40, "later_hazard_ratios": [0.8], "score_effect": 0.3}),
    ("crossover", {"n": 15, "margin": 0.2, **LOWER}),
    ("bioequivalence", {"n": 60, "cv": 0.2}),
    ("cluster-crossover", {"k": 7, "m": 20, "periods": 3}),
    ("cluster-continuous", {"n": 100, "k": 8}),
    ("cluster-binary", {"n": 400, "k": 20, "margin": 0.1, **LOWER}),
    ("stepped-wedge", {"k": 12, "m": 10, "margin": 0.2}),
    ("stepped-wedge-decay", {"k": 12, "m": 10, "known_variances": True}),
    ("sequential-continuous", {"n": 60, "margin": 0.2}),
    ("sequential-binary", {"n": 300}),
    ("sequential-ordinal", {"n": 150}),
    ("sequential-counts", {"n": 60, "dates": [1, 2]}),
    ("sequential-survival", {**SURVIVAL, **PIECES, "cure": 0.1, "treated_cure": 0.3}),
    ("sequential-survival", {**SURVIVAL, **PIECES, "delay": 3, "margin": 1.3}),
    (
        "sequential-survival",
        {**SURVIVAL, "test": "restricted-mean", "horizon": 12, "time_margin": 1},
    ),
    ("group-sequential", {**BOUNDS, "margin": 0.2}),
    ("multi-arm-multi-stage", {**BOUNDS, "efficacy": 2.349, "margin": 0.2, "other_effect": 0.3}),
    ("blinded-reestimation", {"n": 30}),
    ("unblinded-reestimation", {"n": 30, "margin": 0.2}),
    ("multiple-endpoints", {"n": 30, "correlation": 0, "margin": [0, 0.3], **LOWER}),
    ("platform", {"n": 60, "other_effect": 0.4}),
    ("confirmatory", {"n": 40, "endpoints": {"y": {"type": "continuous", "effect": 1, "lag": 2}}}),
    ("borrowing-binary", {"n": 300, "margin": 0.05}),
    ("bayesian-single-arm", {"n": 3000, "first_look": 3000, "threshold": 0.95, "margin": 0.05}),
    (
        "bayesian-multi-arm",
        {"n": 600, "first_look": 600, "means": [1, 2], "control_share": 0.5, "margin": 0.3}
        | {"superiority": 0.975},
    ),
    ("pace-binary", {"n": 150, "k": 25}),
    ("pace-coprimary", {"n": 150, "k": 25, "p1": 0.6}),
    ("pace-pilot", {"n1": 60, "k": 20, "j": 10, "disability_effect": 1, "a": 0.05}),
]


def test_every_trial_has_a_null_but_simons_whose_study_alone_knows_it():
    assert {name for name, _ in NULLS} == BUILTINS.keys() - {"simon-two-stage", *BY_ELEMENT}
    assert trial_of("simon-two-stage", SIMON).null_values() is None


@pytest.mark.parametrize(("name", "values"), NULLS)
def test_a_trial_on_its_null_rejects_at_its_level(name, values):
    values = values | trial_of(name, values).null_values()
    null, trials = trial_of(name, values), 300 if name.startswith("pace") else 6000
    assert null.can_err() and not null.benefit
    level = null.levels()[0]
    rate = run(name, trials, values)[level.output].mean()
    assert abs(rate - level.alpha) < error_of(max(rate, level.alpha), trials)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("two-arm-counts", {"n": 12, "rate": 4}),
        ("two-arm-counts", {"n": 25, "rate": 6, "dispersion": 0.8}),
        ("sequential-counts", {"n": 15, "rate": 3, "dates": [1, 2]}),
        ("repeated-measures", {"n": 20, "visits": 6, "dropout": 0.5}),
        ("cluster-binary", {"n": 200, "k": 10, "p0": 0.15, "margin": 0.1}),
        ("cluster-binary", {"n": 300, "k": 15, "p0": 0.05, "margin": 0.05, **LOWER}),
    ],
)
def test_a_default_test_holds_its_level_in_a_small_trial(name, values):
    trial = trial_of(name, values)
    level, trials = trial.levels()[0], 30_000
    rate = run(name, trials, values | trial.null_values())[level.output].mean()
    assert 0.7 * level.alpha < rate < level.alpha + error_of(level.alpha, trials)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("cluster-binary", {"n": 15, "k": 20}, "not one cluster"),
        ("group-sequential", {"n": 50, "efficacy": 0.025}, "looks like a p-value"),
        ("multi-arm-multi-stage", {"n": 50, "efficacy": 2, "futility": 3}, "first look"),
        ("sequential-binary", {"n": 50, "futility": 4}, "first look"),
        (
            "sequential-survival",
            {"n": 99, "events": [50, 99], "efficacy": [0.003, 0.024]},
            "p-value",
        ),
        ("simon-two-stage", SIMON | {"r": 2}, "decides nothing"),
        ("blinded-reestimation", {"n": 50, "n_max": 50}, "never grows"),
        ("borrowing-binary", {"n": 50, "threshold": 0.025}, "such as 0.975"),
        ("bayesian-multi-arm", {"n": 500, "superiority": 0.01}, "significance level"),
    ],
)
def test_a_trial_that_is_not_the_one_meant_is_refused(name, values, words):
    assert words in next(trial_of(name, values).refusals({}))


@pytest.mark.parametrize(("cure", "refused"), [(0.6, True), (0.1, False)])
def test_events_that_never_come_are_refused(cure, refused):
    values = SURVIVAL | {"cure": cure}
    outputs = run("sequential-survival", 50, values)
    means = {name: Estimate.exact(outputs[name].mean()) for name in ("events", "stopped_early")}
    assert any(trial_of("sequential-survival", values).refusals(means)) == refused


@pytest.mark.parametrize(
    "values",
    [
        {"weights": [0.02, 0.005]},
        {"weights": [0.04, 0.01]},
        {"weights": [0.1, 0.1], "alpha": 0.2},
        {"transitions": [[0, 0.02], [0.005, 0]]},
    ],
)
def test_a_graph_that_is_given_in_levels_is_refused(values):
    with pytest.raises(InputError, match="levels") as caught:
        run("multiple-endpoints", 5, {"n": 50, **values})
    assert caught.value.field in values


def test_a_graph_may_have_small_shares_and_leave_some_of_the_level_unused():
    graph = {"weights": [0.49, 0.01], "transitions": [[0, 0.001], [1, 0]]}
    assert run("multiple-endpoints", 50, {"n": 900, **graph})["success"].all()


@pytest.mark.parametrize(
    ("name", "values", "idle"),
    [
        ("two-arm-survival", {"n": 50, "accrual_rate": 9}, {"accrual": 5}),
        ("two-arm-binary", {"n": 50}, {"randomisation": "simple", "factor_effects": [0.1]}),
        ("two-arm-continuous", {"n": 50, "factors": [0.5]}, {"minimisation_chance": 0.7}),
        ("win-ratio", {"n": 50}, {"score_gap": 1}),
        ("two-arm-survival", {"n": 200}, {"target_events": 380}),
        ("repeated-measures", {"n": 20, "visits": 1}, {"dropout_odds_ratio": 2, "immediate": 0}),
        ("stepped-wedge-decay", {"k": 8, "m": 9, "p0": 0.3}, {"sd": 4, "retention": 0.5}),
        ("sequential-binary", {"n": 50, "analyses": 1}, {"futility": 1, "spending": "pocock"}),
        ("sequential-ordinal", {"n": 50, "spending_gamma": 1}, {"spending": "none", "binding": 1}),
        ("sequential-survival", SURVIVAL, {"horizon": 9, "gamma": 0.5, "change_times": 3}),
        ("sequential-survival", SURVIVAL | {"hazards": 0.1}, {"median": 3}),
        ("group-sequential", BOUNDS, {"futility": 1, "efficacy_shape": 0.5, "first_look": 0.2}),
        ("multi-arm-multi-stage", {"n": 9, "efficacy": 2, "arms": 1}, {"other_effect": 1}),
        ("unblinded-reestimation", {"n": 50, "n2_max": 50, "p0": 0.2}, {"promising": 0.5, "sd": 3}),
        ("multiple-endpoints", {"n": 50, "doses": 2}, {"correlation": 0.1}),
        ("bayesian-multi-arm", {"n": 200}, {"every": 9, "sd": 3, "equivalence_chance": 0.5}),
        ("bayesian-single-arm", {"n": 10}, {"efficacy_power": 1, "futility_power": 3}),
    ],
)
def test_a_parameter_that_is_called_unused_changes_nothing(name, values, idle):
    assert idle.keys() <= trial_of(name, values | idle).unused().keys()
    with_it, without = (run(name, 200, values | each) for each in (idle, {}))
    for output in ("success", "estimate"):
        np.testing.assert_allclose(with_it[output], without[output], atol=1e-9)


@pytest.mark.parametrize("builtin", BUILTINS.values(), ids=list(BUILTINS))
def test_no_ready_study_is_accused(builtin):
    study = load_study(tomllib.loads(builtin.study_text()))
    defaults = {each.name: each.default for each in builtin.parameters}
    design = {name: parameter.ends[-1] for name, parameter in study.design.items()}
    for hypothesis in study.hypotheses:
        values = design | study.parameters_at(design, hypothesis, study.scenarios(hypothesis)[0])
        trial = describe(study.simulator, values)
        assert not any(trial.refusals({}))
        assert all(values[name] == defaults[name] for name in values.keys() & trial.unused())


def test_a_treatment_that_is_worse_throughout_has_no_power_whatever_the_weights():
    worse = {"n": 500, "dates": 5, "hazards": [0.25, 0.25], "change_times": 0.1, "test": "maxcombo"}
    worse |= {"early_hazard_ratios": 16, "hazard_ratio": 0.76}
    trial = trial_of("sequential-survival", worse)
    assert trial.effects_in() and not trial.can_succeed() and trial.can_err()
    assert trial.changed(dates=[20]).can_succeed()


@pytest.mark.parametrize(
    "values",
    [
        {"dropout_odds_ratio": 2.5, "correlation": 0.6, "persistence": 0.3, "effect": 0},
        {
            "dropout_odds_ratio": 3,
            "effect": -4,
            "sd": 5,
            "immediate": 0.2,
            "allocation": 2,
            **LOWER,
        },
        {"dropout_odds_ratio": 0.4, "persistence": 0, "visits": 6},
    ],
)
def test_the_overall_dropout_that_is_stated_is_that_which_is_simulated(values):
    values = {"n": 100, "dropout": 0.2, **values}
    total = 100 * (1 + values.get("allocation", 1))
    lost = 1 - run("repeated-measures", 1500, values)["completers"].mean() / total
    words = trial_of("repeated-measures", values).losses()
    assert "20% for someone at the control mean" in words
    stated = float(words.split("rate of ")[1].split("%")[0]) / 100
    assert abs(stated - lost) < error_of(lost, 1500 * total) + 0.0005


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *NULLS,
        ("sequential-survival", {"n": 99, "dates": [9, 30], "futility": 0, **PIECES}),
        (
            "sequential-survival",
            {"n": 99, "dates": [9, 30], "test": "restricted-mean", "horizon": 12},
        ),
        ("two-arm-survival", {"n": 99, "target_events": 60}),
        ("two-arm-survival", {"n": 99, "factors": [0.5], "factor_effects": [2]}),
        ("bioequivalence", {"n": 24, "cv": 0.4, "sequences": "TRT/RTR", "scaling": "european"}),
        ("repeated-measures", {"n": 30, "dropout": 0.2, "dropout_odds_ratio": 2}),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_prior_on_any_parameter_is_neither_accused_nor_written_as_nan(name, values):
    for each in BUILTINS[name].parameters:
        trial = trial_of(name, values | {each.name: Normal(mean=0.2, sd=0.01)})
        if trial is None or not each.domain.per_trial:
            continue
        assert not any(trial.refusals({}))
        assert trial.can_succeed() >= trial_of(name, values).can_succeed()
        words = [trial.size(), trial.methods(), trial.effect(), trial.losses()]
        words += [*trial.assumptions(), *trial.cautions({}), str(trial.null_values())]
        assert not re.search(r"\bnan\b", " ".join([*words, *trial.unused().values()])), words
        trial.textbook()
