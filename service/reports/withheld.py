"""What a result says to its owner about their data, and a report for others does not repeat."""

import re
from typing import Any

from ...optimisation.study import Study
from ...optimisation.study.code import given_values
from ...simulators import Simulator
from ...simulators.source.data import has_data

_QUOTED = re.compile(r"(The simulator (?:warned|failed in) .*?): .*", re.DOTALL)
_WITHHELD = r"\1. The message may quote its data, so only the job's result has it."
_ABSOLUTE_PATH = re.compile(r"""["'](~?/|[A-Za-z]:[\\/]+|\\{2,})\w""")
_OTHER_SHEETS = "Sheets and tables not read"


def for_others(result: Any, simulator: Simulator | None) -> Any:
    """`result` without the words of a simulator that has data, or the names of unread sheets."""
    changes: dict[str, Any] = {}
    if simulator and _reads_data(simulator, result) and hasattr(result, "warnings"):
        changes["warnings"] = [_QUOTED.sub(_WITHHELD, warning) for warning in result.warnings]
    if hasattr(result, "reading"):
        changes["reading"] = [note for note in result.reading if _OTHER_SHEETS not in note]
    if hasattr(getattr(result, "value", None), "reading"):
        changes["value"] = for_others(result.value, simulator)
    return result.model_copy(update=changes) if changes else result


def _reads_data(simulator: Simulator, result: Any) -> bool:
    """Whether it has data of its own, or it or its study names a file elsewhere."""
    texts = [*simulator.files.values(), simulator.listing or ""]
    if isinstance(study := getattr(result, "study", None), Study):
        texts.append(str(given_values(study)))
    return has_data(simulator) or any(map(_ABSOLUTE_PATH.search, texts))
