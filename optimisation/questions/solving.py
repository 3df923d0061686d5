"""The least size, the detectable effect, or any other one parameter that gives a power."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import tomli_w

from ...core.errors import InputError
from ...core.journal import Journal
from ...core.models import validate
from ...simulators import Runner
from ...simulators.builtin import find_builtin
from ...simulators.source.reference import SimulatorLike
from ...simulators.source.simulator import is_code
from ..results import OptimiseResult
from ..study import Study
from ..study.merging import plain
from .asking import Question, study_for
from .quick import RAY_SECONDS
from .sounding import sounded


def solve(
    simulator: SimulatorLike,
    parameters: Mapping[str, Any] | None = None,
    /,
    *,
    power: float,
    solve_for: str | None = None,
    null: Mapping[str, Any] | None = None,
    level: float | None = None,
    success: str | None = None,
    goal: Literal["least", "greatest"] | None = None,
    low: float | None = None,
    high: float | None = None,
    step: float | None = None,
    precision: float | None = None,
    seed: int = 1,
    save: str | Path | None = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
    **values: Any,
) -> OptimiseResult:
    """Find the least size that gives a power, or the value of any other one parameter.

    The answer is confirmed on fresh trials, and its type I error is held.

    Args:
        simulator: A built-in trial's name, ``"trial.py"``, ``"trial.R:simulate"`` or a function.
        parameters: Assumptions whose names are also those of the arguments below.
        power: The least chance of success, such as 0.9.
        solve_for: The parameter to find. By default, the size. With a built-in trial, ``"effect"``
            stands for its effect, whatever that is called.
        null: The values that differ under the null, such as ``{"effect": 0}``. By default a
            built-in trial's own, or else no effect. With ``{}``, a user's simulator has none.
        level: The significance level. It sets the simulator's `alpha`, if it has one.
        success: What is true in a trial that succeeds. By default, `success` or else `reject`.
        goal: Whether the least or the greatest value is wanted. By default, a few trials tell.
        low: The least value to consider.
        high: The greatest.
        step: The answer is a multiple of this, counted from any `low`. With 1, a whole number.
        precision: The answer is within this share of the exact one. By default 0.008 for a quick
            simulator, and up to 0.05 for a slow one.
        seed: The random seed.
        save: Write the study to this TOML file, which must not exist.
        runner: Where trials run.
        workers: How many processes run trials, if there is no `runner`. By default this process
            does, unless they would take longer than starting Ray.
        journal: Receives progress and keeps the work.
        **values: The assumptions, each as under a study's ``[parameters]``.

    Returns:
        The result of `optimise` on the study that was made, which is its `study`. The answer is
        ``pareto[0].design``.

    Raises:
        InputError: The question is invalid, or does not fit the simulator.
        SimulatorError: A trial failed.

    Example:
        >>> result = solve("two-arm-binary", p0=0.3, p1=0.45, power=0.9, precision=0.03)
        >>> print(result.pareto[0].design["n"])
    """
    from .front import optimise

    name = os.fspath(simulator) if isinstance(simulator, str | os.PathLike) else None
    asked = {"power": power, "solve_for": solve_for, "null": null, "level": level, "goal": goal}
    asked |= {"success": success, "low": low, "high": high, "step": step, "precision": precision}
    asked |= {"simulator": name, "parameters": {**(parameters or {}), **values}, "seed": seed}
    question = validate(Question, plain(asked))
    code = None if name else simulator
    study, is_quick = prepare(question, code, runner)
    if save is not None:
        save_study(study, Path(save))
    workers = 0 if workers is None and is_quick else workers
    return optimise(study, simulator=code, runner=runner, workers=workers, journal=journal)


def prepare(
    question: Question, code: SimulatorLike | None = None, runner: Runner | None = None
) -> tuple[Study, bool]:
    """The question's study, and whether one process would run it sooner than Ray could start."""
    name = question.simulator or ""
    if name and not (":" in name or is_code(name)):
        find_builtin(name, "simulator")
    with Runner(workers=0) as here:
        question, seconds = sounded(question, code or name, runner or here)
    return study_for(question), seconds < RAY_SECONDS


def save_study(study: Study, path: Path) -> None:
    """Write a new study file, which names its simulator's file from its own folder."""
    tables = study.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
    tables["search"] = {"precision": study.search.precision, "seed": study.search.seed}
    name = study.simulator or ""
    file, colon, function = (name, "", "") if is_code(name) else name.rpartition(":")
    if is_code(file) and not Path(file).expanduser().is_absolute():
        tables["simulator"] = Path(os.path.relpath(file, path.parent)).as_posix() + colon + function
    try:
        with path.open("xb") as stream:
            tomli_w.dump(tables, stream)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
