"""Data sets for comparing mixed models, and the way to have lme4 fit the same ones."""

import json
import os
import shutil
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np

PACE = "y ~ arm + (0 + arm | therapist) + (1 | doctor)"
METHODS = [("normal", True), ("normal", False), ("binomial", False), ("poisson", False)]
METHODS += [("negative binomial", False)]


@dataclass
class Case:
    formula: str
    data: dict
    family: str = "normal"
    reml: bool = False
    test: bool = False  # also fit it without `arm`


def pace(rng, n, k, family="binomial", effect=1.1, reml=False, test=True):
    arm = np.repeat([0, 1], n)
    therapist = arm * (1 + rng.choice(k, 2 * n, p=rng.dirichlet(np.ones(k))))
    doctor = rng.choice(2 * k, 2 * n, p=rng.dirichlet(np.ones(2 * k)))
    eta = -2.2 + arm * (effect + rng.normal(0, 0.19**0.5, k + 1)[therapist])
    eta += rng.normal(0, 0.37**0.5, 2 * k)[doctor]
    y = outcome(rng, eta, family, sd=3.29**0.5)
    data = {"y": y, "arm": arm, "therapist": therapist, "doctor": doctor}
    return Case(PACE, data, family, reml, test)


def clusters(rng, count, size, family="normal", wards=1):
    """A cluster trial with a covariate, and perhaps wards nested in each cluster."""
    cluster = np.repeat(np.arange(count), rng.integers(size // 2, 3 * size // 2 + 1, count))
    ward, x = rng.integers(wards, size=len(cluster)), rng.normal(size=len(cluster))
    eta = 0.3 * (cluster % 2) + 0.5 * x + rng.normal(0, 0.4, count)[cluster]
    if wards > 1:
        eta += rng.normal(0, 0.3, (count, wards))[cluster, ward]
    data = {"y": outcome(rng, eta, family), "arm": cluster % 2, "x": x, "cluster": cluster}
    group = "cluster/ward" if wards > 1 else "cluster"
    return Case(f"y ~ arm + x + (1 | {group})", data | {"ward": ward}, family, reml=True)


def visits(rng, people, count, correlation=0.0):
    """Repeated measures, with a random intercept and a random slope."""
    person, time = np.repeat(np.arange(people), count), np.tile(np.arange(count), people)
    slopes = 0.2 * (np.arange(people) % 2) + rng.normal(0, 0.3, people)
    levels = (1 - correlation**2) ** 0.5 * rng.normal(size=people)
    levels += correlation * (slopes - 0.2 * (np.arange(people) % 2)) / 0.3
    y = levels[person] + slopes[person] * time + rng.normal(size=len(time))
    data = {"y": y, "arm": person % 2, "time": time, "person": person}
    bar = "|" if correlation else "||"
    return Case(f"y ~ arm * time + (1 + time {bar} person)", data, reml=True)


def varied(rng, number):
    """Each layout under each method, with small and large, uneven groups and variances from 0."""
    layouts = [
        "(1 | a)",
        "(1 | a/b)",
        "(1 | a) + (1 | b)",
        "(0 + arm | a) + (1 | b)",
        "(1 + x || a)",
        "(1 + x || a) + (1 | b)",
        "factor(period) + (1 | a) + (1 | a:period)",
        "(x | a)",
        "(x | a) + (1 | b)",
        "(x | a) + (x | b)",
        "(x + arm | a)",
        "(0 + factor(period) | a)",
    ]
    layout = layouts[number // len(METHODS) % len(layouts)]
    family, reml = METHODS[number % len(METHODS)]
    levels = int(rng.choice([4, 6, 10, 20, 50]))
    n = max(60, levels * int(rng.choice([5, 10, 25])))
    a = rng.choice(levels, n, p=rng.dirichlet(np.full(levels, rng.choice([2, 50]))))
    others = int(rng.choice([3, 6, 12]))
    b, period, x = rng.integers(others, size=n), rng.integers(4, size=n), rng.normal(size=n)
    arm = a % 2 if "arm" not in layout and rng.random() < 0.5 else rng.integers(2, size=n)

    def effects(group):
        return rng.normal(0, rng.choice([0, 0.2, 0.5, 1.0]), group.max() + 1)[group]

    eta = rng.uniform(-1, 1) + 0.4 * arm + 0.3 * x
    first = effects(a)
    eta += first * (arm if "0 + arm" in layout else 1)
    eta += effects(b) * ("| b" in layout) + effects(a * others + b) * ("/" in layout)
    eta += 0.6 * x * (effects(a) + rng.choice([0, 0.5]) * first) * ("x " in layout)
    eta += effects(a * 4 + period) * ("period" in layout)
    y = outcome(rng, eta, family, sd=rng.choice([0.3, 1, 3]))
    data = {"y": y, "arm": arm, "x": x, "a": a, "b": b, "period": period}
    return Case(f"y ~ arm + x + {layout}", data, family, reml)


def outcome(rng, eta, family, sd=1.0):
    if family == "normal":
        return rng.normal(eta, sd)
    if family == "negative binomial":
        return rng.poisson(np.exp(eta) * rng.gamma(2 / sd, sd / 2, len(eta)))
    return (
        rng.poisson(np.exp(eta)) if family == "poisson" else rng.binomial(1, 1 / (1 + np.exp(-eta)))
    )


@contextmanager
def lme4(precise=False):
    """Gives a function of some cases: lme4's log-likelihood, likelihood-ratio statistic, warnings
    and CPU time for each."""
    if not shutil.which("Rscript"):
        sys.exit("This benchmark needs R: apt-get install r-cran-lme4 r-cran-jsonlite")
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = ["Rscript", Path(__file__).with_name("lme4.R"), str(precise)]
    with Popen(command, stdin=PIPE, stdout=PIPE, text=True, env=one_core) as process:

        def ask(cases):
            asked = json.dumps([vars(case) for case in cases], default=np.ndarray.tolist)
            print(asked, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def ask_lme4(cases, precise=False):
    with lme4(precise) as ask:
        return ask(cases)
