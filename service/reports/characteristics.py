"""The sentences of a protocol paragraph that give power, type I error and the like."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...core.estimate import Estimate
from ...optimisation.levels import Setting
from ...optimisation.results import Outputs
from ...optimisation.study import Constraint
from ..views.design import prose
from ..views.design.figures import headline
from ..views.wording import listed, number, percent, write

# This many like figures are given as a range.
_SEVERAL = 3


class Figure(NamedTuple):
    """One output at one setting, with all the outputs there."""

    place: Setting
    outputs: Outputs
    output: str
    is_rate: bool

    @property
    def estimate(self) -> Estimate:
        return self.outputs[self.output]

    @property
    def limits(self) -> list[Constraint]:
        return prose.limits_on(self.place, self.output)

    @property
    def subject(self) -> str:
        return prose.subject(self.place, self.outputs, self.output, self.is_rate)

    def written(self) -> tuple[str, str, str]:
        """The estimate and the ends of its interval."""
        value, low, high = prose.numbers(self.estimate, self.is_rate, self.limits)
        if self.is_rate:
            return f"{value}%", f"{low}%", f"{high}%"
        return prose.with_unit(value, prose.unit_of(self.place, self.output)), low, high


def characteristics(
    planned: Setting,
    hypotheses: Mapping[str, Outputs],
    binary: frozenset[str] = frozenset(),
    judged: bool = True,
) -> list[str]:
    """A sentence for each hypothesis, or for each run of like figures.

    Args:
        planned: The design under the hypothesis whose assumptions have been stated.
        hypotheses: Its figures under each hypothesis.
        binary: Outputs that are known to be rates.
        judged: Whether the figures come from trials that are fit to judge a limit.
    """
    alike: dict[str, list[Figure]] = {}
    for figure in _figures(planned, hypotheses, binary, judged):
        alike.setdefault(figure.subject, []).append(figure)
    sentences: dict[str, list[Figure]] = {}
    for name, figures in alike.items():
        for figure in figures:
            key = f"all {name}" if len(figures) >= _SEVERAL else _supposing(planned, figure.place)
            sentences.setdefault(key, []).append(figure)
    writer = _Writer(judged)
    return [
        writer.range(planned, figures)
        if key.startswith("all ")
        else f"With {key}, {', and '.join(f'the {f.subject} is {writer.one(f)}' for f in figures)}."
        for key, figures in sentences.items()
    ]


def shared_values(place: Setting) -> dict[str, Any]:
    """What a user's simulator assumes under every hypothesis, but for what is switched off."""
    varying = {name for table in place.study.hypotheses.values() for name in table}
    values = {**place.study.parameters, **place.values}
    return {
        name: value
        for name, value in values.items()
        if name not in varying and name not in place.design and value not in (None, False, "")
    }


def _figures(
    planned: Setting, hypotheses: Mapping[str, Outputs], binary: frozenset[str], judged: bool
) -> list[Figure]:
    quantities = headline(planned.study, hypotheses)
    found = []
    for name, outputs in sorted(hypotheses.items(), key=lambda x: x[0] != planned.hypothesis):
        place = planned._replace(hypothesis=name)
        wanted = [output for hypothesis, output in quantities if hypothesis == name]
        if judged and (excess := place.excess(outputs)):
            wanted.append(excess.level.output)
        for output in dict.fromkeys(wanted):
            rate = prose.is_rate(outputs[output], output, binary)
            found.append(Figure(place, outputs, output, rate))
    return found


def _supposing(planned: Setting, place: Setting) -> str:
    """What is true at `place`: its effect, and whatever else differs from the plan."""
    study, trial, base = place.study, place.description, planned.description
    if label := prose.label_of(study, place.hypothesis):
        return label.label
    if trial and base:
        stated = [*base.assumptions(), base.losses()]
        own = [*trial.assumptions(), trial.losses() or "no dropout" * bool(base.losses())]
        return listed([trial.effect(), *(each for each in own if each and each not in stated)])
    known = place.values
    varying = (name for table in study.hypotheses.values() for name in table)
    values = {name: known[name] for name in varying if known.get(name) is not None}
    return listed(prose.phrases(study, values)) or "these assumptions"


class _Writer:
    """Writes figures, and says what the first interval of each kind is."""

    def __init__(self, judged: bool) -> None:
        self._judged = judged
        self._kind = ""

    def one(self, figure: Figure) -> str:
        estimate, (value, low, high) = figure.estimate, figure.written()
        source = "model-based" if estimate.source == "model" else "Monte Carlo"
        kind = f"{percent(estimate.level)} {source} interval "
        notes = [f"{kind * (kind != self._kind)}{low} to {high}"] * (estimate.high > estimate.low)
        self._kind = kind if notes else self._kind
        notes += filter(None, [write(estimate).caveat])
        return value + f" ({'; '.join(notes)})" * bool(notes) + self._against(figure)

    def range(self, planned: Setting, figures: list[Figure]) -> str:
        least, *_, most = sorted(figures, key=lambda each: each.estimate.estimate)
        signs = [limit.sign for each in figures for limit in each.limits]
        high_is_bad = signs[0] < 0 if signs else most.place.is_null
        worst = most if high_is_bad else least
        # A figure that misses its own limit matters more than an extreme one that has none.
        missed = (f for f in figures if any(c.side(f.estimate) <= 0 for c in f.limits))
        other = next(missed, worst) if self._judged else worst
        text = (
            f"Over {len(figures)} scenarios, the {worst.subject} ranges from "
            f"{least.written()[0]} to {most.written()[0]}. It is "
            f"{'highest' if high_is_bad else 'lowest'} with {_supposing(planned, worst.place)}, "
            f"at {self.one(worst)}."
        )
        if other.limits != worst.limits:
            text += f" With {_supposing(planned, other.place)}, it is {self.one(other)}."
        return text

    def _against(self, figure: Figure) -> str:
        text = ""
        for constraint in figure.limits:
            limit = percent(constraint.limit) if figure.is_rate else number(constraint.limit)
            text += f", against a {'target' if constraint.sign > 0 else 'limit'} of {limit}"
            if self._judged and (side := constraint.side(figure.estimate)) <= 0:
                text += ", which it does not meet" if side else ", which is not settled"
        excess = figure.place.excess(figure.outputs) if self._judged else None
        if excess and excess.level.output == figure.output and excess.level.source != "constraint":
            text += f", which is above the {excess.level} level, so the test is liberal"
        return text
