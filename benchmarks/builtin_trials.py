"""Write the tables of docs/trials/validation.md. Statistical, not timed.

Usage: builtin_trials.py [TIMES] [references | clusters | participants]...
TIMES multiplies the number of trials that the tests run.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "simulators" / "builtin"))

from builtin_cases import CASES, MAR, Case, level, one_sided

from trialfront.simulators.builtin import BUILTINS, FAMILIES

PAGE = Path(__file__).parents[1] / "docs" / "trials" / "validation.md"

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
    "decay fitted by REML, 2 steps": ("stepped-wedge-decay", WEDGE),
}
SMALL_SURVIVAL = {"n": 25, "hazard_ratio": 1, "dates": 36}
WIDE_MARGIN = {"n": 10, "planned_effect": 0, "effect": -0.8, "margin": 0.8}
NEARLY_CERTAIN = {"n": 200, "k": 10, "p0": 0.95, "p1": 0.9, "margin": 0.05}
FREQUENT = {"rate": 5, "rate_ratio": 1}
CORRECTED = [
    ("two-arm-counts", "15 an arm, rate 5", {"n": 15, **FREQUENT}),
    ("two-arm-counts", "50 an arm, rate 5", {"n": 50, **FREQUENT}),
    ("repeated-measures", "10 an arm, 30% dropout", {"n": 10, "effect": 0, **MAR}),
    (
        "repeated-measures",
        "20 an arm, 10 visits, 50% dropout",
        {"n": 20, "effect": 0, "visits": 10, "dropout": 0.5},
    ),
    (
        "repeated-measures",
        "30 an arm, 6 visits, 70% dropout",
        {"n": 30, "effect": 0, "visits": 6, "dropout": 0.7},
    ),
]
SMALL_TRIALS = [
    one_sided("two-arm-survival", "15 an arm", {"n": 15, "hazard_ratio": 1}),
    one_sided("two-arm-survival", "15 and 45", {"n": 15, "hazard_ratio": 1, "allocation": 3}),
    one_sided("two-arm-survival", "40 and 120", {"n": 40, "hazard_ratio": 1, "allocation": 3}),
    one_sided("sequential-survival", "MaxCombo, 25 an arm", SMALL_SURVIVAL | {"test": "maxcombo"}),
    one_sided(
        "sequential-survival",
        "restricted mean, 25 an arm",
        SMALL_SURVIVAL | {"test": "restricted-mean", "horizon": 18},
    ),
    one_sided("two-arm-binary", "25 an arm", {"n": 25, "p0": 0.5, "p1": 0.5}),
    one_sided("blinded-reestimation", "pilot of 10 an arm, margin of 0.8", WIDE_MARGIN),
    one_sided("cluster-binary", "10 clusters an arm, 95% against 90%", NEARLY_CERTAIN),
    *(
        one_sided(trial, text, {"small_sample": corrected, **small})
        for trial, label, small in CORRECTED
        for text, corrected in [(label, True), ("the same without `small_sample`", False)]
    ),
]
misses: list[str] = []


def references(times: int) -> Iterator[str]:
    for family, title in FAMILIES.items():
        if cases := [case for case in CASES if BUILTINS[case.trial].family == family]:
            yield f"### {title}\n\n| trial | check | simulated (SE) | reference | from |"
            yield "|---|---|---|---|---|"
            cases.sort(key=lambda case: list(BUILTINS).index(case.trial))
            yield from (row(case, times) for case in cases)
            yield ""


def row(case: Case, times: int) -> str:
    (mean, error), reference = case.simulate(times), case.reference()
    if abs(mean - reference) > 3.5 * error + case.slack:
        misses.append(f"{case.trial}: {case.label}")
    digits = 4 if reference < 3 else 2
    return (
        f"| `{case.trial}` | {case.label} | {mean:.{digits}f} ({error:.{digits}f}) "
        f"| {reference:.{digits}f} | {case.source}{' ≈' if case.slack else ''} |"
    )


def clusters(times: int) -> Iterator[str]:
    yield f"| trial | analysis | {' | '.join(map(str, CLUSTERS))} |\n|---|---|---|---|---|---|"
    for label, (trial, parameters) in FEW_CLUSTERS.items():
        rates = []
        for k in CLUSTERS:
            design = {"k": 2 * k} if "wedge" in trial else {"n": 20 * k, "k": k}
            rates.append(level(trial, label, parameters | design).simulate(times)[0])
        yield f"| `{trial}` | {label} | {' | '.join(f'{rate:.3f}' for rate in rates)} |"


def participants(times: int) -> Iterator[str]:
    yield "| trial | check | `success` (nominal 0.025) |\n|---|---|---|"
    for case in SMALL_TRIALS:
        yield f"| `{case.trial}` | {case.label} | {case.simulate(times)[0]:.3f} |"


if __name__ == "__main__":
    tables = {table.__name__: table for table in (references, clusters, participants)}
    times, *names = sys.argv[1:] or ["3"]
    for name in names or tables:
        text = "\n".join(tables[name](int(times))).strip()
        page, place = PAGE.read_text(encoding="utf-8"), rf"(?s)(?<=<!-- {name} -->).*?(?=<!-- end)"
        PAGE.write_text(re.sub(place, f"\n\n{text}\n\n", page), encoding="utf-8")
    print(f"Outside 3.5 standard errors plus the reference's slack (target: none): {misses}")
    sys.exit(bool(misses))
