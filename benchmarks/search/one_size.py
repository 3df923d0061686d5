"""The trials that it takes to confirm one sample size, against a z-test's exact power.

Each seed has its own effect, since the cost depends on how near the limit the best whole number
happens to lie.
"""

import argparse
import math

import numpy as np
from scipy.special import ndtr, ndtri

from trialfront.optimisation import optimise
from trialfront.simulators import vectorised


@vectorised(block=1000)
def z_test(rng, *, trials, n, effect):
    return rng.normal(effect * math.sqrt(n / 2), 1, trials) > ndtri(0.975)


def run(seed: int, precision: float) -> tuple[int, bool, bool, bool, bool]:
    effect = float(np.random.default_rng(seed).uniform(0.2, 0.6))
    study = {
        "design": {"n": {"type": "integer", "low": 10, "high": 2000}},
        "hypotheses": {"alternative": {"effect": effect}, "null": {"effect": 0.0}},
        "objectives": {"participants": {"formula": "2 * n"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.9}
        },
    }
    result = optimise(study, simulator=z_test, precision=precision, seed=seed, workers=0)
    [found] = result.pareto
    n, least = found.design["n"], math.ceil(2 * ((ndtri(0.975) + ndtri(0.9)) / effect) ** 2)
    gain = 1 - least / n
    return (
        result.simulations.search + result.simulations.verification,
        found.verification is not None and found.verification.verdict == "confirmed",
        ndtr(effect * math.sqrt(n / 2) - ndtri(0.975)) >= 0.9,
        gain <= precision or n - least <= 1,
        gain <= result.precision_reached + 1e-5 or n - least <= 1,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--precision", type=float, default=0.02)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    trials, *shares = np.array([run(seed, options.precision) for seed in seeds]).T
    print(
        f"Trials: median {np.median(trials):,.0f}, mean {trials.mean():,.0f}, most "
        f"{trials.max():,}; {np.mean(trials <= 100_000):.0%} of runs took at most 100,000."
    )
    names = ("confirmed", "truly feasible", "within the precision asked", "within that reported")
    for name, share in zip(names, shares, strict=True):
        print(f"{name}: {share.sum()} of {len(share)}")


if __name__ == "__main__":
    main()
