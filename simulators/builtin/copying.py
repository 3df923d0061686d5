"""A built-in trial's module as a file for a user to edit.

The prose stays behind, since a user's code is not run to show a result. The copy names the trial
that describes it instead.
"""

import ast
import re
import symtable

_WIDTH = 100
_NOTE = """\
# `about` gives this trial the built-in one's level, null, checks and protocol paragraph. If your
# edits change what the paragraph should say, state how in changes="...". See the manual's "engine".
"""


def standalone(source: str, name: str) -> str:
    """What comes before the prose, with only the imports and constants that it uses."""
    source = source.partition("\n\nclass About(")[0]
    tree, lines = ast.parse(source), source.splitlines(keepends=True)
    used = _globals(symtable.symtable(source, name, "exec"))
    for node in reversed(tree.body):
        if isinstance(node, ast.Import | ast.ImportFrom):
            lines[node.lineno - 1 : node.end_lineno] = _import(node, used)
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) not in used:
            first = node.lineno - 1
            while lines[first - 1].startswith("#"):
                first -= 1
            del lines[first : node.end_lineno]
    source = re.sub(r"\n\n\n+(?=import |from )", "\n\n", "".join(lines))
    source = re.sub(r"\n{4,}", "\n\n\n", source).replace(
        "from ..engine import", f"from {__package__}.engine import"
    )
    source = re.sub(r"^@trial\((\n *)?", rf'{_NOTE}@trial(\1about="{name}", ', source, flags=re.M)
    return source.replace(f'about="{name}", )', f'about="{name}")')


def same_code(source: str, original: str) -> bool:
    """Whether two modules differ only in their layout, comments and docstrings."""
    return _code(source) == _code(original)


def _code(source: str) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[1:] if ast.get_docstring(node) else node.body
    return ast.dump(tree)


def _globals(scope: symtable.SymbolTable) -> set[str]:
    used = {x.get_name() for x in scope.get_symbols() if x.is_global() and x.is_referenced()}
    return used.union(*map(_globals, scope.get_children()))


def _import(node: ast.Import | ast.ImportFrom, used: set[str]) -> list[str]:
    names = [ast.unparse(each) for each in node.names if (each.asname or each.name) in used]
    if not names:
        return []
    if isinstance(node, ast.Import):
        return [f"import {', '.join(names)}\n"]
    module = f"{__package__}.{node.module}" if node.level else node.module
    line = f"from {module} import {', '.join(names)}\n"
    if len(line) <= _WIDTH:
        return [line]
    return [f"from {module} import (\n", *(f"    {name},\n" for name in names), ")\n"]
