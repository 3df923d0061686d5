"""Samples reduced to their count, mean and sum of squares, and the t-test between two."""

from typing import NamedTuple

import numpy as np

from .inference import Analysis, ratio, standardise
from .trial import Array


class Sample(NamedTuple):
    """`squares` is the sum of squares about the mean. An empty sample has a mean of 0."""

    size: Array
    mean: Array
    squares: Array


def summarise(values: Array, observed: Array) -> Sample:
    """Summarise along the first axis the values that were observed.

    Args:
        values: The data, with trials along the last axis.
        observed: Which of them count.

    Example:
        >>> sample = summarise(values, values > 0)
    """
    size = observed.sum(axis=0)
    mean = ratio((values * observed).sum(axis=0), size, otherwise=0.0)
    return Sample(size, mean, ((values - mean) ** 2 * observed).sum(axis=0))


def draw_normal(
    rng: np.random.Generator, size: Array, mean: Array | float, sd: Array, known_sd: bool = False
) -> Sample:
    """The summaries of `size` normal observations, drawn from their exact joint distribution.

    With `known_sd` the sum of squares, which is the costly draw, is left at its expected value.

    Args:
        rng: The random generator.
        size: Observations in each sample.
        mean: Their true mean.
        sd: Their true standard deviation.
        known_sd: Whether the analysis knows it.

    Example:
        >>> control = draw_normal(rng, np.full(trials, 50), 0.0, np.ones(trials))
    """
    error = sd * rng.standard_normal(size.shape) / np.sqrt(np.maximum(size, 1))
    half_df = np.maximum(size - 1, 0) / 2
    squares = 2 * sd**2 * (half_df if known_sd else rng.standard_gamma(half_df))
    return Sample(size, (mean + error) * (size > 0), squares)


def pool(first: Sample, second: Sample) -> Sample:
    """The summaries of two samples taken together."""
    size = first.size + second.size
    share, gap = ratio(second.size, size, otherwise=0.0), second.mean - first.mean
    squares = first.squares + second.squares + first.size * share * gap**2
    return Sample(size, first.mean + share * gap, squares)


def difference(control: Sample, treated: Sample) -> Array:
    """Treatment mean minus control mean; NaN if either arm is empty.

    Args:
        control: The control arm.
        treated: The treatment arm.

    Example:
        >>> estimate = difference(control, treated)
    """
    gap = treated.mean - control.mean
    # Means of equal values can differ in the last digit, which would pass for an infinite t.
    gap = np.where(np.abs(gap) > 1e-12 * np.abs(control.mean), gap, 0.0)
    return np.where((control.size > 0) & (treated.size > 0), gap, np.nan)


def t_test(control: Sample, treated: Sample, null: Array | float = 0.0) -> Analysis:
    """Student's test, with a pooled variance, that the difference in means is `null`.

    Args:
        control: The control arm.
        treated: The treatment arm.
        null: The difference to test.

    Example:
        >>> p_value = t_test(control, treated).p_value
    """
    estimate, df = difference(control, treated), control.size + treated.size - 2
    variance = ratio(control.squares + treated.squares, df)
    variance *= ratio(1, control.size) + ratio(1, treated.size)
    return Analysis(estimate, standardise(estimate - null, variance), df)
