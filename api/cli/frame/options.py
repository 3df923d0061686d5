"""Options that many commands share, declared once.

A command decorated with `with_options` may have parameters whose type is one of the dataclasses
here. Their fields become its options. One that takes ``**given`` also has those of its request.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any, get_args, get_type_hints

from typer import Argument, BadParameter, Option
from typer.models import OptionInfo

from ....core.errors import InputError
from ....core.typed import Kind, read_number

# Headings in the list of commands: give one as a command's `rich_help_panel`.
DESIGN, STEER, JOBS, ECONOMICS, SERVICE = PANELS = (
    "Design a trial",
    "Carry on from a search",
    "Stored jobs",
    "Economics",
    "Service",
)

SERVER_VARIABLE = "TRIALFRONT_SERVER"
_BY_NAME = inspect.Parameter.KEYWORD_ONLY

AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Workers = Annotated[
    int | None,
    Option(min=0, metavar="N", help="Ray workers (default: one a core); 0 runs in this process."),
]
RayAddress = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")]
JobId = Annotated[
    str, Argument(metavar="JOB", help="A job's id, the start of one, or 'last' for the newest.")
]


@dataclass(frozen=True)
class ServerOptions:
    """Where jobs are kept: in the data folder, or on a server."""

    server: Annotated[
        str | None,
        Option(
            metavar="URL",
            envvar=SERVER_VARIABLE,
            help="Use this server, with the token in TRIALFRONT_TOKEN. '' means none.",
        ),
    ] = None


@dataclass(frozen=True)
class ShowOptions(ServerOptions):
    """How a result is shown."""

    as_json: AsJson = False
    everything: Annotated[
        bool, Option("--all", help="Show every row and detail, and save every plot.")
    ] = False
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FOLDER", help="Save plots, CSV and JSON here."),
    ] = None
    typed_tables: Annotated[bool, Option("--typed-tables", hidden=True)] = False  # for R


@dataclass(frozen=True)
class RunOptions(ShowOptions):
    """How a job is run, and its result shown."""

    workers: Workers = None
    ray_address: RayAddress = None
    no_wait: Annotated[
        bool, Option("--no-wait", help="On a server: queue the job, print its id and end.")
    ] = False


@dataclass(frozen=True)
class JobOptions(RunOptions):
    """How a new job is stored, run and shown."""

    name: Annotated[str | None, Option("--name", metavar="TEXT", help="The job's name.")] = None
    priority: Annotated[
        int | None, Option(min=-100, max=100, metavar="N", help="On a server: higher goes first.")
    ] = None
    key: Annotated[
        str | None,
        Option(metavar="TEXT", help="On a server: the same key and request give the same job."),
    ] = None
    rehearse: Annotated[bool, Option("--rehearse", hidden=True)] = False  # for R

    @property
    def labels(self) -> dict[str, Any]:
        """Keyword arguments for whichever method makes the job."""
        return {"name": self.name, "priority": self.priority, "key": self.key}


def read_numbers(command: Any) -> None:
    """Have `command`'s numeric options read as numbers are everywhere else."""
    for hint in command.__annotations__.values():
        match get_args(hint):
            case (declared, OptionInfo() as option) if declared in (int, int | None):
                option.parser = partial(_number, option, "whole")
            case (declared, OptionInfo() as option) if declared in (float, float | None):
                kind: Kind = "amount" if option.metavar == "AMOUNT" else "any"
                option.parser = partial(_number, option, kind)


def _number(option: OptionInfo, kind: Kind, given: object) -> float | None:
    if given is None:
        return None
    try:
        number = read_number(str(given), kind)
    except InputError as error:
        raise BadParameter(error.message) from None
    if option.min is not None and number < option.min:
        raise BadParameter(f"Should be at least {option.min} (got {given}).")
    if option.max is not None and number > option.max:
        raise BadParameter(f"Should be at most {option.max} (got {given}).")
    return number


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass among `command`'s parameters into options, and gather it again."""
    hints = get_type_hints(command, include_extras=True)
    groups = {name: t for name, t in hints.items() if isinstance(t, type) and is_dataclass(t)}
    own = inspect.signature(command).parameters.values()
    named = (each for each in own if each.kind is not each.VAR_KEYWORD)
    parameters = [each.replace(kind=_BY_NAME) for each in named if each.name not in groups]
    for group in groups.values():
        types = get_type_hints(group, include_extras=True)
        for field in fields(group):
            hints[field.name] = types[field.name]
            parameters.append(inspect.Parameter(field.name, _BY_NAME, default=field.default))

    @wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: hints[each.name] for each in parameters}
    return gathered


def with_request_options(command: Any) -> Any:
    """`command` with an option for each field of its request, if it takes them as ``**given``."""
    if not inspect.getfullargspec(inspect.unwrap(command)).varkw:
        return command
    from ...options.derived import options_of  # the models are too slow to load for every command

    options = options_of(command.__name__.replace("_", "-"))
    hints: dict[str, Any] = {}
    parameters = []
    for option in options:
        flag, text = option.flag, option.help
        if option.is_switch:
            flag = f"{flag}/--no-{flag[2:]}"
        elif option.default is not None and option.path[0] != "study" and "default" not in text:
            text = f"{text.removesuffix('.')} (default: {option.default})."
        info = Option(flag, help=text)
        info.metavar, info.show_default = option.metavar or None, False
        hints[option.name] = Annotated[(bool if option.is_switch else list[str]) | None, info]
        default = inspect.Parameter.empty if option.is_required else None
        parameters.append(inspect.Parameter(option.name, _BY_NAME, default=default))

    @wraps(command)
    def with_texts(**values: Any) -> None:
        for option in options:
            if (texts := values.pop(option.name)) not in (None, []):
                values[option.name] = [str(texts)] if option.is_switch else texts
        command(**values)

    own = inspect.signature(command).parameters.values()
    with_texts.__signature__ = inspect.Signature([*parameters, *own])  # type: ignore[attr-defined]
    with_texts.__annotations__ = hints | command.__annotations__
    return with_texts
