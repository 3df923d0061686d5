"""Run Trialfront's search beside its peers on problems with exact truth, and print a table.

Each run is recorded as it ends, so the same command resumes after an interruption.
"""

import argparse
import os
import sys
import time
import traceback
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path

# One thread each, set before NumPy or torch loads. BoTorch compiles a kernel with this
# environment's ninja, and is slower without it.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])

import outcomes
from problem import Design, Problem
from problems import HELD_OUT, PROBLEMS, TUNING

OURS = ["default", "ego", "sobol", "qlognehvi"]
PEERS = {"optuna": "optuna_peer", "stock": "botorch_peer"}
METHODS = [*OURS, *PEERS]
GROUPS = {"tuning": TUNING, "held-out": HELD_OUT, "all": [*TUNING, *HELD_OUT]}
RESULTS = Path(__file__).resolve().parents[1] / "results" / "search.jsonl"
TARGETS = (
    "Targets for the default: on the cluster problem, a score of 0.88 at 5,000 simulations and "
    "0.96 at 50,000;\n97.5% of designs truly feasible; a higher score than each peer that keeps "
    "that promise."
)


def trialfront_search(strategy: str, problem: Problem, budget: int, seed: int) -> list[Design]:
    from trialfront.optimisation import optimise

    search = {"simulations": budget, "seed": seed}
    if strategy != "default":
        search["strategy"] = strategy
    result = optimise({**problem.study, "search": search}, simulator=problem.simulator, workers=0)
    return [dict(member.design) for member in result.pareto]


@cache
def load(method: str) -> Callable[[Problem, int, int], list[Design]]:
    """The method's search, with the libraries loaded so that no run is charged for that."""
    import_module("botorch")
    if method in PEERS:
        return import_module(PEERS[method]).search
    import_module("trialfront.optimisation")
    return partial(trialfront_search, method)


def run(problem: Problem, method: str, budget: int, seed: int) -> outcomes.Outcome:
    search = load(method)
    start = time.process_time()
    designs = search(problem, budget, seed)
    seconds = time.process_time() - start
    score = vars(problem.score(designs))
    return outcomes.Outcome(
        problem.name, method, budget, seed, **score, seconds=seconds, designs=designs
    )


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--problems", nargs="+", choices=[*GROUPS, *PROBLEMS], default=["tuning"])
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--seeds", type=int, help="how many (default: 20 on the cluster problem, 10 elsewhere)")
    add("--first-seed", type=int, default=1)
    add("--budget", type=int, help="simulations in a run (default: each problem's own)")
    add("--redo", nargs="+", choices=METHODS, default=[], help="run these again, if recorded")
    add("--table", action="store_true", help="run nothing, and sum up what is recorded")
    add("--results", type=Path, default=RESULTS, help="the file that records the runs")
    return parser.parse_args()


def main() -> int:
    options = arguments()
    problems = {
        p.name: p for name in options.problems for p in GROUPS.get(name) or [PROBLEMS[name]]
    }
    # Seeds vary slowest, so that an unfinished benchmark covers every problem.
    wanted = [
        (problem.name, method, options.budget or problem.budget, options.first_seed + index)
        for index in range(options.seeds or max(problem.seeds for problem in problems.values()))
        for problem in problems.values()
        if index < (options.seeds or problem.seeds)
        for method in options.methods
    ]
    recorded = outcomes.read(options.results)
    recorded = {key: done for key, done in recorded.items() if done.method not in options.redo}
    errors = 0
    for key in wanted:
        if options.table or key in recorded:
            continue
        name, method, budget, seed = key
        label = f"{name}, {method}, seed {seed}"
        try:
            done = recorded[key] = run(problems[name], method, budget, seed)
        except Exception:
            errors += 1
            print(f"{label}: failed\n{traceback.format_exc()}", file=sys.stderr)
            continue
        outcomes.append(options.results, done)
        summary = f"{done.score:.3f}, {done.feasible} of {done.reported} feasible"
        print(f"{label}: {summary}, {done.seconds:.1f} s", file=sys.stderr)

    finished = [recorded[key] for key in wanted if key in recorded]
    print(outcomes.table(finished, list(problems), options.methods), TARGETS, sep="\n\n")
    if missing := len(wanted) - len(finished):
        print(f"\n{missing} of {len(wanted)} runs are not in the table; {errors} failed just now.")
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
