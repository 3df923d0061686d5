"""Type I error is judged against the right level, and advice names the real cause."""

import tomllib

import pytest
from scipy import stats

from trialfront.core import Estimate, InputError
from trialfront.optimisation import check, load_study, optimise, power, sensitivity
from trialfront.optimisation.figures.levels import Setting, exceeds, liberal
from trialfront.optimisation.results import Provenance
from trialfront.simulators import vectorised
from trialfront.simulators.builtin import BUILTINS

NULL = {"alternative": {"effect": 0.6}, "null": {"effect": 0.0}}


def study_of(trial="two-arm-continuous", hypotheses=NULL, **tables):
    document = {
        "simulator": f"builtin:{trial}",
        "design": {"n": {"type": "integer", "low": 10, "high": 150}},
        "hypotheses": hypotheses,
        "objectives": {"size": {"formula": "2 * n"}},
        "constraints": {
            "power": {"output": "success", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": {"simulations": 1500},
        "verification": {"simulations": 8000},
    }
    return load_study(document).amended(tables)


def made_by(simulator, **defaults):
    return Provenance(simulator=simulator, fingerprint="", parts={}, versions={}, defaults=defaults)


def level_of(study, hypothesis="null", provenance=None, outputs=()):
    setting = Setting(study, provenance or made_by(study.simulator), {"n": 50}, hypothesis)
    level = setting.level(outputs)
    return level and level[:3]


def said(result, *words):
    return [text for text in result.warnings if all(word in text for word in words)]


@vectorised(block=5000)
def z_test(rng, *, trials, n, effect, margin=0.0, critical=1.96):
    return {"wins": rng.normal((effect + margin) * (n / 2) ** 0.5, 1, trials) > critical}


OWN = {"constraints": {"power": {"output": "wins"}}}


@pytest.mark.parametrize(
    ("trial", "null", "shared", "expected"),
    [
        ("two-arm-continuous", {"effect": 0.0}, {"alpha": 0.1}, ("reject", 0.1, 2)),
        ("two-arm-continuous", {"effect": -0.2}, {"margin": 0.2}, ("reject", 0.025, 1)),
        ("two-arm-continuous", {"effect": 0.0}, {"margin": 0.2}, None),
        ("two-arm-continuous", {"effect": -0.3}, {}, ("success", 0.025, 1)),
        (
            "two-arm-binary",
            {"p1": 0.4},
            {"margin": 0.1, "higher_is_better": False},
            ("reject", 0.025, 1),
        ),
        ("two-arm-binary", {"p1": 0.3}, {"p0": 0.2}, None),
        (
            "two-arm-survival",
            {"hazard_ratio": 0.769},
            {"margin": 1.3, "higher_is_better": True},
            ("reject", 0.025, 1),
        ),
        ("group-sequential", {"effect": 0.0}, {"efficacy": 2.0}, ("reject", 0.025, 1)),
        (
            "multi-arm-multi-stage",
            {"other_effect": 0.0},
            {"efficacy": 2.0},
            ("false_positive", 0.025, 1),
        ),
    ],
)
def test_a_built_in_trial_knows_its_level(trial, null, shared, expected):
    study = study_of(trial, {"alternative": {}, "null": null}, parameters=shared)
    assert level_of(study) == expected
    assert level_of(study, "alternative") is None


def test_a_null_is_known_by_what_it_does_and_not_by_its_name():
    hypotheses = {"no_difference": {"effect": 0.0}, "inferior": {"effect": -0.3}}
    changes = {"parameters.margin": 0.3, "constraints.power.hypothesis": "no_difference"}
    study = study_of(hypotheses=hypotheses | {"alternative": {}}).amended(changes)
    assert level_of(study, "no_difference") is None
    assert level_of(study, "inferior") == ("reject", 0.025, 1)


def test_a_limit_is_the_level_unless_it_mistakes_the_sidedness():
    def limited(at_most):
        limit = {"output": "reject", "hypothesis": "null", "at_most": at_most}
        changes = {"parameters.margin": 0.2, "hypotheses.null.effect": -0.2}
        return level_of(study_of(constraints={"error": limit}).amended(changes))

    assert limited(0.03) == ("reject", 0.03, 1)
    assert limited(0.05) == ("reject", 0.025, 1)


def test_a_study_declares_its_null():
    hypotheses = {"alternative": {"effect": 0.6}, "useless": {"effect": 0.0}}
    study, own = study_of(hypotheses=hypotheses, **OWN), made_by("trial.py:simulate")
    assert level_of(study, "useless", own) is None
    declared = study.amended({"nulls.useless": {"level": 0.01, "sides": 1}})
    assert declared.null_hypotheses == ["useless"]
    assert level_of(declared, "useless", own) == ("wins", 0.01, 1)
    assert level_of(declared, "useless") == ("success", 0.01, 1)
    result = power(declared, {"n": 40}, simulator=z_test, simulations=4000, workers=0)
    assert said(result, "liberal", "level of 0.01, one-sided")
    with pytest.raises(InputError, match="Did you mean 'useless'"):
        study.amended({"nulls.usless.level": 0.05})
    with pytest.raises(InputError, match=r"write 0\.025"):
        study.amended({"nulls.useless.level": 2.5})


def test_each_direction_of_a_two_sided_test_has_half_the_level():
    study = study_of()
    rates = {
        "reject": Estimate.proportion(1020, 20_000),
        "success": Estimate.proportion(720, 20_000),
    }
    assert liberal(study, made_by(study.simulator), {"n": 9}, {"null": rates}).level.alpha == 0.025


@pytest.mark.parametrize("trials", [10, 200, 5000, 10**6])
def test_an_exact_test_is_seldom_called_liberal(trials):
    study, provenance = study_of(), made_by("builtin:two-arm-continuous")

    def is_liberal(count):
        rates = {"null": {"reject": Estimate.proportion(int(count), trials)}}
        return bool(liberal(study, provenance, {"n": 9}, rates))

    assert not is_liberal(stats.binom.isf(0.002, trials, 0.05))
    assert is_liberal(stats.binom.isf(1e-4, trials, 0.06) + 1)


def test_a_search_holds_a_sequential_test_to_a_one_sided_level():
    # Two looks at 1.96 reject a true null in 0.0416 of trials.
    shared = {"efficacy": 1.96, "efficacy_shape": 0.5, "stages": 2}
    result = optimise(study_of("group-sequential", parameters=shared), workers=0)
    assert not result.pareto
    assert said(result, "No design holds", "0.025, one-sided", "Raise its threshold")


def test_power_and_sensitivity_judge_a_test_against_a_margin():
    hypotheses = {"alternative": {"hazard_ratio": 0.5}, "null": {"hazard_ratio": 1.3}}
    study = study_of("two-arm-survival", hypotheses, parameters={"margin": 1.3, "allocation": 4})
    assert said(power(study, {"n": 12}, simulations=8000, workers=0), "liberal", "0.025, one-sided")
    varied = sensitivity(study, {}, {"n": [10, 12]}, simulations=8000, workers=0)
    assert said(varied, "liberal at 2 of 2 points")


def power_at(study, **options):
    return power(study, {"n": 60}, simulations=200, **options)


@pytest.mark.parametrize("ask", [optimise, check, power_at])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters.margin": 0.25}, "Set hypotheses.null.effect = -0.25"),
        ({"hypotheses.null.effect": -0.1}, "understates the type I error"),
        ({"hypotheses.null.effect": 0.6}, "'alternative' and 'null' are the same"),
        (
            {"hypotheses.alternative.effect": -0.6, "constraints.power.output": "reject"},
            "a finding of harm as power",
        ),
        (
            {
                "hypotheses.alternative.effect": {"distribution": "normal", "mean": 0.2, "sd": 0.4},
                "constraints.power.output": "reject",
            },
            "gives harm a chance of about (29|3[0-3])%",  # the truth is 30.9%
        ),
        (
            {
                "hypotheses.alternative.effect": {"each": [0.5, -0.5]},
                "constraints.power.output": "reject",
            },
            "harm in some scenarios",
        ),
    ],
)
def test_a_hypothesis_that_is_not_what_it_is_taken_for_is_refused(ask, changes, words):
    with pytest.raises(InputError, match=words):
        ask(study_of().amended(changes), workers=0)


@pytest.mark.parametrize(
    "changes",
    [
        {"constraints.power.output": "reject"},
        {"hypotheses.alternative.effect": {"distribution": "normal", "mean": 0.2, "sd": 0.4}},
        {
            "hypotheses.alternative.effect": {"distribution": "normal", "mean": 0.6, "sd": 0.1},
            "constraints.power.output": "reject",
        },
        {"hypotheses.harm": {"effect": -0.6}, "constraints.power.output": "reject"},
        {
            "parameters.margin": 0.2,
            "hypotheses.null.effect": -0.2,
            "hypotheses.no_effect.effect": 0,
        },
    ],
)
def test_sound_hypotheses_are_not(changes):
    assert not power_at(study_of().amended(changes), workers=0).warnings


def test_hypotheses_are_the_same_if_a_default_or_a_formula_makes_them_so():
    by_default = {"alternative": {"effect": 0.5}, "null": {"effect": 0.5, "margin": 0}}
    by_formula = {"alternative": {"effect": 0.5}, "null": {"effect": {"formula": "1 / 2"}}}
    for hypotheses in (by_default, by_formula):
        with pytest.raises(InputError, match="are the same"):
            power_at(study_of(hypotheses=hypotheses, **OWN), simulator=z_test, workers=0)


def test_a_curve_of_power_may_run_through_harm_only_if_harm_is_not_counted():
    curve = {"design": {"n": 60}, "vary": {"effect": [-0.5, 0, 0.5]}, "workers": 0}
    harmful = sensitivity(study_of(), **curve, simulations=200).points[0]
    assert harmful.hypotheses["alternative"]["success"].estimate == 0
    with pytest.raises(InputError, match="harm as power"):
        sensitivity(study_of(constraints={"power": {"output": "reject"}}), **curve)


@pytest.mark.parametrize(
    ("study", "simulator", "vary", "kept"),
    [
        (study_of(), None, {"margin": [0, 0.3]}, False),
        (study_of(), None, {"sd": [1, 2]}, True),
        (
            study_of("two-arm-binary", {"alternative": {}, "null": {"p1": 0.3}}),
            None,
            {"p0": [0.2, 0.3]},
            False,
        ),
        (study_of(**OWN), z_test, {"margin": [0, 0.3]}, False),
        (study_of(**OWN), z_test, {"critical": [1.96, 2.5]}, True),
    ],
)
def test_sensitivity_leaves_out_a_null_that_stops_being_one(study, simulator, vary, kept):
    result = sensitivity(study, {"n": 50}, vary, simulations=50, simulator=simulator, workers=0)
    assert ("null" in result.points[0].hypotheses) == kept
    assert bool(said(result, "'null' is left out")) != kept


@pytest.mark.parametrize(
    ("trial", "alternative"),
    [("two-arm-continuous", {"effect": -0.4}), ("two-arm-binary", {"p1": 0.2})],
)
def test_an_effect_in_the_wrong_direction_is_refused(trial, alternative):
    with pytest.raises(InputError, match=r"wrong side.*higher_is_better = false"):
        optimise(study_of(trial, {"alternative": alternative}), workers=0)


def test_one_in_a_users_simulator_is_named():
    study = study_of(hypotheses={"alternative": {"effect": -0.2}}, **OWN)
    result = optimise(study, simulator=z_test, workers=0)
    assert said(result, "does not rise with n", "sign")
    assert not said(result, "widen")


def test_a_size_that_cannot_give_the_power_is_not_to_be_widened():
    shared = {"k": 4, "icc": 0.3}
    result = optimise(study_of("cluster-continuous", parameters=shared), workers=0)
    assert said(result, "no n is enough: change k")
    assert not said(result, "widen")


@pytest.mark.parametrize(("follow_up", "reached"), [(12, False), (1000, True)])
def test_a_target_of_events_that_is_not_reached(follow_up, reached):
    shared = {"target_events": 330, "follow_up": follow_up}
    study = study_of("two-arm-survival", {"alternative": {"hazard_ratio": 0.7}}, parameters=shared)
    result = power(study, {"n": 200}, simulations=300, workers=0)
    assert bool(said(result, "target_events = 330 is not reached")) != reached


def test_natural_limits_are_not_bounds_to_widen():
    @vectorised(block=5000)
    def trial(rng, *, trials, n, effect, level):
        return {"wins": rng.normal(effect * (n / 2) ** 0.5, 1, trials) > stats.norm.isf(level / 2)}

    def bounds(high):
        design = {"level": {"type": "real", "low": high / 2, "high": high, "step": high / 2}}
        study = study_of(hypotheses={"alternative": {"effect": 0.2}}, design=design, **OWN)
        return said(optimise(study, simulator=trial, workers=0), "design.level.high")

    assert bounds(0.6)
    assert not bounds(1.0)


def test_check_names_degenerate_corners():
    design = {"critical": {"type": "real", "low": -9, "high": 40}}
    result = check(study_of(design=design, **OWN), simulator=z_test, workers=0)
    assert said(result, "degenerate at 2 of 4", "never happens", "n = 150, critical = 40")
    assert said(result, "degenerate at 2 of 4", "always rejects", "critical = -9")
    assert not check(study_of(), workers=0).warnings


@pytest.mark.parametrize(
    ("trial", "changes", "cause"),
    [
        ("multiple-endpoints", {"parameters.higher_is_better": False}, "holds no benefit"),
        ("multiple-endpoints", {"parameters.margin": [0.1]}, "null lies at the margin"),
        (
            "bayesian-multi-arm",
            {"parameters.control_share": 0.4, "hypotheses.alternative.risks": [0.2, 0.3, 0.3]},
            "holds no benefit",
        ),
        ("bayesian-multi-arm", {"hypotheses.null.risks": [0.3, 0.1, 0.1]}, "not this test's null"),
    ],
)
def test_a_list_of_effects_is_checked_as_one_effect_is(trial, changes, cause):
    ready = load_study(tomllib.loads(BUILTINS[trial].study_text()))
    with pytest.raises(InputError, match=cause):
        check(ready.amended(changes), workers=0)


@pytest.mark.parametrize(("low", "is_liberal"), [(0.045, False), (0.056, True)])
def test_no_test_is_called_liberal_beside_an_interval_that_holds_its_level(low, is_liberal):
    study = load_study(study_of())
    [level, *_] = Setting(study, made_by(study.simulator), {"n": 9}, "null").description.levels()
    weighted = Estimate.normal(0.066, 0.004, 3000).model_copy(update={"low": low})
    assert level.alpha == 0.05 and exceeds(weighted, level) == is_liberal
