"""What the checks are shown."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

from ...core.errors import TrialfrontError
from ...simulators.execution.beside_lme4 import BesideLme4
from ...simulators.execution.signature import Signature
from ..figures.levels import Setting, Simulated, simulated_settings
from ..results import (
    Evaluation,
    OptimiseResult,
    Outputs,
    PowerResult,
    Provenance,
    SensitivityResult,
)
from ..study import Design, Study, describe_design
from .ranges import Bound

Finding = TrialfrontError | str
Question = Literal["search", "design", "check", "power", "sensitivity"]
FoundT = TypeVar("FoundT")


class Outlook(NamedTuple):
    """What a pilot expects of a search: its best design, the ends in the way, and the effort."""

    pilot: Sequence[Evaluation]
    design: Design
    bounds: Sequence[Bound]
    trials: int
    full_analyses: int
    seconds: float


@dataclass(frozen=True)
class Case:
    """A question, and as much of its answer as there is.

    Attributes:
        designs: For each design, or point of a sensitivity, its scenarios with any outputs.
        evaluations: The trials so far.
        is_finished: Whether those are all.
        result: That of a search.
        signature: The simulator's, if it is at hand.
        ignored: The parameters that the simulator does nothing with.
        said: The warnings of a stored result, which may be all that is left of its trials.
        outlook: That of a study which is being checked.
        beside_lme4: How tf_fit_mixed compares with lme4, in a study that is being checked.
    """

    study: Study
    provenance: Provenance
    question: Question
    designs: Sequence[Sequence[Simulated]] = ()
    evaluations: Sequence[Evaluation] = ()
    is_finished: bool = False
    result: OptimiseResult | None = None
    signature: Signature | None = None
    ignored: Mapping[str, str] = field(default_factory=dict)
    said: Sequence[str] = ()
    outlook: Outlook | None = None
    beside_lme4: BesideLme4 | None = None

    @cached_property
    def simulated(self) -> list[Simulated]:
        """Every scenario of every design."""
        return [pair for design in self.designs for pair in design]

    @cached_property
    def warnings(self) -> Counter[str]:
        """How many trials gave each warning."""
        totals: Counter[str] = Counter()
        for evaluation in self.evaluations:
            totals.update(evaluation.warnings)
        return totals

    @property
    def trials(self) -> int:
        """How many have been run."""
        return sum(evaluation.simulations for evaluation in self.evaluations)

    def faults(
        self, fault: Callable[[Setting, Outputs], FoundT | None], at_any_point: bool = False
    ) -> Iterator[FoundT]:
        """The first fault at a design that is reported, or one that no candidate is free of.

        The points of a sensitivity count as candidates, unless the fault matters `at_any_point`.
        """
        are_candidates = self.result is None and self.question not in ("power", "design")
        if self.question == "sensitivity" and at_any_point:
            are_candidates = False
        firsts = []
        for design in self.designs:
            first = next(filter(None, (fault(*pair) for pair in design)), None)
            if first is None and are_candidates:
                return
            if first is not None:
                firsts.append(first)
        yield from firsts[:1]


def place_of(setting: Setting) -> str:
    """'n = 40, icc = 0.05'."""
    return describe_design({**setting.design, **setting.changes})


def case_of(result: OptimiseResult | PowerResult | SensitivityResult) -> Case:
    """The case of a finished result."""
    study, provenance, said = result.study, result.provenance, result.warnings
    if isinstance(result, OptimiseResult):
        designs, trials = _reported(result), result.evaluations
        return Case(study, provenance, "search", designs, trials, True, result, said=said)
    if isinstance(result, PowerResult):
        own = simulated_settings(
            study, provenance, result.design, result.hypotheses, result.scenarios
        )
        return Case(study, provenance, "power", [own], is_finished=True, said=said)
    points: list[list[Simulated]] = [
        [
            (Setting(study, provenance, result.design, hypothesis, point.values), outputs)
            for hypothesis, outputs in point.hypotheses.items()
        ]
        for point in result.points
    ]
    return Case(study, provenance, "sensitivity", points, is_finished=True, said=said)


def _reported(result: OptimiseResult) -> list[list[Simulated]]:
    """The designs that a user may act on, with what fresh trials showed of them."""
    study, provenance = result.study, result.provenance
    verified = [
        simulated_settings(study, provenance, each.design, fresh.hypotheses, fresh.scenarios)
        for each in (*result.pareto, *result.off_front)
        if (fresh := each.verification) and fresh.verdict != "failed"
    ]
    first = next(iter(result.pareto), result.nearest)
    if verified or first is None:
        return verified
    # The search's own trials say how the trial runs, though they are not fit to judge a level.
    settings = [Setting(study, provenance, first.design, name) for name in study.hypotheses]
    return [[(each, {} if each.is_null else _searched(result, each)) for each in settings]]


def _searched(result: OptimiseResult, setting: Setting) -> Outputs:
    """The outputs of the search's largest evaluation of the design, if it has one."""
    place = (setting.design, setting.hypothesis)
    own = [each for each in result.evaluations if (each.design, each.hypothesis) == place]
    return max(own, key=lambda each: each.simulations).outputs if own else {}
