"""Find the fixed effects that a name stands for, in our spelling or in R's."""

import re
from collections.abc import Iterable, Sequence

from ...core.errors import InputError, suggest
from .design import Design


def columns_of(design: Design, effects: str | Sequence[str], fitted: list[int]) -> list[int]:
    """The fixed effects of some names or terms. A term stands for those that were `fitted`."""
    columns: set[int] = set()
    for name in [effects] if isinstance(effects, str) else effects:
        found = design.terms.get(name) or _find(design, name)
        columns.update([j for j in found if j in fitted] or found)
    if not columns:
        raise InputError("Name at least one fixed effect to test.")
    return sorted(columns)


def effect_number(design: Design, name: str) -> int:
    """The one fixed effect that is called `name`."""
    found = _find(design, name)
    if len(found) > 1:
        listed = ", ".join(design.names[j] for j in found)
        raise InputError(f"'{name}' has several fixed effects. Name one of {listed}.")
    return found[0]


def _find(design: Design, name: str) -> Sequence[int]:
    if name in design.names:
        return [design.names.index(name)]
    known: list[tuple[Iterable[str], Sequence[int]]] = []
    for term in design.formula.fixed:
        columns = design.terms[term.label]
        known.append((term.label.split(":"), columns))
        known.append(([variable.expression.text for variable in term.variables], columns))
        for j in columns:
            parts = design.names[j].split(":")
            # R spells a call out in full, and gives a boolean's level.
            spelt = [
                term.variables[i].expression.text + part.removeprefix(term.variables[i].label)
                for i, part in zip(term.written, parts, strict=False)
            ]
            for each in (parts, spelt):
                levelled = [
                    a + ("True" if "[" not in b else "") for a, b in zip(each, parts, strict=False)
                ]
                known += [(each, [j]), (levelled, [j])]
    wanted = _key(re.sub(r"\w+::", "", str(name)).replace("(Intercept)", "intercept").split(":"))
    matches = {tuple(columns) for parts, columns in known if _key(parts) == wanted}
    if len(matches) != 1:
        names = dict.fromkeys([*design.terms, *design.names])
        raise InputError(f"There is no fixed effect '{name}'. {suggest(str(name), names)}")
    return matches.pop()


def _key(parts: Iterable[str]) -> list[str]:
    """The same however an interaction is ordered, a call spaced or a level bracketed."""
    bare = (re.sub(r"[\s\[\]`]", "", part) for part in parts)
    return sorted(part.replace("TRUE", "True").replace("FALSE", "False") for part in bare)
