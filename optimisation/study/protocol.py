"""The study's own words for its protocol paragraph. They change no trial."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from ...core.models import Spec, optional

Phrase = Annotated[str, Field(min_length=1, max_length=200)]
Sentences = Annotated[str, Field(min_length=1, max_length=2000)]


class Label(Spec):
    """What to call a parameter, output, objective or hypothesis. Text alone is the `label`."""

    label: Phrase
    unit: Phrase | None = optional()

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"label": data} if isinstance(data, str) else data


class Reasons(Spec):
    """What only the authors of a simulation report can say. Each fills a gap in it."""

    scenarios: Sentences | None = optional()
    trials: Sentences | None = optional()
    comparator: Sentences | None = optional()
    futility: Sentences | None = optional()
    trends: Sentences | None = optional()
    priors: Sentences | None = optional()
    conclusions: Sentences | None = optional()


class Protocol(Spec):
    """The [protocol] table.

    `unit` is that of a built-in trial's outcome, or of its times. `justification` says where the
    target difference and the other assumptions come from.
    """

    outcome: Phrase | None = optional()
    unit: Phrase | None = optional()
    analysis: Sentences | None = optional()
    justification: Sentences | None = optional()
    reasons: Reasons | None = optional()
    labels: dict[str, Label] = Field(default={}, max_length=500)
