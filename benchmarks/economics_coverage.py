"""How often the intervals of economics cover the truth, where that is hardest; and how often
parameters are taken not to belong to their outcomes, rightly and wrongly.

Each repeat draws a new PSA. Values are small or net benefits are skewed, and every truth comes from
quadrature or a closed form. The methods were settled on the problems listed here, which --working
runs. By default the problems are drawn at random instead.
"""

import argparse
from functools import partial

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, ndtri

from trialfront.economics import PsaSample, evppi, evsi
from trialfront.economics.checks.belonging import mismatch
from trialfront.economics.decision.choice import evpi
from trialfront.economics.models.patients.acceptability import acceptability
from trialfront.economics.models.patients.anova import Runs, components

GRID = ndtri((np.arange(400_000) + 0.5) / 400_000)
PLANE = np.array(np.meshgrid(*[ndtri((np.arange(1500) + 0.5) / 1500)] * 2)).reshape(2, -1)


def standard(distribution):
    """A function from normal scores to `distribution`, with mean 0 and variance 1."""
    values = (distribution.ppf(ndtr(GRID)) - distribution.mean()) / distribution.std()
    return partial(np.interp, xp=GRID, fp=values)


normal, lognormal = standard(stats.norm()), standard(stats.lognorm(1))
gamma, heavy = standard(stats.gamma(2)), standard(stats.t(4))
weibull, beta = standard(stats.weibull_min(0.8)), standard(stats.beta(0.8, 3))

# Expected net benefit given the parameters, their number, the rest of net benefit, and the rows.
REGRESSIONS = {
    "no value": (lambda x: 0 * x[0] - 0.1, 1, normal, 1000),
    "weak line": (lambda x: 0.08 * x[0] - 0.05, 1, normal, 1000),
    "weak bowl": (lambda x: 0.05 * x[0] ** 2 - 0.15, 1, normal, 1000),
    "tail only": (lambda x: 0.5 * np.maximum(x[0] - 1.5, 0) - 0.2, 1, normal, 1000),
    "weak product": (lambda x: 0.08 * x[0] * x[1] - 0.08, 2, normal, 1000),
    "weak line, skewed rest": (lambda x: 0.1 * x[0] - 0.1, 1, lognormal, 1000),
    "skewed, rare": (lambda x: lognormal(x[0]) - 2, 1, normal, 500),
    "few rows": (lambda x: 0.5 * x[0] + 0.2 * x[1] ** 2 - 0.4, 2, normal, 100),
    "strong": (lambda x: x[0] - 0.3, 1, lognormal, 1000),
    "weak wave": (lambda x: 0.12 * np.sin(2 * x[0]) - 0.06, 1, gamma, 2000),
    "weak step": (lambda x: 0.25 * (x[0] > 1) - 0.12, 1, heavy, 1500),
    "odds ratio": (lambda x: 2 * expit(0.3 * x[0] + 0.2 * x[1]) - 1.3, 2, weibull, 3000),
    "skewed product": (lambda x: 0.1 * gamma(x[0]) * beta(x[1]) - 0.1, 2, gamma, 1000),
    "skewed loss": (lambda x: 0.5 - 0.3 * weibull(x[0]), 1, lambda z: -weibull(z), 300),
    "weak hump": (lambda x: 0.3 * np.exp(-2 * x[0] ** 2) - 0.2, 1, weibull, 500),
    "skewed, strong": (lambda x: 2 * weibull(x[0]) + x[1] - 1, 2, beta, 150),
    "very few rows": (lambda x: gamma(x[0]) - 0.5 * x[1] - 0.3, 2, weibull, 60),
}
# The shape of net benefit, its mean, and the rows.
LOSSES = {
    "normal": (normal, -2.5, 1000),
    "lognormal": (lognormal, -2, 200),
    "gamma": (gamma, -4, 500),
    "heavy": (heavy, 3, 1000),
    "Weibull": (weibull, -0.5, 100),
}
# Net benefit as a function of the parameter, the rest of it, the rows, and the trial's size.
TRIALS = {
    "small trial": (lambda x: x - 0.5, normal, 1000, 1),
    "skewed, small trial": (lambda x: weibull(x) - 0.4, gamma, 500, 2),
    "skewed, large trial": (lambda x: 0.5 - weibull(x), heavy, 100, 200),
}
# The shape of true net benefit, its mean, the SD of a run's noise, the runs, and a patient's shape.
PATIENTS = {
    "normal": (normal, 0.3, lambda x: 1, 800, normal),
    "lognormal": (lognormal, 0.115, lambda x: 0.654, 4000, normal),
    "gamma, noisy": (gamma, 0, lambda x: 1, 800, normal),
    "lognormal, at its mode": (lognormal, 0.3, lambda x: 0.7, 800, normal),
    "exponential": (standard(stats.expon()), 0.6, lambda x: 0.7, 2000, normal),
    "little noise": (lognormal, 0.3, lambda x: 0.1, 300, normal),
    "skewed patients": (normal, 0.3, lambda x: 1, 2000, lognormal),
    "unlikely": (normal, -2.3, lambda x: 0.7, 800, normal),
    "Weibull": (lambda z: -weibull(z), -0.1, lambda x: 0.5, 2000, gamma),
    "two humps": (lambda z: np.sign(z - 0.5) + 0.4 * z, 0.3, lambda x: 0.8, 1000, normal),
    "heavy tails": (heavy, 0.5, lambda x: 1, 800, heavy),
    "noise grows": (gamma, 0.2, lambda x: 0.5 + 0.2 * np.abs(x + 1), 1500, weibull),
    "beta, few runs": (beta, 0.1, lambda x: 0.5, 100, gamma),
}
# Net benefit from the parameters and a further normal draw, the parameters supplied, and the rows.
SOUND = {
    "one of a hundred": (lambda x, z: x[0] + 10 * z, 1, 10_000),
    "one of twenty": (lambda x, z: x[0] + 4.4 * z, 1, 1000),
    "patient noise": (lambda x, z: x[:5].sum(axis=0) + 5 * z, 10, 300),
    "150 slight ones": (lambda x, z: x.sum(axis=0), 150, 200),
    "more than the rows": (lambda x, z: x.sum(axis=0), 300, 200),
    "one matters of 60": (lambda x, z: x[7] + z, 60, 500),
    "a wave": (lambda x, z: np.sin(6 * x[0]) + z, 3, 1000),
    "signs agree": (lambda x, z: np.sign(x[0] * x[1]) + z, 4, 500),
    "a rare loss": (lambda x, z: -50 * (x[0] > 2.2) + z, 3, 2000),
    "skewed": (lambda x, z: np.exp(2 * x[0]) * z, 5, 1000),
    "ten equal ones": (lambda x, z: x.sum(axis=0) + z, 10, 2000),
}


def value_of(expected):
    return np.maximum(expected, 0).mean() - max(expected.mean(), 0)


def regression_case(function, width, rest, rows):
    truth = value_of(function(PLANE if width == 2 else GRID[None]))

    def repeat(rng):
        x = rng.normal(size=(width + 1, rows))
        drawn = {f"x{n}": column for n, column in enumerate(x)}
        sample = PsaSample(net_benefits=function(x) + rest(x[-1]), parameters=drawn)
        return {"EVPPI": (evppi(sample, groups=[list(drawn)[:width]]).groups[0].evppi, truth)}

    return repeat


def loss_case(shape, mean, rows):
    truth = value_of(shape(GRID) + mean)

    def repeat(rng):
        table = np.column_stack([np.zeros(rows), shape(rng.normal(size=rows)) + mean])
        return {"EVPI": (evpi(table), truth)}

    return repeat


def trial_case(function, rest, rows, n):
    learnt = n / (n + 25)  # the share of the parameter's variance, with observations of SD 5
    posterior = function(np.sqrt(learnt) * PLANE[0] + np.sqrt(1 - learnt) * PLANE[1])
    truth = value_of(posterior.reshape(1500, 1500).mean(axis=0))

    def repeat(rng):
        x, z = rng.normal(size=(2, rows))
        sample = PsaSample(net_benefits=function(x) + rest(z), parameters={"x": x, "z": z})
        trial = {"collect": "normal", "of": "x", "sd": 5}
        [size] = evsi(sample, trial=trial, sizes=[n], seed=int(rng.integers(2**31))).sizes
        return {"EVSI": (size.evsi, truth), "held out": (size.held_out, truth)}

    return repeat


def patient_case(shape, mean, noise, runs, patient, patients=50):
    values = shape(GRID) + mean
    pool = patient(GRID)

    def repeat(rng):
        true = rng.choice(values, runs)
        errors = rng.choice(pool, (runs, patients)) * np.reshape(noise(true), (-1, 1))
        each = true[:, None] + errors * np.sqrt(patients)
        variances = each.var(axis=1, ddof=1)[:, None, None]
        data = Runs(each.mean(axis=1)[:, None], variances, np.full(runs, float(patients)))
        [found] = acceptability(data, np.ones((1, 1)), [None])
        return {
            "probability": (found.probability, np.mean(values > 0)),
            "hybrid": (found.hybrid, np.mean(values > 0)),
            "variance": (components(data).variance, values.var()),
        }

    return repeat


def random_shape(rng):
    """A standardised distribution, skewed either way."""
    families = [
        stats.lognorm(rng.uniform(0.3, 1)),
        stats.gamma(rng.uniform(0.7, 5)),
        stats.t(rng.uniform(4, 10)),
        stats.beta(*rng.uniform(0.7, 4, 2)),
        stats.invgauss(rng.uniform(0.2, 1)),
    ]
    shape, sign = standard(families[rng.integers(5)]), rng.choice([-1, 1])
    return lambda z: sign * shape(z)


def random_regression(rng):
    shape, place, width = random_shape(rng), rng.uniform(-1.3, 1.3), int(rng.integers(1, 3))
    curves = [
        shape,
        lambda x: np.abs(x - place),
        lambda x: expit(4 * (x - place)),
        lambda x: np.cos(1.5 * x + place),
    ]
    curve, mix = curves[rng.integers(4)], rng.uniform(0, 0.7) * (width - 1)
    size, shift = np.exp(rng.uniform(np.log(0.05), 0)), rng.uniform(-1.5, 1.5)
    centre, spread = curve(GRID).mean(), curve(GRID).std()

    def function(x):
        return size * ((curve(x[0]) - centre) / spread * (1 + mix * x[width - 1]) + shift)

    return function, width, random_shape(rng), int(rng.choice([200, 500, 1000, 2000]))


def random_loss(rng):
    return random_shape(rng), rng.uniform(-2.5, 2.5), int(rng.choice([100, 300, 1000]))


def random_trial(rng):
    shape, shift = random_shape(rng), rng.uniform(-1, 1)
    rows, n = int(rng.choice([200, 1000])), int(rng.choice([2, 10, 100]))
    return lambda x: shape(x) + shift, random_shape(rng), rows, n


def random_patients(rng):
    noise, runs = rng.uniform(0.2, 1.1), int(rng.choice([200, 800, 3000]))
    return random_shape(rng), rng.uniform(-1, 1), lambda x: noise, runs, random_shape(rng)


KINDS = {
    "evppi": (regression_case, REGRESSIONS, random_regression),
    "evpi": (loss_case, LOSSES, random_loss),
    "evsi": (trial_case, TRIALS, random_trial),
    "patients": (patient_case, PATIENTS, random_patients),
}


def report(name, repeats):
    for figure in repeats[0]:
        truth = repeats[0][figure][1]
        given = [each[figure][0] for each in repeats if each[figure][0]]
        line = f"{name:26}{figure:12}{truth:9.4f}{len(given) / len(repeats):7.0%}"
        if given:
            estimate, low, high = np.array([(x.estimate, x.low, x.high) for x in given]).T
            line += f"{estimate.mean():9.4f}{np.mean(high - low):9.4f}"
            line += f"{np.mean((low <= truth) & (truth <= high)):9.1%}{np.mean(high < truth):7.1%}"
        print(line, flush=True)


def belonging(repeats, seed):
    print(f"{'refused':26}{'sound':>9}{'sorted':>9}{'shuffled':>9}{'shifted':>9}{'row lost':>9}")
    for name, (function, width, rows) in SOUND.items():
        rng, refused = np.random.default_rng(seed), []
        for _ in range(repeats):
            x = rng.normal(size=(width, rows))
            benefit, same = function(x, rng.normal(size=rows)), np.arange(rows)
            ordered, lost = np.argsort(benefit), np.where(same < 0.7 * rows, same, same - 1)
            orders = [(same, same), (ordered, ordered)]
            orders += [(each, same) for each in (rng.permutation(rows), same - 1, lost)]
            samples = (
                PsaSample(net_benefits=benefit[b], parameters=x.T[a].copy()) for a, b in orders
            )
            refused.append([bool(mismatch(sample)) for sample in samples])
        print(f"{name:26}" + "".join(f"{share:9.1%}" for share in np.mean(refused, axis=0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=", ".join(KINDS))
    parser.add_argument("--belonging", action="store_true", help="the other measurement")
    parser.add_argument("--working", action="store_true")
    parser.add_argument("--problems", type=int, default=10, help="drawn at random, of each kind")
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.belonging:
        return belonging(options.repeats, options.seed)
    print(f"{'':38}{'truth':>9}{'given':>7}{'mean':>9}{'width':>9}{'covered':>9}{'short':>7}")
    for kind in options.kinds:
        case, problems, draw = KINDS[kind]
        if not options.working:
            seeds = ([options.seed, number] for number in range(options.problems))
            problems = {f"{kind} {seed[1]}": draw(np.random.default_rng(seed)) for seed in seeds}
        for name, arguments in problems.items():
            repeat, rng = case(*arguments), np.random.default_rng(options.seed)
            report(name, [repeat(rng) for _ in range(options.repeats)])


if __name__ == "__main__":
    main()
