"""The view of a search, and of one design picked from it."""

from ...economics.sample_information.payoff import NOT_WORTH_IT
from ...optimisation.figures.exhibits import exhibits_of_design
from ...optimisation.results import (
    AssessedDesign,
    ChosenDesign,
    OptimiseResult,
    numbered,
    scenario_records,
)
from .blocks import Block, Cell, Facts, Heading, Notice, Text, records_table
from .design.answer import (
    design_answer,
    precision_sentences,
    range_sentences,
    search_answer,
)
from .design.diagnostics import diagnostic_blocks, surface_plots
from .design.front import front_plots
from .design.operating import operating_blocks
from .design.picks import SETTLED, standing
from .design.simulated import Simulated
from .design.tables import (
    designs_file,
    designs_table,
    evaluations_file,
    front_table,
    verification_table,
)
from .design.value import value_blocks
from .wording import count, settings

_STOPPED = {
    "budget": "stopped when its budget was spent",
    "time_limit": "stopped at its time limit",
    "settled": "stopped because more would no longer move the front",
    "precision": "reached the precision asked for",
    "paused": "is not finished",
    None: "is not finished",
}


def blocks(result: OptimiseResult, seconds: float | None = None) -> list[Block]:
    """`seconds` is the time that the search has taken, where that is known."""
    view = [Heading(result.study.name), *answer_blocks(result, seconds), *front_blocks(result)]
    view += _scenario_blocks(result)
    if result.stopped and (chosen := _in_question(result)):
        view += exhibits_of_design(result, chosen)
    view.append(Text(effort(result)))
    view += [Notice(warning) for warning in result.warnings]
    if diagnostics := diagnostic_blocks(result):
        view += [Heading("How the search went", "detail"), *diagnostics]
    view.append(designs_file(result.study, numbered(result)))
    return [*view, evaluations_file(result)] if result.evaluations else view


def answer_blocks(result: OptimiseResult, seconds: float | None = None) -> list[Block]:
    """The answer in words, once the search has ended or has confirmed a design."""
    if result.stopped:
        paragraphs = search_answer(result)
    elif any(standing(result, each) in SETTLED for each in result.pareto):
        paragraphs = [
            "The search is not finished. This is the best so far.",
            *search_answer(result),
        ]
    else:
        return []
    if stopped_by := range_sentences(result):
        paragraphs.insert(0, stopped_by)
    if paragraphs and (nearness := precision_sentences(result, seconds)):
        paragraphs.append(nearness)
    return [Text(each, lead=True) for each in paragraphs]


def effort(result: OptimiseResult) -> str:
    """What was simulated, and why it stopped."""
    spent, stopped = result.simulations, _STOPPED[result.stopped]
    if result.study.search.precision:
        total = count(spent.search + spent.verification, "trial")
        fresh = f", {spent.verification:,} of them to verify designs," if spent.verification else ""
        text = (
            f"The search simulated {total}{fresh} and "
            f"{'stopped at its cap on trials' if result.stopped == 'budget' else stopped}."
        )
    else:
        text = f"The search simulated {count(spent.search, 'trial')} and {stopped}."
        if spent.verification:
            text += f" Verification simulated {spent.verification:,} more."
    if pilot := sum(each.simulations for each in result.evaluations if each.purpose == "pilot"):
        text += f" Finding its ranges took {pilot:,} of its trials."
    if any(each.is_sampled for each in result.evaluations):
        text += f" With the previews, that took {result.full_analyses:,} full analyses."
    if spent.reused:
        text += f" Of all these, {spent.reused:,} were carried over from earlier work."
    return text


def front_blocks(result: OptimiseResult) -> list[Block]:
    """The front and its verification, or else the design that came nearest."""
    view: list[Block] = []
    if result.value and result.value.worthwhile is False:
        view.append(Notice(f"{NOT_WORTH_IT}.", "note"))
    if result.pareto:
        view.append(front_table(result))
    elif result.stopped in (None, "paused"):
        view.append(Text("No design has yet been shown to meet the constraints."))
    else:
        view.append(Notice("No design was shown to meet the constraints.", "error"))
        if result.nearest:
            nearest = [(None, result.nearest)]
            view.append(designs_table(result, nearest, "nearest", "The nearest design"))
    if verified := verification_table(result, numbered(result)):
        view += [verified, *_last_request(result)]
    elif result.pareto and result.stopped:
        view.append(Notice("No design has been verified on fresh trials.", "note"))
    view += value_blocks(result)
    return [*view, *front_plots(result), *surface_plots(result)]


def _in_question(result: OptimiseResult) -> AssessedDesign | None:
    """The design last verified on request, or else the only one on the front."""
    asked = [request.design for request in result.study.verification.requests[-1:]]
    found = [each for _, each in numbered(result) if each.design in asked]
    return next(iter(found), result.pareto[0] if len(result.pareto) == 1 else None)


def _scenario_blocks(result: OptimiseResult) -> list[Block]:
    """The table of the one design in question, if any, and a file of every verified design's."""
    verified = [
        (number, simulated)
        for number, each in numbered(result)
        if (simulated := Simulated.of_verified(result, each)) and simulated.has_scenarios
    ]
    if not verified:
        return []
    chosen = _in_question(result)
    shown = next((x for _, x in verified if chosen and x.design == chosen.design), None)
    records = [
        {"number": number, **{f"design_{k}": v for k, v in each.design.items()}, **record}
        for number, each in verified
        for record in scenario_records(each.scenarios)
    ]
    every = records_table("scenarios", "Every verified design in every scenario", records)
    if shown is None:
        text = "A figure over several scenarios is the worst case"
        if any(each.over == "mean" for each in result.study.objectives.values()):
            text += ", or the mean if its objective asks for that"
        text += ". A design's report has every scenario."
        return [Text(text), every]
    return [*operating_blocks(shown, f"{settings(shown.design)}, on fresh trials"), every]


def _last_request(result: OptimiseResult) -> list[Block]:
    asked = [request.design for request in result.study.verification.requests[-1:]]
    return [
        Text(f"The design last verified on request, {settings(each.design)}: {verdict}.")
        for _, each in numbered(result)
        if each.design in asked and (verdict := standing(result, each))
    ]


def choice_blocks(result: OptimiseResult, best: ChosenDesign, cost: str | None) -> list[Block]:
    study, chosen = result.study, [(result.pareto.index(best.chosen) + 1, best.chosen)]
    facts: list[tuple[str, Cell]] = [
        ("Chosen by", f"the least {cost}" if cost else f"the best {next(iter(study.objectives))}"),
        ("From", f"{best.eligible:,} of the {len(result.pareto):,} designs on the front"),
    ]
    lead = [range_sentences(result), *design_answer(result, best.chosen)]
    if study.choice:
        lead.append(precision_sentences(result))
    if best.cost:
        facts.append(("Cost", best.cost))
    unverified = Notice("This design has not been verified on fresh trials.", "note")
    return [
        Heading(settings(best.chosen.design)),
        *(Text(each, lead=True) for each in lead if each),
        *([] if study.choice else [Facts(facts)]),
        designs_table(result, chosen, "chosen", "The design"),
        *([unverified] if best.chosen.verification is None else []),
        *exhibits_of_design(result, best.chosen),
    ]
