"""Write each built-in trial's section of docs/trials/ from its source: python docs/trial_pages.py

Whatever stands above the marker on a page is kept. It also writes the overview's first table.
"""

import json
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from trialfront.simulators.builtin import BUILTINS, FAMILIES
from trialfront.simulators.builtin.registry import Builtin, Parameter

FOLDER = Path(__file__).with_name("trials")
MARKER = "<!-- The rest of this page is written from the trials' source by docs/trial_pages.py. -->"


def default(parameter: Parameter) -> str:
    if parameter.required:
        return "required"
    return "" if parameter.default in (None, ()) else f"`{json.dumps(parameter.default)}`"


def escaped(text: str) -> str:
    return text.replace(" * ", " × ").replace("|", r"\|")


def rows(parameters: Iterable[Parameter], table: str = "") -> Iterator[str]:
    for each in parameters:
        key = table + each.name
        name = f"**`{key}`**" if each.design else f"`{key}`"
        yield f"| {name} | {default(each)} | {escaped(each.description)} |"
        yield from rows(
            each.keys, f"{key}.NAME." if each.domain and each.domain.item else f"{key}."
        )


def overview() -> Iterator[str]:
    """The rows of "my trial has"."""
    found: dict[str, list[tuple[str, Builtin]]] = {}
    for trial in BUILTINS.values():
        for has, more in trial.uses:
            found.setdefault(has, []).append((more, trial))
    for has, uses in found.items():
        for place, (more, trial) in enumerate(uses):
            link = f"[`{trial.name}`](trials/{trial.family}.md#{trial.name})"
            yield f"| {'' if place else has} | {more} | {link} |\n".replace("|  |", "| |")


def section(trial: Builtin) -> Iterator[str]:
    yield f"\n## {trial.name}"
    for paragraph in trial.description.split("\n\n"):
        yield "\n" + textwrap.fill(
            escaped(" ".join(paragraph.split())), 100, break_on_hyphens=False
        )
    yield "\n| parameter | default | meaning |\n|---|---|---|"
    yield from rows(trial.parameters)
    yield "\n| output | meaning |\n|---|---|"
    for name, meaning in trial.outputs.items():
        yield f"| `{name}` | {escaped(meaning)} |"


def pages() -> dict[Path, str]:
    """What each page should hold."""
    texts = {}
    for family in FAMILIES:
        path = FOLDER / f"{family}.md"
        opening = path.read_text(encoding="utf-8").partition(MARKER)[0].rstrip()
        trials = (trial for trial in BUILTINS.values() if trial.family == family)
        lines = [opening, "", MARKER, *(line for trial in trials for line in section(trial))]
        texts[path] = "\n".join(lines) + "\n"
    path = FOLDER.with_name("built-in-trials.md")
    head, rule, rest = path.read_text(encoding="utf-8").partition("|---|---|---|\n")
    texts[path] = "".join([head, rule, *overview(), rest[rest.index("| none of these") :]])
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
