"""CPU time of a win ratio trial of 1,000 participants, beside all pairs in NumPy, on one core."""

import sys
import time
import timeit
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "simulators" / "builtin"))

from builtin_cases import HEART
from builtin_formulas import all_pairs

from trialfront.simulators.builtin.engine import win_ratio_test
from trialfront.simulators.builtin.parallel.win_ratio import linked_exponentials, simulate

N, TRIALS, TARGET = 500, 40, 20
rng = np.random.default_rng(1)


def draw() -> tuple[np.ndarray, np.ndarray]:
    """Times to death and admission, and each participant's follow-up."""
    times = linked_exponentials(rng, np.full(TRIALS, HEART["tau"]), (TRIALS, 2, 2 * N))
    shape = TRIALS, 1, 2 * N
    followed = np.minimum(rng.uniform(1, 4, shape), rng.exponential(20, shape))
    return times * np.array([[HEART["median"]], HEART["later_medians"]]) / np.log(2), followed


def ours(times: np.ndarray, followed: np.ndarray) -> np.ndarray:
    data = np.minimum(times, followed), times < followed
    return win_ratio_test(*data, N, np.zeros((TRIALS, 2)))[0].statistic


def theirs(times: np.ndarray, followed: np.ndarray) -> list[float]:
    return [all_pairs(each, until[0], N)[2] for each, until in zip(times, followed, strict=True)]


def milliseconds(run) -> float:
    return 1000 * min(timeit.repeat(run, timer=time.process_time, number=1, repeat=30)) / TRIALS


if __name__ == "__main__":
    data = draw()
    np.testing.assert_allclose(ours(*data), theirs(*data))
    rows = {
        "the test": (lambda: ours(*data), lambda: theirs(*data)),
        "the whole trial": (lambda: simulate(rng, TRIALS, n=N, **HEART), lambda: theirs(*draw())),
    }
    print(f"| part | ms a trial | all pairs | ratio (target: {TARGET}) |\n|---|---|---|---|")
    for label, runs in rows.items():
        fast, slow = map(milliseconds, runs)
        print(f"| {label} | {fast:.3f} | {slow:.2f} | {slow / fast:.1f} |")
