"""Typed numbers are read as they were meant, or refused: never read as something else."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trialfront.core import InputError
from trialfront.core.documents import read_document
from trialfront.core.formula import Expression, Formula, require_plain_formulas
from trialfront.core.typed import (
    read_number,
    read_table,
    read_value,
    read_value_or_list,
    read_values,
    split_assignments,
)

seeded = settings(deadline=None, database=None, derandomize=True, max_examples=300)
KINDS = st.sampled_from(["any", "amount", "whole"])


def rising(numbers, least=2):
    return st.lists(numbers, min_size=least, max_size=6, unique=True).map(sorted)


def assert_meant_or_refused(text, kind, meant):
    with suppress(InputError):
        assert read_values(text, kind) == meant, text


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("20,000", 20000),
        ("1,250,000.5", 1250000.5),
        ("12,50,000", 1250000),
        ("20 000", 20000),
        ("£20,000", 20000),
        ("−0.3", -0.3),
        (".3", 0.3),
        ("1e4", 10000),
        ("30%", 0.3),
        ("2.9 %", 0.029),
        ("1/4", 0.25),
        ("1.645", 1.645),
        ("0.500", 0.5),
    ],
)
def test_a_number(text, meant):
    assert read_number(text) == read_value(text) == meant


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("0,05", "any", "as in 0.05"),
        ("0,050", "any", "as in 0.050"),
        ("1.234,5", "amount", "as in 1234.5"),
        ("4.000", "any", "could be 4 or 4000"),
        ("27.125", "amount", "could be 27.125 or 27125"),
        ("2.000", "whole", "could be 2 or 2000"),
        ("20%", "amount", "a number"),
        ("4.5", "whole", "whole number"),
        *((text, "any", "a number") for text in ("nan", "inf", "true", "9" * 400, "1/0", "1e999")),
    ],
)
def test_a_number_that_is_refused(text, kind, message):
    with pytest.raises(InputError, match=message):
        read_number(text, kind)


@pytest.mark.parametrize(
    ("text", "kind", "meant"),
    [
        ("1,000, 1,500", "any", [1000, 1500]),
        ("20,000", "whole", [20000]),
        ("100,400,1600", "whole", [100, 400, 1600]),
        ("100,300,900", "whole", [100, 300, 900]),
        ("5,100,2000", "whole", [5, 100, 2000]),
        ("50,200", "whole", [50, 200]),
        ("1,2,5", "any", [1, 2, 5]),
        ("0,0.05,0.1", "any", [0, 0.05, 0.1]),
        ("0.1,0.2, 0.3", "any", [0.1, 0.2, 0.3]),
        ("0.500,1.000", "any", [0.5, 1]),
        ("27,500", "amount", [27500]),
        ("20000,30000", "amount", [20000, 30000]),
        ("750; 1,250", "whole", [750, 1250]),
        ("1/4, 3/4", "any", [0.25, 0.75]),
        ("[50%, 75%]", "any", [0.5, 0.75]),
        (".5, true, Welch, 3+3", "any", [0.5, True, "Welch", "3+3"]),
        ("1:1,2:1", "any", ["1:1", "2:1"]),
        ("0.1:0.5:0.1", "any", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("2:5", "whole", [2, 3, 4, 5]),
        ("0:£50,000:25,000", "amount", [0, 25000, 50000]),
        ("1,000:3,000:1,000", "whole", [1000, 2000, 3000]),
    ],
)
def test_a_list(text, kind, meant):
    assert read_values(text, kind) == meant


@pytest.mark.parametrize(
    ("text", "kind", "one", "other"),
    [
        ("750, 1,250", "whole", "750, 1250", "750, 1, 250"),
        ("750,1,250", "whole", "750, 1250", "750, 1, 250"),
        ("20000, 27,500", "amount", "20000, 27500", "20000, 27, 500"),
        ("1,500", "any", "1500", "1, 500"),
        ("12,500", "whole", "12500", "12, 500"),
        ("100,250", "amount", "100250", "100, 250"),
        ("0,1, 0,2", "any", "0.1, 0.2", "0, 1, 0, 2"),
        ("0,2,0,3", "any", "0.2, 0.3", "0, 2, 0, 3"),
        ("100 200", "whole", "100200", "100, 200"),
        ("[1,500, 2,500]", "any", "1500, 2500", "1, 500, 2, 500"),
    ],
)
def test_both_readings_of_a_list_are_named_and_can_be_typed(text, kind, one, other):
    with pytest.raises(InputError, match=f"Write '{one}' or '{other}'"):
        read_values(text, kind)
    for reading in (one, other):
        assert read_values(reading, kind) == [float(each) for each in reading.split(",")]


@pytest.mark.parametrize("text", ["0,01:0,05", "10:50,100", "0,05, 0,1", "1.000,1.500", "1,,2"])
def test_a_list_that_is_refused(text):
    with pytest.raises(InputError):
        read_values(text)


def test_a_value_that_may_be_a_list():
    assert read_value_or_list("0.5,1") == [0.5, 1]
    assert read_value_or_list("2,000") == 2000
    assert read_value_or_list("Old, new") == "Old, new"
    for text in ("0,5", "1,500"):
        with pytest.raises(InputError, match="could be the one value"):
            read_value_or_list(text)


def test_a_table():
    text = """p0 = .3, p1 = 45%, cost = 2,000, a."b, c = 1" = 'x, y = 2', p = { each = [1, 2] },"""
    assert read_table(text) == {
        **{"p0": 0.3, "p1": 0.45, "cost": 2000},
        **{"a": {"b, c = 1": "x, y = 2"}, "p": {"each": [1, 2]}},
    }
    assert split_assignments("n=100,k=4,f=max(a, b==1)") == ["n=100", "k=4", "f=max(a, b==1)"]
    for text, message in [("p1 = p0", 'formula = "p0"'), ("a = 1, a = 2", "once"), ("a", "names")]:
        with pytest.raises(InputError, match=message):
            read_table(text)


def test_a_file_is_held_to_the_same_rule(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('a = [1,500] # [1,500, 2,500]\nb = "[1,500, 2,500]"\nc = [50,100, 200]')
    assert read_document(path)["c"] == [50, 100, 200]
    path.write_text("sizes = [750, 1,250]")
    with pytest.raises(InputError, match="750, 1250"):
        read_document(path)


@pytest.mark.parametrize(
    "text",
    [
        "max(1,500)",
        "max(0,5 * n)",
        "min(n,2,3)",
        "max(n, 1, 500)",
        "1.645 * n + n % 2",
        "ifelse(n>1,500,0)",
        "ifelse(n > 1, 1,0)",
    ],
)
def test_a_plain_formula(text):
    Expression(text).require_plain()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("500.000 + 4.000 * n", "could be 500 or 500000"),
        ("300000 + 1.250 * n", "could be 1.25 or 1250"),
        ("max(n, 1,500)", "the one value 1500"),
        ("max(1,000)", "the one value 1000"),
        ("min(900 * n,2,500,000)", "the one value 2500000"),
        ("max(n, 2,5)", "the one value 2.5"),
        ("n * 110% + 5", "a percentage or a remainder"),
    ],
)
def test_a_doubtful_formula_opens_but_is_not_taken_as_input(text, message):
    stored = Formula(text)
    with pytest.raises(InputError, match=message) as refusal:
        require_plain_formulas({"objectives": {"cost": stored}})
    assert refusal.value.field == "objectives.cost"


@pytest.mark.parametrize("text", ["500,000 + n", "0,5 * n", "500 000 + n", "30% * n"])
def test_a_formula_says_how_to_write_its_number(text):
    with pytest.raises(InputError, match="is one number"):
        Formula(text)


@seeded
@given(st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6), KINDS)
def test_commas_with_spaces_always_separate(numbers, kind):
    assert read_values(", ".join(map(str, numbers)), kind) == numbers


@seeded
@given(st.floats(-1e15, 1e15))
def test_a_number_reads_back(number):
    assert read_number(repr(number)) == number


@seeded
@given(rising(st.integers(1, 40_000).map(lambda n: 25 * n)), st.sampled_from([", ", "; "]), KINDS)
def test_marked_thousands_are_never_split(numbers, between, kind):
    assert_meant_or_refused(between.join(f"{each:,}" for each in numbers), kind, numbers)


@seeded
@given(rising(st.integers(1, 3000)), KINDS)
def test_a_list_without_spaces_is_never_joined(numbers, kind):
    if kind != "amount" or numbers[-1] >= 1000:  # 27,500 is one amount
        assert_meant_or_refused(",".join(map(str, numbers)), kind, numbers)


@seeded
@given(rising(st.integers(1, 999).map(lambda n: n / 100)), st.sampled_from([", ", "; "]))
def test_decimal_commas_are_never_split(numbers, between):
    assert_meant_or_refused(between.join(map(str, numbers)).replace(".", ","), "any", numbers)


@seeded
@given(rising(st.integers(1, 900).map(lambda n: 100 * n), least=1), KINDS)
def test_points_between_thousands_are_never_decimals(numbers, kind):
    text = ", ".join(f"{each:,}".replace(",", ".") for each in numbers)
    assert_meant_or_refused(text, kind, numbers)


@seeded
@given(st.text("0123456789.,;:%/ -e£[]{}=a\"'²", max_size=14), KINDS)
def test_any_text_is_read_or_refused(text, kind):
    for read in (read_value, read_value_or_list, read_table, lambda x: read_values(x, kind)):
        with suppress(InputError):
            read(text)
