"""A search holds every null to 1.2 times its level, with no constraint written."""

import numpy as np
import pytest
from scipy import stats

from trialfront.optimisation import check, choose, load_study, optimise
from trialfront.simulators import vectorised

STUDY = load_study(
    {
        "design": {"n": {"type": "integer", "low": 3, "high": 60}},
        "hypotheses": {"alternative": {"effect": 2.2}, "null": {"effect": 0.0}},
        "objectives": {"size": {"formula": "2 * n"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": {"precision": 0.1},
    }
)


@vectorised(block=5000)
def t_taken_for_z(rng, *, trials, n, effect, critical=1.96):
    df = 2 * n - 2
    t = rng.normal(effect * (n / 2) ** 0.5, 1, trials) / np.sqrt(rng.chisquare(df, trials) / df)
    return {"reject": abs(t) > critical}


def true_rate(n):
    return 2 * stats.t.sf(1.96, 2 * n - 2)


def added(study):
    return {c.output: c.at_most for c in study.constraints.values() if c.added}


def checked(changes, simulator=None):
    return check(STUDY.amended(changes), simulator=simulator, workers=0).study


def test_a_liberal_test_is_given_a_size_at_which_it_holds_its_level():
    result = optimise(STUDY, simulator=t_taken_for_z, workers=0)
    best = choose(result).chosen
    assert best.verification.verdict == "confirmed"
    assert true_rate(best.design["n"]) <= 0.06 < true_rate(5)
    assert best.constraints["type_1_error"].high <= 0.06


def test_a_null_that_is_only_reported_costs_no_participants():
    result = optimise(STUDY.amended({"nulls.null.hold": False}), simulator=t_taken_for_z, workers=0)
    best = choose(result).chosen
    assert best.design["n"] <= 5 and not added(result.study)
    assert any("liberal" in text for text in result.warnings)


def test_a_test_that_no_size_mends_gives_no_design_and_its_rate():
    study = STUDY.amended({"parameters.critical": 1.5})
    result = optimise(study, simulator=t_taken_for_z, workers=0)
    assert not result.pareto
    assert result.warnings[0].startswith("No design holds the type I error")
    rate, n = result.nearest.constraints["type_1_error"], result.nearest.design["n"]
    truth = 2 * stats.t.sf(1.5, 2 * n - 2)
    assert rate.estimate == pytest.approx(truth, abs=4 * rate.standard_error)


def test_the_limit_follows_the_level_and_gives_way_to_the_studys_own():
    assert added(checked({"nulls.null.level": 0.01}, t_taken_for_z)) == {"reject": 0.012}
    own = {"output": "reject", "hypothesis": "null", "at_most": 0.1}
    assert not added(checked({"constraints.error": own}, t_taken_for_z))


BUILT_IN = {"simulator": "builtin:two-arm-binary", "hypotheses.null": None}
BUILT_IN |= {"hypotheses.alternative": {"effect": None, "p1": 0.9}}


@pytest.mark.parametrize(
    ("parameters", "nulls", "limits"),
    [
        ({"p0": 0.4}, [(0.4, 0.4)], {"reject": 0.06, "success": 0.03}),
        ({"p0": 0.4, "margin": 0.1, "alpha": 0.1}, [(0.4, 0.3)], {"reject": 0.06}),
        ({"p0": {"each": [0.2, 0.4]}}, [(0.2, 0.2), (0.4, 0.4)], {"reject": 0.06, "success": 0.03}),
        (
            {"p0": {"distribution": "uniform", "low": 0.2, "high": 0.4}},
            [(0.3, 0.3)],
            {"reject": 0.06, "success": 0.03},
        ),
    ],
)
def test_a_built_in_trial_adds_its_own_null(parameters, nulls, limits):
    changes = {"parameters": parameters, "constraints.power.output": "success"}
    study = checked(BUILT_IN | changes)
    values = [study.parameters_at({"n": 9}, "null", each) for each in study.scenarios("null")]
    assert [(each["p0"], each["p1"]) for each in values] == [pytest.approx(x) for x in nulls]
    assert added(study) == limits


def test_what_was_added_follows_a_change_unless_it_is_what_was_changed():
    study = checked(BUILT_IN | {"parameters.p0": 0.4})
    moved = check(study.amended({"parameters.p0": 0.5, "parameters.alpha": 0.01}), workers=0).study
    assert moved.hypotheses["null"] == {"p1": 0.5}
    assert added(moved) == {"reject": 0.012, "success": 0.006}
    own = check(study.amended({"constraints.type_1_error.at_most": 0.07}), workers=0).study
    assert own.constraints["type_1_error"].at_most == 0.07
