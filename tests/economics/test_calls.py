"""The analyses as a Python user meets them: arguments, groups, frames and views."""

import numpy as np
import pandas as pd
import pytest

from trialfront.core import InputError
from trialfront.economics import (
    ConvergenceRules,
    PsaSample,
    evppi,
    evsi,
    model_evppi,
    model_psa,
    patient_psa,
    patient_psa_from_file,
    psa,
)
from trialfront.service.views import blocks_of
from trialfront.service.views.blocks import Facts, Notice, Table

rng = np.random.default_rng(1)
A, B = rng.normal(0.2, 0.5, (2, 1000))
TABLES = {
    "costs": {"Old": 0 * A, "New": 100 + 50 * B},
    "effects": {"Old": 0 * A, "New": A},
    "parameters": {"a": A, "b": B, "HR stroke (age=65)": np.exp(A)},
}
SAMPLE = PsaSample(**TABLES)
TRIAL = {"collect": "normal", "of": "a", "sd": 2}
PEOPLE = {"incidence": 1000, "horizon": 10, "discount_rate": 0}
TREE = "builtin:decision-tree"


def facts(kind, result):
    return dict(next(b for b in blocks_of(kind, result) if isinstance(b, Facts)).items)


def table(kind, result, name):
    return next(b for b in blocks_of(kind, result) if isinstance(b, Table) and b.name == name)


@pytest.mark.parametrize(
    ("given", "required"),
    [
        ({}, ("decision",)),
        ({"level": 0.9, "net_benefit": None}, ("decision",)),
        ({"icer": 500, "evpi": 0.1}, ("icer", "evpi")),
        ({"icer": 10, "require": ["decision"]}, ("decision",)),
    ],
)
def test_a_given_tolerance_is_required_and_stays_so_when_stored(given, required):
    rules = ConvergenceRules(**given)
    assert rules.require == required
    for brief in (False, True):
        stored = rules.model_dump_json(exclude_defaults=brief)
        assert ConvergenceRules.model_validate_json(stored) == rules


def test_the_headline_names_the_rules():
    strict = psa(SAMPLE, 1000, rules={"icer": 10})
    assert not strict.convergence.converged
    assert facts("psa", strict)["Converged"] == "no, by the rule for ICER"
    assert facts("psa", psa(SAMPLE, 1000))["Converged"] == (
        "yes, by the rule for decision, but not for probability or EVPI"
    )


def test_a_rule_that_does_not_apply_cannot_pass_a_psa():
    close = PsaSample(net_benefits=A - A.mean() + 0.001)
    assert not psa(close, rules={"icer": 10}).convergence.converged


def test_one_file_is_read_as_a_sample(tmp_path):
    path = tmp_path / "psa.csv"
    columns = {"Cost Old": 5 + B, "Cost New": 100 + 50 * B, "QALYs Old": 3 + B, "QALYs New": 3 + A}
    pd.DataFrame({"a": A, **columns}).to_csv(path, index=False)
    gain = 1000 * (A - B) - 95 - 49 * B
    expected = pytest.approx(np.maximum(gain, 0).mean() - max(gain.mean(), 0))
    for result in (psa(str(path), 1000), evppi(path, 1000), evsi(path, 1000, TRIAL, sizes=50)):
        assert result.evpi.estimate == expected


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: psa(pd.DataFrame({"a": A}), 1000), r"PsaSample\(costs="),
        (lambda: evsi(pd.DataFrame({"a": A}), 1000, TRIAL), r"PsaSample\(costs="),
        (lambda: psa("model.toml", 1000), "Call model_psa"),
        (lambda: evppi(TREE, 1000), "Call model_evppi"),
        (lambda: model_psa(SAMPLE, 1000), "call psa"),
        (lambda: model_evppi("psa.xlsx", 1000), "read_psa"),
        (lambda: patient_psa("runs.csv", 1000), "patient_psa_from_file"),
        (lambda: patient_psa_from_file("model.toml", 1000), "Call patient_psa"),
        (lambda: patient_psa_from_file(pd.DataFrame({"a": A}), 1000), "to_csv"),
        (lambda: psa(SAMPLE, [1000, 2000]), "thresholds="),
        (lambda: model_psa(TREE, np.array([1000, 2000])), "thresholds="),
        (lambda: psa(SAMPLE, 1000, thresholds="0:5000"), "give amounts"),
        (lambda: evppi(SAMPLE, ["a"]), "It comes second"),
        (lambda: evsi(SAMPLE, TRIAL), "It comes second"),
        (lambda: evsi(SAMPLE, 1000), "what the trial observes"),
        (lambda: evppi(SAMPLE, 1000, [{"x": ["a"]}]), "name them all"),
        (lambda: evppi(SAMPLE, 1000, ["x=a", "x=b"]), "two groups are named 'x'"),
        (lambda: evppi(SAMPLE, 1000, {"a": "a,b"}), "a parameter is named 'a'"),
        (lambda: evsi(SAMPLE, 1000, {**TRIAL, "of": ["a", "b", "a"]}), "one or two arms, not 3"),
    ],
)
def test_a_wrong_call_is_told_the_right_one(call, advice):
    with pytest.raises(InputError, match=advice):
        call()


def test_groups_are_named():
    label = "HR stroke (age=65)"
    named = evppi(SAMPLE, 1000, {"trial": ["a", "b"]}, singles=True)
    assert [group.name for group in named.groups] == ["trial", "a", "b", label]
    assert "trial" in [row[0] for row in table("evppi", named, "evppi").rows]
    written = evppi(SAMPLE, 1000, ["trial = a,b", label, f"b,{label}", f"age={label}"]).groups
    assert [(group.name, group.parameters) for group in written] == [
        ("trial", ["a", "b"]),
        (label, [label]),
        (f"b, {label}", ["b", label]),
        ("age", [label]),
    ]


def test_a_models_groups_keep_their_names_under_regression():
    model = {
        "function": lambda a, b: {"X": {"cost": 0, "effect": 0}, "Y": {"cost": b, "effect": a}},
        "parameters": {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "ab"},
        "groups": {"both": ["a", "b"]},
    }
    result = model_evppi(model, 1, singles=True, method="regression", runs=300, workers=0)
    assert list(result.to_frame()["name"]) == ["both", "a", "b"]
    assert result.total_evaluations == 300
    assert table("model-evppi", result, "inputs").rows[0] == ["a", "normal(mean = 0, sd = 1)"]


def test_a_models_result_shows_its_distributions():
    model = {
        "function": lambda a, b, c: {"X": {"cost": c, "effect": b}, "Y": {"cost": 0, "effect": a}},
        "parameters": {"c": 12},
        "joint": {"pair": {"distribution": "dirichlet", "names": ["a", "b"], "alpha": [2, 3]}},
    }
    results = {
        "model-psa": model_psa(model, 50, runs=200, workers=0),
        "evsi": evsi(model, 50, TRIAL, runs=200, sizes=[10], workers=0),
    }
    for kind, result in results.items():
        stored = type(result).model_validate_json(result.model_dump_json())
        rows = [["c", "12"], ["a, b", "dirichlet(alpha = [2, 3])"]]
        assert table(kind, stored, "inputs").rows == rows


def test_frames_hold_the_main_table_and_repr_is_brief():
    decision = psa(SAMPLE, 1000)
    new = decision.to_frame().set_index("name").loc["New"]
    assert new["cost"] == decision.strategies[1].cost.estimate
    assert new["credible_effect_upper"] == pytest.approx(np.quantile(A, 0.975))
    value = evppi(SAMPLE, 1000, "a")
    assert list(value.to_frame()["evppi_low"]) == [value.groups[0].evppi.low]
    trial = evsi(SAMPLE, 1000, TRIAL, sizes=[200, 50])
    assert trial.to_frame()[["n", "evsi"]].values.tolist() == [
        [size.n, size.evsi.estimate] for size in trial.sizes
    ]
    patients = patient_psa("builtin:fractures", groups="efficacy", runs=30, patients=50, workers=0)
    costs = patients.to_frame().query("output == 'cost'")
    assert list(costs["mean"]) == [each.cost.mean.estimate for each in patients.comparisons]
    assert patients.groups[0].name == "efficacy" and table("patient-psa", patients, "inputs").rows
    assert max(len(repr(result)) for result in (decision, value, trial, patients)) < 10_000


def test_the_samples_warnings_come_first():
    sample = PsaSample(**TABLES, warnings=["Look again."])
    for result in (
        psa(sample, 1000, rules={"icer": 1}),
        evppi(sample, 1000, "a"),
        evsi(sample, 1000, TRIAL, sizes=[5, 10], population=PEOPLE, cost=1),
    ):
        assert result.warnings[0] == "Look again."


def test_evsi_shows_the_people_who_gain():
    result = evsi(SAMPLE, 1000, TRIAL, sizes=[50], population=PEOPLE, delay=4)
    assert facts("evsi", result)["People left to gain"].startswith("6,000,")
    result = evsi(SAMPLE, 1000, TRIAL, sizes=[50, 100], population=PEOPLE, delay="n / 10")
    assert [row[3] for row in table("evsi", result, "evsi").rows] == [5000, 0]
    assert "reaches the horizon (10 years from today) at n = 100," in result.warnings[0]


@pytest.mark.parametrize(
    ("delay", "words"), [(10, "delay (10 years) reaches the horizon"), (1, "largest that was")]
)
def test_the_conclusion_carries_its_caveat_once(delay, words):
    result = evsi(SAMPLE, 1000, TRIAL, sizes=[10, 50], population=PEOPLE, cost=1, delay=delay)
    assert words in result.conclusion
    notices = [block.text for block in blocks_of("evsi", result) if isinstance(block, Notice)]
    assert [text for text in notices if words in text] == [result.conclusion]


def test_a_simulators_defaults_are_shown():
    def simulate(rng, *, n, effect=0.0, sd=2.0, sites=3):
        return {"estimate": rng.normal(effect, sd / (sites * n) ** 0.5)}

    trial = {"simulator": simulate, "mapping": {"effect": "a"}, "fixed": {"sites": 5}}
    result = evsi(SAMPLE, 1000, trial, sizes=[50], workers=0)
    assert result.defaults == {"sd": 2.0}
    assert facts("evsi", result)["Simulator's defaults"] == "sd = 2"


def test_a_trial_that_ignores_what_the_psa_gives_it_is_refused():
    def simulate(rng, *, n, effect):
        return {"estimate": rng.normal(0.3, 2 / n**0.5)}

    trial = {"simulator": simulate, "mapping": {"effect": "a"}}
    with pytest.raises(InputError, match="does not use 'effect'"):
        evsi(SAMPLE, 1000, trial, sizes=[50], workers=0)


@pytest.mark.parametrize("label", ["HR stroke (age=65)", "hr_stroke_age_65"])
def test_a_label_in_a_formula(label):
    by_label = evsi(SAMPLE, 1000, {**TRIAL, "of": f"log({label})"}, sizes=[50])
    direct = evsi(SAMPLE, 1000, TRIAL, sizes=[50])
    assert by_label.sizes[0].evsi.estimate == pytest.approx(direct.sizes[0].evsi.estimate)
