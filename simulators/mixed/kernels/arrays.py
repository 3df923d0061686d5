"""The arrays that the kernels pass around."""

from typing import NamedTuple

from .compiler import Floats

NORMAL_ML, NORMAL_REML, BINOMIAL, POISSON, NEGATIVE_BINOMIAL = range(5)


class Data(NamedTuple):
    """In a linear model the outcome is the last row of `basis`, and `outcome` is not read."""

    likelihood: int
    basis: Floats  # the columns of X, as rows
    outcome: Floats
    size: Floats  # how many observations each row stands for
    offset: Floats
    exceeding: Floats  # of a negative binomial: how many counts are above 0, 1, 2, ...


class Work(NamedTuple):
    """What one evaluation leaves for the next, and its scratch space."""

    gram: Floats  # Z'WZ in a linear model; otherwise scratch
    factor: Floats
    inverse: Floats
    precision: Floats  # 1 / s, for each effect
    modes: Floats  # b
    mixed: Floats  # scratch
    step: Floats
    cross: Floats  # X'WZ
    mixed_cross: Floats  # X'WZL
    absorbed: Floats  # X'WZL H^-1, which is -db/dbeta
    drift: Floats  # db/ds, and then a row for each entry of L
    pull: Floats  # H times `drift`
    products: Floats  # X'WX
    schur: Floats  # X'WX - X'WZL H^-1 L'Z'WX; swept on X in a linear model
    fixed: Floats  # offset + X beta
    eta: Floats
    weight: Floats
    residual: Floats
    scratch: Floats
    trace: Floats  # by term: the part of the gradient that comes from the determinant
    square: Floats  # by term: |b / s|^2, which has the expectation `trace`
    rescale: Floats  # scratch, for each row of `drift`
    squares: Floats  # the same
    mixing: Floats | None  # L and its inverse, if any terms are correlated
    slope: Floats  # the gradient in the covariance of the independent effects: its lower triangle
    previous: Floats  # x at the last evaluation
    gradient: Floats
    curvature: Floats
