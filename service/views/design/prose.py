"""A study's parameters, designs and figures in words.

A built-in trial describes itself. For a user's simulator the words come from the study's
[protocol] table. A label may be singular or plural, a symbol or a question, so it is never
inflected, capitalised or given an article, and is never the subject of a verb.
"""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ....core.distributions import Univariate
from ....core.estimate import Estimate, supported_digits
from ....core.wording import spaced
from ....optimisation.figures.levels import Setting
from ....optimisation.results import Outputs
from ....optimisation.study import Constraint, Quantity, Study
from ....optimisation.study.parameters import Between, Each
from ....optimisation.study.protocol import Label
from ....simulators.builtin.descriptions.base import prior_words
from ..wording import listed, number, percent, setting
from .figures import constraints_on, given_name

# Where the value goes, in a label that is a whole phrase: "{} clusters an arm".
_VALUE = "{}"
_UNITS_OF_TIME = ("hours", "days", "weeks", "months", "years")
# Names that say what a hypothesis is.
_USUAL_HYPOTHESES = ("alternative", "null")


class Subject(NamedTuple):
    """What a figure is, to follow "the". `is_quoted` says that it ends in a user's own words."""

    words: str
    is_quoted: bool = False


def label_of(study: Study, name: str) -> Label | None:
    """What the study's [protocol] table calls `name`."""
    return study.protocol.labels.get(name) if study.protocol else None


def _noun(study: Study, name: str | None) -> str | None:
    """The label of `name`, unless that needs a value to make sense."""
    label = label_of(study, name) if name else None
    return label.label if label and _VALUE not in label.label else None


def called(study: Study, name: str) -> str:
    """An objective, a constraint or an output, whose name the user chose."""
    return _noun(study, name) or spaced(name)


def is_usual(study: Study, hypothesis: str) -> bool:
    """Whether a hypothesis is just "the alternative" or "the null"."""
    return hypothesis in _USUAL_HYPOTHESES and not _noun(study, hypothesis)


def under(study: Study, hypothesis: str) -> str:
    """'under the null', or "under the hypothesis 'only A works'"."""
    if source := study.averaged_by(hypothesis):
        return (
            f"{under(study, source)}, on average over its {len(study.scenarios(source))} scenarios"
        )
    if is_usual(study, hypothesis):
        return f"under the {hypothesis}"
    return f"under the hypothesis '{_noun(study, hypothesis) or hypothesis}'"


def aim(study: Study, name: str) -> str:
    """An objective, with its hypothesis if it is simulated under one."""
    hypothesis = study.objectives[name].hypothesis
    if hypothesis is None or study.is_of_value(hypothesis):
        return called(study, name)
    return f"{called(study, name)} {under(study, hypothesis)}"


def with_unit(text: str, unit: str | None) -> str:
    if not unit:
        return text
    if unit in ("£", "$", "€"):
        return f"-{unit}{text[1:]}" if text.startswith("-") else unit + text
    if unit == "%":
        return text + unit
    # "1 months" would be wrong, and only its author knows a unit's singular.
    return f"{text} ({unit})" if text == "1" else f"{text} {unit}"


def stated(study: Study, name: str, value: str, unlabelled: str) -> str:
    """'hazard ratio = 0.7', or the study's own phrase with the value in its place."""
    label = label_of(study, name)
    if label and _VALUE in label.label:
        return label.label.replace(_VALUE, value)
    return f"{label.label if label else unlabelled} = {value}"


def phrases(study: Study, values: Mapping[str, Any]) -> list[str]:
    """Each parameter with its value."""
    return [stated(study, name, _value(study, name, x), name) for name, x in values.items()]


def _value(study: Study, name: str, value: Any) -> str:
    label = label_of(study, name)
    unit = label.unit if label else None
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return f"'{value}'"
    if isinstance(value, Univariate):
        return f"an uncertain value ({prior_words(value)}{f', in {unit}' if unit else ''})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_value(study, name, each) for each in value)}]"
    if not isinstance(value, int | float):
        return setting(value)
    is_share = unit == "%" and all(abs(x) <= 1 for x in (value, *_numbers_given(study, name)))
    return with_unit(number(100 * value if is_share else value), unit)


def _numbers_given(study: Study, name: str) -> list[float]:
    """Every number that the study gives to a parameter, so that all are written on one scale."""
    found: list[Any] = list(study.design[name].ends) if name in study.design else []
    for hypothesis in study.hypotheses:
        given = study.parameters_under(hypothesis).get(name)
        if isinstance(given, Each | Between):
            found += [each[name] for each in study.scenarios(hypothesis)]
        else:
            found += given if isinstance(given, list) else [given]
    return [each for each in found if isinstance(each, int | float)]


def totals(place: Setting) -> dict[str, str]:
    """The objectives that are formulas of the design, by name: 'participants = 172'."""
    study, values = place.study, {**place.study.constants, **place.design}
    found = {}
    for name, objective in study.objectives.items():
        if objective.formula is not None and str(objective.formula).strip() not in place.design:
            total = _value(study, name, float(objective.formula.evaluate(values)))
            found[name] = stated(study, name, total, called(study, name))
    return found


def further_totals(place: Setting) -> dict[str, str]:
    """Those of `totals` that a built-in trial's own words on its size do not give already."""
    trial, values = place.description, {**place.study.constants, **place.design}
    said = re.findall(r"\d[\d,.]*\d|\d", trial.size()) if trial else []
    return {
        name: text
        for name, text in totals(place).items()
        if (formula := place.study.objectives[name].formula)
        and number(float(formula.evaluate(values))) not in said
    }


def design_words(place: Setting) -> str:
    """The design in brief: '86 an arm, 172 in all'."""
    if (trial := place.description) is None:
        return listed(phrases(place.study, place.design))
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


def subject(place: Setting, outputs: Outputs, output: str, rate: bool) -> Subject:
    """What to call the mean of an output: 'power', 'type I error'."""
    study, trial = place.study, place.description
    quantity = Quantity(place.hypothesis, output)
    levels = {level.output: level for level in place.levels(outputs)}
    if output in levels:
        kind = "one-sided " if levels[output].sides == 1 else ""
        return Subject(f"{kind}{trial.error_name(output) if trial else 'type I error'}")
    for threshold in filter(None, (each.threshold for each in limits_on(place, output))):
        limit = with_unit(number(threshold.value), unit_of(place, threshold.output))
        side = "least" if threshold.sign > 0 else "most"
        return Subject(f"chance of {called(study, threshold.output)} being at {side} {limit}", True)
    for name, objective in study.objectives.items():
        if objective.quantile and objective.quantity == quantity:
            what = called(study, objective.output or name)
            return Subject(f"{percent(objective.quantile)} quantile of {what}", True)
    if label := _noun(study, given_name(study, quantity)) or _noun(study, output):
        return Subject(f"{'estimate' if rate else 'mean'} of {label}", True)
    if place.has_test and (words := _rejections(place, output)):
        return Subject(words)
    if trial and output in trial.labels:
        return Subject(trial.labels[output])
    if output in _UNITS_OF_TIME and not rate:
        return Subject("mean time")
    return Subject(f"share of trials with '{output}'" if rate else f"mean of '{output}'", True)


def of_output(study: Study, subject: Subject, output: str) -> Subject:
    """`subject`, saying which output it is of."""
    return Subject(f"{subject.words} for '{_noun(study, output) or output}'", True)


def _rejections(place: Setting, output: str) -> str | None:
    """What the rate of `output` is called, if it is a decision to reject."""
    study, trial = place.study, place.description
    powers = [each.output for each in study.powers]
    if output not in (*powers, "reject", "success"):
        return None
    is_asked = Quantity(place.hypothesis, output) in study.powers
    is_harm = bool(trial and (trial.benefit or 0) < 0) or place.harm_counted_by(output)
    is_another = bool(powers) and output not in powers
    if is_asked or not (is_harm or is_another or place.hypothesis in study.null_hypotheses):
        has_prior = any(isinstance(value, Univariate) for value in place.values.values())
        word = "assurance" if has_prior else "power"
        # A trial with several tests says which one it is for.
        label = trial.labels.get(output, "") if trial else ""
        return label if label.startswith(f"{word} ") else word
    return {"success": "chance of success", "reject": "rejection rate"}.get(output)


def numbers(figure: Estimate, rate: bool, limits: list[Constraint]) -> tuple[str, str, str]:
    """The estimate and the ends of its interval. A rate is a percentage, without its sign."""
    ends = (figure.estimate, figure.low, figure.high)
    digits = supported_digits(figure)
    if rate:
        digits = 3 if figure.high - figure.low > 0.002 else min(max(digits - 1, 3), 6)
    elif figure.estimate and not limits:
        three_figures = 2 - math.floor(math.log10(abs(figure.estimate)))
        digits = max(0, three_figures if figure.low == figure.high else min(digits, three_figures))
        if figure.low == figure.high == round(figure.estimate):
            digits = 0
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
    labels = [label_of(place.study, each) for each in (name, output) if each]
    if unit := next((each.unit for each in labels if each and each.unit), None):
        return unit
    if output == "duration" and (trial := place.description):
        return trial.unit or None
    return output if output in _UNITS_OF_TIME and not any(labels) else None


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
