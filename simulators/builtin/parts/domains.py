"""The values that a parameter may take, written as annotations that `@trial` enforces.

`Count`, `Whole`, `Ratio`, `Cutoff` and `Switch` fix the shape of the data or the analysis, and
reach the simulator as one number. The rest reach it as an array with a value for each trial.
`Sequence[...]` of any of them reaches it as a tuple, and `Literal[...]` as one of its words. A
`Group` is a table with fixed keys, and `Mapping[str, ...]` one whose keys the study chooses.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    TypeGuard,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
)

# Wide enough for any unit of measurement, and narrow enough that no sum of squares overflows.
HUGE = 1e12
TINY = 1e-12
MAX_COUNT = 1e9


@dataclass_transform(kw_only_default=True)
class Group:
    """Parameters that belong together. Subclass it, and annotate each as in a trial's signature.

    Before the ``*`` of a signature, its parameters are keys of the study. After it, or in a list,
    it is a table with those keys. In a subclass, ``without=["alpha"]`` leaves a parameter out.

    Args:
        **values: Each parameter's value, if it is not the default.

    Example:
        >>> class Dose(Group):
        ...     amount: Positive
        ...     risk: Probability = 0.3
        >>> Dose(amount=5).risk
        0.3
    """

    __without__: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, without: Iterable[str] = ()) -> None:
        cls.__without__ |= set(without)

    def __init__(self, **values: Any) -> None:
        vars(self).update(values)


def is_group(annotation: object) -> TypeGuard[type[Group]]:
    """Whether an annotation is a `Group`."""
    return isinstance(annotation, type) and issubclass(annotation, Group)


@dataclass(frozen=True)
class Domain:
    """The numbers from `low` to `high` inclusive; `text` completes "It should be ...".

    `depth` is 1 for a list of such numbers, and 2 for a list of lists. A choice has `words`. A
    table has the keys of its `table`, or else any keys, each with an `item`, for which one
    value may stand if it `may_be_single`.
    """

    text: str
    low: float
    high: float
    kind: Literal["real", "integer", "boolean", "choice", "name", "table"] = "real"
    per_trial: bool = True
    depth: int = 0
    words: tuple[str, ...] = ()
    may_be_infinite: bool = False
    table: type[Group] | None = None
    item: "Domain | None" = None
    may_be_single: bool = False


@cache
def domain_of(annotation: Any) -> Domain | None:
    """The domain that one of this module's annotations carries."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return Domain(f"one of {', '.join(map(repr, inner))}", 0, 0, "choice", False, words=inner)
    if origin in (Union, UnionType):
        kinds = [each for each in inner if each is not NoneType]
        last = domain_of(kinds[-1])
        item = last and last.item
        if len(kinds) == 2 and last and item and domain_of(kinds[0]) in (item, item.item):
            return replace(last, may_be_single=True)
        return last if len(kinds) == 1 else None
    if is_group(annotation):
        return Domain("a table", 0, 0, "table", False, table=annotation)
    if origin is Mapping and (item := domain_of(inner[1])):
        return Domain("a table", 0, 0, "table", False, item=item)
    if origin is Sequence and (item := domain_of(inner[0])):
        return replace(item, per_trial=False, depth=item.depth + 1)
    marks = getattr(annotation, "__metadata__", ())
    return next((mark for mark in marks if isinstance(mark, Domain)), None)


Count = Annotated[int, Domain("a whole number, 1 or more", 1, MAX_COUNT, "integer", False)]
Whole = Annotated[int, Domain("a whole number, 0 or more", 0, MAX_COUNT, "integer", False)]
Ratio = Annotated[float, Domain("a ratio from 0.001 to 1000", 1e-3, 1e3, per_trial=False)]
Cutoff = Annotated[float, Domain("above 0 and below 1", TINY, 1 - TINY, per_trial=False)]
Switch = Annotated[bool, Domain("true or false", 0, 1, "boolean", per_trial=False)]
Name = Annotated[str, Domain("a name, in quotes", 0, 0, "name", per_trial=False)]

Real = Annotated[Any, Domain("a number", -HUGE, HUGE)]
Bound = Annotated[Any, Domain("a number, inf or -inf", -HUGE, HUGE, may_be_infinite=True)]
Positive = Annotated[Any, Domain("above 0", TINY, HUGE)]
NonNegative = Annotated[Any, Domain("0 or more", 0, HUGE)]
OneOrMore = Annotated[Any, Domain("1 or more", 1, HUGE)]
Probability = Annotated[Any, Domain("from 0 to 1", 0, 1)]
Share = Annotated[Any, Domain("at least 0 and below 1", 0, 1 - TINY)]
Level = Annotated[Any, Domain("above 0 and below 1", TINY, 1 - TINY)]
Correlation = Annotated[Any, Domain("above -1 and below 1", TINY - 1, 1 - TINY)]
Variation = Annotated[Any, Domain("from 0 to 3", 0, 3)]
Shape = Annotated[Any, Domain("from 0.1 to 20", 0.1, 20)]
PriorCount = Annotated[Any, Domain("from 0.001 to a million", 1e-3, 1e6)]
Spending = Literal["obrien-fleming", "pocock", "none"]
