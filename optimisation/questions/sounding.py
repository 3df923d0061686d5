"""What a plain question leaves out, from its simulator's signature and a few trials."""

import math
import re
import time
from collections.abc import Iterator
from typing import NamedTuple

from ...core.errors import InputError, TrialfrontError
from ...core.wording import listed
from ...simulators import Runner, Tally
from ...simulators.execution.signature import Signature
from ...simulators.source.reference import SimulatorLike
from ..figures.levels import ALPHA
from ..simulating.experiment import Experiment
from ..study import Design
from ..study.nulls import REJECTION
from ..study.parameters import tidy
from .asking import FINE, Question, as_declared, bare_study, edge_of, within_benefit

# The usual names of a size, of a difference, of a ratio, and of a risk or mean with its control's.
_SIZE = re.compile(
    r"[njkm]\d?|n[._].+|.+[._]n|(.+[._])?(size|per[._].+|clusters|events|patients|participants)",
    re.IGNORECASE,
)
_DIFFERENCE = re.compile(
    r"(true[._]|treatment[._])?(effect([._]size)?|delta|(mean[._])?diff(erence)?|log[._]?[hor]r)",
    re.IGNORECASE,
)
_RATIO = re.compile(r"[hor]r|(hazard|odds|rate|risk)[._]ratio", re.IGNORECASE)
_TREATED = re.compile(r"(p|mu|mean|rate|risk|median)[._]?(1|t|trt|treat(ed|ment)?)", re.IGNORECASE)
_CONTROLS = ("0", "c", "ctl", "ctrl", "control")
_MARGIN = re.compile(r"margin|non[._]?inf|equiv", re.IGNORECASE)

# Each precision, with the most seconds that a trial may take for it. So one core takes at most
# two minutes at the finest, and seven at the next.
_PRECISIONS = ((FINE, 2e-4), (0.02, 5e-3), (0.05, math.inf))
# A size takes about this many trials over the square of its precision (docs/precision.md).
_TRIALS_AT_FULL_PRECISION = 34
_TRIALS, _FEW = 100, 3
_LARGEST_TIMED = 5000
# So many timings, of about so many seconds each, unless one takes far longer.
_TIMINGS, _TIMING, _SLOW_TIMING = 4, 0.005, 0.2
# With so many trials, two powers that differ by this are four standard errors apart.
_CLEAR = 0.28


class Sounding(NamedTuple):
    """A whole question, and how long one process would take to run its trials."""

    question: Question
    seconds: float


def sounded(question: Question, simulator: SimulatorLike, runner: Runner) -> Sounding:
    """Fill in the unknown, the null, the output, the direction and the precision.

    Only the precision depends on the clock.
    """
    question = as_declared(question)
    if question.builtin is None:
        loaded = Experiment(bare_study(_any_unknown(question)), simulator, runner, None, None)
        question = by_names(question, runner.describe(loaded.simulator))
    trials = _Trials(question, simulator, runner)
    question = question.unless_given(success=trials.success)
    if question.goal is None:
        question = within_benefit(question.unless_given(goal=trials.goal()))
    seconds = trials.pace(question)
    precision = question.precision or next(each for each, most in _PRECISIONS if seconds <= most)
    scenarios = len(trials.experiment.study.scenarios("alternative"))
    total = seconds * _TRIALS_AT_FULL_PRECISION / precision**2 * math.sqrt(scenarios)
    return Sounding(question.unless_given(precision=precision), total)


def unseen(question: Question) -> Question:
    """The same from names alone, for a simulator that only a server can run."""
    if question.builtin:
        return question
    signature = Signature(required=[], optional={}, takes_any=True)
    return by_names(question, signature).unless_given(precision=_PRECISIONS[1][0])


def _any_unknown(question: Question) -> Question:
    return question.unless_given(solve_for="unknown")


def by_names(question: Question, signature: Signature) -> Question:
    """What the names of a user's parameters say of the unknown, the level and the null."""
    name = question.solve_for or _unknown(question, signature)
    values = signature.optional | question.parameters
    names = [*dict.fromkeys([*signature.names, *question.parameters, name])]
    alphas = [each for each in names if ALPHA.fullmatch(each) and each not in question.parameters]
    if question.level and alphas and alphas[0] != name:
        parameters = question.parameters | {alphas[0]: question.level}
        question = question.model_copy(update={"parameters": parameters, "level": None})
    if question.null is None:
        question = question.unless_given(null=_null(names, values, name))
    is_size = name not in (question.null or {}) and (
        _SIZE.fullmatch(name) or not question.solve_for
    )
    question = question.unless_given(solve_for=name)
    return question.unless_given(step=1, goal="least") if is_size else question


def _unknown(question: Question, signature: Signature) -> str:
    """The size: a parameter that has no value and is named like one, or else has only a default."""
    missing = [name for name in signature.required if name not in question.parameters]
    left = missing or [name for name in signature.optional if name not in question.parameters]
    sizes = [name for name in left if _SIZE.fullmatch(name)]
    if len(sizes) == 1 or (len(missing) == 1 and not _is_effect(missing[0])):
        return (sizes or missing)[0]
    if not left and "n" not in question.parameters and signature.takes_any:
        return "n"
    choice = f", and give the rest of {listed(missing)}" if len(missing) > 1 else ""
    raise InputError(f"say which parameter to solve for{choice}.", "solve_for")


def _is_effect(name: str) -> bool:
    return any(each.fullmatch(name) for each in (_DIFFERENCE, _RATIO, _TREATED))


def _null(names: list[str], values: dict[str, object], unknown: str) -> dict[str, object]:
    """No effect, if one parameter is plainly the effect and no margin moves the null."""
    found: dict[str, object] = {name: 0.0 for name in names if _DIFFERENCE.fullmatch(name)}
    found |= {name: 1.0 for name in names if _RATIO.fullmatch(name)}
    for name in names:
        if treated := _TREATED.fullmatch(name):
            stem = name[: treated.start(2)]
            for control in {stem + ending for ending in _CONTROLS}.intersection(names):
                value = values.get(control)
                found[name] = value if isinstance(value, int | float) else {"formula": control}
    margins = [n for n in names if _MARGIN.search(n) and (n == unknown or values.get(n))]
    if len(found) == 1 and not margins:
        return found
    why = (
        f"with '{margins[0]}', it is not" if margins else "the parameters' names do not say what is"
    )
    raise InputError(
        f"{why} {'at no effect' if margins else 'the effect'}. Give the values under the null, "
        "such as effect=0, so that the type I error can be held.",
        "null",
    )


class _Trials:
    """A few trials under the alternative, at values of the unknown that may be far apart."""

    def __init__(self, question: Question, simulator: SimulatorLike, runner: Runner) -> None:
        self.question, self.name = question, question.solve_for or ""
        self.experiment = Experiment(bare_study(question), simulator, runner, None, None)
        self.experiment.check_arguments(["alternative"])
        self.is_whole = isinstance(tidy(question.step), int)
        self.start, first = self._first_that_runs()
        self.success = question.success or _rejection(first)
        if self.success not in first.outputs:
            outputs = listed(sorted(first.outputs))
            raise InputError(
                f"the simulator returns {outputs}, and no '{self.success}'.", "success"
            )

    def _run(self, value: float, trials: int) -> Tally:
        experiment = self.experiment
        design: Design = {self.name: round(value) if self.is_whole else value}
        scenario = experiment.study.scenarios("alternative")[0]
        batch = experiment.batch(design, "alternative", 0, trials, scenario=scenario)
        return experiment.runner.run(experiment.simulator, [batch])[0]

    def _first_that_runs(self) -> tuple[float, Tally]:
        question, errors = self.question, []
        usual = self.experiment.provenance.defaults.get(self.name)
        edge = edge_of(question)
        starts = [20, 100, 1000, 4] if self.is_whole else [0.5, 0.1, 2, 12, 0.9]
        if edge is not None:
            starts = [edge, *starts]
        if isinstance(usual, int | float) and usual and edge is None:
            starts = [usual, *starts]
        low = -math.inf if question.low is None else question.low
        high = math.inf if question.high is None else question.high
        for value in dict.fromkeys(min(max(each, low), high) for each in starts):
            try:
                return value, self._run(value, _FEW)
            except TrialfrontError as error:
                errors.append(error)
        raise errors[0]

    def _power(self, value: float) -> float | None:
        try:
            return self._run(value, _TRIALS).estimate(self.success).estimate
        except TrialfrontError:
            return None  # most likely it is outside the parameter's domain

    def goal(self) -> str:
        """ "least" if power rises with the unknown, and "greatest" if it falls."""
        powers: dict[float, float] = {}
        for value in self._outwards():
            if (power := self._power(value)) is None:
                continue
            powers[value] = power
            worst, best = (pick(powers, key=powers.__getitem__) for pick in (min, max))
            if powers[best] - powers[worst] >= _CLEAR:
                edge = edge_of(self.question)
                return "least" if best > (worst if edge is None else edge) else "greatest"
        raise InputError(
            f"the power hardly changes with {self.name}: it is about "
            f"{sum(powers.values()) / len(powers):.0%} from {min(powers):g} to {max(powers):g}. "
            "Check the other parameters, or say whether the least or the greatest is wanted.",
            "goal",
        )

    def _outwards(self) -> Iterator[float]:
        """Values ever further from the start. A test may reject on both sides of its null, and
        then a benefit is on the side of the effect's default, above 0, or below a ratio of 1."""
        start, edge = self.start, edge_of(self.question)
        yield start
        if edge is None:
            for power in range(1, 6 if self.is_whole else 12):
                yield from (start * 2**power, start / 2**power)
                if start < 1:  # it may be a share
                    yield 1 - (1 - start) / 2**power
            return
        usual = self.experiment.provenance.defaults.get(self.name)
        side = -1 if _RATIO.fullmatch(self.name) else 1
        if isinstance(usual, int | float) and usual != edge:
            side = 1 if usual > edge else -1
        for sign in (side, -side):
            yield from (edge + sign * 2.0**power for power in range(-7, 14))

    def pace(self, question: Question) -> float:
        """The seconds that a trial takes, about where the answer lies."""
        value = self.start
        is_size = self.is_whole and question.goal == "least"
        seconds = self._seconds(value)
        while is_size and seconds <= _PRECISIONS[-2][1] and value < _LARGEST_TIMED:
            if (self._power(value) or 0) > question.power / 2 or self._power(3 * value) is None:
                break
            value *= 3
            seconds = self._seconds(value)
        return seconds

    def _seconds(self, value: float) -> float:
        """The least of several timings, since other work on the machine can only add to one."""
        least, trials = math.inf, _FEW
        for _ in range(_TIMINGS):
            before = time.process_time()
            seconds = self._run(value, trials).seconds
            if self.question.builtin:  # which waits for nothing, and starts no other process
                seconds = min(seconds, time.process_time() - before)
            least = min(least, seconds / trials)
            if seconds > _SLOW_TIMING:
                break
            # Each call has a cost of its own, which many trials have to share.
            trials = max(_FEW, math.ceil(_TIMING / max(least, 1e-6)))
        return least


def _rejection(tally: Tally) -> str:
    """The output that says whether a trial succeeded."""
    rates = sorted(tally.binary)
    for names in (["success"], ["reject"], list(filter(REJECTION.search, rates)), rates):
        if len(names) == 1 and names[0] in tally.outputs:
            return names[0]
    raise InputError(
        f"say what is true in a trial that succeeds: {listed(sorted(tally.outputs), 'or')}.",
        "success",
    )
