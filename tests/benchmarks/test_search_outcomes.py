"""The search benchmark's record of runs, and its interval for the share of feasible designs."""

import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks" / "search"))

from outcomes import Outcome, append, feasible_share, read, table


def test_record_survives_a_cut_line_and_keeps_the_latest_run(tmp_path):
    path = tmp_path / "search.jsonl"
    append(path, Outcome("cluster", "stock", 5000, 1, 0.7, 8, 8, 1.0, []))
    with path.open("a") as file:
        file.write('\n{"problem": "clus')
    again = Outcome("cluster", "stock", 5000, 1, 0.8, 1, 1, 1.0, [{"n": 400, "k": 40}])
    append(path, again)
    assert list(read(path).values()) == [again]


def test_problems_weigh_equally_and_the_worst_is_named():
    many = Outcome("many", "default", 10, 1, 0.9, 100, 100, 1.0, [], covered={"a": 90, "b": 70})
    few = Outcome("few", "default", 10, 1, 0.5, 2, 1, 1.0, [], covered={"a": 2}, dominated=1)
    *_, mean, worst = table([many, few], ["many", "few"], ["default"]).splitlines()
    assert "| 0.700 | 51.0 | 75.0% | 85.0% | 25.0% |" in mean
    assert "| 0.500 (few) |  | 50.0% (few) | 70.0% (many) | 50.0% (few) |" in worst


def test_runs_without_a_miss_count_as_one_observation_each():
    assert feasible_share([50] * 10, [50] * 10) == pytest.approx((1, 0.025 ** (1 / 10), 1))


def test_interval_covers_when_the_designs_of_a_run_fail_together():
    rng, repeats = np.random.default_rng(1), 500
    covered = 0
    for _ in range(repeats):
        reported = rng.integers(30, 60, 20)
        _, low, high = feasible_share(reported, rng.binomial(reported, rng.beta(4, 1, 20)))
        covered += low <= 0.8 <= high
    assert covered / repeats >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / repeats)
