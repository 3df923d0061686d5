"""The sentences of a protocol paragraph that give its assumptions, power and type I error."""

from typing import Any

from ...optimisation.figures.levels import Setting
from ...optimisation.figures.worst_case import stands_out
from ..views.design import prose
from ..views.design.characteristics import Assessment, Figure, average, worst
from ..views.wording import listed, number, percent, write

# This many like figures are given as a range.
_SEVERAL = 3


class Statement:
    """What holds in every scenario is said once, and the rest beside each figure."""

    def __init__(self, assessment: Assessment) -> None:
        self._assessment, self._interval = assessment, ""
        self._ranged: list[Setting] = []
        plan = assessment.planned
        places = [plan, *(place for place, _ in assessment.simulated)]
        # An average assumes what its scenarios do.
        self._places = [x for x in places if not x.study.averaged_by(x.hypothesis)] or places
        self._first_of = list({x.hypothesis: x for x in reversed(self._places[1:])}.values())
        self._varying = _varying(self._places)
        each = [self._assumed(place) for place in self._places]
        self.assumptions = [text for text in each[0] if all(text in other for other in each)]
        losses = {trial.losses() for place in self._places if (trial := place.description)}
        self._losses_vary = len(losses) > 1
        self.losses = "" if self._losses_vary else next(iter(losses), "")

    def parameters(self) -> list[str]:
        """The names of a user's parameters that the statement mentions."""
        plan = self._assessment.planned
        return list(dict.fromkeys([*plan.design, *self._shared(plan), *self._varying]))

    def characteristics(self) -> list[str]:
        """A sentence for each scenario, or for each run of like figures."""
        sentences: dict[str | int, list[Figure]] = {}
        for index, alike in enumerate(self._assessment.figures):
            for figure in alike:
                key = index if len(alike) >= _SEVERAL else self._supposing(figure.place)
                sentences.setdefault(key, []).append(figure)
        return [
            self._range(figures) if isinstance(key, int) else self._with(key, figures)
            for key, figures in sentences.items()
        ]

    def _with(self, supposing: str, figures: list[Figure]) -> str:
        *first, last = (f"the {each.subject.words} is {self._one(each)}" for each in figures)
        if first:
            last = f"and {last}"
        return f"{', '.join([prose.capital(supposing), *first, last])}."

    def _shared(self, place: Setting) -> dict[str, Any]:
        """What a user's simulator assumes everywhere, but for defaults that are switched off."""
        given, apart = place.study.parameters, {*self._varying, *place.design}
        return {
            name: value
            for name, value in {**given, **place.values}.items()
            if name not in apart and (name in given or value not in (None, False, ""))
        }

    def _assumed(self, place: Setting) -> list[str]:
        trial = place.description
        return trial.assumptions() if trial else prose.phrases(place.study, self._shared(place))

    def _supposing(self, place: Setting) -> str:
        """'with a difference of 0.3', after the hypothesis's name if that adds to it."""
        if place.study.averaged_by(place.hypothesis):
            return prose.under(place.study, place.hypothesis)
        parts = self._named(place)
        if true := listed(self._true_at(place)):
            parts.append(f"with {true}")
        return ", ".join(parts)

    def _named(self, place: Setting) -> list[str]:
        """The hypothesis, unless what is true under it says all that its name does."""
        study, name, true = place.study, place.hypothesis, self._true_at(place)
        others = (self._true_at(other) for other in self._first_of if other.hypothesis != name)
        is_summed_up = not place.changes and place.scenario_count > 1
        is_plain = prose.is_usual(study, name) or (
            place.description and not prose.label_of(study, name)
        )
        if is_plain and true and not is_summed_up and true not in others:
            return []
        return [prose.under(study, name)]

    def _true_at(self, place: Setting) -> list[str]:
        """What is true at `place`: its effect, and whatever else is not true everywhere."""
        study, trial = place.study, place.description
        if not place.changes and (cases := place.scenario_count) > 1:
            return [f"the worst of {cases} scenarios"]
        if trial:
            own = [each for each in trial.assumptions() if each not in self.assumptions]
            if self._losses_vary:
                own.append(trial.losses() or "no dropout")
            return [trial.effect(), *own]
        known = place.values
        values = {name: known[name] for name in self._varying if known.get(name) is not None}
        return prose.phrases(study, values)

    def _one(self, figure: Figure) -> str:
        """A figure with its interval, whose kind is named unless it is that of the last."""
        estimate, notes = figure.estimate, []
        if interval := figure.interval("%" if figure.is_rate else ""):
            source = "model-based" if estimate.source == "model" else "Monte Carlo"
            kind = f"{percent(estimate.level)} {source} interval"
            notes.append(interval if kind == self._interval else f"{kind} {interval}")
            self._interval = kind
        notes += filter(None, [write(estimate).caveat])
        brackets = f" ({'; '.join(notes)})" if notes else ""
        return figure.value + brackets + self._against(figure)

    def _range(self, alike: list[Figure]) -> str:
        least, *_, most = sorted(alike, key=lambda each: each.estimate.estimate)
        places, mean = [each.place for each in alike], average(alike)
        figure, study = mean or worst(alike), places[0].study
        hypotheses = {place.hypothesis for place in places}
        first, *others = (self._true_at(place) for place in places)
        common = [text for text in first if all(text in other for other in others)]

        def case(place: Setting) -> str:
            own = listed(text for text in self._true_at(place) if text not in common)
            if not own:
                return f"that {prose.under(study, place.hypothesis)}"
            names = self._named(place) if len(hypotheses) > 1 else []
            return " ".join([own, *names])

        opening = self._named(figure.place) if len(hypotheses) == 1 else []
        if common:
            opening.append(f"with {listed(common)}")
        opening.append(f"over {len(alike)} scenarios, from {case(places[0])} to {case(places[-1])}")
        if places == self._ranged:
            opening = ["over the same scenarios"]
        self._ranged = places
        summary = "On average" if mean else f"The worst case is {case(figure.place)}, where"
        if not mean and not stands_out(figure.estimate, [each.estimate for each in alike]):
            summary = "The trials do not single out a worst case. At worst"
        span = f"ranges from {least.value} to {most.value}"
        if least.value == most.value:
            span = f"is {least.value} in each"
        return (
            f"{prose.capital(', '.join(opening))}, the {figure.subject.words} {span}. "
            f"{summary} it is {self._one(figure)}."
        )

    def _against(self, figure: Figure) -> str:
        text = ""
        for constraint in figure.limits:
            limit = prose.with_unit(number(constraint.limit), figure.unit)
            if figure.is_rate:
                limit = percent(constraint.limit)
            text += f", against a {'target' if constraint.sign > 0 else 'limit'} of {limit}"
            if self._assessment.is_fresh and (side := constraint.side(figure.estimate)) <= 0:
                text += ", which it does not meet" if side else ", which is not settled"
        if figure.excess and figure.excess.level.source != "constraint":
            text += f", which is above the {figure.excess.level} level, so the test is liberal"
        return text


def _varying(places: list[Setting]) -> list[str]:
    """The parameters that a hypothesis or a scenario sets."""
    study = places[0].study
    names = [name for table in study.hypotheses.values() for name in table]
    names += (name for each in study.hypotheses for name in study.scenarios(each)[0])
    return list(dict.fromkeys([*names, *(name for place in places for name in place.changes)]))
