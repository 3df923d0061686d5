"""Run Trialfront's search beside its peers on problems with exact truth, and print a table.

Each run is recorded as it ends, so the same command resumes after an interruption.
"""

import argparse
import os
import sys
import time
import traceback
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

# One thread each, set before NumPy or torch loads. BoTorch compiles a kernel with this
# environment's ninja, and is slower without it.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])

import judging
import outcomes
from problem import RESULTS, Problem
from problems import HELD_OUT, PROBLEMS, TUNING
from worst_case import WORST_CASE, cost_table

from trialfront.optimisation import OptimiseResult, optimise

OURS = ["default", "ego", "sobol", "qlognehvi"]
PEERS = {"optuna": "optuna_peer", "stock": "botorch_peer"}
METHODS = [*OURS, *PEERS]
# The default search, made to wait for each step before it proposes the next. Run only if named.
WAITING = "waiting"
GROUPS = {"tuning": TUNING, "held-out": HELD_OUT, "all": [*TUNING, *HELD_OUT]}
GROUPS["scenarios"] = WORST_CASE
TARGETS = (
    "Targets for the default: 97.5% of designs truly feasible, and scores of 0.92 (cluster), 0.95 "
    "(product),\n0.90 (open-levels, two-stage) and 0.88 (five-parameters)."
)


def trialfront_search(
    problem: Problem, strategy: str, budget: int | None, seed: int, precision: float | None
) -> OptimiseResult:
    search = {"simulations": budget, "seed": seed, "precision": precision}
    search["strategy"] = None if strategy in ("default", WAITING) else strategy
    study = problem.study | {"search": {k: v for k, v in search.items() if v is not None}}
    if precision:
        del study["verification"]
    simulator = None if "simulator" in study else problem.simulator
    with without_overlap() if strategy == WAITING else nullcontext():
        return optimise(study, simulator=simulator, workers=0)


def without_overlap() -> AbstractContextManager[object]:
    from trialfront.optimisation.strategies.hypervolume import Hypervolume, Step

    ask = Hypervolume.ask
    return patch.object(
        Hypervolume,
        "ask",
        lambda self, seen, pending, left: Step() if pending else ask(self, seen, pending, left),
    )


def run(key: outcomes.Key) -> outcomes.Outcome:
    name, method, budget, seed, precision = key
    problem, result = PROBLEMS[name], None
    # The libraries are loaded first, so that no run is charged for that.
    peer = import_module(PEERS[method]) if method in PEERS else None
    import_module("botorch")
    start = time.process_time()
    if peer:
        designs = peer.search(problem, budget, seed)
    else:
        result = trialfront_search(problem, method, budget, seed, precision)
        designs = [dict(member.design) for member in result.pareto]
    fields = {"seconds": time.process_time() - start, "designs": designs, "precision": precision}
    fields |= vars(problem.score(designs))
    if designs:
        fields["dominated"] = judging.dominated(problem, problem.columns(designs))
    if result:
        fields |= judging.judge(problem, result)
    return outcomes.Outcome(name, method, budget, seed, **fields)


def is_honest(done: outcomes.Outcome) -> bool:
    """Whether the truth is within the precision stated: of the confirmed designs, or the front."""
    problem, truth = PROBLEMS[done.problem], done.true_precision.get("each")
    if not done.precision or truth is None:
        truth = judging.true_precision(problem, problem.columns(done.designs))["cover"]
    return truth <= done.precision_reached + 1e-5


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--problems", nargs="+", choices=[*GROUPS, *PROBLEMS], default=["tuning"])
    add("--methods", nargs="+", choices=[*METHODS, WAITING])
    add("--seeds", type=int, help="how many (default: 20 on the cluster problem, 10 elsewhere)")
    add("--first-seed", type=int, default=1)
    add("--budget", type=int, help="simulations in a run (default: each problem's own)")
    add("--precision", type=float, help="search and verify to this; --budget is then a cap")
    add("--redo", nargs="+", choices=METHODS, default=[], help="run these again, if recorded")
    add("--table", action="store_true", help="run nothing, and sum up what is recorded")
    add("--results", type=Path, default=RESULTS / "search.jsonl", help="the record of runs")
    options = parser.parse_args()
    options.methods = options.methods or (["default"] if options.precision else METHODS)
    if options.precision and PEERS.keys() & set(options.methods):
        parser.error("the peers cannot search to a precision")
    with_scenarios = {"scenarios", *(problem.name for problem in WORST_CASE)}
    if with_scenarios & set(options.problems) and PEERS.keys() & set(options.methods):
        parser.error("the peers cannot search over scenarios: give --precision or --methods")
    return options


def main() -> int:
    options = arguments()
    problems = {
        p.name: p for name in options.problems for p in GROUPS.get(name) or [PROBLEMS[name]]
    }
    precision = options.precision
    budgets = {n: options.budget or (None if precision else p.budget) for n, p in problems.items()}
    # Seeds vary slowest, so that an unfinished benchmark covers every problem.
    wanted = [
        (problem.name, method, budgets[problem.name], options.first_seed + index, precision)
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
        name, method, _, seed, _ = key
        label = f"{name}, {method}, seed {seed}"
        try:
            done = recorded[key] = run(key)
        except Exception:
            errors += 1
            print(f"{label}: failed\n{traceback.format_exc()}", file=sys.stderr)
            continue
        outcomes.append(options.results, done)
        summary = f"{done.score:.3f}, {done.feasible} of {done.reported} feasible"
        print(f"{label}: {summary}, {done.seconds:.1f} s", file=sys.stderr)

    finished = [recorded[key] for key in wanted if key in recorded]
    print(outcomes.table(finished, list(problems), options.methods), TARGETS, sep="\n\n")
    if precision:
        print(f"\n{outcomes.precision_table(finished, list(problems), options.methods)}")
        print(f"\n{cost_table(finished)}".rstrip())
    if stated := [done for done in finished if done.precision_reached is not None]:
        print(
            f"\nprecision_reached was true in {sum(map(is_honest, stated))} of {len(stated)} runs."
        )
    if missing := len(wanted) - len(finished):
        print(f"\n{missing} of {len(wanted)} runs are not in the table; {errors} failed just now.")
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
