"""Bretz, Maurer, Brannath and Posch's graphical procedure for several hypotheses."""

from collections.abc import Sequence

import numpy as np

from ....core.errors import InputError
from .inference import ratio
from .trial import Array, require, require_length

_ROUNDING = 1e-9
# Shares that add up to no more than this are significance levels, as protocols give them.
A_LEVEL = 0.1


def graphical_p_values(
    p_values: Array, weights: Sequence[float] = (), transitions: Sequence[Sequence[float]] = ()
) -> Array:
    """Adjusted p-values: rejecting those at or below a level holds the familywise error to it.

    Args:
        p_values: By hypothesis and trial. NaN is never rejected.
        weights: Each hypothesis's share of the level at the start. By default they are equal.
        transitions: A row for each hypothesis, with the shares of its level that pass to the
            others once it is rejected. By default they are equal, which is Holm's procedure.

    Example:
        >>> rejected = graphical_p_values(np.array([[0.01], [0.04]])) <= 0.05
    """
    count, trials = p_values.shape
    start, graph = _checked_graph(count, weights, transitions)
    p, each = np.nan_to_num(p_values.T, nan=np.inf), np.arange(trials)
    weight, graph = np.tile(start, (trials, 1)), np.tile(graph, (trials, 1, 1))
    adjusted, level = np.full((trials, count), np.inf), np.zeros(trials)
    for _ in range(count):
        needed = ratio(p, weight, otherwise=np.inf)
        first = needed.argmin(axis=1)
        level = np.maximum(level, needed[each, first])
        adjusted[each, first] = np.minimum(adjusted[each, first], level)
        weight, graph = _passed_on(weight, graph, first)
    return np.asarray(np.minimum(adjusted.T, 1))


def levels_left(levels: Array, transitions: Array) -> Array:
    """Each hypothesis's level (column) when only some are left: those in the bits of the row."""
    weight, graph = levels[None], transitions[None]
    for rejected in range(len(levels)):
        without = _passed_on(weight, graph, np.full(len(weight), rejected))
        weight, graph = np.concatenate([without[0], weight]), np.concatenate([without[1], graph])
    return weight


def _passed_on(weight: Array, graph: Array, rejected: Array) -> tuple[Array, Array]:
    """Many graphs, each without one of its hypotheses."""
    each, others = np.arange(len(weight)), 1 - np.eye(weight.shape[1])
    onward, inward = graph[each, rejected], graph[each, :, rejected]
    weight = weight + weight[each, rejected, None] * onward
    graph = graph + inward[:, :, None] * onward[:, None, :]
    graph = ratio(graph, (1 - inward * onward)[:, :, None], otherwise=0.0) * others
    weight[each, rejected] = graph[each, rejected] = graph[each, :, rejected] = 0
    return weight, graph


def _checked_graph(
    count: int, weights: Sequence[float], transitions: Sequence[Sequence[float]]
) -> tuple[Array, Array]:
    start = np.array(weights if len(weights) else [1 / count] * count)
    require_length(start, "weights", count, "hypothesis")
    total = start.sum()
    require(0 < total <= 1 + _ROUNDING, "weights", total, "above 0 and at most 1 when added up")
    if total <= A_LEVEL + _ROUNDING:
        shares = ", ".join(f"{share:.4g}" for share in start / total)
        raise InputError(
            f"weights add up to {total:g}, so they look like significance levels. They are shares "
            f"of the level, and would leave {1 - total:.1%} of it unused. Write "
            f"weights = [{shares}].",
            "weights",
        )
    if not len(transitions):
        return start, (1 - np.eye(count)) / max(count - 1, 1)
    for row in (transitions, *transitions):
        require_length(row, "transitions", count, "hypothesis, both down and across")
    graph = np.array(transitions, dtype=float)
    own, totals = graph.diagonal(), graph.sum(axis=1)
    require(own == 0, "transitions", own, "0 from a hypothesis to itself")
    require(totals <= 1 + _ROUNDING, "transitions", totals, "at most 1 when a row is added up")
    if 0 < totals.max() <= A_LEVEL + _ROUNDING:
        raise InputError(
            f"no row of transitions adds up to more than {totals.max():g}, so they look like "
            "significance levels. Give the share of its level that a hypothesis passes on: a row "
            "usually adds up to 1.",
            "transitions",
        )
    return start, graph
