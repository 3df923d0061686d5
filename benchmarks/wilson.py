"""The examples of Wilson et al., beside the fronts in that paper's Tables 1 to 3.

`pace` is example 1 with 30,000 simulations, as `make demo` runs it. `examples` is all three
with ten times the paper's simulations. Each part starts its own two workers, and its time includes
that and verification. Only the first part to run has to load torch.
"""

import argparse
import time
import tomllib
from collections import Counter
from typing import NamedTuple

import moocore

from trialfront.optimisation import optimise
from trialfront.simulators import Runner
from trialfront.simulators.builtin import BUILTINS


class Example(NamedTuple):
    builtin: str
    simulations: int  # the paper's: designs, times 100 trials, times hypotheses
    front: list[tuple[int, ...]]  # the paper's, in the ready study's objectives
    reference: tuple[int, ...]  # one step beyond the design space, so that every design counts


TABLE_1 = [(742, 18), (678, 21), (626, 24), (604, 27), (564, 30), (546, 36)]
TABLE_2 = [(846, 27), (638, 30), (624, 36)]
TABLE_3 = [
    (202, 5, 15), (169, 6, 21), (214, 6, 12), (167, 6, 23), (174, 7, 10), (203, 7, 9),
    (152, 8, 9), (149, 8, 16), (142, 8, 22), (140, 9, 17), (146, 9, 12), (190, 10, 5),
]  # fmt: skip
EXAMPLES = [
    Example("pace-binary", 50 * 100, TABLE_1, (1002, 93)),
    Example("pace-coprimary", 50 * 100, TABLE_2, (1002, 93)),
    Example("pace-pilot", 100 * 100 * 2, TABLE_3, (251, 11, 26)),
]
# Each part's searches, and its target in seconds.
PARTS = {
    "pace": ([(EXAMPLES[0], 30_000)], 60),
    "examples": ([(example, 10 * example.simulations) for example in EXAMPLES], 300),
}


def search(example, simulations, seed, runner):
    study = tomllib.loads(BUILTINS[example.builtin].study_text())
    study |= {"search": {"simulations": simulations, "seed": seed}, "verification": {}}
    started = time.perf_counter()
    result = optimise(study, runner=runner)
    seconds = time.perf_counter() - started
    front = [[figure.estimate for figure in each.objectives.values()] for each in result.pareto]
    ours = moocore.hypervolume(front, ref=example.reference) if front else 0
    paper = moocore.hypervolume(example.front, ref=example.reference)
    verified = [each.verification for each in result.pareto + result.off_front if each.verification]
    verdicts = Counter(verification.verdict for verification in verified)
    print(
        f"{example.builtin:15}{result.simulations.search:9,}{result.simulations.verification:10,}"
        f"{seconds:9.0f}{len(front):9}{ours:13,.0f}{paper:9,.0f}{ours / paper:7.2f}   "
        + ", ".join(f"{count} {verdict}" for verdict, count in sorted(verdicts.items())),
        flush=True,
    )
    for each in result.off_front:
        if each.verification and each.verification.verdict == "failed":
            power = each.verification.hypotheses["alternative"]["success"]
            print(f"{'':15}taken off the front: {each.design}, power {power}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, help="run only this part")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("Targets: each ratio of hypervolumes above 1, and no design that fails verification.")
    print(f"{'':15}   search  verified  seconds  designs  hypervolume    paper  ratio   verdicts")
    for name in [options.part] if options.part else PARTS:
        searches, target = PARTS[name]
        started = time.perf_counter()
        with Runner(workers=2) as runner:
            for example, simulations in searches:
                search(example, simulations, options.seed, runner)
            print(f"In all {time.perf_counter() - started:.0f} s (target: under {target} s).\n")


if __name__ == "__main__":
    main()
