"""Ways to find a true front where the designs are too many to list."""

from collections.abc import Callable, Sequence

import moocore
import numpy as np
from problem import Columns, Problem, as_designs, edge, levels, rows


def joined(*parts: Columns) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def one_by_one(exact: Callable[..., dict[str, float]]) -> Callable[..., Columns]:
    """An exact truth for many designs, from one that takes a single design."""

    def for_each(**values):
        columns = np.broadcast_arrays(*map(np.atleast_1d, values.values()))
        found = [exact(**each) for each in as_designs(dict(zip(values, columns, strict=True)))]
        return {name: np.array([each[name] for each in found]) for name in found[0]}

    for_each.__wrapped__ = exact
    return for_each


def smallest(name: str, constraint: str) -> Callable[[Problem], Columns]:
    """The grid, with the whole number `name` as small as `constraint` allows."""

    def candidates(problem: Problem) -> Columns:
        grid, values = problem.grid(name), levels(problem.space[name])

        def at(position):
            return grid | {name: values[np.floor(position).astype(int)]}

        return at(edge(lambda x: problem.holds(constraint, at(x)), len(values) - 0.5, 0.0))

    return candidates


def additive(groups: Sequence[Sequence[str]], terms: Callable) -> Callable[[Problem], Columns]:
    """By dynamic programming, where every objective and limit follows a sum over `groups`.

    `terms(names, *columns)` gives one group's share of each sum. Smaller sums are better.
    """

    def candidates(problem: Problem) -> Columns:
        designs, sums = {}, np.zeros((1, 1))
        for names in groups:
            part = problem.grid(*(name for name in problem.space if name not in names))
            added = np.column_stack(terms(names, *(part[name] for name in names)))
            useful = np.flatnonzero(moocore.is_nondominated(added))
            old, new = (index.ravel() for index in np.meshgrid(np.arange(len(sums)), useful))
            sums = sums[old] + added[new]
            keep = moocore.is_nondominated(sums)
            designs, sums = rows(designs, old[keep]) | rows(part, new[keep]), sums[keep]
        return designs

    return candidates


def evolved(problem: Problem, rounds: int = 12, size: int = 40_000) -> Columns:
    """A dense sample of a front that is a surface, by moving the best designs ever less far."""
    rng = np.random.default_rng(0)

    def placed(name, values):
        p = problem.space[name]
        values = np.clip(values, p["low"], p["high"])
        return values if p["type"] == "real" else np.rint(values).astype(int)

    spans = {name: (p["low"], p["high"]) for name, p in problem.space.items()}
    front = problem.best({n: placed(n, rng.uniform(*span, size)) for n, span in spans.items()})
    for reach in np.geomspace(0.3, 0.03, rounds):
        inside = np.all(problem.losses(front) < problem.signs * problem.reference, axis=1)
        parents = rows(front, rng.choice(np.flatnonzero(inside), size))
        moved = {n: placed(n, x * rng.lognormal(0, reach, size)) for n, x in parents.items()}
        front = problem.best(joined(front, moved))
    return front
