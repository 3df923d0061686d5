"""What a result says to its owner about their data, and a report for others does not repeat."""

import re
from typing import Any

from ...simulators import Simulator
from ...simulators.source.data import has_data

_QUOTED = re.compile(r"(The simulator (?:warned|failed in) .*?): .*", re.DOTALL)
_WITHHELD = r"\1. The message may quote its data, so only the job's result has it."
_OTHER_SHEETS = "Sheets and tables not read"


def for_others(result: Any, simulator: Simulator | None) -> Any:
    """`result` without the words of a simulator that has data, or the names of unread sheets."""
    changes: dict[str, Any] = {}
    if simulator and has_data(simulator) and hasattr(result, "warnings"):
        changes["warnings"] = [_QUOTED.sub(_WITHHELD, warning) for warning in result.warnings]
    if hasattr(result, "reading"):
        changes["reading"] = [note for note in result.reading if _OTHER_SHEETS not in note]
    if hasattr(getattr(result, "value", None), "reading"):
        changes["value"] = for_others(result.value, simulator)
    return result.model_copy(update=changes) if changes else result
