"""Refusing a study with no benefit before a pilot goes looking for power in ever larger trials."""

from ...core.errors import InputError
from ...simulators.builtin import BUILTINS
from ..checks import Case
from ..checks.built_in import require_fixed_values
from ..checks.hypotheses import no_benefit
from ..figures.levels import every_scenario
from ..results import Provenance
from ..study import Design, Study
from .ladder import Ladder

_RUNGS_AWAY = 4


def require_benefit(study: Study, provenance: Provenance) -> None:
    """Refuse a built-in trial that has no benefit, if no design parameter bears on that.

    The refusal quotes the effect and the null, so it reads the same wherever the design is moved
    only if the design changes neither.
    """

    def refusal(design: Design) -> InputError | None:
        settings = every_scenario(study, provenance, design)
        case = Case(study, provenance, "search", [[(each, {}) for each in settings]])
        return next((each for each in no_benefit(case) if isinstance(each, InputError)), None)

    ladders = {name: Ladder(name, each, provenance) for name, each in study.design.items()}
    start = {name: ladder.start for name, ladder in ladders.items()}
    nearby = [
        start | {name: rung}
        for name, ladder in ladders.items()
        for outward in (-1, 1)
        for rung in ladder.beyond(ladder.start, outward)[:_RUNGS_AWAY]
    ]
    about = provenance.about
    if trial := BUILTINS.get(
        about.trial if about else provenance.simulator.partition("builtin:")[2]
    ):
        require_fixed_values(study, trial, [start, *nearby], about)
    first = refusal(start)
    if first and all(str(refusal(design)) == str(first) for design in nearby):
        raise first
