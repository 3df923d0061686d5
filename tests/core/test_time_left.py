import numpy as np
import pytest

from trialfront.core.time_left import TimeLeft


def forecasts(step_seconds, trial_seconds, total, first=0):
    """Each forecast over the truth, in a search whose steps grow by an eighth and vary in cost."""
    rng, now, done, events = np.random.default_rng(1), 8.0, first, []
    while done < total:
        now += step_seconds * rng.lognormal(0, 0.2)
        size = min(max(100, done // 8), total - done)
        for part in np.diff(np.linspace(0, size, 5).astype(int)):
            now, done = now + part * trial_seconds, done + int(part)
            events.append((now, done))
    left = TimeLeft()
    said = [(left.update(at, done, total), now - at, at) for at, done in events]
    return [(x / truth, at / now) for x, truth, at in said if x is not None and truth > now / 10]


@pytest.mark.parametrize(
    ("step_seconds", "trial_seconds", "total", "first"),
    [
        (2.0, 1e-5, 2_000_000, 0),  # at its first pace, this would take 11 hours and not 3 minutes
        (1.0, 1e-3, 100_000, 0),
        (0.5, 0.5, 20_000, 0),
        (1.0, 1e-3, 400_000, 100_000),  # carried on from an earlier job
    ],
)
def test_the_time_left_is_within_a_factor_of_three(step_seconds, trial_seconds, total, first):
    ratios = [ratio for ratio, _ in forecasts(step_seconds, trial_seconds, total, first)]
    assert ratios and min(ratios) > 1 / 3 and max(ratios) < 3


def test_a_slow_simulator_has_a_forecast_early():
    assert forecasts(0.5, 0.5, 20_000)[0][1] < 0.05


def test_a_new_stage_has_its_own_pace():
    left = TimeLeft()
    for second in range(1, 11):
        left.update(second, 100 * second, 1000)
    for second in range(11, 15):
        seconds = left.update(second, 1000 * (second - 9), 11_000)
    assert seconds == pytest.approx(6)
