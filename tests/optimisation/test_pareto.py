import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from trialfront.optimisation.search.pareto import (
    covers,
    hypervolume,
    non_dominated,
    sample_volume,
    spread_along,
)

SHAPES = st.tuples(st.integers(1, 25), st.integers(1, 6))


def test_hypervolume_of_the_example_in_wilson_et_al():
    front = np.array([[589.0, 24], [705, 20], [810, 12], [982, 10]])
    assert hypervolume(front, np.array([1200.0, 30])) == 9202


@settings(derandomize=True, deadline=None)
@given(arrays(float, SHAPES, elements=st.integers(-2, 3).map(float)))
def test_dominance_agrees_with_its_definition(losses):
    def is_dominated(row):
        return any((other <= row).all() and (other < row).any() for other in losses)

    expected = {tuple(row) for row in losses if not is_dominated(row)}
    found = [tuple(row) for row in losses[non_dominated(losses)]]
    assert sorted(found) == sorted(expected)


def test_of_equal_designs_the_preferred_one_stays():
    losses = np.array([[1.0, 2], [1, 2], [2, 1]])
    assert non_dominated(losses, np.array([0.0, 5, 1])).tolist() == [1, 2]


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_sampled_volume_is_the_hypervolume(objectives):
    rng = np.random.default_rng(objectives)
    losses, reference = rng.random((30, objectives)), np.full(objectives, 1.5)
    totals = []
    for _ in range(20):
        points, volumes = sample_volume(losses, reference, rng)
        totals.append(volumes[covers(losses, points).any(axis=1)].sum())
    box = np.prod(reference - losses.min(axis=0))
    error = np.std(totals, ddof=1) / np.sqrt(20)
    assert abs(np.mean(totals) - hypervolume(losses, reference) / box) < 4 * error


def test_a_shortlist_has_both_ends_and_the_middle():
    line = np.linspace(0, 1, 101)
    assert sorted(spread_along(np.column_stack([line, 1 - line]), 3)) == [0, 50, 100]
