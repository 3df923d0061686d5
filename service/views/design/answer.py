"""The answer in words, with which the terminal, the page and the report open."""

import math

from ....core.estimate import Estimate
from ....optimisation.checks import why_withheld
from ....optimisation.checks.front import bounds_in_the_way
from ....optimisation.checks.ranges import bounds_reached
from ....optimisation.figures.levels import Setting
from ....optimisation.questions.choice import cap_sign, cost_of, pick
from ....optimisation.results import AssessedDesign, OptimiseResult, PowerResult
from ....optimisation.study import Quantity, Study
from ....simulators.builtin import BUILTINS
from ..blocks import Block, Cell, Table, Text
from ..wording import count, duration, listed, write
from . import prose
from .characteristics import Assessment, Figure, average, of_design, of_power, worst
from .picks import best_for, figure_of, is_liberal, knee, soundest, standing
from .textbook import textbook_sentence

_MOST_FIGURES = 4
_VALUES = {"enbs": "expected net benefit", "evsi": "EVSI per person"}
ONLY_ESTIMATED = (
    "This is an estimate, and nothing is confirmed: a design at the limit is as likely to fall "
    "just short of it as not."
)
_VERDICTS = {
    "confirmed": "confirmed",
    "inconclusive": "not yet confirmed",
    "failed": "which fails the constraints",
    "liberal": "but from a liberal test",
    None: "not verified",
}


def search_answer(result: OptimiseResult) -> list[str]:
    """Paragraphs on the best design, or on the ends and the knee of the front."""
    if reason := why_withheld(result):
        return [reason]
    study, sound = result.study, soundest(result)
    if result.stopped == "paused":
        return _requested(result)
    if not result.pareto or (result.value and result.value.worthwhile is False):
        return []
    designs = sound or [each for each in result.pareto if each.verification]
    if only := _only_design(result, designs):
        paragraphs = design_answer(result, only)
        if sound and not study.choice and only.verification and len(result.pareto) > 1:
            place = f"#{result.pareto.index(only) + 1} of {len(result.pareto):,} on the front"
            paragraphs.append(f"This is {place}, and has the best evidence of them.")
    else:
        paragraphs = _trade_off(result, designs)
    if not sound:
        faults = ["has a liberal test"] if any(is_liberal(result, x) for x in designs) else []
        if any(standing(result, each) == "failed" for each in designs):
            faults.append("fails the constraints")
        opening = f"No design can be recommended: each verified one {listed(faults, 'or')}."
        return [opening, *paragraphs]
    return _with_provisos(result, paragraphs)


def _only_design(result: OptimiseResult, designs: list[AssessedDesign]) -> AssessedDesign | None:
    """The one of `designs` that is the answer, unless there is a trade-off to show."""
    study = result.study
    if study.choice and soundest(result):
        return pick(result.model_copy(update={"pareto": designs}), study.choice).chosen
    if len(study.objectives) == 1 or len(designs) == 1:
        return best_for(study, designs, next(iter(study.objectives)))
    return None


def _with_provisos(result: OptimiseResult, paragraphs: list[str]) -> list[str]:
    if not result.study.search.confirm:
        paragraphs = [*filter(None, [optimum_sentence(result)]), *paragraphs, ONLY_ESTIMATED]
    if skipped := [n for n, each in enumerate(result.pareto, 1) if is_liberal(result, each)]:
        names = listed(f"#{n}" for n in skipped)
        paragraphs.append(f"Left out, since fresh trials show a liberal test: {names}.")
    return paragraphs


def brief_answer(result: OptimiseResult, seconds: float | None = None) -> list[Block]:
    """One sentence with any provisos, and a table of the chosen designs, if there are any."""
    sound = soundest(result)
    is_worthless = result.value and result.value.worthwhile is False
    if result.stopped in (None, "paused") or is_worthless or not sound or why_withheld(result):
        return []
    if only := _only_design(result, sound):
        sentence = _design(result, only, most=0, is_brief=True)
        chosen, notes = {"": only}, design_answer(result, only)[1:]
    else:
        ends = _ends(result, sound)
        first, last = min(ends), max(ends)
        sentence = f"Design #{first + 1} is best in every objective."
        if first != last:
            sentence = _going(result, first, last)
        chosen = {f"{x} (#{i + 1})": result.pareto[i] for i, x in _titles(result, sound).items()}
        notes = []
    lead = filter(None, [range_sentences(result), *_with_provisos(result, [sentence])])
    note = " ".join(filter(None, [precision_sentences(result, seconds), *notes]))
    return [*(Text(each, lead=True) for each in lead), _chosen_table(result, chosen, note)]


def _chosen_table(result: OptimiseResult, chosen: dict[str, AssessedDesign], note: str) -> Table:
    """A column for each design, so that it fits a narrow page."""
    cells = [_chosen_cells(result, each) for each in chosen.values()]
    labels = dict.fromkeys(label for column in cells for label in column)
    rows: list[list[Cell]] = [[label, *(column.get(label) for column in cells)] for label in labels]
    return Table("chosen", "", ["", *chosen], rows, note=note)


def parameter_labels(result: OptimiseResult) -> dict[str, str]:
    """What a built-in trial calls its parameters."""
    kind, _, builtin = result.provenance.simulator.partition(":")
    trial = BUILTINS.get(builtin) if kind == "builtin" else None
    return {each.name: each.label for each in trial.parameters} if trial else {}


def _chosen_cells(result: OptimiseResult, assessed: AssessedDesign) -> dict[str, Cell]:
    study, assessment = result.study, of_design(result, assessed)
    labels = parameter_labels(result)
    cells: dict[str, Cell] = {
        labels.get(name) or prose.called(study, name): write(value).value
        for name, value in assessed.design.items()
    }
    for name, objective in study.objectives.items():
        if str(objective.formula).strip() not in study.design:
            cells[prose.aim(study, name)] = _objective(result, assessed, name)[1]
    aims = [each.quantity for each in study.objectives.values()]
    others = [alike for alike in assessment.figures if not _is_only_an_aim(alike, aims)]
    for alike in _main(others, _MOST_FIGURES if len(study.objectives) == 1 else 0):
        mean = average(alike)
        figure = mean or worst(alike)
        label = f"{figure.subject.words} {prose.under(study, figure.place.hypothesis)}"
        if len(alike) > 1:
            label += f", {'mean' if mean else 'worst'} of {len(alike):,}"
        cells[label] = f"{figure.value} ({figure.interval()})".removesuffix(" ()")
    cells["verdict"] = standing(result, assessed) or "not verified"
    return {prose.capital(label) if labels else label: cell for label, cell in cells.items()}


def _requested(result: OptimiseResult) -> list[str]:
    """The design that was verified before its search had ended."""
    design = result.study.verification.requests[-1].design
    own = [each for each in (*result.pareto, *result.off_front) if each.design == design]
    unfinished = "The search is not finished, so there may be better designs."
    return [*(text for each in own for text in design_answer(result, each)), unfinished]


def choice_sentence(result: OptimiseResult, assessed: AssessedDesign) -> str:
    """How a search that went on for one cost chose its design, and what that design costs."""
    if (choice := result.study.choice) is None or assessed not in result.pareto:
        return ""
    text = f"The design was chosen for {choice_words(result.study)}"
    if cost := cost_of(result, assessed, choice):
        text += f". Its cost is {write(cost)}"
    return f"{text}."


def choice_words(study: Study) -> str:
    """'the least cost, taken as 500 * k + 20 * n, with clusters at most 80'."""
    assert study.choice is not None
    first, objective = next(iter(study.objectives.items()))
    text = f"the {'least' if objective.sign > 0 else 'greatest'} {prose.aim(study, first)}"
    if study.choice.cost:
        text = f"the least cost, taken as {study.choice.cost}"
    caps = [
        f"{prose.called(study, name)} at {'most' if cap_sign(study, name) > 0 else 'least'} "
        f"{cap:,.10g}"
        for name, cap in study.choice.caps.items()
    ]
    return f"{text}, with {listed(caps)}" if caps else text


def optimum_sentence(result: OptimiseResult) -> str:
    """The estimate of the best value that a design which meets the constraints can have."""
    if not result.optimum or bounds_in_the_way(result):
        return ""
    study, [(name, best)] = result.study, result.optimum.items()
    objective = study.objectives.get(name)
    what = f"value of {prose.called(study, name)}" if objective else "cost"
    extreme = "greatest" if objective and objective.sign < 0 else "least"
    among = " that meets the constraints" if study.constraints else ""
    digits = max(0, 2 - math.floor(math.log10(abs(best.estimate) or 1)))
    value, low, high = (f"{x:,.{digits}f}" for x in (best.estimate, best.low, best.high))
    return f"The {extreme} {what}{among} is estimated as {value} (95% interval {low} to {high})."


def range_sentences(result: OptimiseResult) -> str:
    """That a range which the study states is what stopped the search, if it is."""
    if result.stopped in (None, "paused") or why_withheld(result):
        return ""
    if not (bounds := bounds_in_the_way(result)):
        return ""
    ends = "; and at ".join(bound.words for bound in bounds)
    keys = listed(f"design.{x.name}.{'high' if x.outward > 0 else 'low'}" for x in bounds)
    beyond = "better designs" if result.pareto else "designs that meet the constraints"
    return (
        f"The range stopped the search at {ends}, so there may be {beyond} beyond it. To look "
        f"there, move {keys} or leave {'them' if len(bounds) > 1 else 'it'} out."
    )


def precision_sentences(result: OptimiseResult, seconds: float | None = None) -> str:
    """How far from the best the designs may be, and what it would take to halve that."""
    study, reached, asked = result.study, result.precision_reached, result.study.search.precision
    if reached is None or why_withheld(result) or bounds_in_the_way(result):
        return ""
    is_short = bool(asked and reached > asked and result.stopped)
    if result.stopped == "paused" or not (study.search.confirm or is_short):
        return ""
    if not study.search.confirm:
        return f"The {100 * (asked or 0):g}% that was asked for was not reached."
    (name, objective), *others = study.objectives.items()
    others = [] if study.choice else others
    if study.choice and study.choice.cost:
        better = "cheaper"
    elif others:
        better = "better"
    elif objective.sign > 0 and objective.formula:
        better = "smaller"
    else:
        better = f"better in {prose.called(study, name)}"
    if not reached:
        slack = ", by more than one step of the grid" if others else ""
        among = " that meets the constraints" if study.constraints else ""
        among = f" in these ranges{among}" if bounds_reached(result, result.pareto) else among
        return f"No design{among} is likely to be {better}{slack}."
    percent = (
        math.ceil(round(1000 * reached, 6)) / 10 if reached < 0.1 else math.ceil(100 * reached)
    )
    text = f"A design up to {percent:g}% {better} may exist"
    # A step of the grid is left out of the figure along a front, and counts as the precision.
    if others or (asked and math.isclose(reached, asked, abs_tol=2e-5)):
        text += ", or one step of the grid if that is more"
    if asked and is_short:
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
    if reason := why_withheld(result):
        return [reason]
    formula = textbook_sentence(of_design(result, assessed))
    return [_design(result, assessed), *filter(None, [choice_sentence(result, assessed), formula])]


def power_answer(result: PowerResult) -> list[str]:
    """The same for a design that was only simulated."""
    if reason := why_withheld(result):
        return [reason]
    assessment = of_power(result)
    place, figures = assessment.planned, [_figure(each) for each in _main(assessment.figures)]
    formula = textbook_sentence(assessment)
    totals = list(prose.further_totals(place).values())
    return [_sentences(place, totals, figures), *filter(None, [formula])]


def _sentences(place: Setting, objectives: list[str], figures: list[str]) -> str:
    """The design with its `objectives`, and then each of `figures` as a sentence."""
    words = prose.design_words(place)
    opening = prose.capital(words) if place.description else words
    if objectives:
        opening += f", which gives {listed(objectives)}"
    return " ".join(f"{each}." for each in (opening, *map(prose.capital, figures)))


def _design(
    result: OptimiseResult,
    assessed: AssessedDesign,
    most: int = _MOST_FIGURES,
    is_brief: bool = False,
) -> str:
    """'86 an arm, 172 in all. Power 90.3% (90.1 to 90.5) under the alternative, confirmed.'"""
    study, assessment, fresh = result.study, of_design(result, assessed), assessed.verification
    aims = [each.quantity for each in study.objectives.values()]
    main = _main([x for x in assessment.figures if not _is_only_an_aim(x, aims)], most)
    verdict = "liberal" if is_liberal(result, assessed) else fresh.verdict if fresh else None
    if is_brief:  # the table has the type I errors that the search held of its own accord
        main = [x for x in main if not all(limit.added for limit in x[0].limits)] or main
    asked = [each for each in main if any(not limit.added for limit in each[0].limits)]
    judged = [_figure(each) for each in asked]
    figures = [_figure(each) for each in main if each not in asked]
    if judged:
        figures.insert(
            0, ", ".join(judged + ([_VERDICTS[verdict]] if verdict in _VERDICTS else []))
        )
    elif any(aims) and not fresh:
        figures.append("these figures are not verified")
    objectives = _objectives(assessment, assessed)
    if is_brief and judged:
        opening = _sentences(assessment.planned, objectives, []).removesuffix(".")
        return f"{opening}: {figures[0]}."
    return _sentences(assessment.planned, objectives, figures)


def _is_only_an_aim(alike: list[Figure], aims: list[Quantity | None]) -> bool:
    return all(each.quantity in aims and not (each.limits or each.excess) for each in alike)


def _objectives(assessment: Assessment, assessed: AssessedDesign) -> list[str]:
    """What a design was chosen for: 'expected size = 290 (288 to 292) under the null'."""
    place, study = assessment.planned, assessment.planned.study
    is_alone = len(study.objectives) == 1
    texts = list((prose.further_totals(place) if is_alone else prose.totals(place)).values())
    for name, objective in study.objectives.items():
        estimate = figure_of(assessed, objective, assessed.objectives.get(name))
        if not (estimate and objective.quantity):
            continue
        if study.is_of_value(objective.hypothesis):
            texts.append(f"{_VALUES[objective.quantity.output]} {write(estimate)}")
        elif figure := _figure_for(assessment, objective.quantity, estimate):
            value = prose.stated(study, name, figure.value, prose.called(study, name))
            texts.append(value + _basis(figure, figure.place.scenario_count, objective.over))
    return texts


def _figure_for(assessment: Assessment, quantity: Quantity, estimate: Estimate) -> Figure | None:
    """`estimate`, written as the assessment writes `quantity`."""
    own = (each for alike in assessment.figures for each in alike if each.quantity == quantity)
    return next((each._replace(estimate=estimate) for each in own), None)


def _main(figures: list[list[Figure]], most: int = _MOST_FIGURES) -> list[list[Figure]]:
    """Every limited figure and type I error, and others to make up `most`."""
    every = sorted(figures, key=lambda alike: not alike[0].limits)
    first = {alike[0].subject: alike for alike in reversed(every)}
    main = [alike for alike in every if first[alike[0].subject] is alike][:most]
    return [x for x in every if x in main or x[0].limits or _is_error(worst(x))]


def _is_error(figure: Figure) -> bool:
    level = figure.place.level([figure.output])
    return bool(figure.excess or (level and level.output == figure.output))


def _figure(alike: list[Figure]) -> str:
    """'power 90.3% (90.1 to 90.5) under the alternative'. Of several, the worst or the mean."""
    mean = average(alike)
    figure = mean or worst(alike)
    subject, study = figure.subject, figure.place.study
    text = f"{subject.words}{':' if subject.is_quoted else ''} {figure.value}"
    hypotheses = {each.place.hypothesis for each in alike}
    if len(hypotheses) > 1:
        kind = "hypotheses" if len(hypotheses) == len(alike) else "scenarios"
        text += f"{_basis(figure)}, the worst of {len(alike)} {kind}"
    else:
        text += _basis(figure, figure.place.scenario_count, "mean" if mean else "worst")
    null = (study.nulls or {}).get(figure.place.hypothesis)
    if null and null.output == figure.output and figure.output not in ("reject", "success"):
        text += f", from the output '{figure.output}'"
    if figure.excess and figure.excess.level.source != "constraint":
        text += f", above the {figure.excess.level} level: the test is liberal"
    return text


def _basis(figure: Figure, scenarios: int = 1, over: str = "worst") -> str:
    """What follows an estimate: its interval, its hypothesis, and the trials that it is of."""
    text = f" ({figure.interval()})" if figure.interval() else ""
    text += f" {prose.under(figure.place.study, figure.place.hypothesis)}"
    if scenarios > 1:
        text += (
            f" {'on average over' if over == 'mean' else 'in the worst of'} {scenarios} scenarios"
        )
    if left_out := figure.estimate.undefined:
        trials = figure.estimate.simulations + left_out
        text += f", leaving out {left_out:,} of {trials:,} trials that gave no value"
    return text


def _ends(result: OptimiseResult, designs: list[AssessedDesign]) -> dict[int, list[str]]:
    """The places on the front of the designs that are best in an objective, with those."""
    study = result.study
    ends: dict[int, list[str]] = {}
    for name in study.objectives:
        index = result.pareto.index(best_for(study, designs, name))
        ends.setdefault(index, []).append(prose.called(study, name))
    return ends


def _titles(result: OptimiseResult, designs: list[AssessedDesign]) -> dict[int, str]:
    """Those places and the knee's, in order, each with what it is."""
    ends = _ends(result, designs)
    titles = {index: f"Best for {listed(names)}" for index, names in ends.items()}
    titles.setdefault(result.pareto.index(knee(result.study, designs)), "The knee")
    return dict(sorted(titles.items()))


def _going(result: OptimiseResult, first: int, last: int) -> str:
    changes = listed(_change(result, name, first, last) for name in result.study.objectives)
    return f"Going from #{first + 1} to #{last + 1} takes {changes}."


def _trade_off(result: OptimiseResult, designs: list[AssessedDesign]) -> list[str]:
    ends, middle = _ends(result, designs), result.pareto.index(knee(result.study, designs))
    paragraphs = [
        f"{title} (#{index + 1}): {_design(result, result.pareto[index], most=0)}"
        for index, title in _titles(result, designs).items()
    ]
    if len(ends) > 1:
        size = count(len(result.pareto), "design")
        paragraphs.append(f"{_going(result, min(ends), max(ends))} The front has {size}.")
    if formula := textbook_sentence(of_design(result, result.pareto[middle]), f"#{middle + 1}"):
        paragraphs.append(formula)
    return paragraphs


def _change(result: OptimiseResult, name: str, first: int, last: int) -> str:
    """'clusters from 160 down to 44'."""
    (before, start), (after, end) = (
        _objective(result, result.pareto[x], name) for x in (first, last)
    )
    change = f"from {start} {'up' if after > before else 'down'} to {end}"
    return f"{prose.aim(result.study, name)} {change if start != end else f'unchanged at {start}'}"


def _objective(result: OptimiseResult, assessed: AssessedDesign, name: str) -> tuple[float, str]:
    """A design's value of an objective, as a number and in words."""
    objective, searched = result.study.objectives[name], assessed.objectives[name]
    estimate, label = (
        figure_of(assessed, objective, searched) or searched,
        prose.label_of(result.study, name),
    )
    quantity = objective.quantity
    if figure := quantity and _figure_for(of_design(result, assessed), quantity, estimate):
        return estimate.estimate, figure.value
    return estimate.estimate, prose.with_unit(write(estimate).value, label.unit if label else None)
