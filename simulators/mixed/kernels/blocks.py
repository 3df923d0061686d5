"""Multiply by L, which turns independent effects into correlated ones.

L is a product of shears, one for each entry below its diagonal. Each adds a multiple of one
term to another in every group, and leaves the sparse pattern as it is.

`mixing` holds L and then its inverse. If no terms are correlated it is None, and Numba compiles
none of this.
"""

from numpy import int64, uintp

from .algebra import copy
from .compiler import Floats, Indices, kernel
from .structure import Pattern


@kernel
def read_mixing(width: Indices, x: Floats, first: int, mixing: Floats | None) -> None:
    """Fill in L, whose entries start at ``x[first]``, and its inverse."""
    if mixing is None:
        return
    for t in range(len(width)):
        for u in range(t + 1, t + width[t]):
            mixing[0, u, t] = x[first]
            first += 1
    for t in range(len(width)):
        mixing[1, t, t] = 1.0
        for u in range(t + 1, t + width[t]):
            mixing[1, u, t] = 0.0
            for v in range(t, u):
                mixing[1, u, t] -= mixing[0, u, v] * mixing[1, v, t]


@kernel
def mix(
    term: Indices, width: Indices, mixing: Floats | None, vector: Floats, out: Floats
) -> Floats:
    """``L vector``, for which it may use `out`."""
    if mixing is None:
        return vector
    copy(out, vector)
    for g in range(len(vector)):
        t = term[g]
        for gap in range(1, width[t]):
            out[g + gap] += mixing[0, t + gap, t] * vector[g]
    return out


@kernel
def mix_transposed(pattern: Pattern, mixing: Floats | None, vector: Floats) -> None:
    """Overwrite `vector` with ``L' vector``."""
    if mixing is None:
        return
    first = 0  # each block's effects lie together, a group at a time
    while first < len(vector):
        t = pattern.term[first]
        width, levels = int64(pattern.width[t]), int64(pattern.levels[t])
        for a in range(width):
            for b in range(a + 1, width):
                multiple, to, source = (
                    mixing[0, t + b, t + a],
                    vector[first + a :],
                    vector[first + b :],
                )
                for level in range(levels):
                    g = uintp(level * width)
                    to[g] += multiple * source[g]
        first += width * levels  # type: ignore[assignment]


@kernel
def mix_matrix(
    start: Indices,
    row: Indices,
    term: Indices,
    width: Indices,
    mixing: Floats | None,
    matrix: Floats,
    transposed: bool,
) -> None:
    """Overwrite a sparse symmetric matrix M with ``L' M L`` if `transposed`, or else ``L M L'``."""
    if mixing is None:
        return
    for turn in range(len(width)):
        t = turn if transposed else len(width) - 1 - turn
        before = 0  # the terms of the block that precede t
        while before < t and width[t - before - 1] > 1:
            before += 1
        for u in range(t + 1, t + width[t]):
            to, gap = (t, u - t) if transposed else (u, t - u)
            multiple = mixing[0, u, t]
            for j in range(len(term)):
                for a in range(start[j] + width[term[j]], start[j + 1]):
                    if term[row[a]] == to:
                        matrix[a] += multiple * matrix[a + gap]
            for g in range(len(term)):
                if term[g] != to:
                    continue
                h = g + gap
                for back in range(1, start[g + 1] - start[g] - width[to] + 1):
                    matrix[start[g + 1] - back] += multiple * matrix[start[h + 1] - back]
                # Within the group's own block, an entry is in the column of the lesser index.
                between = start[g] + gap if gap > 0 else start[h] - gap
                matrix[start[g]] += multiple * (2.0 * matrix[between] + multiple * matrix[start[h]])
                for c in range(g - to + t - before, g + width[to]):
                    if c != g:
                        source = matrix[start[c] + h - c if c < h else start[h] + c - h]
                        matrix[start[c] + g - c if c < g else start[g] + c - g] += multiple * source
