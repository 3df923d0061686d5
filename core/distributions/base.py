"""What every distribution of one quantity shares: its forms, truncation, draws and quantiles."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from ..arrays import Array
from ..errors import InputError, suggest
from ..models import Spec, optional
from ..wording import listed

Shape = int | tuple[int, ...]

# Below this share, the inverse of the distribution function runs out of digits.
SMALLEST_SHARE_KEPT = 1e-9
# Quantiles at exactly 0 and 1 are often infinite.
_NEAREST_TO_ENDS = 2.0**-53


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("should be a number, not true or false.")
    return value


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_refuse_boolean)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_refuse_boolean)]


_TRUNCATION_WORDS = {
    **dict.fromkeys(("min", "minimum", "lower", "at_least"), "low"),
    **dict.fromkeys(("max", "maximum", "upper", "at_most"), "high"),
}
_SPREAD_WORDS = dict.fromkeys(("se", "std", "stdev", "sigma", "standard_error"), "sd")


class Univariate(Spec):
    """The distribution of one quantity, optionally truncated to the range `low` to `high`.

    The other keys, `mean` and `sd` included, describe the distribution before it is truncated.
    """

    # Each form is a set of keys that fixes the distribution; exactly one must be given.
    FORMS: ClassVar[tuple[tuple[str, ...], ...]] = ()
    # What other software calls a key, and our name for it.
    OTHER_WORDS: ClassVar[dict[str, str]] = {}

    distribution: str
    low: Number | None = optional()
    high: Number | None = optional()

    @overload
    def sample(self, rng: np.random.Generator, size: None = None) -> float: ...
    @overload
    def sample(self, rng: np.random.Generator, size: Shape) -> Array: ...
    def sample(self, rng: np.random.Generator, size: Any = None) -> Any:
        """One draw as a Python number, or an array of `size` independent draws."""
        shape = () if size is None else size
        draws = self.quantile(rng.random(shape)) if self._is_truncated else self._draw(rng, shape)
        return np.asarray(draws).item() if size is None else draws

    def quantile(self, u: ArrayLike) -> Array:
        """The values below which the shares `u` of the distribution lie."""
        shares = np.asarray(u, dtype=float)
        if self._is_truncated:
            below, up_to = self._kept()
            shares = below + np.maximum(shares * (up_to - below), 2 * _NEAREST_TO_ENDS)
        values = self._quantile(np.clip(shares, _NEAREST_TO_ENDS, 1 - _NEAREST_TO_ENDS))
        return np.clip(values, self.low, self.high) if self._is_truncated else values

    def __str__(self) -> str:
        keys = self.model_dump(exclude={"distribution"})
        ordered = sorted(keys, key=lambda key: key in ("low", "high"))
        shown = (f"{key} {keys[key]:g}" if isinstance(keys[key], float) else f"{key} {keys[key]}"
                 for key in ordered)  # fmt: skip
        return f"{self.distribution}({', '.join(shown)})"

    def _draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.quantile(rng.random(shape))

    @abstractmethod
    def _quantile(self, u: Array) -> Array: ...

    def _cdf(self, x: float) -> float:
        """Needed for truncation, so not by a family whose `low` and `high` are its own ends."""
        raise NotImplementedError

    def _check(self) -> None:
        """Refuse values that are each in range but do not fit together."""

    @property
    def _is_truncated(self) -> bool:
        return self.low is not None or self.high is not None

    def _kept(self) -> tuple[float, float]:
        """The shares of the whole distribution that lie below `low` and up to `high`."""
        below = 0.0 if self.low is None else self._share_below(self.low)
        return below, 1.0 if self.high is None else self._cdf(self.high)

    def _share_below(self, x: float) -> float:
        return self._cdf(x)

    def _given(self, *keys: str) -> tuple[float, ...]:
        """The values of `keys`, which validation has shown to be present."""
        return tuple(getattr(self, key) for key in keys)

    @classmethod
    def _usage(cls) -> str:
        forms = map(listed, cls.FORMS)
        name = cls.model_fields["distribution"].default
        return f"The {name} distribution takes {', or '.join(forms)}."

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        words = _TRUNCATION_WORDS | _SPREAD_WORDS | cls.OTHER_WORDS
        for key in map(str, data):
            if key in cls.model_fields:
                continue
            if words.get(key.lower()) in cls.model_fields:
                advice = f"Did you mean '{words[key.lower()]}'? "
            elif key.lower() in ("var", "variance") and "sd" in cls.model_fields:
                advice = "Give its square root as 'sd'. "
            else:
                near = suggest(key, cls.model_fields)
                advice = f"{near} " if near.endswith("?") else ""
            raise InputError(f"unknown key. {advice}{cls._usage()}", field=key)
        cls._check_form({key for key, value in data.items() if value is not None})
        return data

    @classmethod
    def _check_form(cls, keys: set[str]) -> None:
        given = keys & {key for form in cls.FORMS for key in form}
        if any(given == set(form) for form in cls.FORMS):
            return
        nearest = max(cls.FORMS, key=lambda form: len(given & set(form)))
        if extra := sorted(given - set(nearest)):
            others = " and ".join(key for key in nearest if key in given)
            raise InputError(f"this cannot be given with {others}. {cls._usage()}", field=extra[0])
        missing = next(key for key in nearest if key not in given)
        raise InputError(f"this is required, and is missing. {cls._usage()}", field=missing)

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError(f"should be above low ({self.low:g}).", field="high")
        try:
            self._check()
            below, up_to = self._kept() if self._is_truncated else (0.0, 1.0)
        except ArithmeticError:
            raise InputError("these values are too large or too small to compute with.") from None
        if not up_to - below >= SMALLEST_SHARE_KEPT:
            raise InputError(
                "this cuts off all, or nearly all, of the distribution. Widen the range.",
                field="low" if below > 0.5 or self.high is None else "high",
            )
        return self
