"""Whether a sample's parameters are those of its outcomes, row for row.

Parameters from another PSA, or in another order, seem to be worth nothing. So a value is given only
if some outcome is seen to depend on some parameter, and does so all the way down the file. Every
cost and effect counts, and any one parameter is enough, so that a sample may hold only some of its
model's parameters, and any of them may be worthless.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ...core import lazy_scipy as scipy
from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.sample import PsaSample
from .samples import Question

FEWEST_RUNS, MOST_RUNS = 20, 20_000
MOST_PAIRED = 40
MOST_BINS = 40
MOST_BLOCKS, FEWEST_IN_A_BLOCK = 20, 50
# Standard errors between the correlation in a stretch of rows and that in the rest.
LOST_DEPENDENCE = 5.5
HINT = 0.05  # a p-value that is enough to give a parameter the benefit of the doubt
SHIFTS = (1, -1, 2, -2)
_SAME_ORDER = "come from the same PSA as the outcomes, with their rows in the same order"


def parameters_belong(question: Question) -> None:
    if question.joins_parameters and (reason := mismatch(question.sample, question.wtp)):
        raise InputError(reason, "parameters")


def mismatch(sample: PsaSample, wtp: float | None = None) -> str | None:
    """Why no value can be estimated from the sample's parameters, if there is a reason."""
    drawn = {name: column for name, column in sample.parameters.items() if _varies(column)}
    outcomes, increments = _outcomes(sample, wtp)
    # If no increment varies, nothing is worth learning, whatever the parameters are.
    if sample.runs < FEWEST_RUNS or not drawn or not increments:
        return None
    columns, outcomes = list(drawn.values()), [*increments, *outcomes]
    x, y = _scores(columns), _scores(outcomes)
    if not _are_related(x, y):
        for shift in SHIFTS:
            if _are_related(_scores([np.roll(each, shift) for each in columns]), y, chance=1e-6):
                return (
                    f"The parameters match the outcomes only when moved {abs(shift)} "
                    f"{'row' if abs(shift) == 1 else 'rows'} {'down' if shift > 0 else 'up'}, so "
                    "no value can be estimated from them. Give each file the same runs."
                )
        return (
            f"In {sample.runs:,} runs, no outcome shows any dependence on the parameters, so no "
            f"value can be estimated from them. Check that they {_SAME_ORDER}. If they do, give "
            "the model's other parameters too, or more runs."
        )
    if block := _unrelated_block(x, y):
        first, last = (_rows(sample.runs)[end] + 1 for end in block)
        return (
            f"The outcomes depend on the parameters in some runs, but not in runs {first:,} to "
            f"{last:,}, as when a row was lost or added, or part of a file was sorted. Check that "
            f"all the parameters {_SAME_ORDER}."
        )
    for place, (name, column) in enumerate(drawn.items()):
        if _is_sorted(column) and _is_idle(x, place, y):
            return (
                f"'{name}' is in order of size, and no outcome depends on it, as when one column "
                "was sorted without the rest. Put it back in the runs' order, or leave it out."
            )
    return None


def has_influence(columns: Sequence[Array], sample: PsaSample, wtp: float | None) -> bool:
    """Whether there is even a slight sign that some outcome depends on `columns`."""
    outcomes, increments = _outcomes(sample, wtp)
    if not increments:
        return False
    return _are_related(_scores(columns), _scores([*increments, *outcomes]), chance=HINT)


def _outcomes(sample: PsaSample, wtp: float | None) -> tuple[list[Array], list[Array]]:
    """The strategies' own outcomes that vary, and their increments, net benefit's coming first."""
    tables = [t for t in (sample.net_benefits, sample.costs, sample.effects) if t is not None]
    compared = tables
    if wtp is not None and sample.net_benefits is None:
        compared = [sample.net_benefit(wtp), *tables]
    own = [column for table in tables if table[:, 0].any() for column in table.T]
    increments = [column for table in compared for column in (table - table[:, :1]).T]
    return list(filter(_varies, own)), list(filter(_varies, increments))


def _are_related(x: Array, y: Array, chance: float | None = None) -> bool:
    """Whether any test finds dependence. Unrelated columns pass with about this `chance`."""
    # Few runs could not meet a small chance.
    chance = chance or max(1e-3, min(2 / len(x), 0.05))
    return any(p < share * chance for p, share in _tests(x, y))


def _tests(x: Array, y: Array) -> Iterator[tuple[float, float]]:
    """P-values, each with its share of the chance. The cheap and powerful tests come first."""
    sized_x, sized_y = _with_sizes(x), _with_sizes(y)
    yield _strongest(sized_x, sized_y), 0.15  # a trend, a bend or a change of spread
    yield _strongest(x, y[:, :1]), 0.2
    yield _together(x, y[:, :1]), 0.2  # many slight trends
    yield _together(x, y), 0.15
    yield _waves(x, y), 0.15
    if x.shape[1] > 1:
        pairs = combinations(x.T[:MOST_PAIRED], 2)
        yield _strongest(_unit(np.column_stack([a * b for a, b in pairs])), y), 0.15


def _strongest(x: Array, y: Array) -> float:
    """The p-value of the strongest correlation, allowing for their number."""
    squares = np.minimum((x.T @ y) ** 2, 1 - 1e-12)
    t = np.sqrt((len(x) - 2) * squares.max() / (1 - squares.max()))
    return float(2 * scipy.special.stdtr(len(x) - 2, -t) * squares.size)


def _together(x: Array, y: Array) -> float:
    """The least p-value of regressing a column of `y` on all of `x`, allowing for their number."""
    runs, width = x.shape
    if width <= runs - 10:
        coefficients, _, rank, _ = np.linalg.lstsq(x, y)
        return _f_test(((x @ coefficients) ** 2).sum(axis=0), int(rank), runs)
    # With too many columns to fit, the sum of squared correlations is nearly a scaled chi-square.
    mean = width / (runs - 1)
    variance = max(2 * (np.sum((x @ x.T) ** 2) / (runs - 1) - mean**2) / (runs + 1), 1e-12)
    largest = ((x.T @ y) ** 2).sum(axis=0).max()
    tail = scipy.special.gammaincc(mean**2 / variance, largest * mean / variance)
    return float(tail * y.shape[1])


def _waves(x: Array, y: Array) -> float:
    """The same for the means of `y` in bins of each column of `x`, which can follow any curve."""
    runs = len(x)
    bins = int(np.clip(np.sqrt(runs) / 2, 3, MOST_BINS))
    starts = np.arange(bins) * runs // bins
    sizes = np.diff(starts, append=runs)[:, None]
    # Ties are broken at random, since the order of the file may be that of the outcomes.
    mixed = np.random.default_rng(0).permutation(runs)
    explained = [
        (np.add.reduceat(y[mixed[np.argsort(column[mixed])]], starts) ** 2 / sizes).sum(axis=0)
        for column in x.T
    ]
    return _f_test(np.array(explained), bins - 1, runs)


def _f_test(explained: Array, terms: int, runs: int) -> float:
    most, left = min(float(explained.max()), 1 - 1e-12), runs - terms - 1
    return float(
        scipy.special.fdtrc(terms, left, most / terms * left / (1 - most)) * explained.size
    )


def _unrelated_block(x: Array, y: Array) -> tuple[int, int] | None:
    """The first and last of some consecutive rows that lack a dependence which the rest show."""
    runs = len(x)
    count = min(MOST_BLOCKS, runs // FEWEST_IN_A_BLOCK)
    # In a file that is sorted as a whole, one stretch is rightly unlike another.
    trends = _unit(np.arange(runs, dtype=float)[:, None]).T @ np.hstack([x, y])
    if count < 2 or (np.abs(trends) > 0.3 + 2 / np.sqrt(runs)).any():
        return None
    if 10 * x.shape[1] > runs:  # the fit would follow rows that do not belong, too
        x = x[:, np.argsort(-np.abs(x.T @ y).max(axis=1))[: runs // 10]]
    fitted = _unit(x @ np.linalg.lstsq(x, y)[0])

    # Sums over any stretch of blocks, and over the rest, come from running totals.
    edges = np.arange(count + 1) * runs // count
    terms = np.stack([fitted * y, fitted**2, y**2], axis=1)
    totals = np.insert(np.add.reduceat(terms, edges[:-1]).cumsum(axis=0), 0, 0.0, axis=0)
    clearest, found = LOST_DEPENDENCE, None
    for first, last in combinations(range(count + 1), 2):
        size, inside = edges[last] - edges[first], totals[last] - totals[first]
        if size == runs:
            continue
        here, elsewhere = _fisher_z(inside), _fisher_z(totals[-1] - inside)
        gaps = (elsewhere - here) / np.sqrt(1 / (size - 3) + 1 / (runs - size - 3))
        # Where the outcome or its fit hardly varies, a correlation shows nothing.
        varies = (inside[1:] > 0.5 * size / runs).all(axis=0)
        gap = gaps[varies & (np.abs(here) * np.sqrt(size) < 3)].max(initial=0.0)
        if gap > clearest:
            clearest, found = gap, (int(edges[first]), int(edges[last]) - 1)
    return found


def _fisher_z(sums: Array) -> Array:
    """From the sums of products, and of each side's squares."""
    correlations = sums[0] / np.sqrt(np.maximum(sums[1] * sums[2], 1e-300))
    return np.asarray(np.arctanh(correlations.clip(-0.999, 0.999)))


def _is_idle(x: Array, place: int, y: Array) -> bool:
    """Whether one column shows no effect, alone or with another, in rows enough to show it."""
    if 10 * x.shape[1] > len(x):
        return False
    column = x[:, [place]]
    return not _are_related(column, y, chance=HINT) and _strongest(_unit(column * x), y) > HINT


def _is_sorted(column: Array) -> bool:
    """Whether draws are in order. Run numbers are too, but rise evenly, and labels seldom."""
    steps = np.diff(column)
    is_drawn = len(np.unique(np.abs(steps).round(9))) > FEWEST_RUNS // 2
    return bool(is_drawn and ((steps >= 0).all() or (steps <= 0).all()))


def _varies(column: Array) -> bool:
    return bool(np.ptp(column) > 1e-9 * np.abs(column).max())


def _rows(runs: int) -> list[int]:
    """The rows that are looked at, spread over the whole file."""
    rows: list[int] = np.linspace(0, runs - 1, min(runs, MOST_RUNS)).round().astype(int).tolist()
    return rows


def _scores(columns: Sequence[Array]) -> Array:
    """The normal scores of the columns, so that no outlier can pass for a dependence."""
    scores, rows = [], np.array(_rows(len(columns[0])))
    for column in columns:
        _, which, counts = np.unique(column[rows], return_inverse=True, return_counts=True)
        scores.append(scipy.special.ndtri((counts.cumsum() - counts / 2) / len(rows))[which])
    return _unit(np.column_stack(scores))


def _with_sizes(scores: Array) -> Array:
    return np.hstack([scores, _unit(np.abs(scores))])


def _unit(columns: Array) -> Array:
    """Each column centred, and of length 1."""
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9))
