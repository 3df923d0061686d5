"""Dominance and hypervolume."""

import moocore
import numpy as np
from scipy.stats import qmc

from ..designs.points import Array, Indices, Mask, first_occurrences, spread


def non_dominated(losses: Array, preference: Array | None = None) -> Indices:
    """The rows that no other dominates. Of equal rows, the one with the largest `preference`."""
    rows = np.arange(len(losses)) if preference is None else np.argsort(-preference, kind="stable")
    if len(rows) == 0:
        return rows
    rows = rows[first_occurrences(losses[rows])]
    if losses.shape[1] == 1:
        return rows[[losses[rows, 0].argmin()]]
    return np.sort(rows[moocore.is_nondominated(losses[rows])])


def covers(losses: Array, targets: Array) -> Mask:
    """A matrix (targets, losses): whether each row of losses is as good as each target in all."""
    columns = np.ascontiguousarray(losses.T)  # several times faster to compare
    matrix: Mask = columns[0] <= targets[:, [0]]
    for column in range(1, len(columns)):
        matrix &= columns[column] <= targets[:, [column]]
    return matrix


def hypervolume(losses: Array, reference: Array) -> float:
    """The volume that `losses` dominate, as far as `reference`."""
    inside = losses[(losses < reference).all(axis=1)]
    if len(inside) == 0:
        return 0.0
    if len(reference) == 1:
        return float(reference[0] - inside.min())
    return float(moocore.hypervolume(inside, ref=reference))


def sample_volume(
    losses: Array, reference: Array, rng: np.random.Generator, log2_count: int = 11
) -> tuple[Array, Array]:
    """Points, and the volume each stands for, that integrate over what `losses` could dominate.

    Each axis is cut at the values in `losses`. Half of the points go evenly to the cuts and half by
    length, so a front that fills a sliver of a wide range is still resolved.
    """
    points = qmc.Sobol(losses.shape[1], rng=rng).random_base2(log2_count)
    volumes = np.full(len(points), 1 / len(points))
    for axis, end in enumerate(reference):
        cuts = np.unique(losses[losses[:, axis] < end, axis])
        if len(cuts) == 0:
            return points[:0], volumes[:0]
        lengths = np.diff(cuts, append=end) / (end - cuts[0])
        chance = 0.5 / len(cuts) + 0.5 * lengths
        cell = np.searchsorted(np.cumsum(chance), points[:, axis]).clip(max=len(cuts) - 1)
        points[:, axis] = cuts[cell]
        volumes *= lengths[cell] / chance[cell]
    return points, volumes


def spread_along(losses: Array, count: int, chosen: list[int] | None = None) -> list[int]:
    """`chosen`, grown to `count` rows that span the front: its ends first, then its widest gaps."""
    if len(losses) == 0 or count == 0:
        return chosen or []
    positions = (losses - losses.min(axis=0)) / np.ptp(losses, axis=0).clip(1e-300)
    if count == 1:
        return chosen or [int(np.square(positions).sum(axis=1).argmin())]
    ends = dict.fromkeys([*(chosen or []), *positions.argmin(axis=0).tolist()])
    return spread(positions, count, list(ends)[: max(count, len(chosen or []))])
