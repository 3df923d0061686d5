"""The validation table of docs/trials/pace.md. Statistical, not timed."""

import sys

import numpy as np

from trialfront.simulators.builtin import BUILTINS

LME4 = "lme4, 1,000 trials"  # from pace.R
PAPER = "Wilson et al., 10,000 trials"
PILOT = {"n1": 94, "r": 108 / 94, "k": 5, "j": 15, "a": 0.11}
PILOT_SIZE = "94 and 108, k = 5, j = 15, a = 0.11"
ROWS = [
    ("pace-binary", "power, n = 135, k = 10", {"n": 135, "k": 10}, 0.764, LME4),
    *(
        (
            "pace-binary",
            f"type I error, n = 300, k = {k}",
            {"n": 300, "k": k, "p1": 0.1},
            0.05,
            "nominal",
        )
        for k in (3, 6, 10, 20)
    ),
    ("pace-coprimary", "power, n = 312, k = 12", {"n": 312, "k": 12}, 0.904, PAPER),
    ("pace-pilot", f"type I error, {PILOT_SIZE}", PILOT | {"effect": 0}, 0.170, PAPER),
    ("pace-pilot", "power, the same design", PILOT, 0.912, PAPER),
]


def main(trials):
    print("| trial | check | `reject` (SE) | reference | from |\n|---|---|---|---|---|")
    for seed, (name, label, values, reference, source) in enumerate(ROWS):
        outputs = BUILTINS[name].load()(np.random.default_rng(seed), trials=trials, **values)
        rate = outputs["reject"].mean()
        error = np.sqrt(rate * (1 - rate) / trials)
        print(f"| `{name}` | {label} | {rate:.3f} ({error:.3f}) | {reference:.3f} | {source} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
