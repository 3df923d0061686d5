"""Sparse and dense linear algebra.

A sparse symmetric matrix is its lower triangle by columns: column ``j`` holds the values
``start[j]:start[j + 1]``, in the ascending rows `row`, so the diagonal comes first.
"""

from numpy import uintp

from .compiler import Floats, Indices, kernel, summation


@kernel
def accumulate(out: Floats, to: Indices, weight: Floats, values: Floats, source: Indices) -> None:
    """Set `out` to a sparse matrix, given as triplets, times `values`."""
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(to)):
        out[to[k]] += weight[k] * values[source[k]]


@kernel
def locate(row: Indices, wanted: int, place: int, dense_origin: int) -> int:
    """Where the row `wanted` is stored in a column, searching on from `place`.

    `dense_origin` is the column's end less q. It gives a direct hit if the column's tail is full.
    """
    if dense_origin + wanted > place:
        place = dense_origin + wanted
    while row[place] != wanted:
        place += 1
    return place


@kernel
def factorise(start: Indices, row: Indices, matrix: Floats) -> None:
    """Overwrite a matrix with its factors L D L'. The diagonal is left holding 1 / D."""
    size = len(start) - 1
    for j in range(size):
        reciprocal = 1.0 / matrix[start[j]]
        matrix[start[j]] = reciprocal
        end = start[j + 1]
        for a in range(start[j] + 1, end):
            multiplier = matrix[a] * reciprocal
            place, origin = start[row[a]] + 0, start[row[a] + 1] - size
            for b in range(a, end):
                place = locate(row, row[b], place, origin)
                matrix[place] -= multiplier * matrix[b]
            matrix[a] = multiplier


@kernel
def solve(start: Indices, row: Indices, factor: Floats, vector: Floats) -> float:
    """Overwrite `vector` with ``H^-1 vector``, and return ``vector' H^-1 vector``."""
    size = len(start) - 1
    quadratic = 0.0
    for j in range(size):
        value = vector[j]
        for a in range(start[j] + 1, start[j + 1]):
            vector[row[a]] -= factor[a] * value
        vector[j] = value * factor[start[j]]
        quadratic += value * vector[j]
    for j in range(size - 1, -1, -1):
        value = vector[j]
        for a in range(start[j] + 1, start[j + 1]):
            value -= factor[a] * vector[row[a]]
        vector[j] = value
    return quadratic


@kernel
def solve_rows(start: Indices, row: Indices, factor: Floats, vectors: Floats) -> None:
    """`solve` for each row of `vectors`, in one pass over the factor."""
    size, count = len(start) - 1, len(vectors)
    for j in range(size):
        for a in range(start[j] + 1, start[j + 1]):
            i, multiplier = row[a], factor[a]
            for k in range(count):
                vectors[k, i] -= multiplier * vectors[k, j]
        reciprocal = factor[start[j]]
        for k in range(count):
            vectors[k, j] *= reciprocal
    for back in range(size):
        j = uintp(size - 1 - back)  # type: ignore[assignment]
        for a in range(start[j] + 1, start[size - back]):
            i, multiplier = row[a], factor[a]
            for k in range(count):
                vectors[k, j] -= multiplier * vectors[k, i]


@kernel
def invert_selected(start: Indices, row: Indices, factor: Floats, inverse: Floats) -> None:
    """The entries of ``H^-1`` that lie in the factor's pattern, by Takahashi's recurrence."""
    size = len(start) - 1
    for j in range(size - 1, -1, -1):
        end = start[j + 1]
        for a in range(start[j] + 1, end):
            inverse[a] = 0.0
        diagonal = factor[start[j]]
        for a in range(start[j] + 1, end):
            place, origin = start[row[a]] + 0, start[row[a] + 1] - size
            value = inverse[a] - inverse[place] * factor[a]
            for b in range(a + 1, end):
                place = locate(row, row[b], place, origin)
                value -= inverse[place] * factor[b]
                inverse[b] -= inverse[place] * factor[a]
            inverse[a] = value
            diagonal -= factor[a] * value
        inverse[start[j]] = diagonal


@summation
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def add_multiple(out: Floats, multiple: float, values: Floats) -> None:
    for i in range(len(out)):
        out[i] += multiple * values[i]


@kernel
def copy(out: Floats, values: Floats) -> None:
    for i in range(len(values)):
        out[i] = values[i]


@kernel
def sweep(matrix: Floats, k: int) -> float:
    """One Gauss-Jordan step on a dense matrix. Returns the pivot.

    The swept block becomes its inverse, the columns beside it the regression coefficients on it,
    and the rest the Schur complement.
    """
    pivot: float = matrix[k, k]
    matrix[k, k] = 1.0
    for j in range(len(matrix)):
        matrix[k, j] /= pivot
    for i in range(len(matrix)):
        if i != k:
            multiple = matrix[i, k]
            matrix[i, k] = 0.0
            for j in range(len(matrix)):
                matrix[i, j] -= multiple * matrix[k, j]
    return pivot
