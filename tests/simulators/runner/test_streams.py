import json
import random
import time
from dataclasses import replace
from functools import reduce
from itertools import pairwise, starmap
from operator import add
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import stats

from trialfront.core import InputError, Journal
from trialfront.core.distributions import Distribution
from trialfront.simulators import Batch, Runner, load_simulator, replay, vectorised

OWN_GENERATOR = np.random.default_rng()
FROZEN = stats.uniform()


def wait_for(gate):
    while gate and not Path(gate).exists():
        time.sleep(0.01)


def every_source(rng, **design):
    wait_for(design.get("gate"))
    return {
        "rng": rng.random(),
        "child": rng.spawn(1)[0].random(),
        "numpy": np.random.random(),
        "python": random.random(),
        "own": OWN_GENERATOR.random(),
        "scipy": FROZEN.rvs(),
    }


def z_test(rng, *, n, effect):
    return rng.normal(effect * np.sqrt(n)) > 1.96


@vectorised(block=64)
def z_tests(rng, *, trials, n, effect, gate=None):
    assert trials <= 64
    wait_for(gate)
    return rng.normal(effect * np.sqrt(n), size=trials) > 1.96


@pytest.mark.parametrize("function", [every_source, z_tests])
def test_results_are_identical_for_any_number_of_workers(function, local, ray_runner, batch):
    simulator = load_simulator(function)
    batches = [batch(trials, {"n": 50 + trials}, effect=0.3) for trials in (700, 0, 1, 65)]
    expected = local.run(simulator, batches)
    assert [tally.trials for tally in expected] == [700, 0, 1, 65]
    assert ray_runner.run(simulator, batches) == expected
    with Runner(workers=1) as single:
        assert single.run(simulator, batches) == expected


@settings(deadline=None, database=None, derandomize=True, max_examples=30)
@given(
    st.sampled_from([every_source, z_tests]), st.lists(st.integers(0, 20), min_size=3, max_size=7)
)
def test_results_do_not_depend_on_where_a_batch_is_cut(function, cuts):
    def part(first, end):
        return Batch({"n": 50}, "alternative", {"effect": 0.3}, 1, first, end - first)

    cuts = sorted(cut * (64 if function is z_tests else 1) for cut in cuts)  # blocks stay whole
    with Runner(workers=0) as runner:
        batches = [part(cuts[0], cuts[-1]), *starmap(part, pairwise(cuts))]
        whole, *parts = runner.run(load_simulator(function), batches)
    assert reduce(add, parts) == whole


def test_every_source_is_uniform_and_independent(ray_runner, batch):
    outputs = ray_runner.outputs(load_simulator(every_source), batch(2001))
    draws = np.array(list(outputs.values()))
    assert np.unique(draws).size == draws.size
    assert min(stats.kstest(row, "uniform").pvalue for row in draws) > 1e-4
    correlations = np.corrcoef(np.vstack([draws[:, 1:], draws[:, :-1]]))
    assert np.abs(correlations - np.eye(12)).max() < 4.5 / np.sqrt(2000)


def test_the_stream_depends_on_seed_design_hypothesis_and_replicate_alone(local, batch):
    simulator, base = load_simulator(every_source), batch(1, {"n": 3, "k": 4})

    def draw(**changes):
        return local.outputs(simulator, replace(base, **changes))["rng"][0]

    changes = [{}, {"seed": 2}, {"hypothesis": "null"}, {"first": 1}, {"design": {"n": 4, "k": 3}}]
    assert len({draw(**change) for change in changes}) == 5
    assert draw(design={"k": 4.0, "n": np.int64(3)}, parameters={"icc": 1}, trials=5) == draw()


def test_streams_are_those_that_stored_results_came_from(local, batch):
    outputs = local.outputs(load_simulator(every_source), batch(1, {"n": 3}, first=2 * 10**9))
    assert outputs["rng"][0] == 0.41925908799476674


def test_the_callers_random_state_is_left_alone(local, tally):
    np.random.seed(5)
    random.seed(5)
    tally(local, every_source)
    assert np.random.random() == np.random.RandomState(5).random()
    assert random.random() == random.Random(5).random()


def test_a_replicate_is_replayed_in_the_process(ray_runner, batch):
    simulator = load_simulator(every_source)
    outputs = ray_runner.outputs(simulator, batch(30))
    again = replay(simulator, batch(1, first=17))
    assert {name: column[17] for name, column in outputs.items()} == again


@pytest.mark.parametrize("function", [z_test, z_tests])
def test_a_prior_gives_the_closed_form_assurance(function, local, tally):
    prior = TypeAdapter(Distribution).validate_python(
        {"distribution": "normal", "mean": 0.3, "sd": 0.15}
    )
    estimate = tally(local, function, 5000, design={"n": 100}, effect=prior).estimate("reject")
    truth = stats.norm.sf(1.96, loc=3, scale=np.hypot(1, 1.5))
    assert abs(estimate.estimate - truth) < 4 * estimate.standard_error


@pytest.mark.parametrize("function", [z_test, z_tests])
def test_each_trial_can_have_its_own_parameters(function, runner, batch):
    effects = np.where(np.arange(300) % 3 == 0, 50.0, -50.0)
    trials = batch(300, {"n": 1}, first=7)
    outputs = runner.outputs(load_simulator(function), trials, {"effect": effects})
    assert np.array_equal(outputs["reject"], effects > 0)
    with pytest.raises(InputError, match="one value for each"):
        runner.outputs(load_simulator(function), trials, {"effect": effects[1:]})


def test_a_trial_cannot_change_the_parameters_of_the_next(local, tally):
    result = tally(local, lambda rng, sizes: {"last": sizes.pop()}, sizes=[1, 2])
    assert result.estimate("last").estimate == 2


def test_a_fixed_or_missing_seed_is_warned_of(local, tally):
    def fixed(rng):
        np.random.seed(42)
        return np.random.random() < 0.5

    assert "seed(42)" in next(iter(tally(local, fixed).warnings))
    assert "no seed" in str(tally(local, lambda rng: np.random.default_rng().random() < 1).warnings)
    assert not tally(local, lambda rng: np.random.default_rng(rng).random() < 1).warnings


class JsonJournal(Journal):
    def append(self, series, entries):
        super().append(series, json.loads(json.dumps(list(entries), allow_nan=False)))


@pytest.mark.parametrize("function", [every_source, z_tests])
def test_an_interrupted_run_resumes_to_the_same_result(function, runner, batch, tmp_path):
    simulator, journal = load_simulator(function), JsonJournal()
    total = 40_000 if function is z_tests else 1500
    batches = [batch(trials, {"n": trials}, effect=0.01) for trials in (100, total - 200)]
    # The last batch cannot end before the run has resumed, however fast the workers are.
    batches.append(batch(100, {"n": 1, "gate": str(tmp_path / "open")}, effect=0.01))
    stopped, resumed = [], []

    def interrupt(done):
        if done > 100:
            stopped.append(done)
            raise KeyboardInterrupt

    def resume(done):
        resumed.append(done)
        (tmp_path / "open").touch()

    with pytest.raises(KeyboardInterrupt):
        runner.run(simulator, batches, journal=journal, on_progress=interrupt)
    assert journal.read("chunks")
    result = runner.run(simulator, batches, journal=journal, on_progress=resume)
    assert stopped[0] <= resumed[0] < resumed[-1] == total
    assert runner.workers or resumed[0] == stopped[0]  # Ray's workers go on between reports
    assert result == runner.run(simulator, batches)


def test_saved_trials_are_not_taken_for_other_parameters_or_code(local, batch):
    journal, simulator = JsonJournal(), load_simulator(z_test)
    other = load_simulator(lambda rng, n, effect: False)
    rates = [
        local.run(code, [batch(n=1, effect=effect)], journal=journal)[0].estimate("reject").estimate
        for code, effect in [(simulator, 50), (simulator, -50), (other, 50)]
    ]
    assert rates == [1, 0, 0]
