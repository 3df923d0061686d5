"""A limit over a range is checked between the points of its grid, where a peak may hide."""

import numpy as np
import pytest
from scipy import stats

from trialfront.core import Estimate
from trialfront.optimisation import optimise
from trialfront.optimisation.figures.worst_case import stands_out
from trialfront.optimisation.search.peaks import hidden_peaks
from trialfront.optimisation.study import Constraint
from trialfront.simulators import vectorised

LIMIT = Constraint(output="reject", hypothesis="null", at_most=0.1)


def asked_for(rates, trials=20_000, others=({},)):
    places = np.linspace(0, 1, len(rates)).round(4).tolist()
    figures = [
        (other | {"x": x}, Estimate.proportion(round(rate * trials), trials))
        for other in others
        for x, rate in zip(places, rates, strict=True)
    ]
    return hidden_peaks(LIMIT, {"x": [0, 1]}, figures, is_rate=True)


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ([0.02, 0.02, 0.07, 0.03, 0.02], [0.375, 0.625]),
        ([0.08, 0.02, 0.02, 0.02, 0.02], [0.125]),
        ([0.02, 0.02, 0.03, 0.02, 0.02], []),  # too low to matter
        ([0.09] * 5, []),
        (stats.norm.cdf(np.linspace(-2.5, -1.3, 5)), []),  # steep, but straight
    ],
)
def test_steps_are_halved_only_beside_a_bend_that_could_pass_the_limit(rates, expected):
    assert [each["x"] for each in asked_for(rates)] == expected


def test_noise_is_not_taken_for_a_bend_and_each_line_is_its_own():
    assert asked_for([0.07, 0.07, 0.085, 0.07, 0.07], trials=200) == []
    both = asked_for([0.08, 0.02, 0.02], others=[{"test": "a"}, {"test": "b"}])
    assert both == [{"test": "a", "x": 0.25}, {"test": "b", "x": 0.25}]


def test_a_fine_grid_is_not_refined():
    assert asked_for([0.02] * 100 + [0.09] + [0.02] * 100) == []


def test_a_worst_case_stands_out_only_if_the_trials_tell_it_from_the_next():
    low, near, high = (Estimate.proportion(count, 1000) for count in (20, 55, 60))
    assert stands_out(high, [low, high])
    assert not stands_out(high, [low, near, high])


def error_rate(critical, drift):
    """Its peak lies between 0.3 and 0.35, at both of which it is far lower."""
    return stats.norm.sf(critical - 0.8 * np.exp(-0.5 * ((drift - 0.323) / 0.02) ** 2))


@vectorised(block=5000)
def simulate(rng, *, trials, critical, drift):
    return {"reject": rng.random(trials) < error_rate(critical, drift)}


@pytest.mark.parametrize("search", [{"precision": 0.05}, {"simulations": 20_000}])
def test_a_confirmed_design_keeps_its_limit_at_a_peak_between_two_points(search):
    study = {
        "design": {"critical": {"type": "real", "low": 1.2, "high": 3, "step": 0.02}},
        "hypotheses": {"null": {"drift": {"between": [0, 1]}}},
        "objectives": {"critical": {"formula": "critical"}},
        "constraints": {"error": {"output": "reject", "hypothesis": "null", "at_most": 0.1}},
        "search": search,
    }
    result = optimise(study, simulator=simulate, workers=0)
    # The grid alone would allow 1.70, and the peak needs 2.08.
    designs = [d for d in [*result.pareto, *result.off_front] if d.verification]
    confirmed = [d.design["critical"] for d in designs if d.verification.verdict == "confirmed"]
    assert all(error_rate(critical, 0.323) <= 0.1 for critical in confirmed)
    assert 2.08 <= result.pareto[0].design["critical"] < 2.4
