"""A study's parameters, designs and figures in words.

A built-in trial describes itself. For a user's simulator the words come from the study's
[protocol] table, and a name that has no label is shown as it is.
"""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from ....core.distributions import Univariate
from ....core.estimate import Estimate, supported_digits
from ....optimisation.levels import Setting
from ....optimisation.results import Outputs
from ....optimisation.study import Constraint, Quantity, Study
from ....optimisation.study.nulls import REJECTION
from ....optimisation.study.protocol import Label
from ....simulators.builtin.descriptions.base import prior_words
from ..wording import listed, number, percent, setting
from .figures import constraints_on, given_name

_PLURAL = re.compile(r"(\w+[^\Wsui]s|people|children|women|men)\b", re.IGNORECASE)
_TAKES_AN = re.compile(r"(?i:[aeio]|u(?!ni|s[eu]|ti))|[FHLMNRSX][a-z]?[A-Z]")


def label_of(study: Study, name: str) -> Label | None:
    """What the study's [protocol] table calls `name`."""
    return study.protocol.labels.get(name) if study.protocol else None


def called(study: Study, name: str) -> str:
    """An objective, constraint or hypothesis, whose name the user chose."""
    label = label_of(study, name)
    return label.label if label else name.replace("_", " ").strip() or name


def with_unit(text: str, unit: str | None) -> str:
    if unit in ("£", "$", "€"):
        return unit + text
    if text == "1" and unit and len(unit) > 3 and _PLURAL.fullmatch(unit):
        unit = unit.removesuffix("s")
    return f"{text}{'' if unit in (None, '%') else ' '}{unit or ''}"


def phrase(label: Label, value: Any) -> str:
    """'40 clusters', or 'a standard deviation of 12 mmHg'."""
    words = label.label
    if isinstance(value, bool):
        return words if value else f"no {words}"
    if isinstance(value, str):
        return f"'{value}' as the {words}"
    article = "an" if _TAKES_AN.match(words) else "a"
    if isinstance(value, Univariate):
        unit = f", in {label.unit}" if label.unit else ""
        return f"{article} {words} of uncertain size ({prior_words(value)}{unit})"
    if isinstance(value, int | float):
        counted = words.removeprefix("number of ")
        if not label.unit and (counted != words or _PLURAL.match(words)):
            return f"{number(value)} {counted}"
        text = number(100 * value if label.unit == "%" and abs(value) <= 1 else value)
    else:
        text = listed(map(setting, value)) if isinstance(value, list) else setting(value)
    article = "" if _PLURAL.match(words) else f"{article} "
    return f"{article}{words} of {with_unit(text, label.unit)}"


def phrases(study: Study, values: Mapping[str, Any]) -> list[str]:
    """Each parameter with its value."""
    return [
        phrase(label, value)
        if (label := label_of(study, name))
        else f"{name} {'drawn from' if isinstance(value, Univariate) else '='} {setting(value)}"
        for name, value in values.items()
    ]


def totals(place: Setting) -> list[str]:
    """The objectives that are formulas of the design, such as '172 participants'."""
    study, values = place.study, {**place.study.constants, **place.design}
    return [
        phrase(label_of(study, name) or Label(label=called(study, name)), total)
        for name, each in study.objectives.items()
        if each.formula is not None and str(each.formula).strip() not in place.design
        for total in [float(each.formula.evaluate(values))]
    ]


def design_words(place: Setting) -> str:
    """The design in brief: '86 an arm, 172 in all'."""
    if (trial := place.description) is None:
        gives = totals(place)
        return listed(phrases(place.study, place.design)) + (f": {listed(gives)}" if gives else "")
    size = trial.size().replace(" participants an arm", " an arm")
    rest = {name: value for name, value in place.design.items() if name not in trial.sized_by}
    return size + (f"; {listed(phrases(place.study, rest))}" if rest else "")


def is_rate(figure: Estimate, output: str, binary: Collection[str]) -> bool:
    """Whether a figure is a share of trials. `binary` names outputs that are known to be."""
    if output in binary or output in ("reject", "success"):
        return 0 <= figure.estimate <= 1
    # Only a mean of zeros and ones has this standard error.
    spread = figure.estimate * (1 - figure.estimate) / (figure.simulations or math.inf)
    return spread > 0 and math.isclose(figure.standard_error**2, spread, rel_tol=1e-9)


def subject(place: Setting, outputs: Outputs, output: str, rate: bool) -> str:
    """What to call the mean of an output, to follow "the": 'power', 'type I error'."""
    study, trial = place.study, place.description
    quantity = Quantity(place.hypothesis, output)
    levels = {level.output: level for level in place.levels(outputs)}
    if output in levels:
        sides = levels[output].sides
        kind = "one-sided " if sides == 1 else ""
        return f"{kind}{trial.error_name(output) if trial else 'type I error'}"
    name = given_name(study, quantity)
    for threshold in (each.threshold for each in limits_on(place, output)):
        if threshold:
            label = label_of(study, threshold.output)
            limit = with_unit(number(threshold.value), unit_of(place, threshold.output))
            what = label.label if label else threshold.output.replace("_", " ")
            return f"chance of {what} at {'least' if threshold.sign > 0 else 'most'} {limit}"
    if label := (name and label_of(study, name)) or label_of(study, output):
        return label.label
    if quantity in study.powers or output in ("reject", "success"):
        if any(isinstance(value, Univariate) for value in place.values.values()):
            return "assurance"
        is_harm = trial is not None and (trial.benefit or 0) < 0 and quantity not in study.powers
        if not (is_harm or place.hypothesis in study.null_hypotheses):
            return "power"
        return "chance of success" if output == "success" else "rejection rate"
    if trial and output in trial.labels:
        return trial.labels[output]
    if name and not (rate and REJECTION.search(output)):
        return called(study, name)
    return f"{'chance' if rate else 'mean'} of {output.replace('_', ' ').replace('=', ' being ')}"


def numbers(figure: Estimate, rate: bool, limits: list[Constraint]) -> tuple[str, str, str]:
    """The estimate and the ends of its interval. A rate is a percentage, without its sign."""
    ends = (figure.estimate, figure.low, figure.high)
    digits = supported_digits(figure)
    if rate:
        digits = 3 if figure.high - figure.low > 0.002 else min(max(digits - 1, 3), 6)
    # Rounding must not hide that an interval spans a limit.
    shown = (round(figure.low, digits), round(figure.high, digits))
    digits += any(figure.low < c.limit < figure.high and c.limit in shown for c in limits)
    # Rounded before it becomes a percentage, so that a tie goes the same way as in the tables.
    value, low, high = (
        number(100 * round(x, digits), digits - 2) if rate else number(x, digits) for x in ends
    )
    return value, low, high


def limits_on(place: Setting, output: str) -> list[Constraint]:
    return list(constraints_on(place.study, Quantity(place.hypothesis, output)).values())


def unit_of(place: Setting, output: str) -> str | None:
    """The unit of an output's mean, if the study gives one."""
    name = given_name(place.study, Quantity(place.hypothesis, output))
    label = (name and label_of(place.study, name)) or label_of(place.study, output)
    if label is None and output == "duration" and (trial := place.description):
        return trial.unit or None
    return label.unit if label else None


def textbook_sentence(place: Setting) -> str:
    """The power and size by a formula, under a hypothesis that has one."""
    scenarios = [] if place.is_null else place.study.scenarios(place.hypothesis)
    trials = (place._replace(changes=each).description for each in scenarios)
    found = [(trial.textbook(), trial) for trial in trials if trial]
    known = [(each, trial) for each, trial in found if each and math.isfinite(each.power)]
    if not known or len(known) < len(scenarios):
        return ""
    formula, trial = min(known, key=lambda pair: pair[0].power)
    text = f"By {formula.method}, the power of this design is {formula.power:.1%}"
    text += " in the least favourable scenario" * (len(scenarios) > 1)
    powers = (c for output in ("success", "reject") for c in limits_on(place, output))
    target = next((each.target for each in powers if each.sign > 0), None)
    if target and (needed := trial.textbook_size(target)):
        text += f", and {percent(target)} takes {needed.size().split(', ')[0]}"
    return f"{text}."


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
