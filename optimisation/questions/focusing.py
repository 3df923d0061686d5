"""The search for a study's [choice]: made with one objective, and reported with the study's own."""

from ...core.estimate import Estimate
from ..figures.worst_case import figure_over
from ..ranges.widening import Search
from ..results import AssessedDesign, History, OptimiseResult
from ..simulating.holding import with_additions_of
from ..simulating.source import Source
from ..study import Study
from ..study.focus import focus_changes


def focused(study: Study) -> Study:
    """The study that is searched."""
    return study.amended(focus_changes(study, study.choice)) if study.choice else study


def focused_history(history: History) -> History:
    """An earlier result, with the study that its trials were run for."""
    return history.model_copy(update={"study": focused(history.study)})


def search_for_choice(source: Source, previous: History | None, search: Search) -> OptimiseResult:
    """The one design that is best by the study's cost, within its caps."""
    study, problem = source.study, focused(source.study)
    result = search(source.over(problem), previous and focused_history(previous))
    best = next(iter(result.pareto), None)
    if best and _restated(study, best) is None:  # only fresh trials give its other objectives
        result = search(source.over(problem.verifying(best.design)), result)
    study = with_additions_of(study, result.study)
    pareto = [each for x in result.pareto if (each := _restated(study, x))]
    changes = {
        "study": study,
        "pareto": pareto,
        "off_front": [each for x in result.off_front if (each := _restated(study, x))],
        "nearest": result.nearest and _restated(study, result.nearest),
    }
    return result.model_copy(update=changes)


def _restated(study: Study, assessed: AssessedDesign) -> AssessedDesign | None:
    """A design with the study's own objectives, or None if one of them has no figure."""
    design = {name: x for name, x in assessed.design.items() if not isinstance(x, str)}
    scenarios = assessed.verification.scenarios if assessed.verification else []
    objectives = {}
    for name, objective in study.objectives.items():
        if objective.formula:
            value = objective.formula.evaluate({**study.constants, **design})
            objectives[name] = Estimate.exact(float(value))
        elif figure := assessed.objectives.get(name) or figure_over(objective, scenarios):
            objectives[name] = figure
        else:
            return None
    constraints = {n: x for n, x in assessed.constraints.items() if n in study.constraints}
    return assessed.model_copy(update={"objectives": objectives, "constraints": constraints})
