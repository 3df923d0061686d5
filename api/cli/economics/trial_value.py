"""The command evsi."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option, Typer

from ..frame.options import ECONOMICS, JobOptions, with_options
from .options import (
    PEOPLE,
    ModelOptions,
    PopulationOptions,
    SampleOptions,
    TrialOptions,
    UnitOptions,
    model_option,
)


def register(app: Typer) -> None:
    app.command(rich_help_panel=ECONOMICS)(evsi)


def _payoff(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=PEOPLE)


@with_options
def evsi(
    *,
    wtp: Annotated[
        list[str] | None, Option(metavar="W", help="Willingness to pay for a unit of effect.")
    ] = None,
    sizes: Annotated[
        list[str] | None,
        Option(
            "--sizes",
            "--n",
            metavar="SIZES",
            help="50,200 or LOW:HIGH:STEP (default: 10 to 10000).",
        ),
    ] = None,
    method: Annotated[str | None, Option(metavar="NAME", help="gam or gp.")] = None,
    trial: TrialOptions,
    sample: SampleOptions,
    source: ModelOptions,
    patients: Annotated[int | None, model_option("N", "For a patient-level model.")] = None,
    units: UnitOptions,
    people: PopulationOptions,
    cost: Annotated[
        str | None,
        _payoff("FORMULA", "The trial's, such as '2e5 + 900 * n'.", "--cost", "--trial-cost"),
    ] = None,
    delay: Annotated[str | None, _payoff("FORMULA", "Years until the trial reports.")] = None,
    within: Annotated[
        float | None, _payoff("SHARE", "What is nearly as good as the best (default: 0.05).")
    ] = None,
    options: JobOptions,
) -> None:
    """Estimate what a trial is worth, and its best size.

    \b
    trialfront evsi --parameters p.csv --costs c.csv --effects e.csv --wtp 20000 \\
        --collect normal --of effect --sd 2 --sizes 50,200
    trialfront evsi --model model.toml --collect binary --of p0,p1 --sizes 50:1000:50 \\
        --incidence 5000 --horizon 10 --delay 2 --cost '2e5 + 2 * 900 * n'
    """
    from . import _requests as requests

    request = requests.population(people) | {
        "wtp": requests.one_threshold(wtp),
        "trial": requests.trial(trial),
        "sizes": sizes and [size for text in sizes for size in requests.read_sizes(text)],
        "cost": cost,
        "delay": delay,
        "within": within,
        "method": method and method.lower(),
        "seed": source.seed,
    }
    # The seed is also that of the trials, so it does not need a model.
    if (
        requests.uses_model(replace(source, seed=None), sample, {"patients": patients})
        and source.model
    ):
        model, code = requests.read_model(source.model, units)
        request |= model | {"model_code": code, "runs": source.runs, "patients": patients}
    else:
        request |= requests.from_files(sample, units)
    requests.run_job(
        "evsi", {name: v for name, v in request.items() if v not in (None, [])}, options
    )
