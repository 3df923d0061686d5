"""Arrays of points, one a row: finding repeats, and picking some that lie far apart."""

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array as Array

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def row_keys(points: Array) -> NDArray[np.void]:
    """One comparable value for each row."""
    rows = np.ascontiguousarray(points + 0.0)
    return rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()


def first_occurrences(points: Array) -> Indices:
    """The rows that repeat no earlier row, in order."""
    return np.sort(np.unique(row_keys(points), return_index=True)[1])


def distinct(points: Array) -> Array:
    """`points` without repeats, in order."""
    return points[first_occurrences(points)]


def among(points: Array, others: Array) -> Mask:
    """Which `points` are also in `others`."""
    return np.isin(row_keys(points), row_keys(others))


def locate(points: Array, table: Array) -> Indices:
    """The row of `table` that equals each of `points`, or -1 where there is none."""
    keys, wanted = row_keys(table), row_keys(points)
    order = np.argsort(keys)
    rows = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[rows] == wanted, rows, -1)


def crossed(points: Array, scenarios: Indices) -> Array:
    """Each design followed by each scenario's number, with scenarios varying fastest."""
    return np.column_stack([points.repeat(len(scenarios), axis=0), np.tile(scenarios, len(points))])


def spread(positions: Array, count: int, chosen: list[int]) -> list[int]:
    """`chosen`, grown to `count` rows by adding the farthest from those so far, one at a time."""
    chosen = list(chosen)
    distance = np.full(len(positions), np.inf)
    for index in chosen:
        distance = np.minimum(distance, np.square(positions - positions[index]).sum(axis=1))
    distance[chosen] = -1
    while len(chosen) < min(count, len(positions)):
        index = int(distance.argmax())
        chosen.append(index)
        distance = np.minimum(distance, np.square(positions - positions[index]).sum(axis=1))
        distance[index] = -1
    return chosen
