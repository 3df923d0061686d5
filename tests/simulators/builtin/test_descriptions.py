"""Each built-in trial's description agrees with what the trial does."""

import re
import tomllib

import numpy as np
import pytest

from trialfront.core.distributions.continuous import Normal
from trialfront.optimisation.study import load_study
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.elements import is_among

EQUIVALENT = {"margin": 0.3, "equivalence": True}


@pytest.mark.parametrize("builtin", BUILTINS.values(), ids=list(BUILTINS))
def test_every_trial_describes_its_ready_study_in_words(builtin):
    study = load_study(tomllib.loads(builtin.study_text()))
    for end in (0, -1):
        design = {name: parameter.ends[end] for name, parameter in study.design.items()}
        for hypothesis in study.hypotheses:
            values = study.parameters_at(design, hypothesis, study.scenarios(hypothesis)[end])
            trial = describe(study.simulator, design | values)
            parts = [trial.size(), trial.methods(), trial.effect(), trial.losses()]
            assert not re.search(r"[_=]|\bnan\b|None", " ".join([*parts, *trial.assumptions()]))
            assert trial.can_err() or hypothesis not in study.null_hypotheses
            assert all(is_among(level.output, builtin.outputs) for level in trial.levels())


@pytest.mark.parametrize(
    ("name", "values", "approximation"),
    [
        ("two-arm-continuous", {"n": 20, "effect": 0.8, "adjust": False, "allocation": 2}, 0),
        (
            "two-arm-continuous",
            {"n": 150, "effect": 0, "margin": 0.3, "correlation": 0.5, "dropout": 0.2},
            0.004,
        ),
        (
            "two-arm-binary",
            {"n": 200, "p1": 0.2, "higher_is_better": False, "allocation": 1.5},
            0.008,
        ),
        ("two-arm-binary", {"n": 300, "p1": 0.3, "margin": 0.1}, 0.008),
        ("two-arm-survival", {"n": 150, "shape": 1.5, "dropout": 0.01, "accrual_rate": 20}, 0.01),
        ("two-arm-survival", {"n": 150, "target_events": 200, "follow_up": 99}, 0.01),
        ("repeated-measures", {"n": 80, "mean_over_visits": True, "immediate": 0.4}, 0.005),
        ("cluster-continuous", {"n": 200, "k": 10}, 0),
        ("cluster-continuous", {"n": 600, "k": 30, "effect": 0.05, **EQUIVALENT}, 0.002),
        ("cluster-continuous", {"n": 600, "k": 15, "size_cv": 0.3, "dropout": 0.2}, 0.003),
        ("cluster-continuous", {"n": 600, "k": 15, "size_cv": 0.6, "mixed_model": True}, 0.003),
        ("cluster-binary", {"n": 300, "k": 20}, 0.008),
        ("two-arm-counts", {"n": 200, "allocation": 2, "dropout": 0.1}, 0.015),
        ("two-arm-counts", {"n": 400, "rate_ratio": 0.95, **EQUIVALENT, "margin": 1.35}, 0.01),
        ("two-arm-ordinal", {"n": 200, "allocation": 1.5, "dropout": 0.1}, 0.008),
        ("two-arm-ordinal", {"n": 400, "odds_ratio": 1.1, **EQUIVALENT, "margin": 1.6}, 0.01),
        ("sequential-survival", {"n": 200, "events": 250}, 0.01),
        (
            "stepped-wedge",
            {"k": 40, "m": 4, "cluster_autocorrelation": 0.8, "individual_autocorrelation": 0.3},
            0.012,
        ),
    ],
)
def test_the_textbook_formula_agrees_with_simulation(name, values, approximation):
    trials = 12_000
    simulated = BUILTINS[name].load()(np.random.default_rng(3), trials, **values)["success"].mean()
    error = (simulated * (1 - simulated) / trials) ** 0.5
    formula = describe(f"builtin:{name}", values).textbook().power
    assert abs(formula - simulated) < 3.5 * error + approximation


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("cluster-binary", {"n": 300, "k": 20, "gee": True}),
        ("repeated-measures", {"n": 80, "dropout": 0.2}),
        ("sequential-survival", {"n": 200, "events": [125, 250]}),
    ],
)
def test_there_is_no_formula_for_another_analysis(name, values):
    assert describe(f"builtin:{name}", values).textbook() is None


def test_a_futility_bound_that_may_be_overruled_is_ignored_in_a_type_i_error():
    def outputs(**values):
        trial = describe("builtin:sequential-binary", {"n": 100, "p1": 0.3, **values})
        return [level.output for level in trial.levels()] + trial.quoted(under_null=True)

    assert outputs(futility=0) == ["reject", *["success_ignoring_futility"] * 2]
    assert outputs(futility=0, binding=True) == outputs() == ["reject"]


def test_the_textbook_size_is_that_of_r():
    # power.t.test(delta = 0.5, power = 0.9) gives 85.03.
    trial = describe("builtin:two-arm-continuous", {"n": 10, "effect": 0.5})
    assert trial.textbook_size(0.9).size() == "86 participants an arm, 172 in all"


def test_a_prior_is_put_into_words_and_has_no_formula():
    trial = describe("builtin:two-arm-continuous", {"n": 10, "effect": Normal(mean=0.3, sd=0.1)})
    assert "normal prior with mean 0.3 and standard deviation 0.1" in trial.effect()
    assert trial.benefit is None
    assert trial.textbook() is None
