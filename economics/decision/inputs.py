"""What a model assumed, as its results record it."""

from pydantic import JsonValue

from ...core.models import Record


class ModelInput(Record):
    """One parameter, or those of a joint table, with the model file's distribution or value."""

    parameters: list[str]
    value: JsonValue
