"""The runner's scaling, memory and overheads. Run it on a quiet machine with two or more cores.

Usage: python benchmarks/runner.py [scaling] [memory] [r] [--scalar-memory]

Memory is measured on a vectorised simulator. --scalar-memory uses one call a trial, which takes
some minutes.
"""

import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from statistics import median

import psutil

from trialfront.simulators import Batch, Runner, Simulator, load_simulator, vectorised


def millisecond(rng, steps):
    """A fixed amount of work, so that anything else on the cores slows it down."""
    total = 0
    for step in range(steps):
        total += step * step
    return rng.random() < 0.8


def millisecond_by_the_clock(rng):
    """Takes as long however fast its core is, so only the runner's own costs show."""
    end = time.perf_counter() + 0.001
    while time.perf_counter() < end:
        pass
    return rng.random() < 0.8


def cheap(rng):
    draw = rng.normal()
    return {"reject": draw > 1.96, "statistic": draw}


@vectorised
def cheap_blocks(rng, trials):
    draws = rng.normal(size=trials)
    return {"reject": draws > 1.96, "statistic": draws}


def timed(runner, simulator, trials, **parameters):
    started = time.perf_counter()
    runner.run(simulator, [Batch({}, "alternative", parameters, 1, 0, trials)])
    return time.perf_counter() - started


def report(measure, figure, target=""):
    print(f"{measure:<62}{figure:>14}   {target}", flush=True)


def bare_speed_up(steps):
    """What these cores give with no runner at all."""
    code = (
        "import random, sys, time; sys.path[0] = sys.argv[1]; from runner import millisecond\n"
        "print(flush=True); sys.stdin.read(); started = time.perf_counter()\n"
        f"for _ in range(int(sys.argv[2])): millisecond(random, {steps})\n"
        "print(time.perf_counter() - started)"
    )

    def seconds(processes):
        command = [sys.executable, "-c", code, str(Path(__file__).parent), str(2000 // processes)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        children = [subprocess.Popen(command, **pipes) for _ in range(processes)]
        for child in children:
            child.stdout.readline()
        for child in children:
            child.stdin.close()
        return max(float(child.stdout.read()) for child in children)

    one, two = zip(*((seconds(1), seconds(2)) for _ in range(5)), strict=True)
    return min(one) / min(two)


def scaling(two):
    simulator = load_simulator(millisecond)
    with Runner(workers=0) as local, Runner(workers=1) as one:
        timed(local, simulator, 20, steps=30_000)
        steps = round(30_000 * 0.2 / timed(local, simulator, 200, steps=30_000))
        runners = (local, one, two)
        for runner in runners:
            timed(runner, simulator, 300, steps=steps)

        def fastest(runners, simulator, trials, repeats, **parameters):
            """Shared cores slow down at random and never speed up, so the fastest run is truest."""
            rounds = [
                [timed(runner, simulator, trials, **parameters) for runner in runners]
                for _ in range(repeats)
            ]
            return map(min, zip(*rounds, strict=True))

        alone, single, double = fastest(runners, simulator, 2000, 7, steps=steps)
        report("A trial, in the process", f"{alone / 2:.2f} ms")
        report("2,000 trials, one worker against the process", f"{alone / single:.2f}x")
        report("2,000 trials, two workers against one", f"{single / double:.2f}x", ">= 1.8x")
        report("The same work in two plain processes against one", f"{bare_speed_up(steps):.2f}x")
        single, double = fastest((one, two), load_simulator(millisecond_by_the_clock), 2000, 2)
        report("1 ms by the clock, two workers against one", f"{single / double:.2f}x", ">= 1.8x")
        alone, single, double = fastest(runners, simulator, 100, 15, steps=steps)
        report("100 trials, two workers against one", f"{single / double:.2f}x")
        report("100 trials, time added by a worker", f"{1000 * (single - alone):.1f} ms")


def peak_megabytes(work):
    """The most memory that this process and all of Ray's hold during `work`."""
    me, peaks, done = psutil.Process(), [], threading.Event()
    processes = [me, *me.children(recursive=True)]

    def sample():
        while True:
            finished = done.wait(0.1)
            peaks.append(sum(p.memory_info().rss for p in processes if p.is_running()) / 1e6)
            if finished:
                return

    sampler = threading.Thread(target=sample)
    sampler.start()
    work()
    done.set()
    sampler.join()
    return max(peaks)


def memory(runner):
    simulator = load_simulator(cheap if "--scalar-memory" in sys.argv else cheap_blocks)
    timed(runner, simulator, 10**5)
    peaks = {}
    for power in (5, 6, 7):
        peaks[power] = peak_megabytes(lambda power=power: timed(runner, simulator, 10**power))
        report(f"Peak memory of all processes, 10^{power} trials", f"{peaks[power]:.0f} MB")
    report("10^7 trials against 10^5", f"{peaks[7] / peaks[5]:.3f}x", "flat (< 1.05x)")


def r_bridge(runner):
    if not shutil.which("Rscript"):
        return report("R bridge", "no R")
    trials = 10_000
    source = "simulate <- function(n) list(reject = mean(rnorm(n)) > 0.3, recruited = n)"
    loop = f"{source}; cat(system.time(for (i in 1:{trials}) simulate(20))[['elapsed']])"
    simulator = Simulator.from_source(source, language="r")
    timed(runner, simulator, 1000, n=20)
    plain = median(float(subprocess.check_output(["Rscript", "-e", loop])) for _ in range(3))
    bridged = median(timed(runner, simulator, trials, n=20) for _ in range(3))
    report("A trial in a loop in R", f"{1000 * plain / trials:.3f} ms")
    added = 1000 * (bridged - plain) / trials
    report("Added by the bridge and the runner, on one worker", f"{added:.3f} ms", "< 0.2 ms")


def main():
    chosen = [name for name in sys.argv[1:] if not name.startswith("-")] or [
        "scaling",
        "memory",
        "r",
    ]
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    started = time.perf_counter()
    with Runner(workers=2) as two:
        timed(two, load_simulator(cheap), 10)
        report("From nothing to the first result", f"{time.perf_counter() - started:.1f} s")
        if "scaling" in chosen:
            scaling(two)
        if "memory" in chosen:
            memory(two)
        if "r" in chosen:
            with Runner(workers=1) as one:
                r_bridge(one)


if __name__ == "__main__":
    main()
