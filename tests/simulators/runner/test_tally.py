import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from trialfront.core import TrialfrontError
from trialfront.simulators import Tally
from trialfront.simulators.tally import MOST_WARNINGS, Sums, cap_warnings


def tally_of(values):
    return Tally(len(values), {"x": Sums.of(np.array(values, dtype=float))})


@settings(deadline=None, database=None, derandomize=True)
@given(
    st.lists(st.floats(-1e149, 1e149), max_size=30)
    | st.lists(st.integers(-(2**24), 2**24).map(float), max_size=30),
    st.integers(0, 30),
)
def test_sums_are_exact_however_they_are_split(values, cut):
    whole = tally_of(values)
    assert whole.sums["x"].total == sum(map(Fraction, values))
    assert whole.sums["x"].squares == sum(Fraction(value) ** 2 for value in values)
    assert tally_of(values[cut:]) + tally_of(values[:cut]) == whole
    assert Tally.from_json(json.loads(json.dumps(whole.to_json()))) == whole


def test_sums_stay_exact_over_many_full_mantissas():
    value, count = float(np.nextafter(2, 0)), 300_000
    sums = Sums.of(np.full(count, value))
    assert (sums.total, sums.squares) == (count * Fraction(value), count * Fraction(value) ** 2)


def test_a_large_mean_does_not_swamp_a_small_variance():
    noise = np.random.default_rng(1).integers(0, 8, 500) / 8
    estimate = tally_of(1e12 + noise).estimate("x")
    assert estimate.standard_error == pytest.approx(stats.sem(noise), rel=1e-12)


def test_intervals_are_those_of_scipy():
    rate = tally_of([1] * 7 + [0] * 13).estimate("x", level=0.9)
    assert (rate.low, rate.high) == pytest.approx(stats.binomtest(7, 20).proportion_ci(0.9))
    values = [1.5, 2, 7, -3]
    mean = tally_of(values).estimate("x")
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (mean.low, mean.high) == pytest.approx(expected)


@pytest.mark.parametrize("values", [[np.nan, np.nan], [2.5, np.nan]])
def test_too_few_values_give_no_estimate(values):
    assert tally_of(values).estimates() == {}
    with pytest.raises(TrialfrontError, match="too few"):
        tally_of(values).estimate("x")


def test_warnings_are_bounded_and_do_not_depend_on_the_split():
    counts = {f"warning {number}": number for number in range(1, 200)}
    items = list(counts.items())
    parts = [Tally(warnings=cap_warnings(dict(items[start::3]))) for start in range(3)]
    merged = sum(parts, Tally()).warnings
    assert merged == cap_warnings(counts)
    assert len(merged) == MOST_WARNINGS + 1
    assert sum(merged.values()) == sum(counts.values())
