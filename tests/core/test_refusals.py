"""Limits are refused in our own words."""

import pytest

from trialfront.core import InputError
from trialfront.core.documents import MAX_NESTING, read_document
from trialfront.optimisation import load_study

SIZE = {"type": "integer", "low": 10, "high": 300}
STUDY = {"design": {"n": SIZE}, "hypotheses": {"alternative": {"effect": 0.5}}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"objectives": {f"o{i}": {"formula": f"{i} * n"} for i in range(1, 8)}},
            "objectives: can have at most 5 entries, and has 7.",
        ),
        (
            {"design": {"n": {"type": "choice", "values": list(range(150))}}},
            "design.n.values: can have at most 100 entries, and has 150.",
        ),
        ({"name": "x" * 1234}, "name: can have at most 200 characters, and has 1,234."),
        ({"name": ""}, "name: cannot be empty."),
        ({"hypotheses": {}}, "hypotheses: cannot be empty."),
        (
            {"parameters": {"sd": {"between": [1]}}},
            "parameters.sd.between: needs at least 2 entries, and has 1.",
        ),
        ({"search": {"batch": 65}}, "search.batch: should be at most 64 (got 65)."),
        ({"search": {"seed": -1}}, "search.seed: should be at least 0 (got -1)."),
        ({"search": {"batch": 2.5}}, "search.batch: should be a whole number, not 2.5."),
        ({"search": {"confirm": "maybe"}}, "search.confirm: should be true or false, not 'maybe'."),
        ({"search": {"time_limit": "1h"}}, "search.time_limit: should be a number, not '1h'."),
        ({"search": 3}, "search: should be a table of keys and values, not 3."),
    ],
)
def test_a_limit_is_refused_in_plain_words(tables, message):
    with pytest.raises(InputError) as refusal:
        load_study(STUDY | tables)
    assert str(refusal.value) == message


def test_a_file_may_be_nested_as_deeply_as_a_request(tmp_path):
    def written(levels):
        path = tmp_path / "deep.toml"
        path.write_text("[parameters]\nweights = " + "[" * (levels - 2) + "]" * (levels - 2))
        return path

    assert read_document(written(MAX_NESTING))["parameters"]["weights"]
    with pytest.raises(InputError, match="nested too deeply: the limit is 32") as refusal:
        read_document(written(MAX_NESTING + 1))
    assert refusal.value.field == "parameters.weights"


def test_so_may_a_dictionary_or_a_change():
    deep = [1]
    for _ in range(2000):
        deep = [deep]
    with pytest.raises(InputError, match=r"parameters\.a: is nested too deeply"):
        load_study(STUDY | {"parameters": {"a": deep}})
    with pytest.raises(InputError, match="nested too deeply"):
        load_study(STUDY).amended({"parameters.a": deep})
