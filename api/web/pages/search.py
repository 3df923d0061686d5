"""What a search adds to a job's page: its front, to explore and to narrow."""

from typing import Any

from ....optimisation.questions.choice import pick, read_choice
from ....optimisation.questions.steering import search_on_for, trials_to_verify
from ....optimisation.results import ChosenDesign, OptimiseResult
from ....optimisation.study import Design, Study
from ....service.views.blocks import Heading, Notice, Plot, Table
from ....service.views.design.answer import brief_answer
from ....service.views.design.diagnostics import diagnostic_blocks
from ....service.views.design.picks import knee, soundest, standing
from ....service.views.optimise import answer_blocks, effort, front_blocks
from ..forms.form import Form
from ..forms.search import caps_of, read_preference, target_form, targets_of, within_caps
from ..frame.results import Shown


def search_context(
    study: Study, shown: Shown | None, query: Form, seconds: float | None
) -> dict[str, Any]:
    precision = study.search.precision
    if precision and shown and shown.result.stopped == "precision":
        precision /= 2
    context: dict[str, Any] = {
        "targets": targets_of(study),
        "amend": target_form(study),
        "extend": Form({"precision": str(precision or "")}),
        "caps": caps_of(study),
        "query": query,
        "front": None,
        "plots": [],
        "body": [],
        "diagnostics": [],
        "effort": "",
        "answer": [],
    }
    if shown is None:
        return context
    result: OptimiseResult = shown.result
    blocks = [x for x in front_blocks(result) if not isinstance(x, Notice) or x.level == "note"]
    front = next((x for x in blocks if isinstance(x, Table) and x.name == "pareto"), None)
    kept = within_caps(query, result.study, result.pareto)
    choice = read_preference(query, study)
    may_search_on = choice and result.stopped and search_on_for(study, choice, confirm=True)
    cheapest = _cheapest(query, result, kept)
    sound = soundest(result)
    return context | {
        "effort": effort(result),
        "answer": brief_answer(result, seconds) or answer_blocks(result, seconds),
        "suggested": knee(study, sound) if sound else None,
        "front": front,
        "kept": kept,
        "cheapest": cheapest,
        "may_search_on": bool(may_search_on),
        "to_confirm": trials_to_verify(study, cheapest.chosen if cheapest else None),
        "plots": [block for block in blocks if isinstance(block, Plot)],
        "body": [x for x in blocks if x is not front and not isinstance(x, Plot | Heading)],
        "diagnostics": diagnostic_blocks(result),
    }


def standing_of(shown: Shown | None, design: Design | None) -> str | None:
    """What fresh trials said of `design`, whether or not it is on the front."""
    if shown is None:
        return None
    designs = (*shown.result.pareto, *shown.result.off_front)
    return next((standing(shown.result, each) for each in designs if each.design == design), None)


def _cheapest(query: Form, result: OptimiseResult, kept: list[int]) -> ChosenDesign | None:
    if not kept:
        return None
    study = result.study.model_copy(update={"choice": None})
    narrowed = result.model_copy(
        update={"pareto": [result.pareto[x] for x in kept], "study": study}
    )
    chosen: ChosenDesign | None = query.read(
        "cost", lambda text: pick(narrowed, read_choice(study, text, None))
    )
    return chosen
