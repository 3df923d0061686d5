"""CPU time of whole R trials with tf_fit_mixed and with lmerTest or glmer, in turns on one core.

The time is that of R and Python together, with the data, the analysis and the runner's own work.
Usage: python from_r.py [TRIAL ...]
"""

import sys
import time
from pathlib import Path

import psutil

from trialfront.simulators import Batch, Runner, load_simulator

TRIALS = ["clusters", "binary", "binary_ratio", "slopes", "pilot"]
TURNS = 8
EACH_TURN = {"ours": 300, "lme4": 8}


def cpu_seconds():
    children = psutil.Process().children(recursive=True)
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in children)


def compare(simulator, trial):
    """The seconds of a trial with each fitter. A runner expects its trials to take alike."""
    with Runner(workers=0) as ours, Runner(workers=0) as theirs:
        runners, totals = {"ours": ours, "lme4": theirs}, dict.fromkeys(EACH_TURN, 0.0)
        for turn in range(1 + TURNS):
            for fitter, count in EACH_TURN.items():
                batch = Batch({"trial": trial}, "power", {"fitter": fitter}, 1, turn * count, count)
                started = cpu_seconds()
                runners[fitter].run(simulator, [batch])
                if turn:  # loading and compiling are paid once in a job
                    totals[fitter] += (cpu_seconds() - started) / count / TURNS
    return totals.values()


if __name__ == "__main__":
    simulator = load_simulator("trials.R:simulate", Path(__file__).parent)
    print(f"{'':15}{'ours, ms':>9}{'lme4, ms':>10}{'ratio':>7}{'target':>8}")
    for trial in sys.argv[1:] or TRIALS:
        ours, theirs = (1e3 * seconds for seconds in compare(simulator, trial))
        print(f"{trial:15}{ours:9.2f}{theirs:10.1f}{theirs / ours:6.0f}x{'30x':>8}", flush=True)
