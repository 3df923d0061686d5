"""Do the methods that run an economic model report their errors truly, and at what cost?

Each experiment is repeated with fresh seeds and compared with the values in models_truth.py.
Nothing here is timed. Name experiments to run only those: python benchmarks/models_accuracy.py fang
"""

import argparse
from functools import cache
from pathlib import Path

import models_truth
import numpy as np

from trialfront.economics import ModelEvppiResult, load_model, model_evppi, patient_psa

# The fewest that any of the methods of Fang et al. needed for an RMSE of 0.5 (their table 3).
PAPER = {
    "probabilities": 5.63e6,
    "costs_and_qalys": 5.12e6,
    "cbt": 8.19e6,
    "antidepressant": 6.23e6,
}
EXPERIMENTS = {
    "fang": ("depression", {"method": "mlqmc", "rmse": 0.5}),
    "qmc": ("depression", {"method": "qmc", "rmse": 3}),
    "mlmc": ("depression", {"method": "mlmc", "rmse": 15}),
    "diff": ("decision-tree", {"method": "mlmc", "rmse": 20, "form": "diff"}),
    "diff-coarse": ("decision-tree", {"method": "mlmc", "rmse": 60, "form": "diff"}),
    "nested": ("decision-tree", {"method": "nested", "outer": 500, "inner": 30}),
    "tree": ("decision-tree", {"method": "mlqmc", "rmse": 3}),
    "markov": ("markov", {"method": "mlqmc", "rmse": 5}),
}
HEADER = f"{'truth':>32}{'mean error':>11}{'spread':>10}{'reported':>10}{'RMSE':>10} covered"


@cache
def truths(name):
    return getattr(models_truth, name.replace("-", "_"))()


def row(name, estimates, truth):
    errors = np.array([each.estimate for each in estimates]) - truth
    reported = np.sqrt(np.mean([each.standard_error**2 for each in estimates]))
    covered = np.mean([each.low <= truth <= each.high for each in estimates])
    figures = (errors.std(ddof=1), reported, np.sqrt(np.mean(errors**2)))
    spreads = "".join(f"{figure:10.3g}" for figure in figures)
    return f"{name:21}{truth:11.6g}{errors.mean():11.3g}{spreads}{covered:8.1%}"


def repeat(experiment, seed, folder):
    name, settings = EXPERIMENTS[experiment]
    saved = folder and folder / f"{experiment}-{seed}.json"
    if saved and saved.exists():
        return ModelEvppiResult.model_validate_json(saved.read_text())
    result = model_evppi(f"builtin:{name}", seed=seed, workers=0, **settings)
    if saved:
        saved.write_text(result.model_dump_json())
    return result


def nested(experiment, repeats, folder):
    name, settings = EXPERIMENTS[experiment]
    results = [repeat(experiment, seed, folder) for seed in range(repeats)]
    print(f"\n{name}, {settings}\n{HEADER}{'bias':>8}{'evaluations':>13}")
    for groups in zip(*(result.groups for result in results), strict=True):
        label, bias = groups[0].name, np.mean([group.bias for group in groups])
        used = [group.evaluations for group in groups]
        line = row(label, [group.evppi for group in groups], truths(name)[label])
        line += f"{bias:8.3g}{np.mean(used):13,.0f}"
        if name == "depression" and settings.get("rmse") == 0.5:
            shares = np.array(used) / PAPER[label]
            line += f"  {shares.mean():.3f} of the paper's, at most {shares.max():.3f}"
            line += " (target 0.5, aim 0.1)"
        print(line, flush=True)


def patients(repeats):
    model, truth = load_model("builtin:fractures"), truths("fractures")
    results = [
        patient_psa(model, groups=["efficacy"], thresholds=[], seed=seed, workers=0)
        for seed in range(repeats)
    ]
    outputs = [result.comparisons[0].net_benefit for result in results]
    chances = [result.comparisons[0].probability_cost_effective for result in results]
    print(f"\nfractures, pilot and main runs for a precision of 0.1\n{HEADER}")
    for name, key, estimates in (
        ("mean", "mean", [each.mean for each in outputs]),
        ("variance", "variance", [each.variance for each in outputs]),
        ("probability", "probability", [each.probability for each in chances]),
        ("(noise ignored)", "probability", [each.naive for each in chances]),
        ("EVPI", "EVPI", [result.evpi for result in results]),
        ("(noise ignored)", "EVPI", [result.naive_evpi for result in results]),
        ("EVPPI of efficacy", "efficacy", [result.groups[0].evppi for result in results]),
    ):
        print(row(name, estimates, truth[key]), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", help=", ".join([*EXPERIMENTS, "patients"]))
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--keep", type=Path, help="a folder of finished repeats, to carry on from")
    arguments = parser.parse_args()
    print("Targets: reported error near the spread, RMSE within that asked for, 95% covered.")
    for experiment in arguments.experiments or [*EXPERIMENTS, "patients"]:
        if experiment == "patients":
            patients(arguments.repeats)
        else:
            nested(experiment, arguments.repeats, arguments.keep)
