"""Declaring a hypothesis a null, and telling one by its name."""

import re
from typing import Literal

from pydantic import Field, field_validator

from ...core.errors import InputError
from ...core.models import Spec, optional

# Such as null, H0, no_effect, global_null and null_a, but not non_null.
NULL_NAME = re.compile(
    r"(?!no[nt])([a-z]+[ _-])?null([ _-].*|\d+)?|h_?0|no[ _-]?(effect|difference)", re.IGNORECASE
)
REJECTION = re.compile(r"reject|success|(?<!non)(?<!in)signif|false[._]?pos", re.IGNORECASE)
POWER = re.compile(r"power|assurance", re.IGNORECASE)
ERROR_RATE = re.compile(r"type[ _-]?(1|i|one)(?![a-z])|^alpha|fwer|familywise", re.IGNORECASE)


class Null(Spec):
    """An entry of the [nulls] table: under this hypothesis, `output` has at most the rate `level`.

    Whatever is left out is taken from the simulator. A search holds the rate to 1.2 times the level
    or, if `hold` is false, only reports it. `added` marks a built-in trial's own null.
    """

    level: float | None = optional()
    sides: Literal[1, 2] | None = optional()
    output: str | None = optional()
    hold: bool = Field(default=True, exclude_if=lambda hold: hold)
    added: bool = Field(default=False, exclude_if=lambda added: not added)

    @field_validator("level")
    @classmethod
    def _is_a_probability(cls, level: float | None) -> float | None:
        if level is not None and not 0 < level < 1:
            hint = f" For {level:g}%, write {level / 100:g}." if 1 <= level < 100 else ""
            raise InputError(f"should lie strictly between 0 and 1 (got {level:g}).{hint}")
        return level
