"""Search the generated problems with every range left out, and judge the answers by their truth.

The truth is that within the ranges that were drawn, so an answer that is better still counts as 0.
"""

import argparse

import forms
import judging
import outcomes
from families import FAMILIES, problem_of

from trialfront.optimisation import optimise


def run(family: str, seed: int) -> list[object]:
    problem, settings = problem_of(family, seed), FAMILIES[family].search | {"seed": seed}
    design = {
        name: {key: value for key, value in given.items() if key not in ("low", "high")}
        for name, given in problem.space.items()
    }
    study = problem.tables | {"design": design, "search": settings}
    result = optimise(study, simulator=forms.simulate, workers=0)
    judged = judging.judge(problem, result)
    pilot = sum(each.simulations for each in result.evaluations if each.purpose == "pilot")
    short = f"{judged['true_precision']:.1%}" if judged["confirmed"] else "none confirmed"
    ranges = ", ".join(f"{n} {x.ends[0]} to {x.ends[1]}" for n, x in result.study.design.items())
    return [f"{judged['trials']:,}", f"{pilot:,}", short, settings["precision"], ranges]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choices = [name for name, family in FAMILIES.items() if "precision" in family.search]
    parser.add_argument("families", nargs="+", choices=choices)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    print(outcomes.line("family", "seed", "trials", "pilot", "from the best", "asked", "ranges"))
    print("|---|" + "--:|" * 5 + "---|")
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        for family in options.families:
            print(outcomes.line(family, seed, *run(family, seed)), flush=True)


if __name__ == "__main__":
    main()
