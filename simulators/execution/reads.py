"""What a Python simulator's code does with its parameters. reads.R does the same for R.

Trials cannot show that a parameter is unused, since a branch that reads it may be rare. The code
can. Whatever is not understood here counts as a use, so that no sound simulator is accused.
"""

import ast
import builtins
import inspect
import linecache
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property, partial
from tokenize import TokenError
from types import FunctionType, ModuleType
from typing import Any

from ...core.models import Record
from ..source.digest import captured, instructions, is_local

# Code that names one of these can reach a variable without mentioning it.
_REFLECTION = {"locals", "vars", "eval", "exec", "evaluate", "query", "f_locals", "getargvalues"}
_ORDER = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)


class Reads(Record):
    """`unmentioned` parameters stand only in the signature. `wasted` ones lead to nothing.

    `words` are the keys, labels and names by which the code may pick out a value. `drops_rest`
    says that it does nothing with ``**kwargs`` or R's ``...``.
    """

    unmentioned: list[str] = []
    wasted: list[str] = []
    words: list[str] = []
    drops_rest: bool = False


def reads_of(simulator: Callable[..., Any]) -> Reads:
    """What the code of `simulator`, and of the user's functions that it reaches, shows."""
    *wrappers, function = _layers(simulator)
    if not isinstance(function, FunctionType):
        return Reads()
    reachable = list(_functions([*wrappers, function], set()))
    words = {word for each in reachable for word in _words(each)}
    if any(_REFLECTION.intersection(each.__code__.co_names) for each in reachable):
        return Reads(words=sorted(words))
    # A model's formula is evaluated among its caller's variables, and a decorator sees arguments.
    hidden = {name for text in words if "~" in text for name in re.findall(r"\w+", text)}
    for wrapper in _functions(wrappers, {id(function)}):
        hidden |= {*_words(wrapper), *wrapper.__code__.co_varnames}
    code, arguments = _Code(function, hidden, set()), inspect.getargs(function.__code__)
    unused = [name for name in arguments.args if not code.uses_parameter(name)]
    if any(i.opname == "DICT_MERGE" for each in reachable for i in instructions(each.__code__)):
        words |= {name for each in reachable for name in inspect.getargs(each.__code__).args}
    if (groups := getattr(simulator, "trialfront_groups", None)) is not None:
        # `@trial` checks every value, so trials with a stand-in for one would show nothing.
        unused = [name for name in unused if name not in groups]
        return Reads(
            wasted=unused + _never_named(groups, function, code.passed_on(groups)),
            words=sorted(words),
        )
    return Reads(
        unmentioned=[name for name in unused if not code.loads(name)],
        wasted=[name for name in unused if code.loads(name)],
        words=sorted(words),
        drops_rest=bool(arguments.varkw and not wrappers and not code.loads(arguments.varkw)),
    )


def _never_named(groups: Mapping[str, Any], function: FunctionType, passed: set[str]) -> list[str]:
    """The groups' parameters that neither `function` names, nor any of their methods that it uses.

    `groups` has each one's class and keys. Those that are `passed` to other code count as used.
    """
    classes = [base for group, _ in groups.values() for base in group.__mro__]
    members = [pair for base in classes for pair in vars(base).items()]
    own = (member for base in classes if is_local(base.__module__) for member in vars(base).items())
    if any(hasattr(member, "__get__") and name[:2] != "__" for name, member in own):
        return []  # a user's own method may hand its group to anything
    code, named = [function], set[str]()
    while code:
        if any({"getattr", "__dict__"} & {*each.__code__.co_names} for each in code):
            return []
        new = {word for each in code for word in _words(each)} - named
        named |= new
        methods = (getattr(member, "fget", member) for name, member in members if name in new)
        code = [each for each in methods if isinstance(each, FunctionType)]
    kept = (keys for name, (_, keys) in groups.items() if name not in passed)
    return [key for keys in kept for key in keys if key not in named]


def _layers(simulator: Any) -> list[Any]:
    """The decorators around a simulator, and last the function that has its parameters."""
    if isinstance(simulator, partial):
        return _layers(simulator.func)
    if inspect.ismethod(simulator):
        return _layers(simulator.__func__)
    if hasattr(simulator, "__wrapped__"):
        return [simulator, *_layers(simulator.__wrapped__)]
    call = inspect.getattr_static(type(simulator), "__call__", None)
    return _layers(call) if isinstance(call, FunctionType) else [simulator]


def _functions(values: Iterable[Any], seen: set[int]) -> Iterator[FunctionType]:
    """The user's own functions among `values`, and all that those refer to."""
    for value in values:
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, FunctionType) and is_local(value.__module__):
            yield value
            yield from _functions(captured(value).values(), seen)
        elif (isinstance(value, ModuleType) and is_local(value.__name__)) or (
            isinstance(value, type) and is_local(value.__module__)
        ):
            yield from _functions(list(vars(value).values()), seen)


def _words(function: FunctionType) -> Iterator[str]:
    values = list(captured(function).values())
    for step in instructions(function.__code__):
        if step.opname in ("LOAD_CONST", "RETURN_CONST", "LOAD_ATTR", "LOAD_METHOD"):
            values.append(step.argval)
    for value in values:
        is_small = isinstance(value, tuple | list | frozenset | dict) and len(value) <= 100
        yield from (each for each in (value if is_small else [value]) if isinstance(each, str))


class _Code:
    """One function. `asked` holds the variables that are being followed, to end any circle."""

    def __init__(self, function: FunctionType, hidden: set[str], asked: set[Any]) -> None:
        self._function, self._hidden, self._asked = function, hidden, asked
        self._locals = {*function.__code__.co_varnames, *function.__code__.co_cellvars}

    def loads(self, name: str) -> bool:
        """Whether the compiled code ever fetches the variable."""
        return name in self._function.__code__.co_cellvars or any(
            "LOAD_FAST" in step.opname
            and name in (step.argval if isinstance(step.argval, tuple) else [step.argval])
            for step in instructions(self._function.__code__)
        )

    def passed_on(self, groups: Collection[str]) -> set[str]:
        """The groups that go anywhere but to one another's methods."""
        if self._body is None:
            return set(groups)
        nodes = [node for statement in self._body for node in ast.walk(statement)]
        followed = [node.value for node in nodes if isinstance(node, ast.Attribute)]
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            if ast.unparse(call.func).partition(".")[0] in groups:
                followed += call.args
        return {x.id for x in nodes if isinstance(x, ast.Name) and x not in followed} & {*groups}

    def uses_parameter(self, name: str) -> bool:
        """Whether the value that is passed as `name` can have any effect."""
        if self._body is None or name in self._hidden:
            return self.loads(name) or name in self._hidden
        before_overwriting = []
        for statement in self._body:
            if not _checks_range(statement, name):
                before_overwriting.append(statement)
            if name in _assigned(statement):
                break
        return self._follow(name, before_overwriting, "parameter")

    @cached_property
    def _body(self) -> list[ast.stmt] | None:
        """None for a lambda, and for a function whose source is on another machine."""
        code = self._function.__code__
        # `inspect.getsource` would first resolve the path of every module that is loaded.
        linecache.checkcache(code.co_filename)
        lines = linecache.getlines(code.co_filename, self._function.__globals__)
        try:
            source = "".join(inspect.getblock(lines[code.co_firstlineno - 1 :]))
            [definition] = ast.parse(textwrap.dedent(source)).body
        except (SyntaxError, ValueError, TokenError):
            return None
        if isinstance(definition, ast.FunctionDef) and definition.name == code.co_name:
            return definition.body
        return None

    def _follow(self, name: str, statements: list[ast.stmt], role: str) -> bool:
        key = (self._function, name, role)
        if key in self._asked:
            return False
        self._asked.add(key)
        is_used = any(self._uses(statement, name) for statement in statements)
        self._asked.remove(key)
        return is_used

    def _uses(self, node: ast.AST, name: str) -> bool:
        if isinstance(node, ast.Name):
            return node.id == name and isinstance(node.ctx, ast.Load)
        if isinstance(node, ast.AugAssign) and getattr(node.target, "id", None) == name:
            return True
        if isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef):
            parts: list[ast.AST] = [node]
            is_shared = name in self._function.__code__.co_cellvars
            if not is_shared and not isinstance(node, ast.ClassDef):
                # A variable of that name in its body is its own.
                parts = [node.args, *getattr(node, "decorator_list", ())]
            return any(getattr(x, "id", None) == name for part in parts for x in ast.walk(part))
        if isinstance(node, ast.Call) and (passed := self._passed_to_helper(node)):
            helper, arguments = passed
            return any(self._uses(x, name) and helper.uses_parameter(p) for p, x in arguments)
        if not any(self._uses(child, name) for child in ast.iter_child_nodes(node)):
            return False
        targets = _assigned(node)
        if targets and targets <= self._locals - self._hidden and self._only_computes(node):
            return any(self._follow(each, self._body or [], "local") for each in targets)
        return True

    def _passed_to_helper(self, call: ast.Call) -> tuple["_Code", list[tuple[str, Any]]] | None:
        """The user's function that is called, with the expression for each of its parameters."""
        helper = self._named_by(call.func)
        is_plain = isinstance(helper, FunctionType) and not hasattr(helper, "__wrapped__")
        if not is_plain or not is_local(helper.__module__):
            return None
        names, keywords = inspect.getargs(helper.__code__).args, [k.arg for k in call.keywords]
        is_spread = any(isinstance(each, ast.Starred) for each in call.args)
        if is_spread or len(call.args) > helper.__code__.co_argcount or set(keywords) - set(names):
            return None
        arguments: list[tuple[str, Any]] = list(zip(names, call.args, strict=False))
        arguments += [(str(each.arg), each.value) for each in call.keywords]
        return _Code(helper, self._hidden, self._asked), arguments

    def _only_computes(self, statement: ast.AST) -> bool:
        """Whether it does nothing but work out a value, with the generator and with libraries."""
        for node in ast.walk(statement):
            if isinstance(node, ast.NamedExpr | ast.Yield) or getattr(node, "arg", None) == "out":
                return False
            if isinstance(node, ast.Call) and not ast.unparse(node.func).startswith("rng."):
                called, root = self._named_by(node.func), ast.unparse(node.func).partition(".")[0]
                in_library = isinstance(self._captured.get(root), ModuleType)
                if called is None or is_local(getattr(called, "__module__", "builtins")):
                    return False
                if not in_library and called is not getattr(builtins, root, None):
                    return False
        return True

    def _named_by(self, node: ast.expr) -> Any:
        """The global, or the member of a module, that an expression names."""
        if isinstance(node, ast.Attribute):
            owner = self._named_by(node.value)
            return vars(owner).get(node.attr) if isinstance(owner, ModuleType) else None
        if isinstance(node, ast.Name) and node.id not in self._locals:
            return self._captured.get(node.id, getattr(builtins, node.id, None))
        return None

    @cached_property
    def _captured(self) -> dict[str, Any]:
        return captured(self._function)


def _assigned(node: ast.AST) -> set[str]:
    """The variables that an assignment sets, unless it also changes an item or an attribute."""
    if isinstance(node, ast.AnnAssign) and node.value:
        targets: list[ast.expr] = [node.target]
    else:
        targets = node.targets if isinstance(node, ast.Assign) else []
    parts = [part for target in targets for part in getattr(target, "elts", [target])]
    names = [part.id for part in parts if isinstance(part, ast.Name)]
    return set(names) if len(names) == len(parts) else set()


def _checks_range(statement: ast.stmt, name: str) -> bool:
    """Whether it only refuses a value that is out of range, as ``assert 0 <= dropout < 1`` does."""
    if not isinstance(statement, ast.Assert | ast.If):
        return False
    if isinstance(statement, ast.If) and (
        statement.orelse or not isinstance(statement.body[0], ast.Raise)
    ):
        return False
    nodes = list(ast.walk(statement.test))
    comparisons = [node for node in nodes if isinstance(node, ast.cmpop)]
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    return names == {name} and bool(comparisons) and all(isinstance(c, _ORDER) for c in comparisons)
