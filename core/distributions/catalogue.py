"""The `Distribution` field, which picks a family by the name that the user wrote."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Discriminator, Tag

from ..errors import InputError, suggest
from .base import Univariate
from .continuous import Beta, Gamma, InverseGamma, LogitNormal, LogNormal, Normal, StudentT
from .discrete import Bernoulli, Binomial, Discrete, Poisson
from .elementary import Exponential, Triangular, Uniform, Weibull

# A tag appears in the location of an error, where a bare "beta" would pass for the key `beta`.
_Family = (
    Annotated[Normal, Tag("a normal")]
    | Annotated[StudentT, Tag("a t")]
    | Annotated[LogNormal, Tag("a lognormal")]
    | Annotated[LogitNormal, Tag("a logitnormal")]
    | Annotated[Beta, Tag("a beta")]
    | Annotated[Gamma, Tag("a gamma")]
    | Annotated[InverseGamma, Tag("a inverse-gamma")]
    | Annotated[Exponential, Tag("a exponential")]
    | Annotated[Weibull, Tag("a weibull")]
    | Annotated[Uniform, Tag("a uniform")]
    | Annotated[Triangular, Tag("a triangular")]
    | Annotated[Bernoulli, Tag("a bernoulli")]
    | Annotated[Binomial, Tag("a binomial")]
    | Annotated[Poisson, Tag("a poisson")]
    | Annotated[Discrete, Tag("a discrete")]
)
FAMILIES: dict[str, type[Univariate]] = {
    tag.tag.removeprefix("a "): family for family, tag in map(get_args, get_args(_Family))
}
_OTHER_NAMES = {
    "gaussian": "normal",
    "lnorm": "lognormal",
    "student": "t",
    "studentt": "t",
    "invgamma": "inverse-gamma",
    "exp": "exponential",
    "unif": "uniform",
    "binary": "bernoulli",
    "categorical": "discrete",
    "choice": "discrete",
}
_TRUNCATED_NORMALS = ("truncnorm", "truncatednormal", "halfnormal")
_CONSTANTS = ("fixed", "constant")


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _name_family(data: Any) -> Any:
    """`data` with its family's name in our spelling; case and punctuation do not matter."""
    if isinstance(data, Univariate):
        return data
    example = '{ distribution = "normal", mean = 0.3, sd = 0.1 }'
    if not isinstance(data, Mapping):
        raise InputError(f"should be a distribution, such as {example}.")
    if "distribution" not in data:
        raise InputError(f"this is required, and is missing. Write {example}.", "distribution")
    written = str(data["distribution"])
    letters = _letters(written)
    for name in FAMILIES:
        if _letters(name) == letters:
            return {**data, "distribution": name}
    if letters in _TRUNCATED_NORMALS:
        advice = "Use 'normal' with low or high."
    elif letters in _CONSTANTS:
        advice = "Write a fixed value as a plain number."
    else:
        advice = suggest(_OTHER_NAMES.get(letters, written), FAMILIES)
    raise InputError(f"{written[:60]!r} is not a known distribution. {advice}", "distribution")


def _tag(data: Any) -> str:
    return f"a {data['distribution'] if isinstance(data, Mapping) else data.distribution}"


Distribution = Annotated[_Family, Discriminator(_tag), BeforeValidator(_name_family)]
