"""A built-in trial as lists and forms see it, read without loading the engine.

The first line of its module's docstring is its summary. `parts.declaration` explains the rest.
"""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import numpy as np

from .copying import standalone
from .parts import domains, groups
from .parts.confirmatory.tables import Confirmatory
from .parts.declaration import Parameter, outputs_of, parameters_of

__all__ = ["Builtin", "Parameter"]

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Builtin:
    """A built-in trial, which a study names as ``builtin:NAME``. `family` is its folder.

    `study` names one of its further ready studies, which then stands for the first.
    """

    name: str
    family: str
    study: str = ""

    def load(self) -> Callable[..., Any]:
        """The simulator itself."""
        function: Callable[..., Any] = self.module().simulate
        return function

    def module(self) -> ModuleType:
        """Its module, with `simulate` and `About`."""
        return import_module(f"{__package__}.{self.family}.{self._path.stem}")

    def study_text(self) -> str:
        """A commented study that runs as it stands."""
        return (_FOLDER / "studies" / f"{self.study or self.name}.toml").read_text(encoding="utf-8")

    def source_text(self) -> str:
        """The simulator's source, as a file that works in a user's own folder."""
        return standalone(self._path.read_text(encoding="utf-8"), self.name)

    @property
    def summary(self) -> str:
        """The trial in one line."""
        return self.description.partition("\n")[0].removesuffix(".")

    @property
    def description(self) -> str:
        """How the data are simulated and analysed, in paragraphs."""
        return ast.get_docstring(self._tree) or ""

    @property
    def uses(self) -> list[tuple[str, str]]:
        """Its rows in the manual's table, from the opening "For two arms: a binary outcome." """
        opening = (self._declared.__doc__ or "").partition("\n\n")[0]
        return re.findall(r"For ([^:]+): (.+?)\.(?= For |$)", " ".join(opening.split()))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Every key that a study may set, by section."""
        return parameters_of(self._declared)

    @cached_property
    def outputs(self) -> dict[str, str]:
        """What each output means."""
        return outputs_of(self._declared)

    @property
    def size(self) -> Parameter:
        """The parameter that a sample size calculation finds."""
        return self._playing("size")[0]

    @property
    def effect(self) -> Parameter:
        """The parameter that says how well treatment works."""
        return self._playing("effect")[0]

    @property
    def variability(self) -> tuple[Parameter, ...]:
        """The assumptions on which the size chiefly depends, besides the effect."""
        return self._playing("variability")

    @property
    def level(self) -> Parameter | None:
        """The two-sided significance level, unless bounds or thresholds take its place."""
        return next(iter(self._playing("level")), None)

    def _playing(self, role: str) -> tuple[Parameter, ...]:
        return tuple(each for each in self.parameters if each.role == role)

    @property
    def _path(self) -> Path:
        return _FOLDER / self.family / f"{self.name.replace('-', '_')}.py"

    @cached_property
    def _tree(self) -> ast.Module:
        return ast.parse(self._path.read_text(encoding="utf-8"))

    @cached_property
    def _declared(self) -> Callable[..., Any]:
        """`simulate`, defined from the module's groups and its own text alone, and never called."""
        names = {"np": np, "Literal": Literal, "Mapping": Mapping, "Sequence": Sequence}
        known: dict[str, Any] = vars(groups) | vars(domains) | names
        known["Confirmatory"] = Confirmatory
        for node in self._tree.body:
            if isinstance(node, ast.FunctionDef) and node.name == "simulate":
                node.decorator_list, node.body = [], node.body[:1]
            elif not isinstance(node, ast.ClassDef) or node.name == "About" or not node.bases:
                continue
            exec(compile(ast.Module([node], []), self._path, "exec"), known)
        function: Callable[..., Any] = known["simulate"]
        return function
