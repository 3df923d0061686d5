"""The rule for what code, files and budget a request to a server may name."""

from dataclasses import replace

from ...core.errors import InputError
from ...economics.models.code import load_code
from ...simulators import Simulator
from ..drafts import Draft
from ..errors import NotFoundError
from ..kinds.frame import NO_SIMULATOR, STUDY_SIMULATOR
from ..kinds.sources import uploads_of
from ..records import is_name
from ..store import catalogue, files
from .caller import Caller


def pinned(
    caller: Caller, draft: Draft, *, keep_code: bool = False, field: str | None = None
) -> Draft:
    """`draft` with the code that its request names, which must be built in or registered.

    This is the only way from a request to code on a server: no path or module is ever looked up.
    """
    draft = _with_model(caller, draft)
    kind, reference = draft.kind, draft.kind.reference(draft.request)
    field = field or kind.function_field
    if keep_code:
        return draft
    if reference is None:
        if kind.function_field == STUDY_SIMULATOR:
            raise InputError(NO_SIMULATOR, field)
        return draft
    _require_a_name(reference, field)
    try:
        if reference.startswith("builtin:"):
            return replace(draft, simulator=kind.load(reference, None))
        version, code = _registered(caller, reference)
        return replace(draft, request=kind.naming(draft.request, version), simulator=code)
    except InputError as error:
        raise InputError(error.message, field) from None


def _with_model(caller: Caller, draft: Draft) -> Draft:
    """The same for an economic model beside the simulator."""
    kind, code = draft.kind, None
    if kind.model_field is None:
        return draft
    with caller.database.read() as session:
        for field, file_id in uploads_of(draft.study).items():
            try:
                files.get_file(session, caller.team, file_id)
            except NotFoundError as error:
                advice = "A server reads no paths: upload it with POST /v1/files, and give its id."
                raise InputError(f"{error.message} {advice}", field) from None
    if (reference := kind.model_reference(draft.request)) is not None:
        _require_a_name(reference, kind.model_field)
        try:
            if reference.startswith("builtin:"):
                code = load_code(reference, None)
            else:
                reference, code = _registered(caller, reference)
        except InputError as error:
            raise InputError(error.message, kind.model_field) from None
    return replace(draft, request=kind.with_model(draft.request, reference, code))


def _registered(caller: Caller, reference: str) -> tuple[str, Simulator]:
    """The `name@version` that `reference` now stands for, and its code."""
    with caller.database.read() as session:
        row = catalogue.get_simulator(session, caller.team, reference)
        code = catalogue.load_code(session, row.code_digest)
        return catalogue.describe_simulator(row).reference, code


def _require_a_name(reference: str, field: str | None) -> None:
    if not is_name(reference):
        raise InputError(
            f"{reference[:100]!r} is neither 'builtin:NAME' nor a registered name. A server reads "
            "no paths or modules: register the code with POST /v1/simulators, and give its name.",
            field,
        )


def require_budget(caller: Caller, draft: Draft, field: str = "simulations") -> None:
    budget, limit = draft.kind.budget(draft.request), caller.settings.max_simulations
    if budget > limit:
        raise InputError(
            f"this could take {budget:,} simulations in all, and this server's limit for one job "
            f"is {limit:,}. Ask for fewer.",
            field,
        )
