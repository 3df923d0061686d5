"""The command patient-psa."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option, Typer

from ..frame.options import ECONOMICS, JobOptions, with_options
from .options import ModelOptions, PopulationOptions, UnitOptions, Wtp, model_option


def register(app: Typer) -> None:
    app.command("patient-psa", rich_help_panel=ECONOMICS)(patient_psa)


def _file(metavar: str | None, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="From a file of runs")


@with_options
def patient_psa(
    *,
    wtp: Wtp = None,
    group: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]A,B", help="Parameters to learn together; repeatable."),
    ] = None,
    patients: Annotated[
        int | None, Option(metavar="N", help="In each run (default: from a pilot, or the file).")
    ] = None,
    precision: Annotated[
        float | None,
        Option(metavar="SHARE", help="The relative error wanted for the variance (default: 0.1)."),
    ] = None,
    source: ModelOptions,
    max_patients: Annotated[int | None, model_option("N", "The limit, over all runs.")] = None,
    reference: Annotated[str | None, model_option("NAME", "The strategy to compare with.")] = None,
    data: Annotated[Path | None, _file("FILE", "A row for each run, or each patient.")] = None,
    column: Annotated[list[str] | None, _file("ROLE=NAME", "Such as mean=INB; repeatable.")] = None,
    sheet: Annotated[str | None, _file("NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _file(None, "The decimal mark.")] = None,
    units: UnitOptions,
    people: PopulationOptions,
    options: JobOptions,
) -> None:
    """Run a PSA on a patient-level model, or analyse one that was run elsewhere.

    \b
    trialfront patient-psa --model builtin:fractures
    trialfront patient-psa --data runs.csv --patients 500 --wtp 20000
    """
    from . import _requests as requests

    request = {
        **requests.population(people),
        **requests.read_thresholds(wtp),
        **vars(source),
        "groups": group or None,
        "patients": patients,
        "precision": precision,
        "max_patients": max_patients,
        "reference": reference,
        "data": data,
        "layout": requests.runs_layout(column, sheet=sheet, decimal=decimal, **units.request()),
    }
    if source.model is not None:
        return requests.run_on_model("patient-psa", source, units, request, options)
    requests.run_job(
        "patient-psa", {key: v for key, v in request.items() if v is not None}, options
    )
