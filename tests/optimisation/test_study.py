import json

import numpy as np
import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from trialfront.core import InputError
from trialfront.optimisation import Study, load_study


def changed(study, path, value):
    *tables, key = path.split(".")
    table = study
    for name in tables:
        table = table[name]
    if value is None:
        del table[key]
    else:
        table[key] = value
    return study


@pytest.mark.parametrize(
    ("path", "value", "field", "message"),
    [
        ("objectivs", {}, "objectivs", "Did you mean 'objectives'"),
        ("design.n.hihg", 3, "design.n.hihg", "Did you mean 'high'"),
        ("design.n.low", 900, "design.n", r"low \(900\) is above high \(500\)"),
        ("design.n.low", 1.5, "design.n.low", "whole number"),
        ("design.n.type", "interger", "design.n.type", "Did you mean 'integer'"),
        ("design.n", 300, "design.n", r"belongs under \[parameters\]"),
        ("parameters.n", 300, "parameters.n", "also a design parameter"),
        ("parameters.icc", "0.05", "parameters.icc", "leave out the quotes"),
        ("parameters.icc", float("nan"), "parameters.icc", "finite"),
        ("parameters.icc", {"distribution": "nromal"}, "parameters.icc", "normal"),
        ("constraints.power.at_least", 90, "constraints.power.at_least", "write 0.9"),
        ("constraints.power.at_most", 0.95, "constraints.power", "one of 'at_least'"),
        ("constraints.power.confidence", 95, "constraints.power.confidence", "such as 0.975"),
        ("constraints.power.hypothesis", "alt", "constraints.power.hypothesis", "no hypothesis"),
        ("objectives.clusters.formula", "2 * kk", "objectives.clusters.formula", "mean 'k'"),
        ("objectives.clusters.formula", "open(k)", "objectives.clusters.formula", "not known"),
        ("objectives.clusters.goal", "most", "objectives.clusters.goal", "maximise"),
        ("failures", {"allowed": 0.1, "count_as": {"z": 0}}, "failures.count_as", "'reject'"),
        ("search.simulations", -5, "search.simulations", "at least 1"),
    ],
)
def test_bad_input_names_the_field_and_the_mend(study, path, value, field, message):
    with pytest.raises(InputError, match=message) as caught:
        load_study(changed(study, path, value))
    assert caught.value.field.startswith(field)
    assert len(caught.value.problems) == 1


def test_toml_json_and_stored_forms_agree(study, tmp_path):
    study["hypotheses"]["prior"] = {"effect": {"distribution": "normal", "mean": 0.3, "sd": 0.1}}
    (tmp_path / "s.toml").write_text(tomli_w.dumps(study), encoding="utf-16")
    (tmp_path / "s.json").write_text(json.dumps(study))
    expected = load_study(study).model_dump()
    assert load_study(tmp_path / "s.toml").model_dump() == expected
    assert load_study(tmp_path / "s.json").model_dump() == expected
    assert Study.model_validate_json(load_study(study).model_dump_json()).model_dump() == expected


def test_parameters_keep_their_types(study):
    study["parameters"] |= {"looks": np.int64(1), "sd": 1.0, "adjust": True, "sizes": [1, 2.5]}
    kept = Study.model_validate_json(load_study(study).model_dump_json()).parameters
    assert [type(kept[name]) for name in ("looks", "sd", "adjust")] == [int, float, bool]
    assert [type(size) for size in kept["sizes"]] == [int, float]


def test_amending_merges_replaces_and_removes(study):
    amended = load_study(study).amended(
        {
            "design": {"n": {"high": 900}, "k": {"type": "choice", "values": [10, 20]}},
            "constraints": {"power": {"at_most": 0.5}},
            "objectives": {"clusters": None},
        }
    )
    assert (amended.design["n"].low, amended.design["n"].high) == (100, 900)
    assert amended.design["k"].values == [10, 20]
    assert amended.constraints["power"].describe() == "at most 0.5"
    assert list(amended.objectives) == ["participants"]


def test_amending_a_parameter_never_drops_its_neighbours(study):
    study["parameters"] |= {"distribution": "normal", "output": "mean"}
    study["hypotheses"]["alternative"]["effect"] = {"distribution": "normal", "mean": 0, "sd": 1}
    uniform = {"distribution": "uniform", "low": 0, "high": 1}
    changes = {"distribution": "t", "formula": "y ~ arm"}
    amended = load_study(study).amended(
        {"parameters": changes, "hypotheses": {"alternative": {"effect": uniform}}}
    )
    assert amended.parameters == {"icc": 0.05, "output": "mean", **changes}
    assert amended.hypotheses["alternative"]["effect"].quantile(0.25) == 0.25


def test_reading_a_design(study):
    loaded = load_study(study)
    assert loaded.read_design({"k": 20.0, "n": "300"}) == {"n": 300, "k": 20}
    for values, message in [
        ({"n": 300}, "needs a value for k"),
        ({"n": 300, "k": 20.5}, "whole number"),
        ({"n": 300, "k": 20, "K": 1}, "Did you mean 'k'"),
    ]:
        with pytest.raises(InputError, match=message):
            loaded.read_design(values)


def paths(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from paths(value, f"{prefix}{key}.")


def containers(inner):
    keys = st.sampled_from(["type", "low", "formula", "distribution", "x"])
    return st.lists(inner, max_size=2) | st.dictionaries(keys, inner)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
ANYTHING = st.recursive(SCALARS, containers, max_leaves=4)


@settings(
    derandomize=True,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(data=st.data())
def test_any_damage_gives_a_study_that_can_be_stored_or_a_named_field(study, data):
    path = data.draw(st.sampled_from(list(paths(study))))
    damaged = changed(json.loads(json.dumps(study)), path, data.draw(ANYTHING))
    try:
        loaded = load_study(damaged)
    except InputError as error:
        assert error.field
    else:
        assert Study.model_validate_json(loaded.model_dump_json()) == loaded
