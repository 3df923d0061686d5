"""The answer in words, with which the terminal, the page and the report open."""

from collections.abc import Mapping

from ....core.estimate import Estimate
from ....optimisation.levels import Setting
from ....optimisation.results import AssessedDesign, OptimiseResult, Outputs, PowerResult
from ....optimisation.study import Design, Study
from ..wording import count, listed, write
from . import prose
from .figures import headline
from .picks import best_for, figure_of, is_liberal, knee, outputs_of, soundest

_MOST_FIGURES = 4
_VERDICTS = {
    "confirmed": "confirmed",
    "inconclusive": "not yet confirmed",
    "failed": "which fails the constraints",
    None: "not verified",
}


def search_answer(result: OptimiseResult) -> list[str]:
    """Paragraphs on the best design, or on the ends and the knee of the front."""
    study, sound = result.study, soundest(result)
    if not result.pareto or (result.value and result.value.worthwhile is False):
        return []
    designs = sound or [each for each in result.pareto if each.verification]
    if len(study.objectives) == 1 or len(designs) == 1:
        only = best_for(study, designs, next(iter(study.objectives)))
        paragraphs = design_answer(result, only)
        if sound and only.verification and len(result.pareto) > 1:
            place = f"#{result.pareto.index(only) + 1} of {len(result.pareto):,} on the front"
            paragraphs.append(f"This is {place}, and has the best evidence of them.")
    else:
        paragraphs = _trade_off(result, designs)
    if not sound:
        return ["No design can be recommended: each verified one has a liberal test.", *paragraphs]
    if skipped := [n for n, each in enumerate(result.pareto, 1) if is_liberal(result, each)]:
        names = listed(f"#{n}" for n in skipped)
        paragraphs.append(f"Left out, since fresh trials show a liberal test: {names}.")
    return paragraphs


def design_answer(result: OptimiseResult, assessed: AssessedDesign) -> list[str]:
    """One design of a search, and what a formula says of it."""
    formula = prose.textbook_sentence(planned(result, assessed.design))
    return [_design(result, assessed), *filter(None, [formula])]


def power_answer(result: PowerResult) -> list[str]:
    """The same for a design that was only simulated."""
    place = planned(result, result.design)
    formula = prose.textbook_sentence(place) if place.hypothesis in result.hypotheses else ""
    text = " ".join(f"{prose.capital(each)}." for each in _figures(place, result.hypotheses))
    return [f"{_opening(place)}. {text}".strip(), *filter(None, [formula])]


def planned(result: OptimiseResult | PowerResult, design: Design) -> Setting:
    """The design under the hypothesis for which the trial is planned."""
    study = result.study
    names = [each.hypothesis for each in study.powers if each.hypothesis in study.hypotheses]
    names += [name for name in study.hypotheses if name not in study.null_hypotheses]
    return Setting(study, result.provenance, design, (names or list(study.hypotheses))[0])


def _opening(place: Setting) -> str:
    words = prose.design_words(place)
    return prose.capital(words) if place.description else words


def _design(result: OptimiseResult, assessed: AssessedDesign) -> str:
    """'86 an arm, 172 in all. Power 90.3% (90.1 to 90.5), confirmed.'"""
    study, fresh = result.study, assessed.verification
    place = planned(result, assessed.design)
    figures = _figures(place, outputs_of(study, assessed)) + _value(study, assessed)
    verdict = _VERDICTS[fresh.verdict if fresh else None]
    limited = sum(1 for each in {c.quantity for c in study.constraints.values()} if each)
    if not limited:
        verdict = "on fresh trials" if fresh else verdict
    judged, others = figures[: limited or None], figures[limited or len(figures) :]
    sentences = [", ".join([*judged, verdict]), *others] if figures else []
    return " ".join([f"{_opening(place)}.", *(f"{prose.capital(each)}." for each in sentences)])


def _figures(place: Setting, hypotheses: Mapping[str, Outputs]) -> list[str]:
    """The main figures, such as 'power 90.3% (90.1 to 90.5)'. Of like ones, the worst is given."""
    alike: dict[str, list[tuple[Setting, str, Estimate]]] = {}
    for hypothesis, output in headline(place.study, hypotheses):
        here, figure = place._replace(hypothesis=hypothesis), hypotheses[hypothesis][output]
        excess = here.excess(hypotheses[hypothesis]) if figure.source == "simulation" else None
        if excess and not prose.limits_on(here, output):
            output, figure = excess.level.output, excess.rate
        name = prose.subject(here, hypotheses[hypothesis], output, prose.is_rate(figure, output))
        alike.setdefault(name, []).append((here, output, figure))
    figures = [_figure(name, found, hypotheses) for name, found in alike.items()]
    liberal = [each for each in figures[_MOST_FIGURES:] if "liberal" in each]
    return figures[:_MOST_FIGURES] + liberal


def _figure(
    name: str, alike: list[tuple[Setting, str, Estimate]], hypotheses: Mapping[str, Outputs]
) -> str:
    is_error = alike[0][0].is_null and prose.is_rate(alike[0][2], alike[0][1])
    if limited := [each for each in alike if prose.limits_on(*each[:2])]:
        alike = limited
        is_error = prose.limits_on(*alike[0][:2])[0].sign < 0
    place, output, figure = (max if is_error else min)(alike, key=lambda each: each[2].estimate)
    rate = prose.is_rate(figure, output)
    value, low, high = prose.numbers(figure, rate, prose.limits_on(place, output))
    value = f"{value}%" if rate else prose.with_unit(value, prose.unit_of(place, output))
    text = f"{name} {value}" + f" ({low} to {high})" * (figure.high > figure.low)
    if len(alike) > 1:
        text += f" at worst over {len(alike)} hypotheses"
    elif place.is_null and "error" not in name:
        text += " under the null"
    excess = place.excess(hypotheses[place.hypothesis]) if figure.source == "simulation" else None
    if excess and excess.level.output == output:
        text += f", above the {excess.level} level: the test is liberal"
    return text


def _value(study: Study, assessed: AssessedDesign) -> list[str]:
    """The figures of value that the study optimises."""
    names = {"enbs": "expected net benefit", "evsi": "EVSI per person"}
    return [
        f"{names[each.output or '']} {write(figure)}"
        for name, each in study.objectives.items()
        if study.is_of_value(each.hypothesis) and each.output in names
        if (figure := figure_of(assessed, each, assessed.objectives.get(name)))
    ]


def _trade_off(result: OptimiseResult, designs: list[AssessedDesign]) -> list[str]:
    study = result.study
    ends: dict[int, list[str]] = {}
    for name in study.objectives:
        index = result.pareto.index(best_for(study, designs, name))
        ends.setdefault(index, []).append(prose.called(study, name))
    titles = {index: f"Best for {listed(names)}" for index, names in ends.items()}
    middle = result.pareto.index(knee(study, designs))
    titles.setdefault(middle, "The knee")
    paragraphs = [
        f"{title} (#{index + 1}): {_design(result, result.pareto[index])}"
        for index, title in sorted(titles.items())
    ]
    if len(ends) > 1:
        first, last = min(ends), max(ends)
        changes = listed(_change(result, name, first, last) for name in study.objectives)
        paragraphs.append(
            f"Going from #{first + 1} to #{last + 1} takes {changes}. The front has "
            f"{count(len(result.pareto), 'design')}."
        )
    if formula := prose.textbook_sentence(planned(result, result.pareto[middle].design)):
        paragraphs.append(formula.replace("this design", f"#{middle + 1}", 1))
    return paragraphs


def _change(result: OptimiseResult, name: str, first: int, last: int) -> str:
    """'clusters from 160 down to 44'."""
    objective, label = result.study.objectives[name], prose.label_of(result.study, name)
    figures = [
        figure_of(each, objective, each.objectives[name]) or each.objectives[name]
        for each in (result.pareto[first], result.pareto[last])
    ]
    start, end = (
        prose.with_unit(write(each).value, label.unit if label else None) for each in figures
    )
    way = "up" if figures[1].estimate > figures[0].estimate else "down"
    change = f"from {start} {way} to {end}" if start != end else f"unchanged at {start}"
    return f"{prose.called(result.study, name)} {change}"
