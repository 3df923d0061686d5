"""What a Python file imports and reads, as far as its text shows."""

import ast
import builtins
import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from .mentions import Blank, Listing, Mentions, Template, wildcards

_LISTING = ("listdir", "scandir", "walk", "iterdir", "glob", "iglob", "rglob", "iter_modules")
_PATH_CLASSES = ("Path", "PurePath")
_PATH_MAKERS = (*_PATH_CLASSES, "join", "joinpath", "str", "abspath", "resolve")
# Functions whose first argument is written to or shown, and methods of a path that do not read it.
_WRITERS = re.compile(
    r"to_(csv|excel|json|parquet|pickle|feather|stata|hdf|html)|tofile|write_(csv|parquet)"
    r"|save(txt|fig|mat|z|z_compressed)?|FileHandler|ExcelWriter|makedirs|print|warn"
)
_PATH_WRITERS = ("write_text", "write_bytes", "touch", "unlink", "mkdir")
_STANDARD = {*dir(builtins), *sys.stdlib_module_names, *_PATH_CLASSES, *_LISTING, "__file__"}


def parse(source: str) -> ast.Module:
    """The syntax tree of `source`: empty if it has errors, which loading it will report."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ast.Module(body=[], type_ignores=[])


def imports_in(tree: ast.AST) -> Iterator[tuple[str, int]]:
    """Each module that may be imported, with the number of leading dots. "*" is any text."""
    for node in _walk(tree):
        match node:
            case ast.Import(names):
                yield from ((alias.name, 0) for alias in names)
            case ast.ImportFrom(module, names, level):
                prefix = f"{module}." if module else ""
                yield from ((prefix + alias.name, level) for alias in names)
            case ast.Call(args=[argument, *_]) if _called(node) in ("import_module", "__import__"):
                pieces = argument.values if isinstance(argument, ast.JoinedStr) else [argument]
                name = Template(tuple(_text(piece) or Blank() for piece in pieces)).outline
                yield name.lstrip("."), len(name) - len(name.lstrip("."))


def python_mentions(tree: ast.AST, is_entry: bool) -> Mentions:
    """The files that `tree` asks for. Only a study calls the entry's functions from outside."""
    variables, found = _Variables(tree), Mentions()
    unread = {*_written(tree, variables), *_labels(tree)}
    for node in _walk(tree):
        if node in unread:
            continue
        if text := _text(node):
            found.words.add(text)
        elif isinstance(node, ast.JoinedStr):
            parts = (_text(part) or variables.origin(part).blank() for part in node.values)
            found.templates.add(Template(tuple(parts)))
        elif isinstance(node, ast.Call) and _is_listing(node, tree):
            origin = variables.origin(node)
            texts = tuple(sorted(origin.strings))
            recursive = _called(node) in ("walk", "rglob") or any("**" in text for text in texts)
            computed = origin.imported or (origin.argument and not is_entry)
            has_folder = origin.own_folder or any("/" in x or "*" not in x for x in texts)
            # Otherwise the study gives the folder, by its absolute path.
            if has_folder or computed or not origin.argument:
                found.listings.add(Listing(texts, wildcards(texts), computed, recursive))
    return found


@dataclass
class _Origin:
    """What an expression is made from: strings, an argument, or another module's value."""

    strings: set[str] = field(default_factory=set)
    argument: bool = False
    imported: bool = False
    own_folder: bool = False

    def blank(self) -> Blank:
        return Blank(frozenset(self.strings), self.argument or self.imported)


class _Variables:
    """The expressions that each name of a file is given, in any scope."""

    def __init__(self, tree: ast.AST) -> None:
        self.values: dict[str, list[ast.AST]] = defaultdict(list)
        self._arguments: set[str] = set()
        functions = {n.name: n for n in _walk(tree) if isinstance(n, ast.FunctionDef)}
        for node in _walk(tree):
            match node:
                case ast.Assign(targets, value):
                    for target in targets:
                        self._bind(target, value)
                case ast.AnnAssign(target, _, ast.expr() as value) | ast.NamedExpr(target, value):
                    self._bind(target, value)
                case ast.For(target, value) | ast.comprehension(target, value):
                    self._bind(target, value)
                case ast.arguments():
                    self._declare(node)
                case ast.Call(_, given, keywords) if function := functions.get(_called(node)):
                    for argument, value in zip(function.args.args, given, strict=False):
                        self.values[argument.arg].append(value)
                    for keyword in keywords:
                        self.values[keyword.arg or ""].append(keyword.value)

    def origin(self, expression: ast.AST) -> _Origin:
        origin, pending, seen = _Origin(), [expression], set()
        while pending:
            for node in ast.walk(pending.pop()):
                if text := _text(node):
                    origin.strings.add(text)
                elif isinstance(node, ast.Name) and node.id not in seen:
                    seen.add(node.id)
                    pending += self.values.get(node.id, [])
                    origin.own_folder |= node.id == "__file__"
                    if node.id in self._arguments:
                        origin.argument = True
                    elif node.id not in self.values and node.id not in _STANDARD:
                        origin.imported = True
                elif _called(node) in ("cwd", "getcwd"):
                    origin.own_folder = True
        return origin

    def _bind(self, target: ast.AST, value: ast.AST) -> None:
        for node in ast.walk(target):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self.values[node.id].append(value)

    def _declare(self, node: ast.arguments) -> None:
        self._arguments.update(each.arg for each in ast.walk(node) if isinstance(each, ast.arg))
        positional = zip(reversed(node.args), reversed(node.defaults), strict=False)
        for argument, default in (
            *positional,
            *zip(node.kwonlyargs, node.kw_defaults, strict=True),
        ):
            if default:
                self.values[argument.arg].append(default)


def _written(tree: ast.AST, variables: _Variables) -> set[ast.AST]:
    """The parts of each path that is only written to, even by way of variables."""
    written = {part for node in _walk(tree) if (to := _target(node)) for part in _path_parts(to)}
    tests = {node.test for node in _walk(tree) if isinstance(node, ast.If)}
    uses = [n for n in _walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)]
    size = 0
    while size < len(written):
        size = len(written)
        read = {use.id for use in uses if use not in written and use not in tests}
        for name in {use.id for use in uses if use in written} - read:
            for value in variables.values.get(name, []):
                written.update(_path_parts(value))
    return written


def _target(node: ast.AST) -> ast.AST | None:
    """The path that a call writes to."""
    if not isinstance(node, ast.Call):
        return None
    name, owner = _called(node), getattr(node.func, "value", None)
    if name in _PATH_WRITERS:
        return owner
    if name == "open":
        given = [*node.args, *(each.value for each in node.keywords if each.arg == "mode")]
        for position, argument in enumerate(given):
            if re.fullmatch(r"[wax][bt]?", _text(argument)):
                return given[0] if position else owner
    return node.args[0] if node.args and _WRITERS.fullmatch(name) else None


def _path_parts(node: ast.AST) -> Iterator[ast.AST]:
    """`node` and what it is joined from, short of any call that might read a file."""
    if not isinstance(node, ast.Call) or _called(node) in _PATH_MAKERS:
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _path_parts(child)


def _labels(tree: ast.AST) -> Iterator[ast.AST]:
    """Strings that are no name by themselves: keys, and the pieces of f-strings."""
    for node in _walk(tree):
        match node:
            case ast.Dict(keys):
                yield from (key for key in keys if key and _text(key).isidentifier())
            case ast.Subscript(slice=key) if _text(key).isidentifier():
                yield key
            case ast.JoinedStr(parts):
                yield from (part for part in parts if "/" not in _text(part))


def _is_listing(call: ast.Call, tree: ast.AST) -> bool:
    name = _called(call)
    is_own = (isinstance(each, ast.FunctionDef) and each.name == name for each in _walk(tree))
    return name in _LISTING and not (isinstance(call.func, ast.Name) and any(is_own))


def _walk(tree: ast.AST) -> Iterator[ast.AST]:
    """Every node, except those that run only when the file is a script."""
    pending = [tree]
    while pending:
        node = pending.pop()
        match node:
            case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")])):
                pending.extend(node.orelse)
            case _:
                yield node
                pending.extend(ast.iter_child_nodes(node))


def _called(node: ast.AST) -> str:
    match node:
        case ast.Call(ast.Name(id=name) | ast.Attribute(attr=name)):
            return name
    return ""


def _text(node: ast.AST) -> str:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""
