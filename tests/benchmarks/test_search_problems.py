"""The search benchmark's truths and scores, on which every figure it reports rests."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks" / "search"))

import forms
from families import FAMILIES, problem_of
from judging import dominated, true_precision
from problem import Problem, as_designs, formulas, integer, levels, power, rows

TRIALS = 200_000
T_TEST = Problem(
    {
        "design": {"n": integer(20, 200)},
        "hypotheses": {"alternative": {"form": "means", "effect": 0.5}},
        "objectives": formulas(participants="2 * n"),
        "constraints": {"power": power(0.9)},
    }
)


def agrees(rejected, exact):
    return abs(rejected.mean() - exact) <= 4 * np.sqrt(exact * (1 - exact) / len(rejected))


def test_two_stages_against_simulated_statistics():
    first, second = np.random.default_rng(1).normal(0.3 * np.sqrt([15, 25]), 1, (TRIALS, 2)).T
    final = (30**0.5 * first + 50**0.5 * second) / 80**0.5
    exact = forms.two_stages(30, 50, 0.4, 1.8, 0.3)
    assert agrees((first > 0.4) & (final > 1.8), exact["reject"])
    assert agrees(first > 0.4, (exact["recruited"] - 60) / 100)


def test_borrowing_against_simulated_means():
    control, treated = np.random.default_rng(2).normal(0.15, 0.1, (2, TRIALS))
    pooled = (treated - control * 100 / 160) / np.sqrt(1 / 100 + 1 / 160)
    z = np.where(np.abs(control) < 0.2, pooled, (treated - control) / 0.02**0.5)
    assert agrees(z > 1.96, forms.borrowing(100, 1.96, 0.15, 0.0, 60, 0.2)["reject"])


def test_stepped_wedge_against_generalised_least_squares():
    steps, m, icc = 4, 12, 0.07
    weights = np.linalg.inv(np.eye(steps + 1) * (1 - icc) / m + icc)
    each = [np.c_[np.arange(steps + 1) > step, np.eye(steps + 1)] for step in range(steps)]
    variance = np.linalg.inv(3 * sum(x.T @ weights @ x for x in each))[0, 0]
    expected = stats.norm.cdf(0.25 / variance**0.5 - stats.norm.ppf(0.975))
    assert forms.stepped_wedge(12, steps, m, 0.25, icc)["reject"] == pytest.approx(expected)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_seed_draws_a_new_problem_whose_simulator_has_its_truth(family):
    problem, rng = problem_of(family, 1), np.random.default_rng(3)
    assert problem.tables != problem_of(family, 2).tables
    design = {
        name: levels(p)[len(levels(p)) // 2].item() if "step" in p else (p["low"] + p["high"]) / 2
        for name, p in problem.space.items()
    }
    outputs = problem.simulate(rng, design, "alternative", TRIALS)
    for output, values in outputs.items():
        quantity = {"hypothesis": "alternative", "output": output}
        [exact] = problem.truth(quantity, problem.columns([design]))
        assert abs(values.mean() - exact) <= 4 * stats.sem(values * 1.0) + 5 / TRIALS


@pytest.mark.parametrize(
    "family", ["threshold", pytest.param("two-stages", marks=pytest.mark.slow)]
)
def test_no_design_nearby_adds_to_the_true_front(family):
    problem, rng = problem_of(family, 1), np.random.default_rng(4)
    nearby = rows(problem.front, np.zeros(5000, dtype=int))
    for name, p in problem.space.items():
        moved = rng.normal(0, 0.01 * (p["high"] - p["low"]), 5000)
        if "step" in p:
            moved = p["step"] * rng.integers(-2, 3, 5000)
        nearby[name] = np.clip(nearby[name] + moved, p["low"], p["high"])
    assert 0.9 < problem.score(as_designs(nearby)).score < 1.001


def test_true_precision_is_the_relative_gain_beyond_one_step():
    assert as_designs(T_TEST.front) == [{"n": 86}]  # as R's power.t.test has it
    for sizes, gain in [([86], 0), ([87], 0), ([88], 2 / 88), ([100, 90], 14 / 100)]:
        assert true_precision(T_TEST, {"n": np.array(sizes)}) == pytest.approx(gain)


def test_a_missing_end_counts_against_the_precision():
    problem = problem_of("clusters", 1)
    assert true_precision(problem, problem.front) == 0
    assert true_precision(problem, rows(problem.front, [0])) > 0.1


def test_only_a_feasible_design_dominates_and_only_by_over_two_percent():
    assert dominated(T_TEST, {"n": np.array([50, 100, 101, 110])}) == 1


def test_underpowered_designs_are_counted_and_earn_nothing():
    result = T_TEST.score([{"n": 100}, {"n": 80}])
    assert (result.reported, result.feasible) == (2, 1)
    assert result.score == pytest.approx((1.5 * 86 - 100) / (0.5 * 86))
    assert T_TEST.score([{"n": 80}]).score == T_TEST.score([{"n": 200}]).score == 0
