"""Compare the trials and the time that `check` forecasts with the runs that `run.py` has recorded.

A run's time is its CPU time, with the libraries loaded, so the forecast leaves out their loading.
"""

import argparse
from pathlib import Path

import forms
import numpy as np
import outcomes
from families import FAMILIES, problem_of
from problem import RESULTS

from trialfront.optimisation import check
from trialfront.optimisation.forecast import START_SECONDS


def ratios(run: outcomes.Outcome) -> tuple[float, float]:
    """The trials and the seconds of a run, each over its forecast."""
    settings = FAMILIES[run.problem].search | {"seed": run.seed}
    study = problem_of(run.problem, run.seed).tables | {"search": settings}
    forecast = check(study, simulator=forms.simulate, workers=0)
    seconds = forecast.search_seconds + forecast.verification_seconds - START_SECONDS
    return run.trials / forecast.simulations, run.seconds / seconds


def cells(found: list[tuple[float, float]]) -> list[str]:
    return [
        text
        for logs in np.log(found).T
        for text in (f"{np.exp(logs.mean()):.2f}", str(np.sum(np.abs(logs) <= np.log(2))))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=RESULTS / "search.jsonl")
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    found: dict[str, list[tuple[float, float]]] = {}
    for run in outcomes.read(options.results).values():
        if run.precision and run.seed >= options.first_seed:
            found.setdefault(run.problem, []).append(ratios(run))
    found["all"] = [pair for pairs in found.values() for pair in pairs]
    within = "within a factor of 2"
    print(outcomes.line("family", "runs", "trials over forecast", within, "time over it", within))
    print("|---|" + "--:|" * 5)
    for family, pairs in found.items():
        print(outcomes.line(family, len(pairs), *cells(pairs)))


if __name__ == "__main__":
    main()
