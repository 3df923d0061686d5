"""Saying why a command ended early, in words and as JSON."""

import traceback
from typing import Any

import typer

from ....core.errors import InputError, TrialfrontError
from .output import print_json, remark

FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130


class JobEnded(TrialfrontError):
    """A job that stopped short. `advice` says what to do next; `details` go into the JSON."""

    def __init__(self, message: str, code: int, advice: str = "", **details: Any) -> None:
        super().__init__(message)
        self.code, self.advice, self.details = code, advice, details


def report_failure(error: BaseException, as_json: bool) -> int:
    """Explain `error` on standard error, and return the exit code that it calls for."""
    message, advice = str(error), ""
    details: dict[str, Any] = {}
    match error:
        case JobEnded():
            code, advice, details = error.code, error.advice, error.details
        case InputError():
            code = BAD_INPUT
            problems = [{"field": field, "message": text} for field, text in error.problems]
            details = {"field": error.field, "problems": problems}
        case TrialfrontError() | OSError():
            code = FAILED
        case typer.TyperException():
            code, message = error.exit_code, error.format_message()
            if context := getattr(error, "ctx", None):
                advice = f"See '{context.command_path} --help'."
        case KeyboardInterrupt() | typer.Abort():
            code, message = INTERRUPTED, "Interrupted."
        case _:
            traceback.print_exception(error)
            code, message = FAILED, f"Trialfront met a fault of its own: {error!r}"
    remark(message if code == INTERRUPTED else f"Error: {message}")
    if advice:
        remark(advice)
    if as_json:
        print_json({"error": {"message": message, "exit_code": code, **details}})
    return code
