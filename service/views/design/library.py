"""Views of the built-in trials."""

from ....simulators.builtin import BUILTINS
from ....simulators.builtin.registry import Builtin
from ..blocks import Block, Heading, Table, Text
from ..wording import setting


def library_table() -> Table:
    rows = [[name, trial.summary] for name, trial in BUILTINS.items()]
    return Table("trials", "Built-in trials", ["name", "trial"], rows)


def trial_blocks(trial: Builtin) -> list[Block]:
    paragraphs = (" ".join(each.split()) for each in trial.description.split("\n\n"))
    parameters = [
        [each.name, "required" if each.required else _default(each.default), each.description]
        for each in trial.parameters
    ]
    return [
        Heading(f"builtin:{trial.name}"),
        *map(Text, paragraphs),
        Table("parameters", "Parameters", ["name", "default", "meaning"], parameters),
        Table("outputs", "Outputs", ["name", "meaning"], list(trial.outputs.items())),
    ]


def _default(value: object) -> str:
    """Empty where leaving the parameter out is the default, which its meaning then explains."""
    return "" if value in (None, ()) else setting(value)
