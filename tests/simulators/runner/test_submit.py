"""Several groups of batches under way at once."""

import time

import pytest

from trialfront.core import Journal, TrialfrontError
from trialfront.core.distributions.continuous import Normal
from trialfront.simulators import SimulatorError, group, load_simulator


def uniform(rng, **_):
    return {"u": rng.random()}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_groups_give_what_they_would_one_at_a_time_in_any_order(runner, local, batch):
    simulator = load_simulator(uniform)
    groups = [[batch(700, {"n": n}, seed=seed) for n in (1, 2)] + [batch(0)] for seed in (1, 2, 3)]
    pending = [runner.submit(simulator, batches) for batches in groups]
    for position in (1, 2, 0):
        assert pending[position].result() == local.run(simulator, groups[position])
    assert runner.submit(simulator, []).result() == []


def test_work_goes_on_while_the_caller_is_away_and_earlier_groups_go_first(
    ray_runner, batch, tmp_path
):
    log = tmp_path / "log"

    def simulate(rng, name):
        with log.open("a") as file:
            file.write(name)
        time.sleep(0.02)
        return {"u": rng.random()}

    simulator = load_simulator(simulate)
    pending = [ray_runner.submit(simulator, [batch(150, name=name)]) for name in "ab"]
    wait_until(lambda: log.exists() and len(log.read_text()) == 300)
    assert log.read_text()[:100] == "a" * 100
    assert [each.result()[0].trials for each in pending] == [150, 150]


def test_one_slow_trial_holds_up_no_other(ray_runner, batch, tmp_path):
    def simulate(rng, n):
        (tmp_path / str(n)).touch()
        while n == 0 and not (tmp_path / "99").exists():
            time.sleep(0.02)
        return {"u": rng.random()}

    batches = [batch(1, {"n": n}) for n in range(100)]
    assert len(ray_runner.run(load_simulator(simulate), batches)) == 100


def test_a_chunk_that_overruns_is_cut_short_with_no_change_to_the_figures(
    local, batch, monkeypatch
):
    def simulate(rng, pause, effect):
        time.sleep(pause)
        return {"y": rng.normal(effect)}

    simulator, prior = load_simulator(simulate), Normal(mean=0, sd=1)
    quick = local.run(simulator, [batch(60, pause=0, effect=prior)])
    monkeypatch.setattr(group, "CHUNK_SECONDS", 0.005)
    monkeypatch.setattr(group.Group, "_size", lambda *_: 60)
    seen = []
    assert (
        local.run(simulator, [batch(60, pause=0.01, effect=prior)], None, None, seen.append)
        == quick
    )
    assert len(seen) >= 10


def test_the_earliest_failure_is_raised_and_spares_other_groups(runner, batch):
    def simulate(rng, n):
        time.sleep(0.3 * (n == 1))
        assert n == 0, f"design {n}"
        return {"u": rng.random()}

    simulator = load_simulator(simulate)
    failing = runner.submit(simulator, [batch(5, {"n": n}) for n in range(4)])
    sound = runner.submit(simulator, [batch(5, {"n": 0})])
    assert sound.result()[0].trials == 5
    with pytest.raises(SimulatorError, match=r"replicate 0 .*design 1"):
        failing.result()


def test_a_cancelled_group_frees_the_workers(runner, batch):
    simulator = load_simulator(lambda rng, pause: time.sleep(pause) or {"u": rng.random()})
    with runner.submit(simulator, [batch(1000, pause=50)]) as pending:
        pass
    with pytest.raises(TrialfrontError, match="cancelled"):
        pending.result()
    assert runner.run(simulator, [batch(10, pause=0)])[0].trials == 10


def test_a_later_group_is_saved_again_after_the_caller_clears_the_series(ray_runner, local, batch):
    simulator, journal, later = load_simulator(uniform), Journal(), [batch(50, seed=2)]
    first = ray_runner.submit(simulator, [batch(50)], journal=journal)
    with ray_runner.submit(simulator, later, journal=journal):
        ray_runner.run(simulator, [batch(5000, seed=3)], journal=journal)
        first.result()
        journal.clear("chunks")
    seen = []
    assert local.run(simulator, later, None, journal, seen.append) == local.run(simulator, later)
    assert [entry["tally"]["trials"] for entry in journal.read("chunks")] == seen == [50]
