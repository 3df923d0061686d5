"""A study goes into its form and comes out the same, and typed values are never misread."""

import tomllib

import pytest

from trialfront.api.web.forms.study import read_study, study_form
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
cost = { formula = "price * k", reference = 30000 }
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


@pytest.mark.parametrize("name", [*BUILTINS, "elaborate"])
def test_a_study_is_unchanged_by_its_form(name):
    document = tomllib.loads(BUILTINS[name].study_text() if name in BUILTINS else ELABORATE)
    trial = find_trial(None, document["simulator"])
    form = study_form(trial, document)
    read = load_study(read_study(form, trial))
    assert not form.refused
    assert read == load_study(document)
    trial.check(read)


@pytest.mark.parametrize("typed", ["0.4, 0.7, 1", "[0.4, 0.7, 1]", "40%, 7/10, 1"])
def test_a_trials_list_may_be_typed_with_or_without_brackets(typed):
    trial = find_trial(None, "builtin:sequential-survival")
    form = study_form(trial, trial.ready)
    form.typed["parameters.analyses"] = typed
    assert read_study(form, trial)["parameters"]["analyses"] == [0.4, 0.7, 1]


@pytest.mark.parametrize(
    ("field", "typed", "message"),
    [
        ("parameters.analyses", "100, 200, 300", "shares that rise"),
        ("parameters.analyses", "0.75, 0.5", "shares that rise"),
        ("parameters", "sd = 2", "Give sd once"),
        ("hypotheses.0.values", "effect = 1,500", "1500"),
    ],
)
def test_a_slip_is_named_beside_its_field(field, typed, message):
    trial = find_trial(None, "builtin:sequential-continuous")
    form = study_form(trial, trial.ready)
    form.typed[field] = typed
    with form.attempt():
        study = read_study(form, trial)
        form.check()
        trial.check(load_study(study))
    assert message in form.errors[field]


def test_signing_in_leads_only_to_this_site():
    assert local_path("/jobs/x?cap.n=3") == "/jobs/x?cap.n=3"
    for target in ("//a.invalid", "/\\a.invalid", "https://a.invalid", "/\t/a.invalid", ""):
        assert local_path(target) == "/"
