"""How a model file declares parameters that are uncertain together."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ....core.distributions.base import Number, Positive
from ....core.errors import InputError, suggest
from ....core.models import Spec, optional

Matrix = tuple[tuple[Number, ...], ...]

# The tolerance on correlations, for the rounding of a pasted matrix.
_ROUNDING = 1e-6


class _Joint(Spec):
    names: tuple[str, ...] = Field(min_length=1)

    def _check_length(self, key: str) -> None:
        values = getattr(self, key)
        if values is not None and len(values) != len(self.names):
            raise InputError(
                f"there are {len(values)} for {len(self.names)} names. Give one for each name.", key
            )


class _Elliptical(_Joint):
    mean: tuple[Number, ...]
    covariance: Matrix | None = optional()
    sd: tuple[Positive, ...] | None = optional()
    correlation: Number | Matrix | None = optional()

    def covariance_matrix(self) -> list[list[float]]:
        """The covariance, whichever way it was given."""
        if self.covariance is not None:
            return [list(row) for row in self.covariance]
        sd, given = list(enumerate(self.sd or ())), self.correlation or 0.0
        if isinstance(given, tuple):
            return [[a * b * given[i][j] for j, b in sd] for i, a in sd]
        return [[a * b * (1 if i == j else given) for j, b in sd] for i, a in sd]

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [
            key for key in ("covariance", "sd", "correlation") if getattr(self, key) is not None
        ]
        if given not in (["covariance"], ["sd", "correlation"]):
            raise InputError("give either covariance, or both sd and correlation.")
        for key in ("mean", "sd"):
            self._check_length(key)
        key, size = given[-1], len(self.names)
        matrix = getattr(self, key)
        if isinstance(matrix, tuple):
            if [len(row) for row in matrix] != [size] * size:
                raise InputError(f"should have {size} rows of {size} numbers, one per name.", key)
            diagonal = [matrix[i][i] for i in range(size)]
            if key == "correlation" and any(abs(x - 1) > _ROUNDING for x in diagonal):
                raise InputError("should have 1 all along its diagonal.", key)
            if min(diagonal) <= 0:
                raise InputError("should have positive variances on its diagonal.", key)
        self._check_possible(key)
        return self

    def _check_possible(self, key: str) -> None:
        covariance = np.array(self.covariance_matrix())
        sd = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(sd, sd)
        for i, j in np.argwhere(np.abs(correlation - correlation.T) > _ROUNDING):
            raise InputError(
                f"should be symmetric, but row {i + 1}, column {j + 1} differs from its mirror.",
                key,
            )
        for i, j in np.argwhere(np.abs(correlation) > 1 + _ROUNDING):
            pair = f"{self.names[i]} and {self.names[j]}"
            raise InputError(f"gives {pair} a correlation of {correlation[i, j]:.4g}.", key)
        if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING:
            raise InputError(
                "no parameters can have all these correlations at once (the matrix is not positive "
                "semi-definite). Check the signs, and give rounded entries to more digits.",
                key,
            )


class MultivariateNormal(_Elliptical):
    """Correlated normal parameters. A single `correlation` applies to every pair."""

    distribution: Literal["multivariate-normal"] = "multivariate-normal"


class MultivariateT(_Elliptical):
    """Correlated parameters with heavy tails. `covariance` or `sd` is their own, not the scale."""

    distribution: Literal["multivariate-t"] = "multivariate-t"
    df: Number = Field(gt=2)


class Dirichlet(_Joint):
    """Probabilities that add up to 1, such as a row of a transition matrix."""

    distribution: Literal["dirichlet"] = "dirichlet"
    alpha: tuple[Positive, ...] = Field(min_length=2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_length("alpha")
        return self


class Draws(_Joint):
    """Rows of a file of MCMC draws, resampled whole. `columns` are the headers of `names`.

    When only some of the parameters are learnt, the others are drawn given them from the
    `approximation`, fitted with the parameters in `log` and `logit` on those scales.
    """

    distribution: Literal["draws"] = "draws"
    file: str = Field(min_length=1)
    columns: tuple[str, ...] | None = optional()
    approximation: Literal["normal", "t"] = "normal"
    df: Annotated[Number, Field(gt=2)] | None = optional()
    log: tuple[str, ...] = ()
    logit: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_length("columns")
        if self.df is not None and self.approximation != "t":
            raise InputError('this needs approximation = "t".', "df")
        for key in ("log", "logit"):
            for name in getattr(self, key):
                if name not in self.names:
                    raise InputError(f"'{name}' is not in names. {suggest(name, self.names)}", key)
        for name in set(self.log) & set(self.logit):
            raise InputError(f"'{name}' is also in log. Choose one scale.", "logit")
        return self


JOINT_FAMILIES = ("multivariate-normal", "multivariate-t", "dirichlet", "draws")
_OTHER_NAMES = {
    **dict.fromkeys(("normal", "mvn", "mvnorm", "mvnormal"), "multivariate-normal"),
    **dict.fromkeys(("t", "mvt"), "multivariate-t"),
    **dict.fromkeys(("mcmc", "samples", "file", "posterior"), "draws"),
}


def family_name(written: object) -> str:
    """`written` in our spelling, if only its case or punctuation differs."""
    return "-".join(str(written).lower().replace("_", " ").split())


def _name_family(data: Any) -> Any:
    if isinstance(data, _Joint):
        return data
    if not isinstance(data, Mapping):
        raise InputError("should be a table, with the keys distribution and names.")
    name = family_name(data.get("distribution", ""))
    if name not in JOINT_FAMILIES:
        fault = f"'{name[:60]}' is not a joint distribution" if name else "this is missing"
        advice = suggest(_OTHER_NAMES.get(name, name), JOINT_FAMILIES)
        raise InputError(f"{fault}. {advice}", "distribution")
    return {**data, "distribution": name}


def _tag(data: Any) -> str:
    return str(data["distribution"] if isinstance(data, Mapping) else data.distribution)


Joint = Annotated[
    Annotated[MultivariateNormal, Tag("multivariate-normal")]
    | Annotated[MultivariateT, Tag("multivariate-t")]
    | Annotated[Dirichlet, Tag("dirichlet")]
    | Annotated[Draws, Tag("draws")],
    Discriminator(_tag),
    BeforeValidator(_name_family),
]
