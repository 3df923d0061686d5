"""Groups of parameters, tables, and infinity for no bound."""

import inspect
import json
import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.optimisation import load_study
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.builtin.engine import (
    Count,
    Group,
    Margin,
    Positive,
    Probability,
    Real,
    TwoArms,
    trial,
)
from trialfront.simulators.builtin.parts.declaration import parameters_of
from trialfront.simulators.execution.signature import Signature


class Endpoint(Group):
    """One endpoint.

    Outcome:
        median (Median; time units): On control, or in each stratum.
    """

    kind: Literal["time", "binary"]
    median: Positive | Mapping[str, Positive] = 12.0
    hazard_ratio: Positive = 1.0


class Look(Group):
    events: Count


@trial(size=lambda: 2**15)  # so that trials go four at a time
def nested(rng, trials, *, endpoints: Mapping[str, Endpoint], looks: Sequence[Look] = ()):
    os = endpoints["os"]
    medians = os.median.values() if isinstance(os.median, dict) else [os.median]
    events = np.full(trials, sum(look.events for look in looks))
    return {"median": np.array(list(medians)) / os.hazard_ratio, "events": events}


def test_tables_are_checked_and_each_trial_has_its_own_values():
    ratios = np.linspace(0.5, 1, 10)
    os = {"kind": "time", "median": {"marked": 15, "other": 20}, "hazard_ratio": ratios}
    outputs = nested(None, 10, endpoints={"os": os}, looks=[{"events": 100}, {"events": 250}])
    np.testing.assert_allclose(outputs["median"], [15 / ratios, 20 / ratios])
    assert outputs["events"].tolist() == [350] * 10
    assert nested(None, 2, endpoints={"os": {"kind": "time"}})["median"].tolist() == [[12, 12]]


@pytest.mark.parametrize(
    ("os", "looks", "field", "words"),
    [
        ({"kind": "time", "medain": 3}, [], "endpoints.os.medain", "Did you mean 'median'"),
        ({}, [], "endpoints.os.kind", "needs a value"),
        ({"kind": "time", "median": {"a": -1}}, [], "endpoints.os.median.a", "above 0"),
        (3, [], "endpoints.os", "should be a table"),
        ({"kind": "time"}, [{"events": 1}, {"events": 0.5}], "looks.2.events", "whole number"),
    ],
)
def test_a_fault_in_a_table_is_named_by_its_path(os, looks, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        nested(None, 3, endpoints={"os": os}, looks=looks)
    assert refusal.value.field == field


def test_the_keys_of_a_table_have_their_labels():
    endpoints = next(each for each in parameters_of(nested) if each.name == "endpoints")
    median = next(each for each in endpoints.keys if each.name == "median")
    assert (median.label, median.unit, median.default) == ("Median", "time units", 12.0)


def test_a_study_sees_a_groups_parameters_as_its_own_keys():
    class Superiority(Margin, without=["margin", "equivalence"]):
        alpha: Probability = 0.1

    @trial()
    def simulate(rng, trials, size: TwoArms, test: Superiority, *, shift: Real = 0.0):
        return {"sum": size.total + test.alpha + test.margin + shift}

    names = "rng trials n allocation dropout alpha higher_is_better shift"
    assert list(inspect.signature(simulate).parameters) == names.split()
    assert simulate(None, 1, n=10, allocation=2, shift=5)["sum"] == pytest.approx(35.1)
    assert Signature.of(simulate).reads.wasted == ["dropout", "higher_is_better"]
    with pytest.raises(InputError, match="allocation should be a ratio"):
        simulate(None, 1, n=10, allocation=0)


def test_a_parameter_is_declared_only_once():
    def simulate(rng, trials, size: TwoArms, *, dropout: Real = 0.0): ...

    with pytest.raises(InputError, match="'dropout' twice"):
        trial()(simulate)


def test_minus_infinity_is_no_bound_at_that_look():
    values = {"n": 300, "effect": 0.0, "futility": [-math.inf, 0.5], "spending": "none"}
    trials, simulate = 40_000, BUILTINS["sequential-continuous"].load()
    looks = simulate(np.random.default_rng(1), trials, **values)["looks"]
    assert not np.any(looks == 1)
    assert np.mean(looks == 2) == pytest.approx(stats.norm.cdf(0.5), abs=2 / trials**0.5)
    words = describe("builtin:sequential-continuous", values).methods()
    assert "is below 0.50 at analysis 2, which is not binding" in words


def test_no_bound_at_any_look_is_no_futility_rule():
    def said(futility):
        found = describe("builtin:sequential-binary", {"n": 90, "futility": futility})
        return found.methods(), found.levels(), found.unused()

    assert said([-math.inf, -math.inf]) == said([])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"futility": [math.inf]}, "-inf, and not inf"),
        ({"efficacy": [-math.inf, 2]}, "inf, and not -inf"),
        ({"efficacy": [math.inf, math.inf]}, "finite at some look"),
        ({"hazards": [math.inf]}, "a finite number"),
    ],
)
def test_infinity_is_refused_where_it_is_no_absent_bound(values, words):
    with pytest.raises(InputError, match=words):
        BUILTINS["sequential-survival"].load()(None, 2, n=100, events=[50, 100], **values)


@pytest.mark.parametrize("written", [-math.inf, "-Inf", "-Infinity"])
def test_a_study_with_infinity_is_plain_json(written):
    given = {
        "design": {"n": {"type": "integer", "low": 5, "high": 9}},
        "hypotheses": {"null": {"bounds": [written, 0], "words": ["inf", "sup"]}},
        "objectives": {"size": {"formula": "n"}},
    }
    stored = json.loads(json.dumps(load_study(given).model_dump(mode="json"), allow_nan=False))
    assert stored["hypotheses"]["null"] == {"bounds": ["-Infinity", 0], "words": ["inf", "sup"]}
    assert load_study(stored) == load_study(given)
