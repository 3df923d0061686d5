"""What a kind of job is, and what it is given to run with."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from pydantic import BaseModel
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import CoreSchema, core_schema

from ...core.errors import InputError, suggest
from ...core.journal import Journal
from ...core.models import Spec, optional, validate
from ...simulators import Simulator
from . import engines

if TYPE_CHECKING:
    from ...simulators import Runner

RequestT = TypeVar("RequestT", bound=BaseModel)
ResultT = TypeVar("ResultT", bound=BaseModel)
TableT = TypeVar("TableT", bound=BaseModel | dict[str, Any])

# A job's code: a trial's simulator, an economic model's function, or both.
CodeName = Literal["simulator", "model"]
Code = Mapping[CodeName, Simulator]

NO_SIMULATOR = 'the study names no simulator. Add a line such as simulator = "builtin:pace-binary".'


class FileId(str):
    """The id of an uploaded file. A request never holds a path."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        text = core_schema.str_schema(max_length=200)
        return core_schema.no_info_after_validator_function(cls, text)


@dataclass(frozen=True)
class CodeField:
    """The field in which a request names one piece of its code."""

    name: CodeName
    path: tuple[str, ...]

    def __str__(self) -> str:
        return ".".join(self.path)

    def get(self, request: Any) -> str | None:
        """What `request`, a model or plain data, calls the code."""
        for step in self.path:
            is_plain = isinstance(request, Mapping)
            request = request.get(step) if is_plain else getattr(request, step, None)
        return request if isinstance(request, str) else None

    def set(self, request: TableT, reference: str) -> TableT:
        """A copy of `request` that calls the code `reference`."""
        replaced: TableT = _replaced(request, self.path, reference)
        return replaced

    def load(self, reference: str, folder: Path | None = None, parameters: Any = None) -> Simulator:
        """Read the code from this machine. A server may ask only for ``builtin:NAME``."""
        load = engines.load_code if self.name == "model" else engines.load_simulator
        return load(reference, folder, parameters=parameters)


STUDY_SIMULATOR = CodeField("simulator", ("study", "simulator"))
STUDY_MODEL = CodeField("model", ("study", "value", "model", "function"))
MODEL = CodeField("model", ("model", "function"))


class WithModelCode(Spec):
    """A request with two pieces of code. It is stored with the second in `model_code`."""

    model_code: SkipJsonSchema[Simulator | None] = optional()


@dataclass(frozen=True)
class Context:
    """What a running job may use.

    `code` is what was stored with the job: never load it from the request's fields. `parent` is the
    journal of the job that this one carries on from. `file(id)` gives an upload's name and content.
    """

    id: str
    journal: Journal
    code: Code
    parent: Journal | None
    file: Callable[[str], tuple[str, bytes]]
    start_runner: Callable[[], "Runner"]

    @property
    def runner(self) -> "Runner":
        """Starts Ray on first use. Do not close it: it may serve the next job."""
        return self.start_runner()


def _largest_count(request: BaseModel) -> int:
    counts = (value for path, value in walk(request) if path.split(".")[-1] == "simulations")
    return max((count for count in counts if isinstance(count, int)), default=0)


@dataclass(frozen=True)
class JobKind(Generic[RequestT, ResultT]):
    """A request model, a result model, and the function from one to the other.

    Over HTTP the request's fields stand beside `kind`, `name`, `priority` and `parent`, so it
    cannot have fields of those names. A field called `study` may also be a registered study's id.

    `code` has the fields that name the job's code, the main one first. `budget` is the most
    simulations that a request can use, which a server holds to its limit. `admit` refuses a new
    request that is past some other limit, and is not asked of stored ones. `is_quick` says that a
    command would do better without Ray.
    """

    name: str
    request: type[RequestT]
    result: type[ResultT]
    run: Callable[[RequestT, Context], ResultT]
    code: tuple[CodeField, ...] = ()
    budget: Callable[[RequestT], int] = _largest_count
    admit: Callable[[RequestT], None] = lambda request: None
    is_quick: Callable[[RequestT, Code], bool] = lambda request, code: False

    @property
    def has_study(self) -> bool:
        return STUDY_SIMULATOR in self.code

    def read(self, document: Mapping[str, Any], beside: Iterable[str] = ()) -> RequestT:
        """The request in `document`. `beside` is what else its sender could have meant by a key."""
        known = [field.alias or name for name, field in self.request.model_fields.items()]
        for key in document:
            if key not in known:
                offered = [*(x for x in known if x not in WithModelCode.model_fields), *beside]
                raise InputError(f"unknown key. {suggest(str(key), offered)}", str(key))
        return validate(self.request, document)

    def pack(self, request: RequestT, code: Code) -> tuple[RequestT, Simulator | None]:
        """The stored form: the request with any second piece of code in it, and the main piece."""
        if isinstance(request, WithModelCode):
            request = request.model_copy(update={"model_code": code.get("model")})
        return request, code.get(self.code[0].name) if self.code else None

    def unpack(self, request: RequestT, main: Simulator | None) -> tuple[RequestT, Code]:
        """The reverse of `pack`."""
        code = {self.code[0].name: main} if main and self.code else {}
        if isinstance(request, WithModelCode) and request.model_code:
            code["model"] = request.model_code
        return self.pack(request, {})[0], code


def walk(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted path and the value of every leaf of a request."""
    if isinstance(value, BaseModel | Mapping | list | tuple):
        parts = enumerate(value) if isinstance(value, list | tuple) else dict(value).items()
        for name, part in parts:
            yield from walk(part, f"{path}.{name}" if path else str(name))
    else:
        yield path, value


def _replaced(table: Any, path: tuple[str, ...], value: str) -> Any:
    if not path:
        return value
    part = {path[0]: _replaced(dict(table or {}).get(path[0]), path[1:], value)}
    return table.model_copy(update=part) if isinstance(table, BaseModel) else (table or {}) | part
