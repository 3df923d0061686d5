import warnings

import pytest

from trialfront.core import InputError
from trialfront.optimisation import check, choose, optimise, power, sensitivity
from trialfront.simulators import SimulatorError


def is_near(figure, truth):
    return abs(figure.estimate - truth) < 4 * figure.standard_error


def test_power(study, trial):
    result = power(study, {"n": 300, "k": 20}, simulator=trial.simulate, workers=0)
    assert is_near(result.hypotheses["alternative"]["reject"], trial.power(300, 20))
    assert is_near(result.hypotheses["null"]["reject"], 0.025)
    assert is_near(result.hypotheses["null"]["z"], 0)


def test_a_price_that_only_formulas_use_is_not_passed_to_the_simulator(study, trial):
    study["parameters"]["price"] = 500
    study["constraints"]["budget"] = {"formula": "price * k", "at_most": 9000}
    result = power(study, {"n": 300, "k": 20}, simulations=10, simulator=trial.simulate, workers=0)
    assert result.warnings == ["This design breaks 'budget' (price * k at most 9,000)."]


def test_a_cost_that_can_be_read_in_two_ways_is_refused(study, trial):
    study["objectives"]["budget"] = {"formula": "2.500 * k"}
    with pytest.raises(InputError, match="or 2500") as refusal:
        optimise(study, simulator=trial.simulate, workers=0)
    assert refusal.value.field == "objectives.budget.formula"


def test_sensitivity_to_an_assumption_and_a_design_parameter(study, trial):
    vary = {"effect": [0.2, 0.4], "n": [100, 200, 300]}
    result = sensitivity(study, {"k": 20}, vary, simulator=trial.simulate, workers=0)
    assert len(result.points) == 6
    for point in result.points:
        assert list(point.hypotheses) == ["alternative"]
        assert is_near(point.hypotheses["alternative"]["reject"], trial.power(k=20, **point.values))


def test_sensitivity_to_something_the_simulator_does_not_take(study, trial):
    with pytest.raises(InputError, match="Did you mean 'icc'"):
        sensitivity(study, {"n": 100, "k": 20}, {"ic": [0.1]}, simulator=trial.simulate, workers=0)


def test_check_tries_the_allowed_corners(study, trial):
    study["constraints"]["size"] = {"formula": "n / k", "at_least": 5}
    result = check(study, simulator=trial.simulate, workers=0)
    designs = [corner.design for corner in result.corners]
    assert len(designs) == 4
    assert all(design["n"] >= 5 * design["k"] for design in designs)
    assert {"n": 500, "k": 60} in designs


def test_check_finds_a_failure_at_a_corner(study):
    def simulate(rng, *, n, k, effect, icc):
        return rng.normal(effect * n, icc) > 1 / (k - 10)

    with pytest.raises(SimulatorError, match="k=10"):
        check(study, simulator=simulate, workers=0)


def unreliable(rng, *, n, k, effect, icc):
    if rng.random() < 0.05:
        raise ArithmeticError("no convergence")
    warnings.warn("near the boundary", stacklevel=1)
    return rng.normal(effect / (2 * (icc / k + (1 - icc) / n)) ** 0.5) > 1.645


def test_allowed_failures_are_counted_beside_every_estimate(study):
    study["failures"] = {"allowed": 0.1, "count_as": {"reject": False}}
    study |= {"search": {"simulations": 800}, "verification": {"simulations": 400, "shortlist": 1}}
    result = optimise(study, simulator=unreliable, workers=0)
    failures = sum(e.failures for e in result.evaluations if e.phase == "search")
    assert result.pareto[0].constraints["power"].failures == failures > 0
    [verification] = [d.verification for d in result.pareto if d.verification]
    assert verification.hypotheses["null"]["reject"].failures > 0
    assert sum("near the boundary" in warning for warning in result.warnings) == 1


def test_more_failures_than_allowed_never_become_a_number(study):
    study["failures"] = {"allowed": 0.04, "count_as": {"reject": False}}
    with pytest.raises(SimulatorError, match="allows 4%"):
        power(study, {"n": 300, "k": 20}, simulations=5000, simulator=unreliable, workers=0)


def test_choosing_by_cost_and_caps(finished):
    def cost(assessed):
        return 500 * assessed.design["k"] + 40 * assessed.design["n"]

    cheapest = choose(finished, cost="500 * k + 20 * participants")
    assert cheapest.cost.estimate == cost(cheapest.chosen) == min(map(cost, finished.pareto))
    capped = choose(finished, caps={"clusters": 60}).chosen.design
    assert capped["n"] == min(d.design["n"] for d in finished.pareto if d.design["k"] <= 30)
    with pytest.raises(InputError, match="The least on the front is"):
        choose(finished, caps={"clusters": 2})
    with pytest.raises(InputError, match="Did you mean 'clusters'"):
        choose(finished, cost="cluster * 2")
