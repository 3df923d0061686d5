"""The search benchmark's truths and scores, on which every figure it reports rests."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks" / "search"))

from judging import dominated, true_precision
from problem import as_designs, levels, rows
from problems import CLUSTER, HELD_OUT, ONE_OBJECTIVE, PROBLEMS, SAWTOOTH, TUNING
from worst_case import BORROWING, PAIRS

each_problem = pytest.mark.parametrize("problem", [*TUNING, *HELD_OUT], ids=lambda each: each.name)


def random_designs(problem, rng, count):
    return {
        name: rng.uniform(p["low"], p["high"], count)
        if p["type"] == "real"
        else rng.choice(levels(p), count)
        for name, p in problem.space.items()
    }


@each_problem
@pytest.mark.slow
def test_simulator_agrees_with_exact_truth(problem):
    rng, trials = np.random.default_rng(1), 100_000
    front = as_designs(problem.front)
    for design in [front[0], front[-1], *as_designs(random_designs(problem, rng, 4))]:
        for hypothesis, output in problem.simulated:
            values = problem.simulate(rng, design, hypothesis, trials)[output]
            quantity = {"hypothesis": hypothesis, "output": output}
            [exact] = problem.truth(quantity, problem.columns([design]))
            variance = exact * (1 - exact) if values.dtype == bool else values.var()
            assert abs(values.mean() - exact) <= 4 * np.sqrt(variance / trials) + 1 / trials


@pytest.mark.slow
@each_problem
def test_no_design_adds_to_the_true_front(problem):
    rng = np.random.default_rng(2)
    front = problem.front
    assert problem.score(as_designs(front)).score == pytest.approx(1)
    nearby = rows(front, rng.integers(len(as_designs(front)), size=5000))
    for name, p in problem.space.items():
        if p["type"] == "real":
            moved = nearby[name] + rng.normal(0, 0.01 * (p["high"] - p["low"]), 5000)
            nearby[name] = np.clip(moved, p["low"], p["high"])
    rivals = as_designs(nearby) + as_designs(random_designs(problem, rng, 5000))
    assert problem.score(as_designs(front) + rivals).score == pytest.approx(1, abs=problem.slack)


@pytest.mark.parametrize("problem", [pair[0] for pair in PAIRS], ids=lambda each: each.name)
def test_each_scenario_agrees_with_exact_truth(problem):
    rng, trials = np.random.default_rng(1), 50_000
    designs = random_designs(problem, rng, 1)
    for limit in problem.constraints.values():
        cases = problem.scenarios(limit["hypothesis"])
        for case, [exact] in zip(cases, problem.by_scenario(limit, designs), strict=True):
            rate = problem.simulator(rng, trials=trials, **as_designs(designs)[0], **case)["reject"]
            assert (
                abs(rate.mean() - exact) <= 4 * np.sqrt(exact * (1 - exact) / trials) + 1 / trials
            )


def test_borrowing_has_its_worst_case_inside_the_range():
    design = BORROWING.columns([{"treated": 104, "controls": 120, "critical": 1.96}])
    errors = BORROWING.by_scenario(BORROWING.constraints["type_one_error"], design)[:, 0]
    assert errors[[0, -1]] == pytest.approx(0.025, abs=1e-4)
    assert errors.max() > 0.05
    assert not BORROWING.holds("type_one_error", design)


def test_cluster_front_has_65_designs_with_noncentral_t_power():
    n, k = CLUSTER.front["n"], CLUSTER.front["k"]
    assert len(n) == 65

    def power(n):
        shift = 0.3 / np.sqrt(2 * (0.05 + 0.95 * k / n) / k)
        critical = stats.t.isf(0.025, 2 * k - 2)
        return sum(stats.nct.sf(critical, 2 * k - 2, sign * shift) for sign in (1, -1))

    assert np.all(power(n) >= 0.9)
    assert np.all(power(n - 1) < 0.9)


def test_fronts_agree_with_figures_found_by_other_means():
    assert as_designs(PROBLEMS["one-number"].front) == [{"n": 86}]
    # Simon's (1989) minimax and optimal designs are the two ends.
    simon = as_designs(PROBLEMS["simon"].front)
    simon.sort(key=lambda design: design["n1"] + design["n2"])
    assert simon[0] == {"n1": 24, "r1": 5, "n2": 21, "r": 13}
    assert simon[-1] == {"n1": 19, "r1": 4, "n2": 35, "r": 15}


def test_true_precision_is_the_relative_gain_beyond_one_step():
    problem = PROBLEMS["one-number"]
    for sizes, gain in [([86], 0), ([87], 0), ([88], 2 / 88), ([100, 90], 4 / 90)]:
        measures = true_precision(problem, {"n": np.array(sizes)})
        assert measures["all"] == measures["cover"] == pytest.approx(gain)
    assert measures["each"] == pytest.approx(14 / 100)
    one_end = true_precision(CLUSTER, rows(CLUSTER.front, [0]))
    assert one_end["all"] == one_end["each"] == 0 < one_end["cover"]


def test_only_a_feasible_design_dominates_and_only_by_over_two_percent():
    assert dominated(PROBLEMS["one-number"], {"n": np.array([50, 100, 101, 110])}) == 1


def test_sawtooth_power_falls_below_target_after_reaching_it():
    sizes = levels(SAWTOOTH.space["n"])
    feasible = SAWTOOTH.feasible({"n": sizes, "weeks": np.full(len(sizes), 12)})
    assert np.any(feasible[:-1] & ~feasible[1:])


def test_underpowered_designs_are_counted_and_earn_nothing():
    good, underpowered = {"n": 450, "k": 60}, {"n": 100, "k": 10}
    result = CLUSTER.score([good, underpowered])
    assert (result.reported, result.feasible) == (2, 1)
    assert result.score == pytest.approx(100 * 80 / CLUSTER.hypervolume(CLUSTER.front))
    assert CLUSTER.score([underpowered]).score == 0
    assert CLUSTER.score([]).score == 0


def test_a_design_beyond_the_reference_point_earns_nothing():
    result = ONE_OBJECTIVE.score([{"treated": 200, "controls": 300, "visits": 8}])
    assert (result.score, result.feasible) == (0, 1)
