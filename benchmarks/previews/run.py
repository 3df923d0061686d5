"""What previews save in a search for one size.

    python benchmarks/previews/run.py exact --noise 0.07 --seeds 6
    python benchmarks/previews/run.py binary     # or slopes, or bayesian, which needs rjags

`exact` is a z test whose preview has normal noise, with and without that preview. The others are
real models in R. They take hours without a preview, so that time is the measured time of one trial,
multiplied by the median trials of searches on a z test with the same least size.
"""

import argparse
import math
import os
from pathlib import Path
from statistics import NormalDist, geometric_mean, median

from trialfront.optimisation import optimise, power
from trialfront.simulators import Runner, Simulator, preview

CRITICAL, FOR_POWER = NormalDist().inv_cdf(0.975), NormalDist().inv_cdf(0.8)
MODELS = Path(__file__).with_name("models.R").read_text(encoding="utf-8")


def study(effect, most, **search):
    return {
        "design": {"n": {"type": "integer", "low": 20, "high": most}},
        "hypotheses": {"alternative": {"effect": effect}},
        "objectives": {"size": {"formula": "n"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": search,
    }


def z_test(rng, *, n, effect):
    return rng.normal(effect * math.sqrt(n)) > CRITICAL


def previewed_z_test(noise, fails):
    def simulate(rng, *, n, effect):
        z = rng.normal(effect * math.sqrt(n))
        preview(z=z + noise * rng.normal())
        return z > CRITICAL and rng.random() >= fails

    return simulate


def exact(options):
    least = ((CRITICAL + NormalDist().inv_cdf(0.8 / (1 - options.fails))) / 0.15) ** 2
    simulators = {"with": previewed_z_test(options.noise, options.fails), "without": z_test}
    for search in ({"precision": 0.02}, {"precision": 0.01, "confirm": False}):
        for name, simulator in list(simulators.items())[: 1 if options.fails else 2]:
            results = [
                optimise(study(0.15, 2000, seed=seed, **search), simulator=simulator, workers=0)
                for seed in range(101, 101 + options.seeds)
            ]
            analyses = geometric_mean(each.full_analyses for each in results)
            trials = geometric_mean(
                x.simulations.search + x.simulations.verification for x in results
            )
            errors = " ".join(f"{x.pareto[0].design['n'] / least - 1:+.1%}" for x in results)
            print(
                f"{search} {name}: {analyses:,.0f} analyses, {trials:,.0f} trials; {errors}",
                flush=True,
            )


def cpu_of(work):
    """The result of `work`, and its CPU time with that of R."""
    before = sum(os.times()[:4])
    with Runner(0) as runner:
        result = work(runner)
    return result, sum(os.times()[:4]) - before


def real(options):
    simulator = Simulator.from_source(MODELS, options.problem, "r")
    spec = study(0.3, 400, precision=options.precision)
    result, seconds = cpu_of(lambda runner: optimise(spec, simulator=simulator, runner=runner))
    design = result.pareto[0].design
    # So few trials are all analysed. The difference leaves out R's start.
    few, more = (
        cpu_of(
            lambda runner, n=n: power(
                spec, design, simulations=n, simulator=simulator, runner=runner
            )
        )[1]
        for n in (20, 170)
    )
    effect = (CRITICAL + FOR_POWER) / math.sqrt(result.optimum["size"].estimate)
    specs = (study(effect, 400, precision=options.precision, seed=seed) for seed in range(5))
    plain = median(optimise(each, simulator=z_test, workers=0).full_analyses for each in specs)
    each = (more - few) / 150
    trials = result.simulations.search + result.simulations.verification
    print(
        f"{options.problem}: {design}, {result.full_analyses:,} analyses of {trials:,} trials in "
        f"{seconds:.0f} s. Without: {plain:,} of {1000 * each:.0f} ms, "
        f"{plain * each / seconds:.1f} times that."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=["exact", "binary", "slopes", "bayesian"])
    parser.add_argument("--noise", type=float, default=0.07)
    parser.add_argument("--fails", type=float, default=0, help="the share that fail unseen")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--precision", type=float, default=0.02)
    options = parser.parse_args()
    (exact if options.problem == "exact" else real)(options)
