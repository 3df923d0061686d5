"""The answer in words, with which the terminal, the page and the report open."""

import math

from ....optimisation.levels import Setting
from ....optimisation.results import AssessedDesign, OptimiseResult, PowerResult
from ....optimisation.study import Study
from ..wording import count, duration, listed, write
from . import prose
from .characteristics import Assessment, Figure, average, of_design, of_power, planned, worst
from .picks import best_for, figure_of, is_liberal, knee, soundest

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


def precision_sentences(result: OptimiseResult, seconds: float | None = None) -> str:
    """How far from the best the designs may be, and what it would take to halve that."""
    study, reached, asked = result.study, result.precision_reached, result.study.search.precision
    if reached is None:
        return ""
    (name, objective), *others = study.objectives.items()
    if others:
        better = "better"
    elif objective.sign > 0 and objective.formula:
        better = "smaller"
    else:
        better = f"better in {prose.called(study, name)}"
    if not reached:
        slack = ", by more than one step of the grid" * bool(others)
        return f"No design that meets the constraints is likely to be {better}{slack}."
    percent = (
        math.ceil(round(1000 * reached, 6)) / 10 if reached < 0.1 else math.ceil(100 * reached)
    )
    text = f"A design up to {percent:g}% {better} may exist"
    # A step of the grid is left out of the figure along a front, and counts as the precision.
    if others or (asked and math.isclose(reached, asked, abs_tol=2e-5)):
        text += ", or one step of the grid if that is more"
    if asked and reached > asked and result.stopped:
        text += f": the {100 * asked:g}% that was asked for was not reached"
    if not (more := result.simulations_to_halve):
        return f"{text}."
    spent = result.simulations.search + result.simulations.verification
    time = (
        f", or {duration(max(1, seconds * more / spent))} at this pace" if seconds and spent else ""
    )
    return f"{text}. Halving that would take about {count(more, 'more trial')}{time}."


def design_answer(result: OptimiseResult, assessed: AssessedDesign) -> list[str]:
    """One design of a search, and what a formula says of it."""
    formula = prose.textbook_sentence(planned(result, assessed.design))
    return [_design(result, assessed), *filter(None, [formula])]


def power_answer(result: PowerResult) -> list[str]:
    """The same for a design that was only simulated."""
    assessment = of_power(result)
    place, figures = assessment.planned, [_figure(each) for each in _main(assessment)]
    formula = prose.textbook_sentence(place) if place.hypothesis in result.hypotheses else ""
    return [_sentences(place, figures), *filter(None, [formula])]


def _sentences(place: Setting, figures: list[str]) -> str:
    """The design, and then each of `figures` as a sentence."""
    words = prose.design_words(place)
    opening = prose.capital(words) if place.description else words
    return " ".join(f"{each}." for each in (opening, *map(prose.capital, figures)))


def _design(result: OptimiseResult, assessed: AssessedDesign) -> str:
    """'86 an arm, 172 in all. Power 90.3% (90.1 to 90.5), confirmed.'"""
    assessment, fresh = of_design(result, assessed), assessed.verification
    main, verdict = _main(assessment), _VERDICTS[fresh.verdict if fresh else None]
    judged = [_figure(each) for each in main if each[0].limits]
    others = [_figure(each) for each in main if not each[0].limits] + _value(result.study, assessed)
    if judged:
        return _sentences(assessment.planned, [", ".join([*judged, verdict]), *others])
    basis = ["these figures are not verified"] * bool(others and not fresh)
    return _sentences(assessment.planned, [*others, *basis])


def _main(assessment: Assessment) -> list[list[Figure]]:
    """The few figures that matter most, and any that show a liberal test."""
    every = sorted(assessment.figures, key=lambda alike: not alike[0].limits)
    first = {alike[0].subject: alike for alike in reversed(every)}
    main = [alike for alike in every if first[alike[0].subject] is alike][:_MOST_FIGURES]
    return main + [x for x in every if x not in main and any(each.excess for each in x)]


def _figure(alike: list[Figure]) -> str:
    """'power 90.3% (90.1 to 90.5)'. Of several, it gives the worst, or an objective's mean."""
    mean = average(alike)
    figure = mean or worst(alike)
    value, low, high = figure.written()
    text = f"{figure.subject} {value}" + f" ({low} to {high})" * (low != high)
    if figure.place.is_null and "error" not in figure.subject:
        text += " under the null"
    if left_out := figure.estimate.undefined:
        trials = figure.estimate.simulations + left_out
        text += f", leaving out {left_out:,} of {trials:,} trials that gave no value"
    if (cases := len(alike) if len(alike) > 1 else figure.place.scenario_count) > 1:
        text += f" {'on average over' if mean else 'in the worst of'} {cases} scenarios"
    if figure.excess and figure.excess.level.source != "constraint":
        text += f", above the {figure.excess.level} level: the test is liberal"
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
