"""The table of bounds against rpact, and rules for futility in the trials that obey them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trialfront.core import InputError
from trialfront.optimisation import power
from trialfront.service.views.render.image import figure_of
from trialfront.simulators.builtin.descriptions import describe

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LOOKS = {"analyses": [0.4, 0.7], "futility": [0.0, 0.5], "allocation": 2}
DESIGN = "getDesignGroupSequential(informationRates = c(0.4, 0.7, 1), typeOfDesign = 'asOF', futilityBounds = c(0, 0.5))"  # noqa: E501


def table(name, **values):
    [found, *_] = describe(f"builtin:{name}", values).exhibits({})
    return [dict(zip(found.plain.columns, row, strict=True)) for row in found.plain.rows]


def column(rows, name, bound="efficacy"):
    return [row[name] for row in rows if row["bound"] == bound]


def test_the_table_agrees_with_rpact(in_r):
    survival = table(
        "sequential-survival", n=200, events=[300], hazard_ratio=0.7, dropout=0.01, **LOOKS
    )
    means = table("sequential-continuous", n=50, effect=4, sd=9, margin=1, **LOOKS)
    rates = table(
        "sequential-binary", n=200, p0=0.3, p1=0.2, margin=0.05, higher_is_better=False, **LOOKS
    )
    script = f"""design <- {DESIGN}
        s <- getPowerSurvival(design, hazardRatio = c(0.7, 1), median2 = 12, accrualTime = c(0, 24),
          maxNumberOfSubjects = 600, maxNumberOfEvents = 300, allocationRatioPlanned = 2,
          dropoutRate1 = 0.01, dropoutRate2 = 0.01, dropoutTime = 1, directionUpper = FALSE)
        m <- getPowerMeans(design, alternative = 4, stDev = 9, thetaH0 = -1,
          maxNumberOfSubjects = 150, allocationRatioPlanned = 2)
        r <- getPowerRates(design, pi1 = 0.2, pi2 = 0.3, thetaH0 = 0.05, directionUpper = FALSE,
          maxNumberOfSubjects = 600, allocationRatioPlanned = 2)
        effects <- function(x) c(x$criticalValuesEffectScale[, 1], x$futilityBoundsEffectScale[, 1])
        crossed <- function(k) c(cumsum(s$rejectPerStage[, k]), cumsum(s$futilityPerStage[, k]))
        c(design$criticalValues, design$stageLevels, design$alphaSpent, s$analysisTime[, 1],
          s$numberOfSubjects[, 1], effects(s), effects(m), effects(r), crossed(1), crossed(2))"""
    ours = [column(survival, x) for x in ("z", "nominal_p", "alpha_spent", "date", "participants")]
    both = [(rows, "effect") for rows in (survival, means, rates)]
    both += [(survival, "crossed_planned"), (survival, "crossed_null")]
    ours += [column(*each, bound) for each in both for bound in ("efficacy", "futility")]
    assert_allclose(np.concatenate(ours), in_r("rpact", script, x=[0]), rtol=5e-4, atol=1e-7)


TRIALS = {
    "sequential-continuous": ({"n": 100, "effect": 0.3, "dropout": 0.1}, 0.1, 0.4),
    "sequential-binary": ({"n": 300, "p1": 0.22, "higher_is_better": False}, -0.02, -0.1),
    "sequential-ordinal": ({"n": 200}, 1.1, 1.7),
    "sequential-counts": ({"n": 150, "dates": [0.8, 1.3, 2], "rate_ratio": 0.75}, 0.9, 0.7),
    "sequential-survival": ({"n": 150, "events": [80, 130, 200], "hazard_ratio": 0.75}, 0.9, 0.7),
    "group-sequential": ({"n": 100, "efficacy": 2.0}, 0.1, 0.4),
}


def simulated(name, values, simulations=4000):
    n, parameters = values["n"], {key: x for key, x in values.items() if key != "n"}
    study = {"simulator": f"builtin:{name}", "design": {"n": {"type": "integer"}}}
    study |= {"parameters": parameters, "hypotheses": {"planned": {}}}
    return power(study, {"n": n}, simulations=simulations, workers=0)


@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.parametrize("rule", ["effect", "power"])
def test_trials_cross_their_bounds_as_often_as_the_table_says(name, rule):
    values, worst, planned = TRIALS[name]
    rules = {
        "effect": {"futility_effect": worst},
        "power": {"futility_conditional_power": [0.6, 0.4], "planned_effect": planned},
    }
    result = simulated(name, values | rules[rule])
    rows, outputs = result.tables["bounds"], result.hypotheses["planned"]
    # Three standard errors at most, and 0.01 for the normal approximation.
    assert outputs["success"].estimate == pytest.approx(rows[-1]["crossed_planned"], abs=0.034)
    if name != "group-sequential":
        first = outputs["stop=futility at look 1"].estimate
        assert first == pytest.approx(column(rows, "crossed_planned", "futility")[0], abs=0.03)
    if rule == "effect":
        assert_allclose(column(rows, "effect", "futility"), worst, rtol=1e-3)


@pytest.mark.parametrize(
    "rule", [{"futility_effect": 0.05}, {"futility_spending": "pocock", "futility_beta": 0.2}]
)
def test_a_binding_rule_spends_all_of_the_level(rule):
    values = {"n": 400, "p1": 0.3, "binding": True, **rule}
    result = simulated("sequential-binary", values, 200_000)
    assert result.hypotheses["planned"]["success"].estimate == pytest.approx(0.025, abs=0.0013)
    assert result.hypotheses["planned"]["success_ignoring_futility"].low > 0.027
    assert result.tables["bounds"][-1]["alpha_spent"] == pytest.approx(0.025, abs=1e-5)


def test_with_a_prior_the_table_has_the_simulated_chances():
    prior = {"distribution": "lognormal", "meanlog": -0.3, "sdlog": 0.1}
    values = TRIALS["sequential-survival"][0] | {"hazard_ratio": prior, "futility_effect": 1.0}
    result = simulated("sequential-survival", values, 200)
    last = result.tables["bounds"][-1]
    assert last["crossed_planned"] == pytest.approx(
        result.hypotheses["planned"]["success"].estimate
    )
    assert "date" not in last


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"futility_effect": 1, "futility": 0}, "futility should be left out"),
        ({"futility_effect": 1, "futility_gamma": -2}, "futility_effect is the rule"),
        ({"futility_effect": -0.2}, "an effect that the trial could show"),
        ({"futility_effect": 0.2}, "every trial stops at its first look"),
        ({"futility_effect": [1, 1, 1]}, "one value for each interim analysis"),
        ({"futility_gamma": -2, "planned_effect": 1.3}, "a benefit"),
        ({"futility_gamma": -2, "futility_beta": 0.9}, "0.1 for 90% power"),
        ({"futility_gamma": -2, "test": "maxcombo"}, "any test but the log-rank"),
        ({"futility_gamma": -2, "equivalence": True, "margin": 1.5}, "an equivalence test"),
        ({"futility_beta": 0.2}, "no type II error is spent"),
        ({"futility_predictive_power": 0.1, "planned_effect": 0.7}, "assumes an effect"),
    ],
)
def test_slips_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simulated("sequential-survival", TRIALS["sequential-survival"][0] | changes, 10)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"futility_effect": [np.inf, 0.95]}, "hazard ratio at an interim analysis is worse than "),
        ({"futility_predictive_power": [0.1]}, "flat prior, at an interim analysis is below 10%"),
        ({"futility_gamma": -2, "binding": True}, "type II error of 10% by Hwang"),
    ],
)
def test_the_protocol_states_the_rule(rule, words):
    text = describe(
        "builtin:sequential-survival", TRIALS["sequential-survival"][0] | rule
    ).methods()
    assert words in text
    assert text.endswith("This rule is binding." if "binding" in rule else "is not binding.")


GRAPH = {
    "n": 300,
    "endpoints": {
        "pfs": {"type": "time", "median": 6, "hazard_ratio": 0.7},
        "os": {"type": "time", "median": 14, "hazard_ratio": 0.75},
    },
    "looks": [{"endpoint": "os", "events": events} for events in (120, 210, 300)],
    "tests": {
        "pfs": {"endpoint": "pfs", "looks": [2], "level": 0.005, "passes_to": {"os": 1}},
        "os": {"endpoint": "os", "level": 0.02, "passes_to": {"pfs": 1}, "futility": [0, 0.5]},
    },
}


def test_a_test_in_a_graph_has_rpacts_table_at_each_of_its_levels(in_r):
    rows = table("confirmatory", **GRAPH)
    levels = list(dict.fromkeys((row["test"], row["level"]) for row in rows))
    assert levels == [("pfs", 0.005), ("pfs", 0.025), ("os", 0.02), ("os", 0.025)]
    script = f"""design <- {DESIGN[:-1]}, alpha = d$level)
        s <- getPowerSurvival(design, hazardRatio = 0.75, median2 = 14, accrualTime = c(0, 24),
          maxNumberOfSubjects = 600, maxNumberOfEvents = 300, directionUpper = FALSE)
        c(design$criticalValues, design$alphaSpent, s$criticalValuesEffectScale,
          cumsum(s$rejectPerStage), s$analysisTime)"""
    theirs = in_r("rpact", script, level=[[0.02, 0.025]]).reshape(5, 3, 2)
    # The last three rest on a simulated forecast, where rpact has Schoenfeld's variance.
    names = {"z": 1e-4, "alpha_spent": 1e-6, "effect": 0.002, "crossed_planned": 0.004, "date": 0.2}
    for (name, tolerance), expected in zip(names.items(), theirs, strict=True):
        ours = column([row for row in rows if row["test"] == "os"], name)
        assert_allclose(ours, expected.T.ravel(), atol=tolerance)


def test_the_graph_and_the_timeline_are_drawn():
    _, timeline, graph = describe("builtin:confirmatory", GRAPH).exhibits({})
    texts = [each.get_text() for each in figure_of(graph).axes[0].texts]
    assert sorted(filter(None, texts)) == ["1", "1", "os\n0.02", "pfs\n0.005"]
    participants, _, deaths = (x.get_ydata() for x in figure_of(timeline).axes[0].lines[:6:2])
    assert participants[-1] == 600
    assert deaths[-1] == pytest.approx(300, abs=2)
