import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trialfront.core import InputError
from trialfront.core.formula import Formula

VALUES = {"n": 7.0, "k": 2.5}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * n + 10 * k", 39),
        ("-2 ** 2", -4),
        ("2 * n ^ 2", 98),
        ("ceil(n / 2) + floor(k) + round(2.6)", 9),
        ("min(n, k, 3) * max(n, 1)", 17.5),
        ("abs(-sqrt(n + 2)) + log(exp(k))", 5.5),
        ("n // 2 + n % 2", 4),
        ("ceil(1.1 * 100)", 110),
        ("2 *\n  n", 14),
    ],
)
def test_value(text, expected):
    assert Formula(text).evaluate(VALUES) == pytest.approx(expected)


def test_broadcasts_and_marks_what_is_undefined():
    values = Formula("log(n) / k").evaluate({"n": np.array([math.e, 0, -1]), "k": 2})
    assert values[0] == pytest.approx(0.5)
    assert not np.isfinite(values[1:]).any()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("__import__('os').getcwd()", "not arithmetic"),
        ("(n + k).real", "not arithmetic"),
        ("n if k else 1", "not arithmetic"),
        ("n > 5", "not arithmetic"),
        ("'5'", "not arithmetic"),
        ("2 n", "not arithmetic"),
        ("n # + k", "not arithmetic"),
        ("", "not arithmetic"),
        ("celi(n)", "Did you mean 'ceil'"),
        ("min(n)", "two or more"),
        ("log(n, 2)", "exactly one"),
        ("9 ** 9 ** 9", "huge power"),
        ("n ** 1000", "huge power"),
        ("1e999", "too large"),
        ("-" * 500 + "1", "nested too deeply"),
        ("1+" * 600 + "1", "at most 1000 characters"),
    ],
)
def test_refusal(text, reason):
    with pytest.raises(InputError, match=reason):
        Formula(text)


def combined(parts):
    def apply(left, operator, right):
        value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}
        return f"({left[0]} {operator} {right[0]})", value[operator]

    def least(left, right):
        return f"min({left[0]}, {right[0]})", min(left[1], right[1])

    return st.builds(apply, parts, st.sampled_from("+-*"), parts) | st.builds(least, parts, parts)


LEAVES = st.sampled_from(list(VALUES.items())) | st.integers(0, 50).map(lambda x: (str(x), x * 1.0))


@settings(derandomize=True, deadline=None)
@given(st.recursive(LEAVES, combined, max_leaves=20))
def test_any_expression_has_the_value_it_was_built_with(expression):
    text, value = expression
    assert Formula(text).evaluate(VALUES) == value


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("nk0129+-*/^%(),. []'\"_=<j\\\0é", max_size=12))
def test_any_text_is_a_formula_or_a_plain_refusal(text):
    try:
        formula = Formula(text)
    except InputError as error:
        assert "formula" in str(error)
    else:
        assert formula.evaluate(dict.fromkeys(formula.names, 2.0)).shape == ()


def test_names_may_be_written_as_in_r():
    formula = Formula("1.5 * n.groups + p.0 / lambda + 2.e1")
    assert formula.names == {"n.groups", "p.0", "lambda"}
    assert formula.evaluate({"n.groups": 4, "p.0": 1, "lambda": 2}) == 26.5
