"""How busy a search keeps its workers, and how many workers one driver can feed.

Usage: python benchmarks/cluster.py driver
       python benchmarks/cluster.py busy WORKERS [--simulations N]

Trials sleep, so a small machine can stand in for a cluster. A Ray worker takes about 100 MB.
"""

import argparse
import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from trialfront.optimisation import optimise
from trialfront.simulators import Batch, FailurePolicy, Runner, load_simulator
from trialfront.simulators.execution.trials import Chunk
from trialfront.simulators.group import Cost, Group

STUDY = {
    "design": {
        "clusters": {"type": "integer", "low": 5, "high": 60},
        "size": {"type": "integer", "low": 2, "high": 50},
    },
    "hypotheses": {"alternative": {"effect": 0.3, "icc": 0.05}},
    "objectives": {
        "participants": {"formula": "2 * clusters * size"},
        "sites": {"formula": "2 * clusters"},
    },
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
}


def sleeping_trial(rng, clusters, size, effect, icc, log):
    """A cluster trial that takes 0.1 to 0.5 s, and records when it ran."""
    started = time.time()
    time.sleep(rng.uniform(0.1, 0.5))
    with open(log, "a") as file:  # noqa: PTH123
        file.write(f"{started} {time.time()}\n")
    error = (2 * (1 + (size - 1) * icc) / (clusters * size)) ** 0.5
    return {"reject": abs(rng.normal(effect / error)) > 1.96}


def nap(rng):
    time.sleep(1)
    return {"worker": os.getpid(), "u": rng.random()}


def instant(rng, n):
    return {"reject": rng.random() < 0.8, "estimate": rng.normal()}


def busy(workers, simulations):
    """The share of the workers' time that is spent in trials, over the whole of `optimise`."""
    with tempfile.NamedTemporaryFile() as log, Runner(workers) as runner:
        warm, seen = load_simulator(nap), set()
        while len(seen) < workers:
            seen = set(runner.outputs(warm, Batch({}, "null", {}, 1, 0, 6 * workers))["worker"])
        study = STUDY | {"parameters": {"log": log.name}}
        if simulations:
            study["search"] = {"simulations": simulations}
            study["verification"] = {"simulations": simulations // 10, "shortlist": 3}
        started = time.time()
        optimise(study, simulator=sleeping_trial, runner=runner)
        seconds = time.time() - started
        first, last = np.loadtxt(Path(log.name), unpack=True)
    working = (last - first).sum() / workers
    print(
        f"{workers} workers, {len(first):,} trials, {seconds:.0f} s: busy {working / seconds:.1%}"
    )
    print(f"From the first trial to the last: {working / (last.max() - first.min()):.1%}")
    ticks = np.arange(started, started + seconds, max(1, seconds / 60))
    running = np.searchsorted(np.sort(first), ticks) - np.searchsorted(np.sort(last), ticks)
    print("Workers in a trial, over time:", *running)


def driver(tasks=1500):
    """The driver's CPU time for a task, in all of its threads and Ray's."""
    with Runner(workers=2) as runner:
        batches = [Batch({"n": n}, "null", {}, 1, 0, 1) for n in range(tasks)]
        simulator = load_simulator(instant)
        runner.run(simulator, batches[:200])
        started = time.process_time()
        runner.run(simulator, batches)
        each = (time.process_time() - started) / tasks
    print(f"The driver spends {1000 * each:.2f} ms of CPU on a task.")
    for trial, trials in ((0.3, 50_000), (0.001, 10**7)):
        for workers in (32, 128, 1000):
            work = Chunk(Batch({}, "null", {}, 1, 0, trials), FailurePolicy(), 0)
            group = Group(simulator, Cost(1, trial), [work], print)
            count = sum(1 for _ in iter(partial(group.cut, workers), None))
            seconds = trials * trial / workers
            print(
                f"{trials:,} trials of {trial} s on {workers} workers: {count:,} tasks in "
                f"{seconds:.0f} s, which take {count * each / seconds:.0%} of one core."
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["busy", "driver"])
    parser.add_argument("workers", type=int, nargs="?", default=32)
    parser.add_argument("--simulations", type=int, help="in place of the default budgets")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    driver() if options.measure == "driver" else busy(options.workers, options.simulations)
