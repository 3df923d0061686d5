"""The built-in models. Each is an ordinary model file beside its function."""

from pathlib import Path

from ....core.errors import InputError, suggest
from ...arguments import PREFIX

EXAMPLES = {
    "decision-tree": "Two drugs, correlated normal parameters (Strong et al., case 1)",
    "markov": "Two drugs, three states, Dirichlet transitions (Strong et al., case 2)",
    "depression": "Three treatments, effects from network meta-analyses (Fang et al.)",
    "fractures": "A small patient-level model of a drug that prevents fractures",
}


def example_file(name: str) -> Path:
    """The model file of the built-in model `name`; its function is in the .py file beside it."""
    name = name.removeprefix(PREFIX)
    if name not in EXAMPLES:
        raise InputError(f"there is no built-in model '{name}'. {suggest(name, EXAMPLES)}")
    return Path(__file__).with_name(f"{name.replace('-', '_')}.toml")
