"""EVSI against exact answers: the speed of a curve, and how near the search comes to the best.

python benchmarks/evsi.py                 the timed curve, and the search over 5 seeds
python benchmarks/evsi.py speed           the timed curve alone
python benchmarks/evsi.py search --seeds 20
python benchmarks/evsi.py errors          how often the stated errors hold, over many PSA samples
"""

import argparse
import time

import numpy as np
from scipy.stats import norm

from trialfront.economics import Population, PsaSample, evsi
from trialfront.optimisation import optimise
from trialfront.simulators import vectorised

ROWS = 10_000
# Incremental net benefit is SLOPE * effect - PRICE, plus noise that no trial resolves.
MEAN, SD, SLOPE, PRICE, NOISE, ICC = 0.2, 0.15, 2000, 350, 200, 0.05
PEOPLE = Population(incidence=10_000, horizon=10)
# The cost of a cluster, of a participant and of the treatment. Each puts the best design elsewhere,
# and under the last a small trial is worth nothing.
PRICES = {
    "balanced": (8000, 500, PRICE),
    "dear clusters": (30_000, 150, PRICE),
    "dear people": (2000, 2000, PRICE),
    "long shot": (4000, 200, 600),
}
CLUSTERS, SIZES = (4, 100), (2, 100)


def sample(seed, rows=ROWS, price=PRICE):
    rng = np.random.default_rng(seed)
    effect = rng.normal(MEAN, SD, rows)
    gain = SLOPE * effect - price + rng.normal(0, NOISE, rows)
    return PsaSample(net_benefits=gain, parameters={"effect": effect})


def exact_evsi(variance, price=PRICE):
    """Of an estimate of the effect that has this variance."""
    spread, gain = SLOPE * SD**2 / np.sqrt(SD**2 + variance), abs(SLOPE * MEAN - price)
    return spread * norm.pdf(gain / spread) - gain * norm.sf(gain / spread)


def variance_of(k, m):
    return 2 * (ICC + (1 - ICC) / m) / k


@vectorised(block=ROWS)
def cluster_trial(rng, *, trials, k, m, effect):
    return {"estimate": rng.normal(effect, np.sqrt(variance_of(k, m)), trials)}


def exact_enbs(k, m, prices):
    people = np.vectorize(PEOPLE.size)(1.5 + m / 25)
    return (
        people * exact_evsi(variance_of(k, m), prices[2])
        - 3e5
        - 2 * k * (prices[0] + prices[1] * m)
    )


def speed():
    sizes, psa = np.geomspace(10, 10_000, 20).round().astype(int).tolist(), sample(1)
    trials = {
        "normal data": {"collect": "normal", "of": "effect", "sd": 1, "arms": 2},
        "binary data, two arms": {"collect": "binary", "of": ["0.3 + effect / 9", "effect^2 / 9"]},
        "built-in cluster trial": {
            "simulator": "builtin:cluster-continuous",
            "mapping": {"effect": "effect"},
            "fixed": {"k": 10},
        },
    }
    print(f"A curve of 20 sizes on {ROWS:,} rows (target: under 5 s)")
    for name, trial in trials.items():
        started, used = time.perf_counter(), time.process_time()
        evsi(psa, trial=trial, sizes=sizes, workers=0)
        wall, cpu = time.perf_counter() - started, time.process_time() - used
        print(f"  {name:24} {wall:5.2f} s ({cpu:.2f} s of CPU)")


def search(seeds, first):
    print(f"Share of the best exact net benefit, over {seeds} PSA samples and seeds (target: 99%)")
    print(f"  {'prices':14} {'method':7} {'simulations':>11} {'mean':>7} {'worst':>7}  reach 99%")
    for name, prices in PRICES.items():
        every = np.meshgrid(*(np.arange(low, high + 1) for low, high in (CLUSTERS, SIZES)))
        best = exact_enbs(*every, prices).max()
        runs = [searched(seed, prices) for seed in range(first, first + seeds)]
        shares = np.array([exact_enbs(**design, prices=prices) / best for design, _ in runs])
        spent = max(simulations for _, simulations in runs)
        print(
            f"  {name:14} {'search':7} {spent:11,} {shares.mean():7.2%} {shares.min():7.2%}  "
            f"{np.sum(shares >= 0.99)} of {seeds}"
        )
        grid = np.meshgrid(*(np.linspace(*ends, 20).round() for ends in (CLUSTERS, SIZES)))
        share = exact_enbs(*grid, prices).max() / best
        print(f"  {name:14} {'grid':7} {400 * ROWS:11,} {share:7.2%}  at best, with no noise")


def searched(seed, prices):
    ranges = zip("km", (CLUSTERS, SIZES), strict=True)
    study = {
        "design": {name: {"type": "integer", "low": a, "high": b} for name, (a, b) in ranges},
        "hypotheses": {"null": {"effect": 0}},
        "value": {
            "mapping": {"effect": "effect"},
            "runs": ROWS,
            "population": PEOPLE,
            "delay": "1.5 + m / 25",
            "cost": f"3e5 + 2 * k * ({prices[0]} + {prices[1]} * m)",
        },
        "objectives": {"net_benefit": {"output": "enbs"}},
        "search": {"simulations": 400 * ROWS // 10, "seed": seed},
        "verification": {"simulations": 0},
    }
    result = optimise(study, simulator=cluster_trial, psa=sample(seed, price=prices[2]), workers=0)
    return result.pareto[0].design, result.simulations.search


def errors(seeds, first):
    sizes, trial = [10, 100, 1000, 10_000], {"collect": "normal", "of": "effect", "sd": 2}
    truth = exact_evsi(4 / np.array(sizes))

    def table(samples):
        runs = [evsi(psa, trial=trial, sizes=sizes, seed=seed).sizes for seed, psa in samples]
        parts = [
            [(s.evsi.estimate, s.evsi.standard_error, s.simulation_error) for s in r] for r in runs
        ]
        return np.array(parts).transpose(2, 0, 1)

    numbers, one = range(first, first + seeds), sample(0, 5000)
    estimates, stated, _ = table((seed, sample(seed, 5000)) for seed in numbers)
    repeats, _, simulation = table((seed, one) for seed in numbers)
    print(f"Normal data, {seeds} repeats on 5,000 rows. Ratios are of observed to stated error.")
    print(f"  {'n':>6} {'within 3 SE':>12} {'whole error':>12} {'simulation error':>17}")
    for column, n in enumerate(sizes):
        z = (estimates[:, column] - truth[column]) / stated[:, column]
        ratio = repeats[:, column].std(ddof=1) / simulation[:, column].mean()
        print(f"  {n:6} {np.mean(abs(z) <= 3):12.1%} {np.sqrt(np.mean(z**2)):12.2f} {ratio:17.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["speed", "search", "errors"])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first-seed", type=int, default=1)
    given = parser.parse_args()
    if given.part in (None, "speed"):
        speed()
    if given.part in (None, "search"):
        search(given.seeds or 5, given.first_seed)
    if given.part == "errors":
        errors(given.seeds or 100, given.first_seed)
