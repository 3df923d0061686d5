"""The win ratio against every pair compared in turn. Published figures are among the cases."""

import numpy as np
import pytest
from builtin_formulas import all_pairs
from numpy.testing import assert_allclose
from scipy import stats

from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.builtin.engine import win_ratio_test
from trialfront.simulators.builtin.parallel.win_ratio import linked_exponentials


def run(trials, **values):
    return BUILTINS["win-ratio"].load()(np.random.default_rng(4), trials, **values)


@pytest.mark.parametrize(("n", "total", "events"), [(9, 20, 1), (64, 129, 2), (513, 1600, 3)])
@pytest.mark.parametrize("gap", [0.0, 0.7])
def test_the_test_is_that_of_every_pair(rng, n, total, events, gap):
    times, followed = rng.exponential(3, (2, events, total)), rng.uniform(0, 2, (2, 1, total))
    scores = np.where(rng.random((2, total)) < 0.2, -np.inf, rng.integers(5, size=(2, total)) / 2)
    values = np.hstack([np.minimum(times, followed), scores[:, None]])
    known = np.hstack([times < followed, np.isfinite(scores)[:, None]])
    analysis, shares = win_ratio_test(values, known, n, np.array([[0.0] * events + [gap]] * 2))
    for trial in range(2):
        theirs = all_pairs(times[trial], followed[trial, 0], n, scores[trial], gap)
        assert_allclose([*shares[:, trial], analysis.statistic[trial]], theirs)


@pytest.mark.parametrize("tau", [0, 0.3, 0.9])
def test_times_have_gumbels_joint_survival(rng, tau):
    first, second = linked_exponentials(rng, np.array([tau]), (1, 2, 100_000))[0]
    for s, t in [(0, 1), (2, 0), (0.2, 0.3), (1.5, 1)]:
        expected = np.exp(-((s ** (1 / (1 - tau)) + t ** (1 / (1 - tau))) ** (1 - tau)))
        assert np.mean((first > s) & (second > t)) == pytest.approx(expected, abs=0.0055)


def test_a_score_decides_the_pairs_who_both_reach_the_end():
    values = {"median": 10, "later_medians": [], "hazard_ratio": 1, "accrual": 0, "follow_up": 5}
    outputs = run(2000, n=50, **values, dropout=0.05, score_effect=0.6, score_gap=0.4)
    hazard, loss = np.log(2) / 10, -np.log(0.95)
    both_end = np.exp(-10 * (hazard + loss))
    on_time = (1 - both_end) * hazard / (2 * (hazard + loss))
    for name, lead in (("wins", 0.6), ("losses", -0.6)):
        expected = on_time + both_end * stats.norm.cdf((lead - 0.4) / 2**0.5)
        assert abs(outputs[name].mean() - expected) < 3.5 * outputs[name].std() / 2000**0.5


@pytest.mark.parametrize(
    ("values", "can_err", "can_succeed"),
    [
        ({"hazard_ratio": 1, "later_hazard_ratios": [0.7]}, False, True),
        ({"hazard_ratio": 1, "score_effect": 0.3}, False, True),
        ({"hazard_ratio": 1, "later_hazard_ratios": [1.3]}, True, False),
        ({"hazard_ratio": 1.1, "later_hazard_ratios": [0.7]}, True, True),
    ],
)
def test_a_benefit_on_any_outcome_counts(values, can_err, can_succeed):
    trial = describe("builtin:win-ratio", {"n": 50, **values})
    assert (trial.can_err(), trial.can_succeed()) == (can_err, can_succeed)
    assert trial.changed(**trial.null_values()).benefit == 0
