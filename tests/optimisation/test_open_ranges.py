"""Ranges that are left open, against z-tests whose least size is known."""

import math

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError, Journal
from trialfront.optimisation import check, load_study, optimise, power, sensitivity, verify
from trialfront.optimisation.ranges import reach
from trialfront.simulators import SimulatorError, vectorised

SHIFT = stats.norm.ppf(0.9) + 1.96
POWER = {"output": "reject", "hypothesis": "alternative", "at_least": 0.9}


@vectorised
def z_test(rng, *, trials, n, effect, between=0.0, threshold=None, critical=1.96, largest=None):
    if n < 2 or n > (largest or n):
        raise ValueError("no such trial")
    z = rng.normal(effect / np.sqrt(2 / n + between), size=trials)
    return {"reject": z > critical if threshold is None else stats.norm.cdf(z) > threshold}


def sized(effect, n=None, **tables):
    return {
        "design": {"n": {"type": "integer", **(n or {})}},
        "hypotheses": {"alternative": {"effect": effect}},
        "objectives": {"size": {"formula": "n"}},
        "constraints": {"power": POWER},
        "search": {"precision": 0.05},
    } | tables


def least(effect):
    return 2 * (SHIFT / effect) ** 2


def search(study, **given):
    return optimise(study, simulator=z_test, workers=0, **given)


def found_range(study, name="n", simulator=z_test):
    return check(study, simulator=simulator, workers=0).study.design[name].ends


@pytest.fixture(scope="module")
def finished():
    return search(sized(0.1))


def test_the_least_size_is_found_with_no_range(finished):
    assert least(0.1) <= finished.pareto[0].design["n"] <= 1.06 * least(0.1)
    assert finished.pareto[0].verification.verdict == "confirmed"
    assert not any("widen" in warning for warning in finished.warnings)


def test_the_pilots_trials_are_few_and_counted_and_its_own(finished):
    pilot = [each for each in finished.evaluations if each.purpose == "pilot"]
    assert 0 < sum(each.simulations for each in pilot) < 2500
    counts = finished.simulations
    assert counts.search + counts.verification == sum(x.simulations for x in finished.evaluations)
    assert counts.reused == 0
    used = [
        (each.design["n"], replicate)
        for each in finished.evaluations
        for replicate in range(each.first, each.first + each.simulations)
    ]
    assert len(set(used)) == len(used)


@pytest.mark.parametrize("effect", [2.5, 0.9, 0.3, 0.04, 0.004])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_range_holds_the_answer_at_any_scale(effect, seed):
    low, high = found_range(sized(effect, search={"seed": seed}))
    assert low < least(effect) < high < 20 * max(least(effect), 5)


@pytest.mark.parametrize("given", [{"low": 30, "step": 7}, {"high": 5000, "step": 4}, {"step": 25}])
def test_a_stated_end_and_a_step_are_kept(given):
    n = check(sized(0.3, given), simulator=z_test, workers=0).study.design["n"]
    assert (n.low, n.high) == (given.get("low", n.low), given.get("high", n.high))
    assert (n.low - given.get("low", 0)) % given["step"] == 0
    assert n.low < least(0.3) < n.high


def test_a_real_number_is_found():
    study = sized(0, design={"effect": {"type": "real"}}, parameters={"n": 800})
    study |= {"hypotheses": {"alternative": {}}, "objectives": {"size": {"formula": "effect"}}}
    truth = SHIFT * math.sqrt(2 / 800)
    assert truth <= search(study).pareto[0].design["effect"] <= 1.06 * truth


@pytest.mark.parametrize(("name", "truth"), [("threshold", 0.975), ("critical", 1.96)])
def test_a_threshold_and_a_size_are_found_together(name, truth):
    study = sized(0.3)
    study["design"][name] = {"type": "real"}
    study["hypotheses"]["null"] = {"effect": 0.0}
    study["constraints"]["error"] = {"output": "reject", "hypothesis": "null", "at_most": 0.025}
    design = check(study, simulator=z_test, workers=0).study.design
    assert design["n"].low < least(0.3) < design["n"].high
    assert design[name].low < truth < design[name].high
    assert name == "critical" or design[name].high < 1


def test_no_corner_is_one_that_the_simulator_refuses(trial):
    @vectorised
    def clusters(rng, *, trials, n, k, effect):
        if k > n:
            raise ValueError("more clusters than people")
        return trial.simulate(rng, trials=trials, n=n, k=k, effect=effect, icc=0.2)

    study = sized(0.5, design={"n": {"type": "integer"}, "k": {"type": "integer"}})
    study["objectives"]["clusters"] = {"formula": "k"}
    design = check(study, simulator=clusters, workers=0).study.design
    assert design["k"].high <= design["n"].low
    assert trial.power(design["n"].high, design["k"].high, 0.5, 0.2) > 0.9


@pytest.mark.parametrize(
    ("trial", "values", "words"),
    [
        ("two-arm-binary", {"p1": "high"}, "p1 should be"),
        ("two-arm-survival", {"hazard_ratio": [0.7, 0.8]}, "not a list"),
        ("multiple-endpoints", {"margin": [0.1, 0.2, 0.3]}, "one value for each hypothesis"),
        ("confirmatory", {"yearly_dropout": 5}, "yearly_dropout should be"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mistyped_value_is_named_before_any_range_is_sought(trial, values, words):
    study = sized(0) | {"simulator": f"builtin:{trial}", "hypotheses": {"alternative": values}}
    with pytest.raises(InputError, match=words):
        optimise(study, workers=0)


def test_an_answer_at_a_found_end_widens_it(monkeypatch):
    """Here the first range is far too high, as if the pilot had been misled."""
    honest, calls = reach._reach, []

    def misled(pilot, around, name, outward, *more):
        calls.append(outward)
        return (
            {-1: 600, 1: 900}[outward]
            if len(calls) <= 2
            else honest(pilot, around, name, outward, *more)
        )

    monkeypatch.setattr(reach, "_reach", misled)
    result = search(sized(0.3))
    assert least(0.3) <= result.pareto[0].design["n"] <= 1.06 * least(0.3)
    assert not any("widen" in warning for warning in result.warnings)
    assert result.simulations.reused == 0


@pytest.mark.parametrize(
    ("effect", "between", "advice"), [(-0.3, 0.0, "sign and size"), (0.1, 0.002, "relax power")]
)
def test_power_that_no_size_gives_is_said_promptly(effect, between, advice):
    result = search(sized(effect, parameters={"between": between}))
    assert not result.pareto and result.simulations.search < 10_000
    assert "No value of n gives power" in result.warnings[0] and advice in result.warnings[0]
    assert "widen" not in result.warnings[0]


def test_a_failing_simulator_is_not_taken_for_a_lack_of_power():
    with pytest.raises(SimulatorError, match="no such trial"):
        search(sized(0.1, parameters={"largest": 100}))


def test_a_budget_covers_the_pilot():
    result = search(sized(0.3, search={"simulations": 4000}))
    assert result.simulations.search <= 4000
    with pytest.raises(InputError, match="finding the open ranges"):
        search(sized(0.3, search={"simulations": 100}))


@pytest.mark.parametrize("calls", [3, 40])
def test_an_interrupted_search_resumes_to_the_same_result(finished, calls):
    class Interrupted(Journal):
        left = calls

        def append(self, series, entries):
            super().append(series, entries)
            self.left -= series in ("pilot", "evaluations")
            if self.left == 0:
                self.left = -1
                raise KeyboardInterrupt

    journal = Interrupted()
    with pytest.raises(KeyboardInterrupt):
        search(sized(0.1), journal=journal)
    assert search(sized(0.1), journal=journal).model_dump() == finished.model_dump()


def test_verifying_keeps_the_ranges_and_searches_no_further(finished):
    after = verify(finished, {"n": 2500}, simulations=500, simulator=z_test, workers=0)
    assert after.study.design == finished.study.design
    assert after.simulations.search == finished.simulations.search


def test_a_changed_study_finds_its_ranges_again(finished):
    changed = finished.study.amended({"hypotheses.alternative.effect": 0.8})
    assert least(0.8) <= search(changed, previous=finished).pareto[0].design["n"] <= 36
    stated = finished.study.amended({"design.n.high": 3000}).design["n"]
    assert stated.is_open(-1) and not stated.is_open(1)


def test_one_design_needs_no_range():
    study = load_study(sized(0.3))
    given = {"simulator": z_test, "workers": 0, "simulations": 4000}
    rate = power(study, {"n": 234}, **given).hypotheses["alternative"]["reject"]
    assert rate.estimate == pytest.approx(0.9, abs=0.015)
    assert len(sensitivity(study, {}, {"n": [100, 200]}, **given).points) == 2


def built_in(name, design, **parameters):
    return {
        "simulator": f"builtin:{name}",
        "design": design,
        "parameters": parameters,
        "hypotheses": {"alternative": {}},
        "objectives": {"size": {"formula": next(iter(design))}},
        "constraints": {"power": POWER | {"output": "success"}},
    }


def test_a_harm_is_refused_before_a_pilot_looks_for_power():
    homes = {"k": {"type": "integer"}}
    study = built_in("cluster-binary", homes, n={"formula": "30 * k"}, p0=0.28, p1=0.2)
    journal = Journal()
    with pytest.raises(InputError, match="wrong side"):
        optimise(study, journal=journal, workers=0)
    assert not journal.read("pilot")


def test_an_effect_that_starts_as_a_harm_is_still_searched_for():
    study = built_in("two-arm-binary", {"p1": {"type": "real"}}, n=200, p0=0.7)
    assert check(study, workers=0).study.design["p1"].ends[1] > 0.83
