"""Write each built-in trial's section of docs/trials/ from its source: python docs/trial_pages.py

Whatever stands above the marker on a page is kept.
"""

import json
import textwrap
from collections.abc import Iterator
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


def section(trial: Builtin) -> Iterator[str]:
    yield f"\n## {trial.name}"
    for paragraph in trial.description.split("\n\n"):
        yield "\n" + textwrap.fill(
            escaped(" ".join(paragraph.split())), 100, break_on_hyphens=False
        )
    yield "\n| parameter | default | meaning |\n|---|---|---|"
    for each in trial.parameters:
        name = f"**`{each.name}`**" if each.design else f"`{each.name}`"
        yield f"| {name} | {default(each)} | {escaped(each.description)} |"
    yield "\n| output | meaning |\n|---|---|"
    for name, meaning in trial.outputs.items():
        yield f"| `{name}` | {escaped(meaning)} |"


def pages() -> dict[Path, str]:
    """What each family's page should hold."""
    texts = {}
    for family in FAMILIES:
        path = FOLDER / f"{family}.md"
        opening = path.read_text(encoding="utf-8").partition(MARKER)[0].rstrip()
        trials = (trial for trial in BUILTINS.values() if trial.family == family)
        lines = [opening, "", MARKER, *(line for trial in trials for line in section(trial))]
        texts[path] = "\n".join(lines) + "\n"
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
