"""Confirmatory trials as studies: sponsors' designs, the nulls of a search, and refusals."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trialfront.core import InputError
from trialfront.core.paths import placed
from trialfront.optimisation import load_study, optimise, power
from trialfront.service.reports.paragraph import power_paragraph
from trialfront.simulators.builtin import BUILTINS, READY_STUDIES
from trialfront.simulators.builtin.descriptions import describe

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRIAL = BUILTINS["confirmatory"]
# Each file has a sponsor's words, and then the study.
TEXTS = {x.stem: x.read_text() for x in sorted(Path(__file__).with_name("phase3").glob("*.toml"))}
READY = {name: x.study_text() for name, x in READY_STUDIES.items() if x.name == TRIAL.name}
STUDIES = {name: load_study(tomllib.loads(text)) for name, text in (TEXTS | READY).items()}
PLAIN = {
    "n": 100,
    "strata": {"marked": 0.4, "other": 0.6},
    "endpoints": {
        "pfs": {"type": "time", "median": 6, "hazard_ratio": 0.7},
        "os": {"type": "time", "median": {"marked": 15, "other": 20}, "hazard_ratio": 0.6},
    },
    "looks": [{"endpoint": "os", "events": 70}, {"endpoint": "os", "events": 100}],
    "tests": {
        "survival": {"endpoint": "os", "level": 0.02, "passes_to": {"subgroup": 1}},
        "subgroup": {"endpoint": "os", "strata": ["marked"], "level": 0},
        "progression": {"endpoint": "pfs", "level": 0.005, "passes_to": {"survival": 1}},
    },
}


def values_of(study):
    design = {name: each.ends[0] for name, each in study.design.items()}
    values = design | study.parameters_at(design, "alternative", study.scenarios("alternative")[0])
    return {each.name: values[each.name] for each in TRIAL.parameters if each.name in values}


def run(trials, values):
    return TRIAL.load()(np.random.default_rng(6), trials, **values)


def study_of(changes=None, **tables):
    parameters = placed(PLAIN | (changes or {}), may_add=True)
    power = {"output": "rejected_survival", "hypothesis": "alternative", "at_least": 0.8}
    return {
        "simulator": "builtin:confirmatory",
        "design": {"n": {"type": "integer", "low": 50, "high": 200}},
        "parameters": {key: value for key, value in parameters.items() if key != "n"},
        "hypotheses": {"alternative": {}},
        "objectives": {"size": {"formula": "2 * n"}},
        "constraints": {"power": power},
    } | tables


def test_ten_designs_take_thirty_lines_each_and_every_output_is_documented():
    assert len(TEXTS) == 10 and max(text.count("\n") for text in TEXTS.values()) <= 30
    assert len(READY) == 4
    names = {name for x in STUDIES.values() for name in run(2, values_of(x) | {"estimates": True})}
    pattern = r"^(rejected|crossed|selected|events|estimate)_.*"
    assert {re.sub(pattern, r"\1_NAME", name) for name in names} == TRIAL.outputs.keys()


@pytest.mark.parametrize("name", TEXTS)
def test_a_sponsors_design_runs_and_is_written_up(name):
    study = STUDIES[name]
    result = power(study, {"n": study.design["n"].ends[0]}, simulations=100, workers=0)
    rate = result.hypotheses["alternative"][study.constraints["power"].output]
    assert rate.high > 0.75
    assert not re.search(r"[_=]|\bnan\b|None", power_paragraph(result))


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_a_sponsors_design_holds_its_familywise_error_under_every_null(name):
    values, trials = values_of(STUDIES[name]), 4000
    trial = describe("builtin:confirmatory", values)
    nulls = [trial.null_values(), *trial.partial_nulls()]
    rates = [run(trials, values | null)["false_rejection"].mean() for null in nulls]
    error = 3.5 * (0.025 * 0.975 / trials) ** 0.5
    assert 0.02 - error < max(rates) < 0.025 + error


def test_the_partial_nulls_are_each_set_that_can_be_true_together():
    trial = describe("builtin:confirmatory", PLAIN)
    nulls = [set(each["true_nulls"]) for each in (trial.null_values(), *trial.partial_nulls())]
    assert nulls == [
        {"survival", "subgroup", "progression"},
        {"survival", "subgroup"},
        {"subgroup", "progression"},
        {"subgroup"},
        {"progression"},
    ]
    outputs = run(500, PLAIN | {"true_nulls": ["subgroup"]})
    np.testing.assert_equal(outputs["false_rejection"], outputs["rejected_subgroup"])
    assert outputs["rejected_survival"].mean() > 0.2


def test_a_null_ignores_futility_that_does_not_bind():
    trial = describe("builtin:confirmatory", PLAIN)
    assert trial.changed(**{"tests.survival.futility": 0}).null_values()["ignore_futility"]
    binding = {"tests.survival.futility": 0, "tests.survival.binding": True}
    assert "ignore_futility" not in trial.changed(**binding).null_values()


@pytest.mark.slow
@pytest.mark.parametrize("null", [{}, {"null": {"endpoints.os.hazard_ratio": 1}}])
def test_a_search_holds_every_null_and_keeps_to_events_that_can_come(null):
    events = {
        "looks.1.events": {"formula": "0.7 * deaths"},
        "looks.2.events": {"formula": "deaths"},
    }
    study = study_of(
        events | {"yearly_dropout": 0.1},
        design={"n": {"type": "integer"}, "deaths": {"type": "integer"}},
        hypotheses={"alternative": {}} | null,
        search={"precision": 0.08},
    )
    result = optimise(study, workers=0)
    [best] = [x for x in result.pareto if x.verification and x.verification.verdict == "confirmed"]
    # Schoenfeld's formula needs 122 deaths at the full level, and dropout leaves 78% of them.
    assert 118 < best.design["deaths"] < 145 and best.design["deaths"] < 0.78 * 2 * best.design["n"]
    held = [each for each in result.study.constraints.values() if each.held]
    assert {(each.output, each.at_most) for each in held} == {("false_rejection", 0.03)}
    assert sum(len(result.study.scenarios(each.hypothesis)) for each in held) == 5 + len(null)


def test_priors_inside_the_tables_give_an_assurance():
    prior = {"distribution": "lognormal", "meanlog": -0.5, "sdlog": 0.2}
    changes = {"endpoints.os.hazard_ratio": prior, "accrual": {"distribution": "uniform"}}
    changes["accrual"] |= {"low": 12, "high": 30}
    text = power_paragraph(power(study_of(changes), {"n": 100}, simulations=200, workers=0))
    assert "assurance for 'subgroup'" in text and "power" not in text
    assert "assurance for 'survival'" in text and not re.search(r"\bnan\b", text)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"looks.2.events": 250}, r"looks.2.events = 250 cannot be reached among 200"),
        ({"looks.2.strata": ["marked"]}, r"looks.2.events = 100 cannot be reached among 80"),
        ({"endpoints.os.cure": 0.6, "endpoints.pfs.cure": 0.3}, "events that never come"),
        ({"tests.survival.passes_to.progression": 0.5}, "survival.passes_to should be at most 1"),
        ({"tests.survival.passes_to.subgroup": 0.02}, "shares of its level"),
        ({"tests.survival.passes_to": {"subgrup": 1}}, "Did you mean 'subgroup'"),
        ({"tests.survival.passes_to": {}}, "'subgroup' has no level"),
        ({"tests.survival.level": 0.8}, "add up to 0.805"),
        ({"tests.survival.looks": [3]}, "tests.survival.looks should be rising"),
        ({"tests.survival.binding": True}, "has no futility rule"),
        ({"tests.survival.futility_effect": -0.1}, "tests.survival.futility_effect"),
        ({"tests.survival.futility": 3}, "every trial"),
        ({"tests.survival.margin": 0}, "a hazard ratio"),
        ({"tests.subgroup.strata": ["market"]}, "no stratum 'market'"),
        ({"tests.subgroup.margin": 1.2, "endpoints.os.cure": 0.1}, "cannot be proportional"),
        ({"strata.marked": 0.6}, "shares that add up to 1"),
        ({"endpoints.os.median": {"marked": 15}}, "needs a value for 'other'"),
        ({"endpoints.os.median": {"control": 15, "treatment": 20}}, "treated_median"),
        ({"endpoints.os.survival": 0.5}, "exactly one of median, survival, hazards"),
        ({"endpoints.os.p0": 0.5}, 'endpoints.os.p0 is not used: the type is "time"'),
        ({"endpoints.pfs.median": 19}, "more would be free of 'pfs' than of 'os'"),
        ({"endpoints.pfs.correlation": {"pfs": 0.5}}, "with other endpoints"),
        ({"looks": [{"events": 100}]}, "looks.1.endpoint should say which"),
        ({"looks": []}, "should give events, a date or a follow_up"),
        ({"looks.1.events": 120}, "looks.2.events = 100 should be at least looks.1.events"),
        ({"selection": {"look": 1, "endpoint": "os"}}, "chooses nothing"),
        ({"selection": {"look": 2, "strata": ["other"]}}, "an interim look"),
        ({"intersection": "dunnett"}, "Dunnett's test is for different arms"),
        ({"reestimation": {"date": 30, "most": 90}}, "most = 90 should be at least looks.2.events"),
        ({"arms": ["control", "new"]}, "'control' is already taken"),
        ({"opens": {"other": 30, "marked": 30}}, "before recruitment ends"),
        ({"accrual_rate": 20, "accrual": 12}, "does not use 'accrual'"),
        ({"looks": [{"date": 18}], "accrual": 24}, "month 18, when only 150 of the 200"),
        (
            {"endpoints.y": {"type": "continuous", "effect": 1, "yearly_dropout": 0.1}},
            "y.yearly_dropout is not used",
        ),
    ],
)
def test_an_impossible_setting_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        power(study_of(changes), {"n": 100}, simulations=100, workers=0)


def test_dropout_by_the_year_needs_time_in_which_to_drop_out():
    def of_lag(lag):
        endpoints = {"y": {"type": "continuous", "effect": 0.4} | lag}
        study = {"simulator": "builtin:confirmatory", "design": {"n": {"type": "integer"}}}
        study["hypotheses"] = {"alternative": {"endpoints": endpoints, "yearly_dropout": 0.2}}
        return power(study, {"n": 100}, simulations=100, workers=0)

    assert of_lag({"lag": 12}).hypotheses["alternative"]["success"].estimate > 0.5
    with pytest.raises(InputError, match="does not use 'yearly_dropout'"):
        of_lag({})


def test_a_trial_whose_events_come_before_everyone_has_entered_says_so():
    values = {"n": 1000, "endpoints": {"os": {"type": "time", "median": 6, "hazard_ratio": 0.7}}}
    early, late = (
        describe("builtin:confirmatory", values | {"looks": [{"events": events}]})
        for events in (300, 1700)
    )
    assert early.size().startswith("up to") and "participants" in early.quoted(under_null=False)
    assert "of the 2,000 participants have entered" in next(early.cautions({}))
    assert late.size().startswith("1,000") and not list(late.cautions({}))


def test_a_search_for_power_with_no_benefit_is_refused():
    harm = {"endpoints.os.hazard_ratio": 1.3, "endpoints.pfs.hazard_ratio": 1.3}
    with pytest.raises(InputError, match="holds no benefit"):
        optimise(study_of(harm), workers=0)


def numbers_in(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value, 1)
        return [each for key, item in items for each in numbers_in(item, f"{path}{key}.")]
    return [path[:-1]] if isinstance(value, int | float) else []


@pytest.mark.slow
@settings(max_examples=250, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_tiny_trials_with_odd_numbers_are_refused_or_give_sound_outputs(data):
    values = values_of(STUDIES[data.draw(st.sampled_from(sorted(STUDIES)))])
    paths = data.draw(st.sets(st.sampled_from(numbers_in(values)), max_size=3))
    odd = st.sampled_from([0, 1e-9, 0.01, 0.5, 0.999, 1, 2, 1e6, -1])
    values |= {path: data.draw(odd, label=path) for path in sorted(paths)}
    values = placed(values | {"n": data.draw(st.sampled_from([1, 3, 30]))})
    try:
        outputs = run(8, values)
    except InputError as error:
        assert error.field.split(".")[0] in [each.name for each in TRIAL.parameters]
        return
    assert all(np.isfinite(each).all() for each in outputs.values() if each.dtype != object)
    assert not (outputs["success"] & ~outputs["any_rejected"]).any()
    assert "nan" not in describe("builtin:confirmatory", values).methods().split()
