"""`solve` against exact powers, and what it makes of a user's simulator."""

import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.power import TTestIndPower

from trialfront.core import InputError
from trialfront.optimisation import load_study, solve
from trialfront.optimisation.questions.asking import FINE, Question
from trialfront.optimisation.questions.solving import prepare
from trialfront.simulators import vectorised

Z = stats.norm.isf(0.025)


@vectorised
def z_test(rng, *, trials, n, delta, sd=1.0):
    return {"significant": rng.normal(delta / sd * np.sqrt(n / 2), size=trials) > Z}


@vectorised
def log_rank(rng, *, trials, events, hazard_ratio):
    return {"reject": np.abs(rng.normal(np.log(hazard_ratio) * events**0.5 / 2, size=trials)) > Z}


@vectorised
def lower_is_better(rng, *, trials, n, effect):
    return {"success": rng.normal(effect * np.sqrt(n / 2), size=trials) < -Z}


def risks(rng, *, n_per_arm, p_control, p_treatment, alpha=0.05, margin=0.0):
    ones = rng.binomial(n_per_arm, [p_control, p_treatment])
    z = (ones[1] - ones[0] + margin * n_per_arm) / math.sqrt(n_per_arm / 2)
    return {"reject": bool(z > stats.norm.isf(alpha))}


def made(simulator, parameters, **asked):
    return prepare(Question(parameters=parameters, power=0.8, **asked), simulator)[0]


@pytest.mark.parametrize(
    ("simulator", "parameters", "solve_for", "design", "goal", "null"),
    [
        (z_test, {"delta": 0.4}, None, {"type": "integer"}, "minimise", {"delta": 0}),
        (z_test, {"n": 50, "sd": 30}, "delta", {"low": 0}, "minimise", {"delta": 0}),
        (z_test, {"n": 50, "delta": 9}, "sd", {"type": "real"}, "maximise", {"delta": 0}),
        (log_rank, {"events": 99}, "hazard_ratio", {"high": 1}, "minimise", {"hazard_ratio": 1}),
        (lower_is_better, {"n": 80}, "effect", {"high": 0}, "minimise", {"effect": 0}),
        (
            risks,
            {"p_control": 0.4, "p_treatment": 0.6},
            None,
            {"type": "integer"},
            "minimise",
            {"p_treatment": 0.4},
        ),
    ],
)
def test_a_simulator_says_its_unknown_its_direction_and_its_null(
    simulator, parameters, solve_for, design, goal, null
):
    study = made(simulator, parameters, solve_for=solve_for)
    [unknown], [objective] = study.design.values(), study.objectives.values()
    assert unknown.model_dump().items() >= design.items()
    assert (objective.goal, study.hypotheses["null"]) == (goal, null)


def test_a_level_is_the_simulators_alpha_or_else_the_nulls():
    study = made(risks, {"p_control": 0.4, "p_treatment": 0.6}, level=0.01)
    assert (study.parameters["alpha"], study.nulls) == (0.01, None)
    assert made(z_test, {"delta": 0.4}, level=0.025).nulls["null"].level == 0.025


@pytest.mark.parametrize(
    ("simulator", "parameters", "asked", "field"),
    [
        (risks, {"p_control": 0.4, "p_treatment": 0.4, "margin": 0.1}, {}, "null"),
        (lambda rng, n, gain: {"reject": rng.normal(gain * n) > Z}, {"gain": 1}, {}, "null"),
        (z_test, {"n": 50}, {}, "solve_for"),
        (z_test, {"delta": 0.4, "sdd": 2}, {}, "parameters.sdd"),
        (z_test, {"delta": 0.4}, {"success": "won"}, "success"),
        (z_test, {"n": 50, "delta": 0}, {"solve_for": "sd"}, "goal"),
    ],
)
def test_what_cannot_be_told_is_asked_for(simulator, parameters, asked, field):
    with pytest.raises(InputError) as refusal:
        made(simulator, parameters, **asked)
    assert refusal.value.field == field


def test_a_quick_trial_gets_the_fine_precision():
    question = Question(simulator="two-arm-binary", power=0.9)
    assert prepare(question)[0].search.precision == FINE


@pytest.mark.slow
def test_the_detectable_effect_keeps_its_null_and_saves_its_study(tmp_path):
    path = tmp_path / "study.toml"
    asked = {"power": 0.9, "solve_for": "effect", "precision": 0.02, "workers": 0}
    result = solve("two-arm-continuous", n=90, sd=12, save=path, **asked)
    [best] = result.pareto
    exact = 12 * TTestIndPower().solve_power(nobs1=90, alpha=0.05, power=0.9)
    assert best.verification.verdict == "confirmed"
    assert exact <= best.design["effect"] <= 1.03 * exact
    error = best.verification.hypotheses["null"]["reject"]
    assert abs(error.estimate - 0.05) < 3.3 * error.standard_error
    saved = load_study(path)
    assert (saved.search, saved.hypotheses) == (result.study.search, result.study.hypotheses)


@pytest.mark.slow
def test_a_number_in_a_table_is_given_and_solved_for_by_its_path():
    given = {"endpoints.os.type": "time", "endpoints.os.median": 12, "looks": [{}]}
    given |= {"endpoints.os.hazard_ratio": 0.7, "n": 300}
    asked = {"solve_for": "looks.1.events", "power": 0.9, "precision": 0.05, "workers": 0}
    [best] = solve("confirmatory", **given, **asked).pareto
    schoenfeld = 4 * (stats.norm.ppf([0.975, 0.9]).sum() / math.log(0.7)) ** 2
    assert schoenfeld <= best.design["looks_1_events"] <= 1.08 * schoenfeld


def test_a_table_that_is_left_out_has_its_default():
    [best] = solve("confirmatory", power=0.9, precision=0.05, workers=0).pareto
    exact = TTestIndPower().solve_power(0.3, alpha=0.05, power=0.9)
    assert exact <= best.design["n"] <= 1.08 * exact


def test_the_greatest_standard_deviation_of_a_users_simulator():
    result = solve(z_test, n=50, delta=9, power=0.8, solve_for="sd", precision=0.03, workers=0)
    exact = 9 * 5 / (Z + stats.norm.ppf(0.8))
    assert 0.96 * exact <= result.pareto[0].design["sd"] <= exact
