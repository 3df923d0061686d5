"""A built-in trial as lists and forms see it, read from its source without running it.

The first line of the module's docstring is the summary. The docstring of its `simulate` has the
sections ``Design:``, ``Parameters:`` and ``Outputs:``, each with indented ``name: text`` entries.
"""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from .parts import domains

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Parameter:
    """One argument of a trial. `design` marks those that a study usually searches over."""

    name: str
    description: str
    design: bool
    required: bool
    default: bool | int | float | str | tuple[Any, ...] | None
    domain: domains.Domain | None


@dataclass(frozen=True)
class Builtin:
    """A built-in trial, which a study names as ``builtin:NAME``."""

    name: str
    module: str

    def load(self) -> Callable[..., Any]:
        """The simulator itself."""
        function: Callable[..., Any] = import_module(f"{__package__}.{self.module}").simulate
        return function

    def study_text(self) -> str:
        """A commented study that runs as it stands."""
        return (_FOLDER / "studies" / f"{self.name}.toml").read_text(encoding="utf-8")

    def source_text(self) -> str:
        """The simulator's source, with imports that work from a user's own folder."""
        package = f"{__package__}.{self.module}".rpartition(".")[0]
        return re.sub(
            r"^(\s*from )(\.[\w.]*)(?= import )",
            lambda match: match[1] + resolve_name(match[2], package),
            (_FOLDER / f"{self.module.replace('.', '/')}.py").read_text(encoding="utf-8"),
            flags=re.MULTILINE,
        )

    @property
    def family(self) -> str:
        """Its key in `FAMILIES`, which its folder gives."""
        folder = self.module.rpartition(".")[0]
        return {"two_arm": "parallel", "": "pace"}.get(folder, folder)

    @property
    def summary(self) -> str:
        """The trial in one line."""
        return self.description.partition("\n")[0].removesuffix(".")

    @property
    def description(self) -> str:
        """How the data are simulated and analysed, in paragraphs."""
        return ast.get_docstring(self._tree) or ""

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Every argument that a study may set, in the order of the signature."""
        design = self._section("Design")
        described = design | self._section("Parameters")
        arguments = self._function.args
        return tuple(
            Parameter(
                name=argument.arg,
                description=described.get(argument.arg, ""),
                design=argument.arg in design,
                required=default is None,
                default=None if default is None else ast.literal_eval(default),
                domain=_domain(argument.annotation),
            )
            for argument, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
            if argument.arg != "trials"
        )

    @cached_property
    def outputs(self) -> dict[str, str]:
        """What each output means."""
        return self._section("Outputs")

    @cached_property
    def _tree(self) -> ast.Module:
        return ast.parse(self.source_text())

    @property
    def _function(self) -> ast.FunctionDef:
        functions = (node for node in self._tree.body if isinstance(node, ast.FunctionDef))
        return next(node for node in functions if node.name == "simulate")

    def _section(self, title: str) -> dict[str, str]:
        docstring = ast.get_docstring(self._function) or ""
        section = re.search(rf"^{title}:\n((?: +.*\n?)+)", docstring, re.MULTILINE)
        entries = re.findall(r"^ {4}(\w+): (.*(?:\n {5}.*)*)", section[1] if section else "", re.M)
        return {name: " ".join(text.split()) for name, text in entries}


def _domain(annotation: ast.expr | None) -> domains.Domain | None:
    return domains.domain_of(_meaning(annotation))


def _meaning(annotation: ast.expr | None) -> Any:
    match annotation:
        case ast.Name(name):
            return getattr(domains, name, None)
        case ast.BinOp(given, ast.BitOr(), ast.Constant(None)):
            return _meaning(given)
        case ast.Subscript(ast.Name("Literal"), words):
            return _meaning(annotation.value)[ast.literal_eval(words)]
        case ast.Subscript(ast.Name("Sequence"), item):
            return _meaning(annotation.value)[_meaning(item)]
    return None
