"""A study goes into its form and comes out the same, and typed values are never misread."""

import tomllib

import pytest

from trialfront.api.web.forms.labels import labels_of, with_labels
from trialfront.api.web.forms.question import filled_form, opening_form, read_question
from trialfront.api.web.forms.trials import find_trial
from trialfront.api.web.frame.visitor import local_path
from trialfront.optimisation import load_study
from trialfront.simulators.builtin import BUILTINS

ELABORATE = """
name = "Everything <b>"
description = "Two\\nlines"
simulator = "builtin:cluster-continuous"
[design]
n = { type = "integer", low = 200, high = 700, step = 10 }
k = { type = "choice", values = [10, 20] }
alpha = { type = "real", low = 1e-7, high = 0.05 }
mixed_model = { type = "choice", values = [true, false] }
label = { type = "choice", values = ["a, b", "true", "1", "x:y"] }
[parameters]
icc = { distribution = "beta", alpha = 2, beta = 40 }
price = 1200
"a.b" = [1, 2]
[hypotheses."the alternative"]
price = 900
size_cv = { each = [0.1, 0.2] }
effect = { distribution = "normal", mean = 0.3, sd = 0.1 }
[hypotheses.null]
sd = { between = [1, 2], points = 3 }
effect = { formula = "sd - sd" }
[scenarios.null]
"low, \\"even\\"" = { dropout = 0.125, sizes = [1, 2.5], kind = "a b", flag = true }
high = { dropout = 0.25, sizes = [1000, 200], kind = "c", flag = false }
[outputs]
far = "abs(estimate) > 1 | kind == 'c'"
[objectives]
tail = { output = "estimate", hypothesis = "null", quantile = 0.9, over = "mean" }
cost = { formula = "3 * k", reference = 30000 }
size = { output = "estimate", hypothesis = "null", goal = "maximise" }
[constraints]
a = { output = "reject", hypothesis = "null", at_most = 0.05, tolerance = 0.01, confidence = 0.9 }
[search]
seed = 9007199254740993
strategy = "ego"
[verification]
simulations = 0
rounds = 2
[failures]
allowed = 0.1
count_as = { reject = false, estimate = 0 }
"""


def asked(name, typed):
    """The form of a built-in trial with `typed` in it, and its study if that is accepted."""
    trial, study = find_trial(None, f"builtin:{name}"), None
    form = opening_form(trial)
    form.typed |= typed
    with form.attempt():
        read = load_study(read_question(form, trial))
        trial.check(read)
        study = read
    form.reword(lambda message: with_labels(message, labels_of(trial.reference)))
    return form, study


@pytest.mark.parametrize("name", [*BUILTINS, "elaborate"])
def test_a_study_is_unchanged_by_its_form(name):
    document = tomllib.loads(BUILTINS[name].study_text() if name in BUILTINS else ELABORATE)
    trial = find_trial(None, document["simulator"])
    form = filled_form(trial, document)
    read, given = load_study(read_question(form, trial)), load_study(document)
    assert read == given
    assert (list(read.design), list(read.hypotheses)) == (list(given.design), [*given.hypotheses])
    assert not any("{" in text for field, text in form.typed.items() if field != "other")


@pytest.mark.parametrize("name", BUILTINS)
def test_every_calculator_opens_with_a_study_that_is_accepted(name):
    form, study = asked(name, {})
    assert (form.errors, form.problems) == ({}, [])
    assert study.objectives and study.powers


def test_bioequivalence_opens_as_a_balanced_2x2_and_takes_its_null_from_the_rule():
    _, study = asked("bioequivalence", {})
    assert list(study.design) == ["n"] and study.design["n"].step == 2
    scaled = {"sequences": "TRR/RTR/RRT", "scaling": "us", "cv": "50%"}
    _, study = asked("bioequivalence", {f"parameters.{k}": text for k, text in scaled.items()})
    assert study.design["n"].step == 3
    assert study.hypotheses["null"]["ratio"] == pytest.approx(0.656, abs=1e-3)


def test_factors_are_typed_as_nested_lists():
    _, study = asked("two-arm-binary", {"parameters.factors": "[0.4, [0.2, 0.3]]"})
    assert study.parameters["factors"] == [0.4, [0.2, 0.3]]


@pytest.mark.parametrize(
    "typed",
    [{}, {"solve": "for:p1", "parameters.n": "200"}, {"solve": "power", "parameters.n": "200"}],
)
def test_a_copy_of_a_plain_question_is_that_question(typed):
    first, study = asked("two-arm-binary", typed)
    trial = find_trial(None, study.simulator)
    again = filled_form(trial, read_question(first, trial))
    assert study.null_hypotheses == ["null"]
    assert again.text("solve") == first.text("solve") and not again.rows("hypotheses")


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("analyses", {"": "50%, 75%"}, [0.5, 0.75]),
        ("analyses", {"": "1/3, 2/3"}, [1 / 3, 2 / 3]),
        ("analyses", {"": "[0.4, 0.7, 1]"}, [0.4, 0.7, 1]),
        ("analyses", {":as": "each", "": "2; 0.6, 1"}, {"each": [2, [0.6, 1]]}),
        ("futility", {"": "-inf, 0"}, [float("-inf"), 0]),
        ("p0", {"": ".25"}, 0.25),
        ("p0", {"": "25%"}, 0.25),
        ("p0", {"": "20%, 25%"}, {"each": [0.2, 0.25]}),
        ("p0", {":as": "between", ":low": ".1", ":high": "30%"}, {"between": [0.1, 0.3]}),
        ("p1", {"": "p0 + 0.1"}, {"formula": "p0 + 0.1"}),
        (
            "p1",
            {":as": "prior", ":distribution": "beta", ":mean": "45%", ":sd": ".02"},
            {"distribution": "beta", "mean": 0.45, "sd": 0.02},
        ),
        ("dropout", {"": "1/10", ":low": "left from another way"}, 0.1),
    ],
)
def test_a_value_is_read_as_it_is_typed(name, typed, value):
    fields = {f"parameters.{name}{key}": text for key, text in typed.items()}
    form, study = asked("sequential-binary", fields)
    assert not form.refused, form.errors
    assert read_question(form, find_trial(None, study.simulator))["parameters"][name] == value


@pytest.mark.parametrize(
    ("typed", "field", "message"),
    [
        ({"parameters.analyses": "100, 200, 300"}, "parameters.analyses", "(got 100, 200, 300)."),
        ({"parameters.analyses": "0.75, 0.5"}, "parameters.analyses", "shares that rise"),
        ({"others.0.name": "sd", "others.0.value": "2"}, "others.0.value", "deviation once"),
        ({"parameters.effect": "1,500"}, "parameters.effect", "1500"),
        ({"parameters.effect": "-5"}, "parameters.effect", "switch “Higher is better” off"),
        ({"parameters.effect": "0"}, "parameters.effect", "no size gives power"),
        ({"parameters.sd": "wide"}, "parameters.sd", "“Standard deviation” should be above 0"),
        ({"parameters.alpha": "5"}, "parameters.alpha", "“Two-sided level” should"),
        ({"parameters.binding": "true"}, "parameters.binding", "no futility bound"),
        ({"constraints.0.limit": "90"}, "constraints.0.limit", "write 0.9"),
        ({"solve": "power", "parameters.n": ""}, "parameters.n", "Fill this in"),
        ({"parameters.sd:as": "prior", "parameters.sd:mean": "1"}, "parameters.sd:sd", "sd"),
        ({"parameters.allocation:as": "real"}, "parameters.allocation", "Give this one value"),
    ],
)
def test_a_slip_is_named_beside_its_field(typed, field, message):
    form, _ = asked("sequential-continuous", typed)
    assert list(form.errors) == [field] and message in form.errors[field]


def test_a_harm_is_named_whatever_is_solved_for():
    typed = {"solve": "for:k", "parameters.n": "600", "parameters.p1": "0.2"}
    form, _ = asked("cluster-binary", typed)
    assert "switch “The outcome is a good one” off" in form.errors["parameters.p1"]


def test_messages_name_fields_and_not_keys():
    labels = labels_of("builtin:two-arm-survival")
    said = "Choose one with --precision. State nulls.null.level, or move design.n.high."
    assert with_labels(said, labels) == (
        "Choose one with “Precision”. State “Significance level”, or move “To” of "
        "“Size of the control arm”."
    )
    assert with_labels("The median is long.", labels) == "The median is long."


def test_signing_in_leads_only_to_this_site():
    assert local_path("/jobs/x?cap.n=3") == "/jobs/x?cap.n=3"
    for target in ("//a.invalid", "/\\a.invalid", "https://a.invalid", "/\t/a.invalid", ""):
        assert local_path(target) == "/"


NESTED = """
name = "Nested"
simulator = "builtin:confirmatory"
[design]
n = { type = "integer", low = 200, high = 400 }
[parameters]
hr = 0.7
arms = ["low", "high"]
allocation = { low = 1, high = 2 }
strata = { a = 0.4, b = 0.6 }
endpoints.os.type = "time"
endpoints.os.hazards = [0.05, { formula = "hr / 10" }]
endpoints.os.change_times = [6]
endpoints.os.hazard_ratio.low = { a = 0.9, b = { formula = "hr" } }
endpoints.os.hazard_ratio.high = { each = [0.6, 0.7] }
endpoints.orr = { type = "binary", p1 = 0.4, p0 = { distribution = "beta", alpha = 3, beta = 9 } }
looks = [
    { endpoint = "os", events = 200, also = [{ participants = 300, strata = ["a"] }] },
    { date = 40 },
]
tests.low = { endpoint = "os", arm = "low", level = 0.0125, stratified = false, looks = [2] }
tests.high = { endpoint = "os", arm = "high", level = 0.0125, passes_to = { low = 1 } }
selection = { endpoint = "orr" }
[hypotheses.alternative]
endpoints.orr.p1 = 0.5
[hypotheses.slow]
"looks.1.events" = 250
[objectives]
size = { formula = "n" }
[constraints]
power = { output = "crossed_high[1]", hypothesis = "alternative", at_least = 0.5 }
[search]
precision = 0.05
"""


def test_nested_tables_are_unchanged_by_the_form():
    document, trial = tomllib.loads(NESTED), find_trial(None, "builtin:confirmatory")
    form = filled_form(trial, document)
    assert load_study(read_question(form, trial)) == load_study(document)
    assert [text for field, text in form.typed.items() if "{" in text and field != "other"] == [
        '[0.05, { formula = "hr / 10" }]'
    ]
    trial.check(load_study(document))


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("endpoints.0.value.median", "-6", "above 0"),
        ("endpoints.1.value.type", "", "Fill this in"),
        ("endpoints.1.name", "pfs", "earlier one"),
        ("looks.1.value.events", "2 * dearths", "'dearths'"),
        ("tests.1.value.endpoint", "oss", "'os'"),
        ("tests.1.value.passes_to.0.value", "", "remove the row"),
    ],
)
def test_a_slip_inside_a_table_is_refused_at_its_field(field, text, message):
    form, study = asked("confirmatory", {f"parameters.{field}": text})
    assert study is None
    assert message in form.errors[f"parameters.{field}"]


def test_a_confirmatory_trials_size_can_be_solved_for():
    typed = {"solve": "for:n"}
    for row, text in enumerate(["350", "0.7", "0.005"]):
        typed |= {f"others.{row}.value:as": "value", f"others.{row}.value": text}
    form, study = asked("confirmatory", typed)
    assert (form.errors, form.problems) == ({}, [])
    assert (list(study.design), study.null_hypotheses) == (["n"], ["null"])
