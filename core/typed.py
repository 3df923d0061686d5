"""Numbers, lists and tables as people type them, in options, forms and formulas.

The decimal mark is the point, and a comma may mark thousands or separate values. Text that can
reasonably be read in two ways is refused, with both readings named.
"""

import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, Literal

from .errors import InputError

# An amount is a sum of money or a count of people. It is often written with marked thousands.
Kind = Literal["any", "amount", "whole"]

MOST_VALUES = 1000
_POINTS_IN_A_RANGE = 9
_LARGEST = Decimal("1e300")
# 50,200 is two values, but few who write 12,500 mean a list that jumps so far.
_LARGEST_JUMP = 10

CURRENCY = r"(?:(?:US|CA|AU|NZ|[ACR])?\$|[£€¥₹₩]|GBP|EUR|USD|CAD|AUD|NZD|CHF|SEK|NOK|DKK|JPY|kr\.?)"
_TYPOGRAPHY = str.maketrans("−–’\u00a0\u2009\u202f", "--'   ")
_WHOLE_PART = (
    r"\d+(?:_\d+)*"
    r"|[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+|(?:'\d{3})+)"
    r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
)
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{CURRENCY} ?)?"
    rf"(?P<digits>(?:(?:{_WHOLE_PART})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{{1,3}})?)"
    rf" ?(?:(?P<percent>%)|(?P<after>{CURRENCY}))?",
    re.ASCII,
)
_FRACTION = re.compile(r"([-+]?\d{1,15}) ?/ ?([1-9]\d{0,14})", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[-+]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+),\d+ ?%?", re.ASCII)
_POINTED = re.compile(r"(?<![\w.])[1-9]\d{0,2}\.\d{3}(?![\w.]| ?%)", re.ASCII)
_GROUPED = re.compile(r"(?<![\w.])[1-9]\d{0,2}(?:,\d{3})+(?!\d)", re.ASCII)
_QUOTED_OR_COMMENT = r"""\"\"\".*?\"\"\"|'''.*?'''|"(?:[^"\\]|\\.)*"|'[^']*'|#[^\n]*"""
_ARRAY = re.compile(rf"{_QUOTED_OR_COMMENT}|\[(?P<items>[-+\d.,\s]*)\]", re.DOTALL)
_KEY = re.compile(r"""\s*(?:[\w.-]|"[^"]*"|'[^']*')+\s*=(?!=)""")


def read_number(text: str, kind: Kind = "any") -> int | float:
    """One number, such as 0.05, .05, 5%, 1/20, 20,000 or £20,000.

    Args:
        text: What was typed.
        kind: What the number is. Only one of any kind may be a percentage.
    """
    text = _tidy(text)
    value = _number(text)
    if value is None and _DECIMAL_COMMA.fullmatch(text):
        meant = text.replace(".", "").replace(",", ".")
        raise InputError(f"Write a decimal with a point, as in {meant[:40]} (got {text[:40]!r}).")
    if value is None or (kind != "any" and "%" in text):
        raise InputError(f"Should be a number (got {text[:40]!r}).")
    require_plain_points(text, kind)
    if kind == "whole" and value != int(value):
        raise InputError(f"Should be a whole number (got {text[:40]!r}).")
    return int(value) if kind == "whole" else value


def read_value(text: str) -> Any:
    """One value: a number, true or false, a TOML list, table or string, or else plain text.

    Args:
        text: What was typed.
    """
    text = text.strip()
    if _number(_tidy(text)) is not None or _DECIMAL_COMMA.fullmatch(_tidy(text)):
        return read_number(text)
    return _item(text)


def read_value_or_list(text: str) -> Any:
    """The same as `read_value`, where a list of numbers is possible too and needs no brackets.

    Args:
        text: What was typed.
    """
    tidied = _tidy(text)
    parts = [part.strip() for part in re.split("[,;]", tidied)]
    if len(parts) == 1 or any(_number(part) is None for part in parts):
        return read_value(text)
    if re.fullmatch(r"-?0,\d+", tidied):
        raise _two_readings(tidied, [tidied.replace(",", ".")], parts)
    values = read_values(tidied)
    return values if len(values) > 1 else values[0]


def read_values(text: str, kind: Kind = "any") -> list[Any]:
    """A list such as 1, 2, 5, or a range LOW:HIGH or LOW:HIGH:STEP that includes its ends.

    Args:
        text: What was typed.
        kind: What the values are. Those of any kind may be words.
    """
    text = text.strip()
    if text.startswith("["):
        return list(_toml(text))
    # Ratios, as in 1:1,2:1, are a list of words.
    is_ratios = re.fullmatch(r"[^:,]+:[^,]+(,(?!\d{3})[^:,]+:[^,]+)+", text)
    if ":" in text and not is_ratios:
        return _range(_tidy(text), kind)
    parts = _separated(_tidy(text) if re.search(r"\d", text) else text, kind)
    if not all(parts):
        raise InputError(f"There is an empty value in {text[:80]!r}.")
    if kind != "any":
        return [read_number(part, kind) for part in parts]
    require_plain_points(text)
    return [_item(part) for part in parts]


def read_table(text: str) -> dict[str, Any]:
    """Names with their values, as in 'effect = 0.3, sd = 1'.

    Args:
        text: What was typed.
    """
    lines = []
    values: list[Any] = []
    for entry in split_assignments(text.rstrip(", ")):
        key = _KEY.match(entry)
        given = entry[key.end() :].strip() if key else ""
        if not (key and given):
            raise InputError(
                "Write names and values with commas between, such as effect = 0.3, sd = 1."
            )
        name = key[0].rstrip("=").strip()
        try:
            value = read_value_or_list(given)
        except InputError as error:
            raise InputError(f"{name}: {error.message}") from None
        if isinstance(value, str) and given[0] not in "\"'":
            raise InputError(
                f"{name}: {given[:40]!r} is not a number. Put a word in straight quotes, and write "
                f'a formula as {name} = {{ formula = "{given[:40]}" }}.'
            )
        lines.append(f"{name} = {len(values)}")
        values.append(value)
    # TOML reads the keys, which may be quoted or dotted. Each holds the place of its value.
    try:
        places = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError):
        raise InputError("Give each name once, and put an unusual one in quotes.") from None
    return _filled(places, values)


def split_assignments(text: str) -> list[str]:
    """`text`, cut at each comma that is followed by NAME= and is outside brackets and quotes.

    Args:
        text: What was typed, such as n=100,k=4.
    """
    cuts, depth = [-1], 0
    for token in re.finditer(r""""(?:[^"\\]|\\.)*"|'[^']*'|[][(){},]""", text):
        if token[0] in "[({":
            depth += 1
        elif token[0] in "])}":
            depth -= 1
        elif token[0] == "," and depth == 0 and _KEY.match(text, token.end()):
            cuts.append(token.start())
    return [text[start + 1 : end].strip() for start, end in pairwise([*cuts, len(text)])]


def require_plain_points(text: str, kind: Kind = "any") -> None:
    """Refuse a number such as 20.000, whose point may mark thousands.

    Args:
        text: A number, a list or a formula.
        kind: What its numbers are. 1.645 is in doubt only as an amount, and 1.500 always.
    """
    writes_three_decimals = re.search(r"(?<![\d.])0?\.\d{3}(?!\d)", text)
    writes_bare_thousands = re.search(r"(?<![\d.])\d{4}|\d[eE]\d", text)
    for numeral in _POINTED.findall(text):
        if kind == "any":
            is_doubtful = numeral.endswith("00") and not writes_three_decimals
        else:
            is_doubtful = numeral.endswith("0") or not writes_bare_thousands
        if is_doubtful:
            small, large = f"{float(numeral):g}", numeral.replace(".", "")
            decimal = f"{numeral}0" if small == numeral else small
            raise InputError(
                f"'{numeral}' could be {small} or {large}. Write {decimal} or {large}."
            )


def joined_readings(formula: str) -> Iterator[tuple[str, str, str]]:
    """Each way to take commas between digits for part of a number, as in 1,500 or 0,5.

    Args:
        formula: A formula's text.

    Yields:
        The digits as they were typed, the number, and the formula with that number in their place.
    """
    for found in _GROUPED.finditer(formula):
        groups = found[0].split(",")
        # In max(1,500,000) the first comma may be the one that separates.
        for first in range(len(groups) - 1):
            start = found.start() + sum(len(group) + 1 for group in groups[:first])
            number = "".join(groups[first:])
            if number[0] != "0":
                typed = formula[start : found.end()]
                yield typed, number, formula[:start] + number + formula[found.end() :]
    for found in re.finditer(r"(?<![\w.])(?=((\d+),(\d+))(?![\w.]))", formula, re.ASCII):
        # Where other commas have a space, one without is likely to be a decimal mark.
        if found[2] == "0" or re.search(r",\s", formula) or _has_leading_zero(found[3]):
            number = f"{found[2]}.{found[3]}"
            yield found[1], number, formula[: found.start(1)] + number + formula[found.end(1) :]


def require_plain_arrays(toml: str) -> None:
    """Refuse a list such as [1,500, 2,500], which TOML would take for four values.

    Args:
        toml: A TOML document or value.
    """
    for found in _ARRAY.finditer(toml):
        items = (found["items"] or "").strip().rstrip(",")
        parts = [part.strip() for part in items.split(",")]
        if not re.search(r", +\S", items) or _is_ordered(parts):
            continue
        for reading in (_with_thousands(items), _with_decimal_commas(items)):
            if reading and reading != parts and _is_ordered(reading):
                raise _two_readings(items, reading, parts)


def _tidy(text: str) -> str:
    return text.translate(_TYPOGRAPHY).strip()


def _number(text: str) -> int | float | None:
    if fraction := _FRACTION.fullmatch(text):
        return int(fraction[1]) / int(fraction[2])
    found = _NUMBER.fullmatch(text) if len(text) <= 400 else None
    if not found or (found["before"] and (found["percent"] or found["after"])):
        return None
    digits = re.sub("[, '_]", "", found["digits"])
    value = Decimal(found["sign"] + digits)
    if abs(value) >= _LARGEST:
        return None
    if found["percent"]:
        return float(value / 100)
    return int(value) if digits.isdigit() else float(value)


def _item(text: str) -> Any:
    if (number := _number(_tidy(text))) is not None:
        return number
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[-+]?(inf|infinity|nan)", text, re.IGNORECASE):
        return float(text)
    return _toml(text) if text.startswith(("{", "[", '"', "'")) else text


def _toml(text: str) -> Any:
    require_plain_arrays(text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        # TOML has no .5, 50% or 1/3.
        if plain := re.fullmatch(r"\[([-+\d.,;%/ ]+)\]", _tidy(text)):
            return read_values(plain[1])
        raise InputError(f"{text[:80]!r} is not a TOML value: {error}.") from None


def _filled(places: dict[str, Any], values: list[Any]) -> dict[str, Any]:
    return {
        name: _filled(place, values) if isinstance(place, dict) else values[place]
        for name, place in places.items()
    }


def _separated(text: str, kind: Kind) -> list[str]:
    """The items of a list, with each comma taken to separate values or to mark thousands."""
    if ";" in text:
        parts = [part.strip() for part in text.split(";")]
        for part in parts:
            read_value(part)  # refuses a decimal comma
        return parts
    parts = [part.strip() for part in text.split(",")]
    if any(_number(part) is None for part in parts):
        return parts
    if any(re.search(r"\d \d", part) for part in parts) and len(parts) == 1 and kind != "amount":
        apart = text.split()
        if not any(map(_has_leading_zero, apart)):
            raise _two_readings(text, ["".join(apart)], apart)
    thousands = _with_thousands(text)
    decimals = _with_decimal_commas(text) if kind == "any" else None

    # Nobody writes 000 or 05 for a value.
    if any(map(_has_leading_zero, parts[1:])):
        if not any(map(_has_leading_zero, thousands)) and _is_one_style(text, thousands):
            return thousands
        raise InputError(
            f"In {text[:80]!r}, it is not clear which commas separate values. Write 20000 or 0.05 "
            "with no comma, and put a space after each comma that separates."
        )
    if thousands != parts and _may_mark_thousands(text, parts, thousands, kind):
        if kind == "amount" and len(thousands) == 1 and _jumps(parts):
            return thousands
        raise _two_readings(text, thousands, parts)
    if decimals and (", " in text or (_is_ordered(decimals) and not _is_ordered(parts))):
        raise _two_readings(text, decimals, parts)
    return parts


def _may_mark_thousands(text: str, parts: list[str], thousands: list[str], kind: Kind) -> bool:
    """Whether `thousands` is a fair rival to `parts`, in which every comma separates."""
    if re.search(r",\s", text):
        return True  # the commas with a space are those that separate
    if len(thousands) == 1:
        return kind == "amount" or _jumps(parts) or len(parts[0].lstrip("+-")) == 1
    return not _is_ordered(parts) and any(len(part) < 3 for part in parts)


def _is_one_style(text: str, thousands: list[str]) -> bool:
    """Whether no comma without a space is left to separate values, as one does in 5,000,2,500."""
    return len(thousands) == len(re.split(r",\s", text))


def _with_thousands(text: str) -> list[str]:
    joined = _GROUPED.sub(lambda found: found[0].replace(",", ""), text)
    return [part.strip() for part in joined.split(",")]


def _with_decimal_commas(text: str) -> list[str] | None:
    """The items if each comma between digits is a decimal mark, or None if that cannot be."""
    pointed = re.sub(r"(?<!\d)(\d+),(\d+)", r"\1.\2", text)
    if "." in text or pointed == text:
        return None
    parts = [part.strip() for part in pointed.split(",")]
    return parts if len(parts) > 1 and all(_number(x) is not None for x in parts) else None


def _has_leading_zero(part: str) -> bool:
    return bool(re.match(r"0\d", part))


def _is_ordered(parts: Sequence[str]) -> bool:
    values = [_number(part) or 0 for part in parts]
    return values in (sorted(values), sorted(values, reverse=True))


def _jumps(parts: Sequence[str]) -> bool:
    first, second = (abs(_number(part) or 0) for part in parts[:2])
    return second > _LARGEST_JUMP * first


def _two_readings(text: str, joined: Sequence[str], apart: Sequence[str]) -> InputError:
    first, second = (", ".join(reading)[:80] for reading in (joined, apart))
    return InputError(
        f"{text[:80]!r} could be {_counted(joined)} {first} or {_counted(apart)} {second}. "
        f"Write '{first}' or '{second}'."
    )


def _counted(reading: Sequence[str]) -> str:
    return "the one value" if len(reading) == 1 else f"the {len(reading)} values"


def _range(text: str, kind: Kind) -> list[Any]:
    numbers = []
    for part in text.split(":"):
        if len(items := _separated(part.strip(), kind)) > 1:
            raise InputError(f"Give a list or a range, not both (got {text[:80]!r}).")
        numbers.append(_number(items[0]))
        if numbers[-1] is None or kind != "any":
            numbers[-1] = read_number(items[0], kind)
    require_plain_points(text, kind)
    low, high, *given = (Decimal(repr(each)) for each in numbers)
    if len(given) > 1 or low >= high or (given and given[0] <= 0):
        raise InputError(
            "Write a range as LOW:HIGH or LOW:HIGH:STEP, with LOW below HIGH and STEP above 0 "
            f"(got {text[:80]!r})."
        )
    step = given[0] if given else (high - low) / (_POINTS_IN_A_RANGE - 1)
    steps = math.floor((high - low) / step)
    if steps >= MOST_VALUES:
        raise InputError(f"{text[:80]} has more than {MOST_VALUES:,} values. Widen the step.")
    values = [low + index * step for index in range(steps + 1)]
    if kind == "whole" or (given and all(isinstance(each, int) for each in numbers)):
        return list(dict.fromkeys(round(value) for value in values))
    return [float(value) for value in values]
