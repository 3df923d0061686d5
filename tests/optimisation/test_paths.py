"""Formulas, priors and scenarios inside tables, and the paths that name places there."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trialfront.core import InputError
from trialfront.core.paths import entries, placed, value_at
from trialfront.optimisation import load_study, optimise, power, sensitivity
from trialfront.simulators import Simulator, vectorised

ARMS = {"control": 0.25, "2.5 mg": {"formula": "0.25 + gain"}}
LOOKS = [{"events": {"formula": "n / 2"}}, {"events": {"formula": "n"}}]
NORMAL = {"distribution": "normal", "mean": 0.5, "sd": 0.1}


def echo(rng, *, arms, looks):
    return {
        "reject": rng.random() < 0.5,
        "control": arms["control"],
        "treated": arms["2.5 mg"],
        "square": arms["2.5 mg"] ** 2,
        "first": looks[0]["events"],
    }


@vectorised
def echo_many(rng, trials, *, arms, looks):
    outputs = echo(rng, arms=arms, looks=looks) | {"reject": rng.random(trials) < 0.5}
    return {name: np.full(trials, value) for name, value in outputs.items()}


ECHO_IN_R = """
simulate <- function(arms, looks) list(reject = runif(1) < 0.5, control = arms$control,
  treated = arms[["2.5 mg"]], square = arms[["2.5 mg"]]^2, first = looks[[1]]$events)
"""


def study(hypotheses, **more):
    parameters = {"arms": ARMS, "looks": LOOKS, "gain": 0.5}
    return {"design": {"n": {"type": "integer"}}, "parameters": parameters} | {
        "hypotheses": hypotheses,
        **more,
    }


def means(outputs, *names):
    return [outputs[name].estimate for name in names]


def run(tables, simulator=echo, simulations=4):
    return power(tables, {"n": 100}, simulations=simulations, simulator=simulator, workers=0)


def test_formulas_are_worked_out_and_a_path_changes_one_key():
    result = run(study({"a": {}, "b": {"arms.2.5 mg": 0.5}, "c": {"looks.1.events": 7}}))
    found = [means(x, "control", "treated", "first") for x in result.hypotheses.values()]
    assert found == [[0.25, 0.75, 50], [0.25, 0.5, 50], [0.25, 0.75, 7]]
    assert type(result).model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize("language", ["python", "vectorised", "r"])
@pytest.mark.parametrize("prior", [{"gain": NORMAL}, {"arms.2.5 mg": NORMAL | {"mean": 0.75}}])
def test_a_prior_is_drawn_for_each_trial(prior, language):
    if language == "r" and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    simulator = {"python": echo, "vectorised": echo_many}.get(language)
    simulator = simulator or Simulator.from_source(ECHO_IN_R, language="r")
    outputs = run(study({"a": prior}), simulator, 1000).hypotheses["a"]
    mean, square = means(outputs, "treated", "square")
    assert mean == pytest.approx(0.75, abs=4 * 0.1 / 1000**0.5)
    assert square - mean**2 == pytest.approx(0.01, rel=4 * (2 / 1000) ** 0.5)


def test_scenarios_reach_inside():
    tables = study(
        {"a": {"arms": {"control": {"each": [1, 2]}, "2.5 mg": 3}}, "b": {}},
        scenarios={"b": {"low": {"arms.control": 0.125}, "high": {"gain": 0.25}}},
    )
    found = [means(each.outputs, "control", "treated") for each in run(tables).scenarios]
    assert found == [[1, 3], [2, 3], [0.125, 0.75], [0.25, 0.5]]


def test_sensitivity_takes_a_path_or_a_name_that_a_formula_uses():
    vary = {"arms.control": [1, 2], "gain": [0.25]}
    options = {"simulations": 4, "simulator": echo, "workers": 0}
    points = sensitivity(study({"a": {}}), {"n": 10}, vary, **options).points
    assert [means(x.hypotheses["a"], "control", "treated") for x in points] == [[1, 0.5], [2, 0.5]]


def test_the_search_finds_a_size_that_only_a_table_uses():
    def noisy(rng, trials, *, looks):
        return {"reject": rng.normal(0.25 * looks[1]["events"] ** 0.5, 1, trials) > 1.96}

    tables = study({"alternative": {}}, objectives={"size": {"formula": "n"}})
    tables |= {"parameters": {"looks": LOOKS}, "search": {"precision": 0.05}}
    tables["constraints"] = {"power": {"output": "reject", "at_least": 0.8}}
    tables["constraints"]["power"]["hypothesis"] = "alternative"
    [best] = optimise(tables, simulator=vectorised(noisy), workers=0).pareto
    assert 126 <= best.design["n"] <= 133  # (1.96 + 0.8416) ^ 2 / 0.25 ^ 2 is 125.6


@pytest.mark.parametrize("path", ["arms.contrl", "looks.0.events", "looks.3.events"])
def test_a_path_to_nowhere_is_refused(path):
    with pytest.raises(InputError) as raised:
        run(study({"a": {path: 1}}))
    assert raised.value.field == f"hypotheses.a.{path}"


def test_only_a_built_in_trial_merges_tables():
    tables = study({"a": {"arms": {"control": 1}}})
    for simulator, arms in [(None, {}), ("builtin:two-arm-binary", {"2.5 mg": 0.75})]:
        values = load_study(tables | {"simulator": simulator}).parameters_at({"n": 2}, "a", {})
        assert values["arms"] == {"control": 1, **arms}


def test_amending_takes_paths():
    changes = {"parameters.looks.1.events": {"each": [3]}, "hypotheses.a.arms.control": 2}
    amended = load_study(study({"a": {"arms.control": 1}})).amended(changes)
    values = amended.parameters_at({"n": 8}, "a", amended.scenarios("a")[0])
    assert values["looks"] == [{"events": 3}, {"events": 8}]
    assert values["arms"] == {"control": 2, "2.5 mg": 0.75}
    with pytest.raises(InputError, match="change nothing"):
        amended.amended({"parameters.arms.control": 3})


NESTED = st.recursive(
    st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab 1", max_size=2), inner),
    max_leaves=8,
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(NESTED)
def test_a_value_is_found_where_it_was_placed_and_nothing_else_moves(table):
    def leaves(path, value):
        inner = [x for key, item in entries(value).items() for x in leaves(f"{path}.{key}", item)]
        return inner or [(path, value)]

    before = dict(leaves("t", table))
    for path in before.keys() - {"t"}:
        changed = placed({"t": table, path: "new"})
        assert value_at(changed, path) == "new"
        assert dict(leaves("t", changed["t"])) == before | {path: "new"}
