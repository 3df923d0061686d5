"""Whether the errors reported for EVPI and EVPPI match their real spread over repeated PSAs.

Every repeat draws a new sample, so the spread holds both the regression's error and that of the
rows. The truths are from nested or exact calculations that use no regression.
"""

import argparse
from pathlib import Path

import numpy as np

from trialfront.economics import EvppiResult, draw_sample, evppi

FANG_OUTCOMES = [
    f"{outcome}_{state}"
    for outcome in ("cost", "qalys")
    for state in ("recovered", "relapsed", "depressed")
]
FANG_CBT = ["lor_recovery_cbt", "lor_relapse_cbt"]
FANG_DRUG = ["lor_recovery_drug", "lor_relapse_drug"]
TRIAL, UTILITIES = ["x5", "x14"], ["x5", "x6", "x14", "x15"]
# Model: threshold, rows, EVPI, and each group's parameters and EVPPI.
CASES = {
    "decision-tree": (
        10_000,
        10_000,
        1045,
        {"set 1": (TRIAL, 247.4), "set 2": (UTILITIES, 838.6), "set 3": (["x7", "x16"], 536.4)},
    ),
    "markov": (
        10_000,
        10_000,
        1056,
        {
            "set 1": (TRIAL, 151.5),
            "set 2": (UTILITIES, 822.7),
            "set 3": ([f"x{number}" for number in range(20, 32)], 625.3),
        },
    ),
    "depression": (
        20_000,
        7500,
        574.5,
        {
            "probabilities": (["p_recovery", "p_relapse", *FANG_CBT, *FANG_DRUG], 274.3),
            "costs, QALYs": (FANG_OUTCOMES, 286.4),
            "CBT": (FANG_CBT, 6.45),
            "antidepressant": (FANG_DRUG, 0.60),
        },
    ),
}


def report(name, method, truth, estimates, biases=(0,), doubted=(False,)):
    values = np.array([each.estimate for each in estimates])
    spread = values.std(ddof=1)
    reported = np.sqrt(np.mean([each.standard_error**2 for each in estimates]))
    covered = np.array([each.low <= truth <= each.high for each in estimates])
    print(
        f"{name:30}{method:>7}{len(values):8}{truth:8.1f}{values.mean():8.1f}{np.mean(biases):6.1f}"
        f"{spread:8.1f}{reported:9.1f}{reported / spread:7.2f}{covered.mean():8.1%}"
        f"{np.mean(doubted):8.0%}",
        flush=True,
    )


def repeat(model, names, seed, folder):
    wtp, rows, _, groups = CASES[model]
    saved = folder and folder / f"{model}-{len(names)}-{seed}.json"
    if saved and saved.exists():
        return EvppiResult.model_validate_json(saved.read_text())
    sample = draw_sample(f"builtin:{model}", rows, seed=seed, workers=0)
    result = evppi(sample, wtp, [groups[name][0] for name in names])
    if saved:
        saved.write_text(result.model_dump_json())
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--gp-repeats", type=int, help="fewer for groups of five or more")
    parser.add_argument("--model", action="append", choices=CASES)
    parser.add_argument("--keep", type=Path, help="a folder of finished repeats, to carry on from")
    options = parser.parse_args()
    print("Targets: ratio near 1 (200 repeats measure it to 5%), 95% covered, few doubted.")
    print(
        f"{'':30}{'method':>7}{'repeats':>8}{'truth':>8}{'mean':>8}{'bias':>6}{'spread':>8}"
        f"{'reported':>9}{'ratio':>7}{'covered':>8}{'doubted':>8}"
    )
    for model in options.model or CASES:
        _, _, evpi, groups = CASES[model]
        totals, found = [], {name: [] for name in groups}
        for seed in range(options.repeats):
            with_gp = options.gp_repeats is None or seed < options.gp_repeats
            names = [name for name, (members, _) in groups.items() if with_gp or len(members) < 5]
            result = repeat(model, names, seed, options.keep)
            totals.append(result.evpi)
            for name, group in zip(names, result.groups, strict=True):
                found[name].append(group)
        report(f"{model}: EVPI", "", evpi, totals)
        for name, results in found.items():
            if results:
                report(
                    f"{model}: {name}",
                    results[0].method,
                    groups[name][1],
                    [each.evppi for each in results],
                    [each.bias for each in results],
                    [not each.trusted for each in results],
                )


if __name__ == "__main__":
    main()
