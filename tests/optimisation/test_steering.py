"""Resuming a search, and carrying on from one."""

import pytest

from trialfront.core import Journal
from trialfront.optimisation import OptimiseResult, optimise
from trialfront.simulators import vectorised


class Interrupted(Exception):
    pass


class Fragile(Journal):
    """Dies instead of keeping its nth step."""

    def __init__(self, *fatal_steps):
        super().__init__()
        self.fatal_steps, self.steps = fatal_steps, 0

    def append(self, series, entries):
        self.steps += series == "evaluations"
        if series == "evaluations" and self.steps in self.fatal_steps:
            raise Interrupted
        super().append(series, entries)


def test_a_resumed_search_ends_as_an_unbroken_one(finished, study, trial):
    journal = Fragile(2, 9, finished.evaluations[-1].step + 3)
    for _ in journal.fatal_steps:
        with pytest.raises(Interrupted):
            optimise(study, simulator=trial.simulate, workers=0, journal=journal)
    assert optimise(study, simulator=trial.simulate, workers=0, journal=journal) == finished


def test_a_result_survives_json(finished):
    assert OptimiseResult.model_validate_json(finished.model_dump_json()) == finished


def test_a_new_target_and_range_carry_on_from_every_trial(finished, trial):
    changes = {"constraints": {"power": {"at_least": 0.95}}, "design": {"n": {"high": 800}}}
    study = finished.study.amended(changes).extended(1000)
    result = optimise(study, previous=finished, simulator=trial.simulate, workers=0)
    assert result.simulations.reused == 2000 + finished.simulations.verification
    assert result.simulations.search == 3000
    assert max(d.design["n"] for d in result.pareto) > 500
    assert all(trial.power(**d.design) > 0.94 for d in result.pareto)
    streams = [(*e.design.values(), e.hypothesis, e.first) for e in result.evaluations]
    assert len(set(streams)) == len(streams)


def carried_on(finished, changes, simulator):
    small = {"search": {"simulations": 200}, "verification": {"simulations": 0}}
    study = finished.study.amended({**changes, **small})
    return optimise(study, previous=finished, simulator=simulator, workers=0)


@pytest.mark.parametrize(
    ("changes", "named", "reused"),
    [
        ({"parameters": {"icc": 0.1}}, "'icc' changed from 0.05 to 0.1", None),
        ({"hypotheses": {"alternative": {"effect": 0.4}}}, "'effect' changed from 0.3", "null"),
        (
            {"failures": {"may_be_undefined": ["z"]}},
            "failure policy changed (may_be_undefined)",
            None,
        ),
    ],
)
def test_only_unchanged_trials_are_reused(finished, trial, changes, named, reused):
    result = carried_on(finished, changes, trial.simulate)
    kept = [each.simulations for each in finished.evaluations if each.hypothesis == reused]
    assert result.simulations.reused == sum(kept)
    assert bool(kept) == bool(reused)
    assert any(named in warning for warning in result.warnings)


def test_a_changed_captured_value_is_named(study):
    def simulator(critical):
        @vectorised
        def simulate(rng, *, trials, n, k, effect, icc):
            return rng.normal(effect / (2 * (icc / k + 1 / n)) ** 0.5, 1, trials) > critical

        return simulate

    study |= {"search": {"simulations": 200}, "verification": {"simulations": 0}}
    first = optimise(study, simulator=simulator(1.96), workers=0)
    assert carried_on(first, {}, simulator(1.96)).simulations.reused == 200
    result = carried_on(first, {}, simulator(2.5))
    assert result.simulations.reused == 0
    assert any("simulator changed" in w and "critical" in w for w in result.warnings)


def test_a_changed_package_version_is_named(finished, trial):
    versions = {**finished.provenance.versions, "numpy": "1.0"}
    provenance = finished.provenance.model_copy(update={"versions": versions})
    result = carried_on(finished.model_copy(update={"provenance": provenance}), {}, trial.simulate)
    assert any("numpy 1.0 is now" in warning for warning in result.warnings)
