"""The formats in which a report can be asked for."""

from typing import Literal, get_args

from ...core.errors import InputError

ReportFormat = Literal["html", "docx", "xlsx"]


def check_format(format: str) -> None:
    if format not in get_args(ReportFormat):
        raise InputError(
            f"should be 'html', 'docx' for Word or 'xlsx' for Excel (got {format!r}).", "format"
        )
