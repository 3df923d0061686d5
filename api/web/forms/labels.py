"""Messages in the form's own words, where they name a study's keys or a command's options."""

import re
from collections.abc import Mapping

from ....simulators.builtin import BUILTINS

_PLACES = {
    r"--precision|search\.precision": "“Precision”",
    r"--total-simulations|search\.simulations": "“Most trials”",
    r"verification\.simulations": "“Fresh trials to verify a design”",
    r"verification\.shortlist": "“Designs to verify”",
    r"nulls\.[\w-]+\.level": "“Significance level”",
    r"skip_columns": "“Skip columns”",
    r"\[hypotheses\.null\]": "a null under “Hypotheses”",
    r"\[design\], \[parameters\] or each hypothesis": "“Other values”",
    r"\[parameters\]": "“Other values”",
    r"\[scenarios\]": "“Named scenarios”",
}
_NAME = r"[A-Za-z_]\w*"
_ENDS = {"low": "“From”", "high": "“To”"}


def labels_of(simulator: str | None) -> dict[str, str]:
    """The labels of a built-in trial's parameters. A user's simulator's go by their names."""
    kind, _, name = (simulator or "").partition(":")
    if kind != "builtin" or name not in BUILTINS:
        return {}
    return {each.name: each.label for each in BUILTINS[name].parameters}


def with_places(text: str, labels: Mapping[str, str]) -> str:
    """`text`, with the field's label for each option, and for each key that is named in full."""

    def label(name: str) -> str:
        return f"“{labels.get(name, name)}”"

    for pattern, words in _PLACES.items():
        text = re.sub(rf"(?<![\w.-])(?:{pattern})(?![\w-])", words, text)
    text = re.sub(
        rf"set parameters\.({_NAME}) = (true|false)",
        lambda x: f"switch {label(x[1])} {'on' if x[2] == 'true' else 'off'}",
        text,
    )
    text = re.sub(rf"\bparameters\.({_NAME})", lambda x: label(x[1]), text)
    text = re.sub(
        rf"\bhypotheses\.([\w-]+)\.({_NAME})", lambda x: f"{label(x[2])} under '{x[1]}'", text
    )
    return re.sub(
        rf"\bdesign\.({_NAME})\.(low|high)\b", lambda x: f"{_ENDS[x[2]]} of {label(x[1])}", text
    )


def with_labels(text: str, labels: Mapping[str, str]) -> str:
    """The same for a message, in which a bare name is replaced too where it cannot be a word."""
    text, *advice = re.split(r"(?=Did you mean|Choose from)", with_places(text, labels), maxsplit=1)

    def replaced(found: re.Match[str]) -> str:
        name, after = found[0].strip("'"), text[found.end() :]
        is_a_name = found[0] != name or "_" in name or after.startswith((" should", " = "))
        return f"“{labels[name]}”" if name in labels and is_a_name else found[0]

    return "".join([re.sub(rf"'{_NAME}'|(?<![\w“]){_NAME}", replaced, text), *advice])


def as_help(text: str, labels: Mapping[str, str]) -> str:
    """A parameter's help, whose examples are written as they are typed into a field."""
    return with_labels(re.sub(r"(?<!\[)\[([-\d., ]+)\](?![],])", r"\1", text), labels)
