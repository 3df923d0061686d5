"""What a kind of job is, and what it is given to run with."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic import BaseModel
from pydantic_core import CoreSchema, core_schema

from ...core.errors import InputError, suggest
from ...core.journal import Journal
from ...core.models import validate

if TYPE_CHECKING:
    from ...simulators import Runner, Simulator

RequestT = TypeVar("RequestT", bound=BaseModel)
ResultT = TypeVar("ResultT", bound=BaseModel)


class FileId(str):
    """The id of an uploaded file. A request never holds a path."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        text = core_schema.str_schema(max_length=200)
        return core_schema.no_info_after_validator_function(cls, text)


@dataclass(frozen=True)
class Context:
    """What a running job may use.

    `simulator` is the code stored with the job. `parent` is the journal of the job that this one
    carries on from. `file(id)` gives an upload's name and content.
    """

    id: str
    journal: Journal
    simulator: "Simulator | None"
    parent: Journal | None
    file: Callable[[str], tuple[str, bytes]]
    start_runner: Callable[[], "Runner"]

    @property
    def runner(self) -> "Runner":
        """Starts Ray on first use. Do not close it: it may serve the next job."""
        return self.start_runner()


def _load_simulator(reference: str, base: Path | None) -> "Simulator":
    from ...simulators import load_simulator

    return load_simulator(reference, base)


def _largest_count(request: BaseModel) -> int:
    counts = (value for path, value in walk(request) if path.split(".")[-1] == "simulations")
    return max((count for count in counts if isinstance(count, int)), default=0)


@dataclass(frozen=True)
class JobKind(Generic[RequestT, ResultT]):
    """A request model, a result model, and the function from one to the other.

    Over HTTP the request's fields stand beside `kind`, `name`, `priority` and `parent`, so it
    cannot have fields of those names. A field called `study` may also be a registered study's id.

    `function_field` is the dotted path of the field that names the job's code, if it has any. The
    code is stored with the job and arrives as `context.simulator`; `run` must never load it from
    the field. `load(reference, folder)` fetches it. On a server it is only asked for
    ``builtin:NAME``, and it may return None for a built-in that `run` imports by itself.

    `budget` is the most simulations that a request can use, which a server holds to its limit.

    `model_field` names a second piece of code, an economic model's, which is fetched in the same
    way and arrives in the request's `model_code`.
    """

    name: str
    request: type[RequestT]
    result: type[ResultT]
    run: Callable[[RequestT, Context], ResultT]
    function_field: str | None = None
    load: Callable[[str, Path | None], "Simulator | None"] = _load_simulator
    budget: Callable[[RequestT], int] = _largest_count
    model_field: str | None = None

    def read(self, document: Mapping[str, Any], beside: Iterable[str] = ()) -> RequestT:
        """The request in `document`. `beside` is what else its sender could have meant by a key."""
        known = [field.alias or name for name, field in self.request.model_fields.items()]
        for key in document:
            if key not in known:
                offered = [*(name for name in known if name != "model_code"), *beside]
                raise InputError(f"unknown key. {suggest(str(key), offered)}", str(key))
        return validate(self.request, document)

    def reference(self, request: RequestT | Mapping[str, Any]) -> str | None:
        """What the request calls its code."""
        return _text_at(request, self.function_field)

    def model_reference(self, request: RequestT) -> str | None:
        """What the request calls its economic model's code, if that is beside its simulator."""
        return _text_at(request, self.model_field)

    def with_model(
        self, request: RequestT, reference: str | None, code: "Simulator | None"
    ) -> RequestT:
        """A copy of the request that holds `code` for its model, and calls it `reference`."""
        if reference is not None and self.model_field is not None:
            request = _replaced(request, self.model_field.split("."), reference)
        return request.model_copy(update={"model_code": code})

    def naming(self, request: RequestT, reference: str) -> RequestT:
        """A copy of the request that calls its code `reference`."""
        if self.function_field is None:
            raise InputError(f"A job of the kind {self.name} takes no simulator.")
        return _replaced(request, self.function_field.split("."), reference)

    def local_code(self, request: RequestT, base: Path | None = None) -> "Simulator | None":
        """The code that the request names, from this machine's files. Never call it on a server."""
        reference = self.reference(request)
        if reference is None:
            if self.function_field == STUDY_SIMULATOR:
                raise InputError(NO_SIMULATOR, "simulator")
            return None
        return self.load(
            reference, base or getattr(getattr(request, "study", None), "folder", None)
        )


STUDY_SIMULATOR = "study.simulator"
NO_SIMULATOR = 'the study names no simulator. Add a line such as simulator = "builtin:pace-binary".'


def walk(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted path and the value of every leaf of a request."""
    if isinstance(value, BaseModel | Mapping | list | tuple):
        parts = enumerate(value) if isinstance(value, list | tuple) else dict(value).items()
        for name, part in parts:
            yield from walk(part, f"{path}.{name}" if path else str(name))
    else:
        yield path, value


def given(**values: Any) -> dict[str, Any]:
    """Those of `values` that are not None, so that the rest take the request's defaults."""
    return {name: value for name, value in values.items() if value is not None}


def with_uploads(value: Any, upload: Callable[[Path], str]) -> Any:
    """A copy of plain data in which each `Path` is replaced by the id that `upload` gives it."""
    if isinstance(value, Path):
        return upload(value)
    if isinstance(value, Mapping):
        return {name: with_uploads(part, upload) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [with_uploads(part, upload) for part in value]
    return value


def _text_at(value: Any, path: str | None) -> str | None:
    for step in (path or "").split("."):
        value = value.get(step) if isinstance(value, Mapping) else getattr(value, step, None)
    return value if isinstance(value, str) else None


def _replaced(model: RequestT, path: list[str], value: str) -> RequestT:
    part = _replaced(getattr(model, path[0]), path[1:], value) if path[1:] else value
    return model.model_copy(update={path[0]: part})
