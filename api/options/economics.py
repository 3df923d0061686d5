"""From the options of a command in economics to its request."""

from collections.abc import Callable
from typing import Any

from ...core.errors import InputError
from ...economics.files.layout import ROLES
from ...service.kinds import get_kind
from .derived import KINDS, Given, Option, options_in, read_given, request_of

# They label a model's results as they do a file's.
_UNITS = ("currency", "effect_name")
_BY_RUNNING = ("nested", "qmc", "mlmc", "mlqmc")


def economics_request(
    command: str,
    given: Given,
    file: Callable[[str], Any],
    model: Callable[[str], dict[str, Any]],
) -> tuple[str, dict[str, Any]]:
    """The kind of job, and its request.

    Args:
        command: Such as ``"psa"``.
        given: The texts of its options.
        file: Gives what stands in a request for a file that an option names.
        model: Gives the fields of a request for the model that an option names.
    """
    values = read_given(command, given)
    has_model = any(option.name == "model" for option in values)
    kind = KINDS[command][-1 if has_model else 0]
    _require_one_source(command, kind, values, has_model)
    request = request_of({each: file(x) if each.is_file else x for each, x in values.items()})
    layout = request.get("layout", {})
    if has_model:
        request |= model(request["model"])
        request["model"] |= {name: layout.pop(name) for name in _UNITS if name in layout}
        if not layout:
            request.pop("layout", None)
    elif "sheets" in layout:
        layout["sheets"] = _sheets(layout["sheets"], [role for role in ROLES if role in request])
    return kind, request


def _require_one_source(
    command: str, kind: str, values: dict[Option, Any], has_model: bool
) -> None:
    taken = {option.name for option in options_in(get_kind(kind).request, command)}
    for option, value in values.items():
        if has_model:
            is_for_files = option.is_file or option.path[0] == "layout"
            if option.name not in _UNITS and (is_for_files or option.name not in taken):
                raise InputError(f"{option.flag} is for the files of a PSA, not for --model.")
        elif option.name == "method" and value in _BY_RUNNING:
            raise InputError(f"--method {value} needs a model to run: give --model FILE.")
        elif option.name not in taken or (kind == "evsi" and option.name in ("runs", "patients")):
            raise InputError(f"{option.flag} needs a model to run: give --model FILE.")


def _sheets(texts: list[str], roles: list[str]) -> dict[str, str]:
    """The sheet of each file. One that is named for no role is that of all the rest."""
    sheets: dict[str, str] = {}
    for text in texts:
        role, _, title = text.partition("=")
        role = role.replace("-", "_")
        sheets |= {role: title} if role in ROLES else dict.fromkeys(roles, text) | sheets
    return sheets
