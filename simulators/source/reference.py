"""From what a user writes to name a simulator, to the simulator."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.errors import InputError, suggest
from .closures import capture
from .files import FileCollector, import_root
from .mentions import texts_in
from .revisions import builtin_parts
from .simulator import Simulator, is_code

_FORMS = 'Write "trial.py:simulate", "trial.R:simulate" or "builtin:NAME".'


SimulatorLike = str | os.PathLike[str] | Callable[..., Any] | Simulator


def load_simulator(
    reference: SimulatorLike, base: Path | None = None, *, parameters: Any = None
) -> Simulator:
    """Collect a simulator's code and the files that it uses, without running any of it.

    Args:
        reference: A function, ``"builtin:NAME"``, or ``"FILE:FUNCTION"`` for a Python or R file.
        base: The folder from which the file is looked for. By default, the working folder.
        parameters: What it will be called with, for a file that it names as ``f"{site}.csv"``.

    Raises:
        InputError: There is no such file or built-in trial.

    Example:
        >>> simulator = load_simulator("trial.py:simulate")
    """
    if isinstance(reference, Simulator):
        return reference
    if callable(reference):
        return capture(reference)
    if not isinstance(reference, str | os.PathLike):
        raise InputError(f"{reference!r} is neither a function nor a name. {_FORMS}", "simulator")
    text = os.fspath(reference).strip()
    file, _, function = (text, "", "simulate") if is_code(text) else text.rpartition(":")
    if file == "builtin":
        return _builtin(function)
    if not is_code(file) or "\0" in file:
        raise InputError(f"{text!r} does not name a simulator. {_FORMS}", "simulator")
    path = Path(base or "") / os.path.expanduser(file.replace("\\", "/"))  # noqa: PTH111
    return _from_file(Path(os.path.normpath(path.absolute())), function.strip(), parameters)


def _from_file(path: Path, function: str, parameters: Any) -> Simulator:
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a very long name)
        nearby = sorted(file.name for file in path.parent.glob("*") if is_code(file.name))
        advice = f" {suggest(path.name, nearby)}" if nearby else ""
        raise InputError(f"there is no file {path.name} in {path.parent}.{advice}", "simulator")
    is_python = path.suffix.lower() == ".py"
    collector = FileCollector(import_root(path) if is_python else path.parent, texts_in(parameters))
    collector.add_source(path, is_entry=True)
    entry = path.relative_to(collector.root)
    for package in entry.parents[:-1]:
        collector.add_module(".".join(package.parts), collector.root)
    collector.complete()
    return Simulator.from_source(
        collector.texts[entry.as_posix()],
        function,
        "python" if is_python else "r",
        collector.texts,
        binary_files=collector.binaries,
        entry=entry.as_posix(),
        folder=str(collector.root),
    )


def _builtin(name: str) -> Simulator:
    from ..builtin import find_builtin

    name = find_builtin(name, "simulator").name
    parts = builtin_parts(name)
    return Simulator(name=f"builtin:{name}", language="builtin", function=name, parts=parts)
