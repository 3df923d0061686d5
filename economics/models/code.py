"""A model's function, in the form that is stored with a job and sent to workers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...simulators import Simulator, load_simulator
from ..arguments import PREFIX
from .examples import example_file


def is_in_a_file(function: str) -> bool:
    """Whether a model's `function` is in a file, and not built in or registered."""
    return ".py:" in function.lower()


def load_code(
    function: str | Callable[..., Any], folder: Path | None, *, parameters: Any = None
) -> Simulator:
    """The code of ``file.py:function`` in `folder`, of ``builtin:NAME``, or of a callable."""
    if isinstance(function, str) and function.startswith(PREFIX):
        path = example_file(function).with_suffix(".py")
        source = path.read_text(encoding="utf-8")
        return Simulator.from_source(source, "model", entry=path.name, name=function)
    if isinstance(function, str) and not is_in_a_file(function):
        raise InputError(
            f'{function[:80]!r} is not a Python function. Write "model.py:function" or '
            '"builtin:NAME". For a model in R or a spreadsheet, analyse its saved PSA sample.',
            "function",
        )
    try:
        return load_simulator(function, folder, parameters=parameters)
    except InputError as error:
        raise InputError(error.message, "function") from None
