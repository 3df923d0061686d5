"""The options that make a command run an economic model, and running one as a job."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..frame.options import JobOptions
from .options import SampleOptions, UnitOptions

if TYPE_CHECKING:
    from ....simulators import Simulator


def model_option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="From a model")


MaxRuns = Annotated[int | None, model_option("N", "Stop here, converged or not (default: 200000).")]


@dataclass(frozen=True)
class ModelOptions:
    """A model to run, in place of the files of a sample."""

    model: Annotated[str | None, model_option("FILE", "A model file, or builtin:NAME.")] = None
    runs: Annotated[int | None, model_option("N", "Draw a PSA sample of exactly this size.")] = None
    seed: Annotated[int | None, model_option("N", "The seed (default: 1).")] = None

    def is_used(
        self, sample: SampleOptions, others: Mapping[str, Any], method: object = None
    ) -> bool:
        """Whether a model is named. `others` are further options that only a model takes."""
        from ....core.errors import InputError

        if self.model is not None:
            if given := _given(vars(sample)):
                raise InputError(f"{given[0]} is for the files of a PSA, not for --model.")
            return True
        nested = [f"--method {method}"] * (method in ("nested", "qmc", "mlmc", "mlqmc"))
        if given := _given({**vars(self), **others}) + nested:
            raise InputError(f"{given[0]} needs a model to run: give --model FILE.")
        return False


@dataclass(frozen=True)
class EvppiRunOptions:
    """How hard a model is run for its EVPPI."""

    rmse: Annotated[
        float | None, model_option("AMOUNT", "The error to reach (default: 1% of the EVPI).")
    ] = None
    max_evaluations: Annotated[int | None, model_option("N", "The limit, for all groups.")] = None
    form: Annotated[
        str | None, model_option("NAME", "For mlmc and mlqmc: diff or direct (default: cheaper).")
    ] = None
    outer: Annotated[int | None, model_option("N", "For nested: draws of the group.")] = None
    inner: Annotated[int | None, model_option("N", "For nested: draws of the rest at each.")] = None


def _given(values: Mapping[str, Any]) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name, v in values.items() if v not in (None, [], ())]


def read_model(path: str, units: UnitOptions) -> "tuple[dict[str, Any], Simulator | None]":
    """A model's part of a request, and its code unless that is built in or registered."""
    from ....economics.models.code import is_in_a_file, load_code
    from ....economics.models.spec import read_model_file

    spec, folder = read_model_file(path)
    files = {name: folder / name for name in spec.files}
    code = load_code(spec.function, folder) if is_in_a_file(spec.function) else None
    return {"model": spec.model_dump(mode="json") | units.request(), "files": files}, code


def run_on_model(
    kind: str,
    source: ModelOptions,
    units: UnitOptions,
    request: Mapping[str, Any],
    options: JobOptions,
) -> None:
    """Run a job on the model in `source`, whose code and files of draws are stored with it."""
    from ..frame.running import run_job

    assert source.model is not None
    model, code = read_model(source.model, units)
    whole = {**request, **vars(source), **model}
    run_job(kind, {key: value for key, value in whole.items() if value is not None}, options, code)
