"""What is worked out once for a data set: its distinct rows, sparsity and fixed-effect basis."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .algebra import add_multiple, dot, locate
from .compiler import Floats, Indices, entry, inlined

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)
ROUNDING = 1e-11  # a vector reduced to this share of its length is rounding error


class Pattern(NamedTuple):
    """Z as triplets, each row's contributions to Z'WZ as triplets, and the factor's pattern."""

    z_row: Indices
    z_effect: Indices
    z_value: Floats
    pair_row: Indices
    pair_place: Indices
    pair_value: Floats
    start: Indices
    row: Indices
    term: Indices  # of each random effect
    levels: Indices  # of each term
    width: Indices  # of each term: how many of its block's terms are left, counting itself


@entry
def number_distinct(keys: NDArray[np.uint64]) -> tuple[Indices, Indices]:
    """Number the distinct columns of `keys`. Returns each one's number, and each number's first."""
    width, n = keys.shape
    slots = 16
    while slots < 2 * n:
        slots *= 2
    table = np.zeros(slots, np.uint32)
    number = np.zeros(n, np.uint32)
    first = np.zeros(n, np.uint32)
    count = 0
    for i in range(n):
        alike = 0  # rows tend to come a group at a time, and then need no hashing
        while i and alike < width and keys[alike, i] == keys[alike, i - 1]:
            alike += 1
        if i and alike == width:
            number[i] = number[i - 1]
            continue
        code = _MIXER
        for k in range(width):
            code = (code ^ keys[k, i] ^ (keys[k, i] >> _HALF_WORD)) * _MIXER
        slot = np.int64(code >> _HALF_WORD) & (slots - 1)
        while table[slot]:
            other, differences = first[table[slot] - 1], 0
            for k in range(width):
                differences += keys[k, i] != keys[k, other]
            if not differences:
                break
            slot = (slot + 1) & (slots - 1)
        if not table[slot]:
            first[count] = i
            count += 1
            table[slot] = count
        number[i] = table[slot] - 1
    return number, first[:count]


@entry
def all_finite(values: Floats) -> bool:
    """NumPy's own takes as long as a step of the search."""
    count = 0
    for i in range(len(values)):
        count += abs(values[i]) < math.inf
    return count == len(values)


@inlined
def _any(covariates: Floats, first: int, width: Indices, i: int) -> bool:
    """Whether row `i` has a covariate other than zero, from term `first` to its block's end."""
    found = False
    for t in range(first, first + width[first]):
        found |= covariates[t, i] != 0.0
    return found


@entry
def analyse(groups: Floats, covariates: Floats, width: Indices, scales: Floats) -> Pattern:
    """The pattern of random terms, from each one's group numbers (below n) and covariate.

    Terms with the most levels are eliminated first. Nested terms then cause no fill-in, and the
    cost is linear in the levels of the largest. A block's effects in one group are adjacent.
    Each covariate's scale is written to `scales`.
    """
    terms, n = groups.shape
    level = np.zeros(terms * n, np.uint32)  # from 1; 0 where the term does not reach the row
    levels = np.zeros(terms, np.uint32)
    present = np.zeros(n, np.uint32)
    entries = pairs = q = 0
    for t in range(terms):
        label = np.zeros(n, np.uint32)
        squares, reached = 0.0, 0
        for i in range(n):
            if (t and width[t - 1] > 1 and level[(t - 1) * n + i]) or _any(covariates, t, width, i):
                group = np.int64(groups[t, i])
                if not label[group]:
                    levels[t] += 1
                    label[group] = levels[t]
                level[t * n + i] = label[group]
                present[i] += 1
                pairs += present[i]
                squares += covariates[t, i] * covariates[t, i]
                reached += 1
        scales[t] = math.sqrt(squares / reached) if squares else 1.0
        entries += reached
        q += levels[t]

    # Entries of Z are chained by effect and by row, counting from 1 so that 0 ends a chain.
    z_row, z_effect = np.zeros(entries, np.uint32), np.zeros(entries, np.uint32)
    z_value = np.zeros(entries, np.float64)
    same_effect, same_row = np.zeros(entries, np.uint32), np.zeros(entries, np.uint32)
    last_of_effect, last_of_row = np.zeros(q, np.uint32), np.zeros(n, np.uint32)
    lowest, term = np.zeros(n, np.uint32), np.zeros(q, np.uint32)
    placed = np.zeros(terms, np.uint32)
    e = base = 0
    while base < q:
        t = -1
        for u in range(terms):
            if not placed[u] and (t < 0 or levels[u] > levels[t]):
                t = u
        together = np.int64(width[t])
        for u in range(t, t + together):
            placed[u] = 1
        for i in range(n):
            for u in range(t, t + together if level[t * n + i] else t):
                effect = base + (level[t * n + i] - 1) * together + u - t
                z_row[e], z_effect[e], z_value[e] = i, effect, covariates[u, i] / scales[u]
                term[effect] = u
                if not last_of_row[i]:
                    lowest[i] = effect
                same_effect[e], same_row[e] = last_of_effect[effect], last_of_row[i]
                e += 1
                last_of_effect[effect] = last_of_row[i] = e
        base += levels[t] * together

    # Row k of the factor is what the elimination tree reaches from its entries (Davis's LDL).
    # The first pass counts each column, and the second fills it.
    start, cursor = np.zeros(q + 1, np.uint32), np.zeros(q, np.uint32)
    parent, visited = np.zeros(q, np.uint32), np.zeros(q, np.uint32)
    row = cursor
    for filling in range(2):
        for k in range(q):
            visited[k] = k
            if filling:
                row[start[k]] = k
            cursor[k] = start[k] + 1
            link = last_of_effect[k]
            while link:
                j = lowest[z_row[link - 1]]
                while visited[j] != k:
                    if not parent[j]:
                        parent[j] = k
                    if filling:
                        row[cursor[j]] = k
                    cursor[j] += 1
                    visited[j] = k
                    j = parent[j]
                link = same_effect[link - 1]
        if not filling:
            for k in range(q):
                start[k + 1] = start[k] + cursor[k]
            row = np.zeros(start[q] + 0, np.uint32)

    pair_row, pair_place = np.zeros(pairs, np.uint32), np.zeros(pairs, np.uint32)
    pair_value = np.zeros(pairs, np.float64)
    pair = 0
    for e in range(entries):
        other = e
        while other >= 0:
            j = z_effect[other]
            pair_row[pair], pair_value[pair] = z_row[e], z_value[e] * z_value[other]
            pair_place[pair] = locate(row, z_effect[e], start[j] + 0, start[j + 1] - q)
            pair += 1
            other = same_row[other] - 1
    return Pattern(
        z_row, z_effect, z_value, pair_row, pair_place, pair_value, start, row, term, levels, width
    )


@entry
def orthonormalise(basis: Floats, weight: Floats, transform: Floats, kept: Floats) -> None:
    """Make the rows of `basis` orthogonal with unit weighted mean square, by Gram-Schmidt.

    The new rows are `transform` (zero on entry) times the old. `kept` is the share of each row's
    length that the earlier rows do not explain; a row that they explain wholly becomes zero.
    """
    p, n = basis.shape
    total, weighted = 0.0, np.zeros(n, np.float64)
    for i in range(n):
        total += weight[i]
    for j in range(p):
        transform[j, j] = 1.0
        explained = product = 0.0
        for k in range(j + 1):
            for i in range(n):
                weighted[i] = weight[i] * basis[j, i]
            product = dot(weighted, basis[k]) / total
            if k < j:
                add_multiple(basis[j], -product, basis[k])
                add_multiple(transform[j], -product, transform[k])
                explained += product * product
        kept[j] = math.sqrt(product / (product + explained)) if product > 0.0 else 0.0
        scale = 1.0 / math.sqrt(product) if kept[j] > ROUNDING else 0.0
        for i in range(n):
            basis[j, i] *= scale
        for k in range(p):
            transform[j, k] *= scale
