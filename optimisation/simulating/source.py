"""Where a search's estimates come from."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from typing import Any, Self

from ...simulators import Batch
from ..designs.extremes import candidate_designs
from ..designs.space import Space
from ..figures.levels import every_scenario
from ..results import Evaluation, OptimiseResult, Provenance
from ..study import Design, Study
from ..study.settings import FIRST_REPLICATE
from .experiment import Experiment

# The fields of an `Evaluation` that a batch's trials decide.
Outcome = dict[str, Any]
OnProgress = Callable[[int], None]
Collect = Callable[[OnProgress], list[Outcome]]


class Source:
    """A study's simulator. A subclass adds hypotheses whose estimates are made in another way."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.study = experiment, experiment.study

    def over(self, study: Study) -> Self:
        """The same source, for a study with other ranges, objectives or limits."""
        changed = copy(self)
        changed.experiment = copy(self.experiment)
        changed.study = changed.experiment.study = study
        return changed

    @property
    def provenance(self) -> Provenance:
        """What shapes the estimates, beside the study."""
        return self.experiment.provenance

    @property
    def fixed_trials(self) -> Mapping[str, int]:
        """The hypotheses whose every evaluation in a search has a set number of trials."""
        return {}

    def check(self, space: Space, design: Design | None = None) -> None:
        """Refuse a study that cannot be searched over `space`, trying `design` if one is given."""
        experiment, study = self.experiment, self.study
        experiment.check_arguments(study.hypotheses)
        if not space.allowed(space.survey).any():
            return
        designs = candidate_designs(space)
        batches = [
            experiment.batch(each, name, FIRST_REPLICATE["power"], 1, scenario=scenario)
            for each in designs
            for name in study.hypotheses
            for scenario in study.scenarios(name)[:1]
        ]
        settings = [every_scenario(study, experiment.provenance, each) for each in designs]
        experiment.admit("search", settings, batches)

    def submit(self, batches: Sequence[Batch], running: ExitStack) -> Collect:
        """Start `batches`, and return what waits for their outcomes. `running` can cancel them."""
        wait = self.experiment.submit(batches, running)
        outcome = self.experiment.outcome
        return lambda on_progress: list(map(outcome, batches, wait(on_progress)))

    def trials_to_add(self, hypothesis: str, wanted: int, have: int) -> int:
        """The trials that bring a verification under `hypothesis` from `have` up to `wanted`."""
        return max(2, wanted - have) if have < wanted else 0

    def verification_fields(self, evaluations: Sequence[Evaluation]) -> dict[str, Any]:
        """What one design's `Verification` holds beside its outputs and verdict."""
        return {}

    def complete(self, result: OptimiseResult) -> OptimiseResult:
        """`result`, with anything that this source has to add."""
        return result
