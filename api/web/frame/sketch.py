"""A form's power curve: simulated in a process of its own, and laid out for a small plot."""

import math
import multiprocessing
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.process import BaseProcess
from typing import Any

from ....core.errors import InputError
from ....optimisation.questions.curve import Curve, TooSlowError, power_curve
from ....optimisation.study import Quantity, Study
from ....service.access import Member
from ..forms.form import Form
from ..forms.labels import labels_of, with_labels
from ..forms.layout import Layout
from ..forms.question import POWER, read_question
from ..forms.trials import Trial

# The first curve waits for the process to start and load the trial.
_WAIT_SECONDS = 60
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 426, 10, 210
_one_at_a_time = threading.Lock()


@cache
def _helper() -> tuple[BaseProcess, Any]:
    """Trials may load Numba or run long, which the process that answers requests must not."""
    # A Pool would hang the server's exit if a signal to them both had ended its worker.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    return process, ours


def _serve(pipe: Any) -> None:
    with suppress(EOFError, KeyboardInterrupt):  # the server has stopped
        while True:
            pipe.send(_simulated(*pipe.recv()))


def _simulated(document: str, power: Quantity) -> Curve | str:
    try:
        return power_curve(Study.model_validate_json(document), power)
    except InputError as error:
        return error.message
    except TooSlowError:
        return "These trials take too long to sketch. The answer does not need the curve."


def _simulate(study: Study, power: Quantity) -> Curve | str:
    if not _one_at_a_time.acquire(timeout=_WAIT_SECONDS):
        return "The server is busy with other curves."
    try:
        process, pipe = _helper()
        with suppress(EOFError, OSError):  # the helper has died
            pipe.send((study.model_dump_json(), power))
            if pipe.poll(_WAIT_SECONDS):
                curve: Curve | str = pipe.recv()
                return curve
        process.kill()
        process.join()
        _helper.cache_clear()
        return "No curve could be drawn. The answer does not need it."
    finally:
        _one_at_a_time.release()


@dataclass(frozen=True)
class Sketch:
    """`curve` in the coordinates of its plot. `mark` is the value to point out."""

    curve: Curve
    label: str
    target: float | None
    mark: float | None
    is_varied: bool

    @property
    def ticks(self) -> list[float]:
        """Round values that enclose the curve."""
        low, *_, high = sorted(point.value for point in self.curve.points)
        decade = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(k * decade for k in (1, 2, 5, 10) if (high - low) / (k * decade) <= 6)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        return [round(k * step, 12) for k in range(first, last + 1)]

    def x(self, value: float) -> float:
        first, *_, last = self.ticks
        return round(_LEFT + (_RIGHT - _LEFT) * (value - first) / (last - first), 1)

    def y(self, power: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * power, 1)

    @property
    def line(self) -> str:
        return " ".join(f"{self.x(p.value)},{self.y(p.power)}" for p in self.curve.points)

    @property
    def band(self) -> str:
        above = [(p.value, p.high) for p in self.curve.points]
        below = [(p.value, p.low) for p in reversed(self.curve.points)]
        return " ".join(f"{self.x(value)},{self.y(power)}" for value, power in above + below)


def sketch_of(member: Member, trial: Trial, typed: Form) -> Sketch | str:
    """The curve for a form as it stands, or else why there is none. Users' code is never run."""
    form, labels = Form(typed.typed), labels_of(trial.reference)
    if not Layout(form, trial).has_curve:
        return "There is no curve for this question."
    with form.attempt():
        study = member.read(Study, read_question(form, trial))
        trial.check(study)
    if form.refused:
        return _first_fault(form, trial)
    usual = Quantity(form.text("hypothesis"), "success")
    limit = study.constraints.get("power")
    power = (limit and limit.quantity) or usual
    curve = _simulate(study, power)
    if isinstance(curve, str):
        return with_labels(curve, labels)
    if len(curve.points) < 2:
        return "The trial takes too few of the values that were tried."
    [(name, parameter)] = study.design.items()
    target = limit.at_least if limit else None
    mark = curve.reaching(target) if target else None
    if form.text("solve") == POWER:
        mark = float(parameter.ends[0])
    is_varied = len(study.scenarios(power.hypothesis)) > 1
    return Sketch(curve, labels.get(name, name), target, mark, is_varied)


def _first_fault(form: Form, trial: Trial) -> str:
    labels = labels_of(trial.reference)
    field, message = next(iter(form.errors.items()), ("", "".join(form.problems[:1])))
    message = with_labels(message, labels)
    lifted = {name: label for name, (label, _) in Layout(form, trial).lifted.items()}
    label = lifted.get(field) or labels.get(field.removeprefix("parameters.").partition(":")[0])
    return f"{label}: {message}" if label and label not in message else message
