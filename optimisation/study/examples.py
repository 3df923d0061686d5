"""Designs at which a study's simulator is likely to run, and quickly."""

import itertools

from .design import Choice, Design, Integer, Real, Value
from .formulas import broken_formulas
from .study import Study

# Places in a range, the most wanted first. The very smallest trials often cannot be analysed.
_SHARES = (0.2, 0.4, 0.05, 0.7, 0.0, 1.0)
_MOST_TRIED = 2000


def modest_designs(study: Study) -> list[Design]:
    """One that keeps the study's formulas if any is found, and the same with each other choice."""
    levels = [_values(parameter) for parameter in study.design.values()]
    tried = itertools.islice(itertools.product(*levels), _MOST_TRIED)
    designs = [dict(zip(study.design, values, strict=True)) for values in tried]
    first = next((each for each in designs if not broken_formulas(study, each)), designs[0])
    choices = {name: x.values for name, x in study.design.items() if isinstance(x, Choice)}
    others = (first | {name: value} for name, values in choices.items() for value in values)
    return [first, *(each for each in others if each != first)]


def _values(parameter: Integer | Real | Choice) -> list[Value]:
    if isinstance(parameter, Choice):
        return parameter.values
    low, high = parameter.low, parameter.high
    span: float = 100 if isinstance(parameter, Integer) else 1
    if low is None:
        low = 0 if high is None or high > 0 else high - span
    span = span if high is None else min(high - low, max(10 * span, 10 * abs(low)))
    offsets = [share * span for share in _SHARES]
    if step := parameter.step:
        offsets = [offset // step * step for offset in offsets]
    return list(dict.fromkeys(parameter.coerce(low + offset) for offset in offsets))
