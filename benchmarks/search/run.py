"""Run Trialfront's search, and its peers, on generated problems with exact truth.

A seed draws both the problem and the trials. Seeds below 1000 are for development, and those from
1001 for the figures that are reported. Each run is recorded as it ends, so the same command resumes
after an interruption.
"""

import argparse
import os
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

# One thread each, set before NumPy or torch loads. BoTorch compiles a kernel with this
# environment's ninja, and is slower without it.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])

import forms
import judging
import outcomes
from families import FAMILIES, GROUPS, problem_of
from problem import RESULTS

from trialfront.optimisation import OptimiseResult, optimise

PEERS = {"optuna": "optuna_peer", "stock": "botorch_peer"}
METHODS = ["hypervolume", "ego", "sobol", "qlognehvi", *PEERS]


def search(family: str, strategy: str, seed: int) -> OptimiseResult:
    """With a budget, verification is off, so that the front is the surrogate's own."""
    settings = FAMILIES[family].search | {"seed": seed, "strategy": strategy}
    study = problem_of(family, seed).tables | {"search": settings}
    if "precision" not in settings:
        study["verification"] = {"simulations": 0}
    return optimise(study, simulator=forms.simulate, workers=0)


def run(family: str, method: str, seed: int) -> outcomes.Outcome:
    problem, settings, result = problem_of(family, seed), FAMILIES[family].search, None
    budget = settings.get("simulations")
    # The libraries are loaded first, so that no run is charged for that.
    peer = import_module(PEERS[method]) if method in PEERS else None
    import_module("botorch")
    start = time.process_time()
    if peer:
        designs = peer.search(problem, budget, seed)
    else:
        result = search(family, method, seed)
        designs = [dict(member.design) for member in result.pareto]
    fields = {"seconds": time.process_time() - start, "precision": settings.get("precision")}
    fields |= vars(problem.score(designs))
    if designs:
        fields["dominated"] = judging.dominated(problem, problem.columns(designs))
    if result:
        fields |= judging.judge(problem, result)
    return outcomes.Outcome(family, method, budget, seed, designs=designs, **fields)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("families", nargs="+", choices=[*GROUPS, *FAMILIES])
    add("--methods", nargs="+", choices=METHODS, default=METHODS[:1])
    add("--seeds", type=int, default=10, help="how many problems of each family")
    add("--first-seed", type=int, default=1)
    add("--table", action="store_true", help="run nothing, and sum up what is recorded")
    add("--results", type=Path, default=RESULTS / "search.jsonl", help="the record of runs")
    options = parser.parse_args()
    options.families = [each for name in options.families for each in GROUPS.get(name, [name])]
    if set(options.methods) - {"hypervolume"} and set(options.families) - set(GROUPS["budget"]):
        parser.error("other methods are compared only on the families that have a budget")
    return options


def main() -> int:
    options = arguments()
    # Seeds vary slowest, so that an unfinished benchmark covers every family.
    wanted = [
        (family, method, options.first_seed + index)
        for index in range(options.seeds)
        for family in options.families
        for method in options.methods
    ]
    recorded, errors = outcomes.read(options.results), 0
    for key in wanted:
        if options.table or key in recorded:
            continue
        try:
            done = recorded[key] = run(*key)
        except Exception:
            errors += 1
            print(f"{key}: failed\n{traceback.format_exc()}", file=sys.stderr)
            continue
        outcomes.append(options.results, done)
        summary = f"score {done.score:.3f}, {done.trials} trials, {done.seconds:.1f} s"
        print(f"{key}: {summary}", file=sys.stderr)

    finished = [recorded[key] for key in wanted if key in recorded]
    if budgeted := [done for done in finished if not done.precision]:
        families = [name for name in options.families if name in GROUPS["budget"]]
        print(outcomes.table(budgeted, families, options.methods), end="\n\n")
    if precise := [done for done in finished if done.precision]:
        print(outcomes.precision_table(precise, options.families, options.methods))
    if missing := len(wanted) - len(finished):
        print(f"\n{missing} of {len(wanted)} runs are not in the table; {errors} failed just now.")
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
