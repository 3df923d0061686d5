"""The validation tables of docs/trials/validation.md. Statistical, not timed.

Usage: builtin_trials.py [SIMULATIONS]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "simulators" / "builtin"))

from builtin_cases import CASES, MAR, level, one_sided

CLUSTERS = (3, 5, 10, 20)
WEDGE = {"effect": 0, "m": 20, "steps": 2}
FEW_CLUSTERS = {
    "t-test on means, equal clusters": ("cluster-continuous", {"effect": 0}),
    "t-test on means": ("cluster-continuous", {"effect": 0, "size_cv": 0.7}),
    "mixed model": ("cluster-continuous", {"effect": 0, "size_cv": 0.7, "mixed_model": True}),
    "mixed model, `icc` 0.2": (
        "cluster-continuous",
        {"effect": 0, "size_cv": 0.7, "mixed_model": True, "icc": 0.2},
    ),
    "t-test on proportions": ("cluster-binary", {"p1": 0.3, "size_cv": 0.7}),
    "estimating equations": ("cluster-binary", {"p1": 0.3, "size_cv": 0.7, "gee": True}),
    "Kenward and Roger, 2 steps": ("stepped-wedge", WEDGE),
    "uncorrected, 2 steps": ("stepped-wedge", WEDGE | {"kenward_roger": False}),
}
SMALL_TRIALS = [
    one_sided("two-arm-survival", "15 an arm", {"n": 15, "hazard_ratio": 1}),
    one_sided("two-arm-survival", "15 and 45", {"n": 15, "hazard_ratio": 1, "allocation": 3}),
    one_sided("two-arm-survival", "40 and 120", {"n": 40, "hazard_ratio": 1, "allocation": 3}),
    one_sided("two-arm-binary", "25 an arm", {"n": 25, "p0": 0.5, "p1": 0.5}),
    one_sided("repeated-measures", "10 an arm, 30% dropout", {"n": 10, "effect": 0, **MAR}),
    *(
        one_sided("repeated-measures", text, {"effect": 0, "small_sample": corrected, **heavy})
        for label, heavy in [
            ("20 an arm, 10 visits, 50% dropout", {"n": 20, "visits": 10, "dropout": 0.5}),
            ("30 an arm, 6 visits, 70% dropout", {"n": 30, "visits": 6, "dropout": 0.7}),
        ]
        for text, corrected in [(label, False), ("the same with `small_sample`", True)]
    ),
]


def main(simulations: int) -> int:
    print("| trial | check | simulated (SE) | reference | from |\n|---|---|---|---|---|")
    misses = []
    for seed, case in enumerate(CASES, start=100):
        (mean, error), reference = case.simulate(simulations, seed), case.reference()
        digits = 4 if reference < 1 else 2
        print(
            f"| `{case.trial}` | {case.label} | {mean:.{digits}f} ({error:.{digits}f}) "
            f"| {reference:.{digits}f} | {case.source}{' ≈' if case.slack else ''} |"
        )
        if abs(mean - reference) > 3.5 * error + case.slack:
            misses.append(f"{case.trial}: {case.label}")

    print(f"\n| trial | analysis | {' | '.join(map(str, CLUSTERS))} |\n|---|---|---|---|---|---|")
    for label, (trial, parameters) in FEW_CLUSTERS.items():
        rates = []
        for k in CLUSTERS:
            design = {"k": 2 * k} if trial == "stepped-wedge" else {"n": 20 * k, "k": k}
            rates.append(level(trial, label, parameters | design).simulate(simulations, k)[0])
        print(f"| `{trial}` | {label} | {' | '.join(f'{rate:.3f}' for rate in rates)} |")

    print("\n| trial | check | `success` (nominal 0.025) |\n|---|---|---|")
    for case in SMALL_TRIALS:
        print(f"| `{case.trial}` | {case.label} | {case.simulate(simulations)[0]:.3f} |")

    print(f"\nOutside 3.5 standard errors plus the reference's slack (target: none): {misses}")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000))
