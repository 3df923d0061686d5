"""Families of design problems. Each seed draws a new one: its form, effect, ranges and limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from problem import Problem, edge, formulas, integer, power, real, rows, type_one_error
from scipy.special import ndtri


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def around(rng, likely, below=(1.5, 5), above=(1.5, 5), step=1):
    """A range of whole numbers that a user might guess, given the `likely` answer."""
    low, high = likely / log_uniform(rng, *below), likely * log_uniform(rng, *above)
    return integer(max(2, round(low / step)) * step, round(high / step) * step, step)


def target_and_shift(rng, level=0.025):
    """A power to reach, and the effect in standard errors that gives it."""
    target = float(rng.choice([0.8, 0.9]))
    return target, float(ndtri(target) - ndtri(level))


def tables(design, parameters, alternative, objectives, target, null=None, level=None):
    found = {
        "design": design,
        "parameters": parameters,
        "hypotheses": {"alternative": alternative},
        "objectives": objectives,
        "constraints": {"power": power(target)},
    }
    if null:
        found["hypotheses"]["null"] = null
        found["constraints"]["type_one_error"] = type_one_error(level)
    return found


PARTICIPANTS = formulas(participants="2 * n")
EXPECTED = {"expected": {"output": "recruited", "hypothesis": "null"}}


def one_size(rng):
    (target, shift), n = target_and_shift(rng), log_uniform(rng, 50, 800)
    form, truth = "means", {"effect": shift * (2 / n) ** 0.5}
    if rng.random() < 0.5:
        p0 = rng.uniform(0.15, 0.5)
        form, truth = "risks", {"p0": p0, "p1": p0 + shift * (2 * p0 * (1 - p0) / n) ** 0.5}
    return Problem(tables({"n": around(rng, n)}, {"form": form}, truth, PARTICIPANTS, target))


def flat_curve(rng):
    """The clusters are fixed, and most of the variance lies between them."""
    (target, shift), k = target_and_shift(rng), int(rng.integers(12, 40))
    icc, within = log_uniform(rng, 0.02, 0.1), rng.uniform(0.2, 0.4)
    n = k * (1 - icc) / icc * (1 - within) / within
    effect = shift * (1 + 1 / k) * (2 * icc / k / (1 - within)) ** 0.5
    fixed = {"form": "clusters", "k": k, "icc": icc}
    design = {"n": around(rng, n, above=(2, 5))}
    return Problem(tables(design, fixed, {"effect": effect}, PARTICIPANTS, target))


def clusters(rng, form="clusters", likely=(15, 50)):
    (target, shift), k = target_and_shift(rng), log_uniform(rng, *likely)
    icc = log_uniform(rng, 0.02, 0.1)
    n = k * (1 - icc) / icc * rng.uniform(0.4, 0.8)
    effect = shift * (2 * (icc / k + (1 - icc) / n)) ** 0.5
    design = {"n": around(rng, n, (2, 4), (1.3, 2)), "k": around(rng, k, (2, 4), (2, 3))}
    objectives = formulas(participants="2 * n", clusters="2 * k")
    fixed = {"form": form, "icc": icc}
    return Problem(tables(design, fixed, {"effect": effect}, objectives, target))


def liberal(rng):
    """The test is liberal with few clusters, and its level is held."""
    found = clusters(rng, "liberal_clusters", (9, 18)).tables
    found["design"]["k"]["high"] = int(rng.integers(40, 70))
    found["hypotheses"]["null"] = {"effect": 0.0}
    found["constraints"]["level"] = type_one_error(0.06) | {"held": True}
    return Problem(found)


def counts(rng):
    level = float(rng.choice([0.025, 0.05]))
    (target, shift), n = target_and_shift(rng, level), log_uniform(rng, 30, 150)
    p0 = rng.uniform(0.1, 0.5)
    p1 = np.sin(np.arcsin(p0**0.5) + shift / 2 / n**0.5) ** 2
    fixed = {"form": "exact_binomial", "p0": p0, "level": level}
    objectives = formulas(participants="n")
    return Problem(tables({"n": around(rng, n)}, fixed, {"p1": float(p1)}, objectives, target))


def lowest(name):
    """The least value of the real parameter `name` that keeps the type I error."""

    def best_reals(problem, grid):
        span = problem.space[name]

        def holds(value):
            return problem.holds("type_one_error", grid | {name: value})

        return {name: edge(holds, span["high"], span["low"])}

    return best_reals


def threshold(rng):
    level = float(rng.choice([0.025, 0.05]))
    (target, shift), n = target_and_shift(rng, level), log_uniform(rng, 60, 400)
    effect = shift * (2 / n) ** 0.5
    fixed = {"form": "posterior", "prior_size": n * rng.uniform(0.02, 0.2)}
    fixed["prior_mean"] = effect * rng.uniform(0, 1)
    design = {"n": around(rng, n), "threshold": real(float(rng.choice([0.8, 0.9])), 0.999)}
    found = tables(design, fixed, {"effect": effect}, PARTICIPANTS, target, {"effect": 0.0}, level)
    return Problem(found, lowest("threshold"))


def careless(rng):
    """The same, with ranges that nobody has thought about."""
    problem = threshold(rng)
    high = int(problem.space["n"]["high"] * log_uniform(rng, 5, 40))
    problem.tables["design"] = {"n": integer(2, high), "threshold": real(0.001, 0.999)}
    return problem


def boldest_futility_bound(problem, grid):
    def bounds(futility):
        chosen = {"futility": futility}
        return chosen | lowest("critical")(problem, grid | chosen)

    span = problem.space["futility"]
    return bounds(
        edge(lambda x: problem.holds("power", grid | bounds(x)), span["low"], span["high"])
    )


def two_stages(rng, objectives=EXPECTED):
    level = float(rng.choice([0.025, 0.05]))
    (target, shift), n = target_and_shift(rng, level), log_uniform(rng, 50, 110)
    design = {
        "n1": around(rng, 0.4 * n, (2, 4), (1.7, 2.5)),
        "n2": around(rng, 0.7 * n, (3, 6), (1.5, 2), step=2),
        "futility": real(round(rng.uniform(-1, -0.3), 1), round(rng.uniform(1.2, 1.6), 1)),
        "critical": real(round(rng.uniform(1.1, 1.4), 1), round(rng.uniform(2.3, 2.6), 1)),
    }
    alternative, fixed = {"effect": shift * (2 / n) ** 0.5}, {"form": "two_stages"}
    found = tables(design, fixed, alternative, objectives, target, {"effect": 0.0}, level)
    return Problem(found, boldest_futility_bound)


def two_stage_front(rng):
    return two_stages(rng, EXPECTED | formulas(maximum="2 * (n1 + n2)"))


def stepped_wedge(rng):
    (target, shift), icc = target_and_shift(rng), log_uniform(rng, 0.02, 0.15)
    k, m = log_uniform(rng, 12, 30), log_uniform(rng, 10, 30)
    design = {"k": around(rng, k, (2, 4), (2, 3)), "steps": integer(2, int(rng.integers(7, 13)))}
    design["m"] = around(rng, m, (3, 5), (2, 4))
    objectives = formulas(clusters="k", periods="steps + 1", participants="k * m * (steps + 1)")
    fixed = {"form": "stepped_wedge", "icc": icc}
    return Problem(
        tables(design, fixed, {"effect": shift * (3 / k / m) ** 0.5}, objectives, target)
    )


def allocation(rng):
    """Power rises and falls with the share who are treated, and the treated are the dearer."""
    (target, shift), n = target_and_shift(rng), log_uniform(rng, 150, 600)
    design, sd = {"n": around(rng, n, (1.5, 3), (2, 4), step=2)}, log_uniform(rng, 0.7, 1.6)
    if rng.random() < 0.5:
        form, treated = "shared_out", "n * share"
        design["share"] = real(0.1, 0.9) | {"step": 0.01}
    else:
        form, treated = "in_ratio", "n * ratio / (1 + ratio)"
        design["ratio"] = real(0.2, float(rng.choice([3, 5]))) | {"step": 0.02}
    objectives = formulas(participants="n", treated=treated)
    effect = shift * (1 + sd) / n**0.5
    return Problem(tables(design, {"form": form, "sd": sd}, {"effect": effect}, objectives, target))


def boldest_thresholds(problem, grid):
    """The highest futility threshold that any feasible design has, with the lowest for efficacy.

    Both error rates are monotone in both thresholds. So each in turn is moved only as far as one
    limit forces it, and no feasible pair is passed on the way.
    """
    span = problem.space["futility"]

    def solve(design):
        design["futility"] = np.array([span["high"]])
        while True:
            design.update(lowest("efficacy")(problem, design))
            if problem.holds("power", design) or design["futility"] == span["low"]:
                return design["efficacy"].item(), design["futility"].item()
            design["futility"] = edge(
                lambda x: problem.holds("power", design | {"futility": x}),
                span["low"],
                design["futility"],
            )

    found = np.array([solve(rows(grid, [row])) for row in range(len(grid["n"]))])
    return {"efficacy": found[:, 0], "futility": found[:, 1]}


def four_looks(rng):
    (target, shift), n = target_and_shift(rng), log_uniform(rng, 70, 120)
    p0 = rng.uniform(0.2, 0.4)
    p1 = float(np.sin(np.arcsin(p0**0.5) + shift / (2 * n) ** 0.5) ** 2)
    design = {"n": around(rng, 1.2 * n, (1.4, 2), (1.3, 1.6), step=4)}
    design |= {"efficacy": real(0.95, 0.999), "futility": real(0.05, 0.8)}
    fixed = {"form": "bayesian_exact", "looks": 4, "p0": p0}
    found = tables(design, fixed, {"p1": p1}, EXPECTED, target, {"p1": p0}, 0.025)
    return Problem(found, boldest_thresholds)


def scenarios(rng):
    """The type I error has its peak inside a range, often between two points of its grid."""
    (target, shift), n = target_and_shift(rng, 0.02), log_uniform(rng, 80, 200)
    effect, error = shift * (2 / n) ** 0.5, n**-0.5
    fixed = {"form": "borrowing", "historical": n * rng.uniform(0.3, 0.8)}
    fixed["near"] = error * rng.uniform(1.5, 2.5)
    ends = [round(side * error * rng.uniform(6, 25), 2) for side in (-1, 1)]
    design = {"n": around(rng, n, (1.5, 3), (2, 3), step=2), "critical": real(1.5, 3.0)}
    alternative, null = {"effect": effect, "drift": 0.0}, {"effect": 0.0}
    null["drift"] = {"between": ends}
    found = tables(design, fixed, alternative, PARTICIPANTS, target, null, 0.05)
    return Problem(found, lowest("critical"))


@dataclass(frozen=True)
class Family:
    """How to draw a problem, and the [search] table with which it is put."""

    draw: Callable[[np.random.Generator], Problem]
    search: dict


FAMILIES = {
    "one-size": Family(one_size, {"precision": 0.02}),
    "flat-curve": Family(flat_curve, {"precision": 0.05}),
    "clusters": Family(clusters, {"precision": 0.04}),
    "counts": Family(counts, {"precision": 0.04}),
    "threshold": Family(threshold, {"precision": 0.04}),
    "two-stages": Family(two_stages, {"precision": 0.04}),
    "four-looks": Family(four_looks, {"precision": 0.02}),
    "scenarios": Family(scenarios, {"precision": 0.05}),
    "liberal": Family(liberal, {"precision": 0.05}),
    "estimate": Family(one_size, {"precision": 0.02, "confirm": False}),
    "cluster-front": Family(clusters, {"simulations": 5_000}),
    "stepped-wedge": Family(stepped_wedge, {"simulations": 10_000}),
    "two-stage-front": Family(two_stage_front, {"simulations": 100_000}),
    "allocation": Family(allocation, {"simulations": 10_000}),
    "careless": Family(careless, {"simulations": 40_000}),
    "counts-front": Family(counts, {"simulations": 10_000}),
}
GROUPS = {
    "precision": ["one-size", "flat-curve", "clusters", "counts", "threshold", "two-stages"],
    "budget": [name for name, family in FAMILIES.items() if "precision" not in family.search],
}


@lru_cache(maxsize=64)
def problem_of(family: str, seed: int) -> Problem:
    draw = FAMILIES[family].draw
    return draw(np.random.default_rng([seed, *draw.__name__.encode()]))
