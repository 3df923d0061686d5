"""The command evsi."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option, Typer

from ..frame.options import ECONOMICS, JobOptions, with_options
from .models import ModelOptions, model_option, read_model
from .options import PEOPLE, PopulationOptions, SampleOptions, UnitOptions, read_thresholds


def register(app: Typer) -> None:
    app.command(rich_help_panel=ECONOMICS)(evsi)


def _built_in(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="A built-in data collection")


def _simulated(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel="Or any simulator")


def _payoff(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=PEOPLE)


@dataclass(frozen=True)
class TrialOptions:
    """What the trial observes."""

    collect: Annotated[str | None, _built_in("DATA", "normal, binary, count or time-to-event.")] = (
        None
    )
    of: Annotated[
        list[str] | None,
        _built_in("A[,B]", "Each arm's mean, probability, rate or hazard: a name or formula."),
    ] = None
    arms: Annotated[int | None, _built_in("N", "2, if one --of is a difference in means.")] = None
    sd: Annotated[str | None, _built_in("S", "Of one normal observation: number or name.")] = None
    follow_up: Annotated[float | None, _built_in("TIME", "Exposure, or time of censoring.")] = None
    simulator: Annotated[str | None, _simulated("CODE", "trial.py:simulate or builtin:NAME.")] = (
        None
    )
    mapping: Annotated[
        list[str] | None, _simulated("NAME=PSA", "A parameter that the PSA gives.", "--map")
    ] = None
    fixed: Annotated[list[str] | None, _simulated("NAME=VALUE", "Any other parameter.")] = None
    size: Annotated[str | None, _simulated("NAME", "What --n sets (default: n).")] = None
    summary: Annotated[
        list[str] | None, _simulated("OUTPUT", "What the trial reports (default: estimate).")
    ] = None
    may_be_undefined: Annotated[
        list[str] | None, _simulated("OUTPUT", "An output that may be NaN.")
    ] = None

    def request(self) -> dict[str, Any]:
        from ...values import assignments, read_value

        fixed = assignments(self.fixed, "--fixed", "k=20")
        # A comma inside brackets belongs to a name such as p[1,2], or to a formula.
        arms = (re.split(r",(?![^(\[]*[)\]])", text) for text in self.of or ())
        given = {
            "collect": self.collect and self.collect.lower(),
            "of": [arm.strip() for each in arms for arm in each],
            "arms": self.arms,
            "sd": self.sd,
            "follow_up": self.follow_up,
            "simulator": self.simulator,
            "mapping": assignments(self.mapping, "--map", "effect=treatment_effect"),
            "fixed": {name: read_value(text) for name, text in fixed.items()},
            "size": self.size,
            "summaries": [name.strip() for text in self.summary or () for name in text.split(",")],
            "failures": self.may_be_undefined and {"may_be_undefined": self.may_be_undefined},
        }
        return {name: value for name, value in given.items() if value not in (None, [], {})}


def _read_sizes(text: str) -> list[Any]:
    """A list or a range. 50,200 is two sizes, but 1,500 and 20,000 are more likely to be one."""
    from ....core.errors import InputError
    from ...values import read_values

    # Whoever writes 2000 in the same list is not marking thousands.
    doubtful = None if re.search(r"\d{4}", text) else re.search(r"\b\d,\d{3}\b", text)
    if found := re.search(r"\b\d+,0\d\d\b", text) or doubtful:
        first, second = found[0].split(",")
        both = "" if second[0] == "0" else f", or --n {first} --n {second} for two"
        raise InputError(
            f"In --n, a comma separates sizes, but {found[0]} looks like one number. "
            f"Write {first}{second} for one size{both}."
        )
    return read_values(text, "--n", whole=True)


@with_options
def evsi(
    *,
    wtp: Annotated[
        list[str] | None, Option(metavar="W", help="Willingness to pay for a unit of effect.")
    ] = None,
    n: Annotated[
        list[str] | None,
        Option("--n", metavar="SIZES", help="50,200 or LOW:HIGH:STEP (default: 10 to 10000)."),
    ] = None,
    method: Annotated[str | None, Option(metavar="NAME", help="gam or gp.")] = None,
    trial: TrialOptions,
    sample: SampleOptions,
    source: ModelOptions,
    patients: Annotated[int | None, model_option("N", "For a patient-level model.")] = None,
    units: UnitOptions,
    people: PopulationOptions,
    trial_cost: Annotated[str | None, _payoff("FORMULA", "Such as '2e5 + 900 * n'.")] = None,
    delay: Annotated[str | None, _payoff("FORMULA", "Years until the trial reports.")] = None,
    within: Annotated[
        float | None, _payoff("SHARE", "What is nearly as good as the best (default: 0.05).")
    ] = None,
    options: JobOptions,
) -> None:
    """Estimate what a trial is worth, and its best size.

    \b
    trialfront evsi --parameters p.csv --costs c.csv --effects e.csv --wtp 20000 \\
        --collect normal --of effect --sd 2 --n 50,200
    trialfront evsi --model model.toml --collect binary --of p0,p1 --n 50:1000:50 \\
        --incidence 5000 --horizon 10 --delay 2 --trial-cost '2e5 + 2 * 900 * n'
    """
    from dataclasses import replace

    from ....core.errors import InputError
    from ..frame.output import remark
    from ..frame.running import run_job

    threshold = read_thresholds(wtp and wtp[:1])
    if wtp and threshold["thresholds"]:
        raise InputError(f"--wtp takes one amount here (got {wtp[0]!r}).")
    if wtp and wtp[1:]:
        remark(f"evsi takes one threshold, so only the first --wtp, {wtp[0]}, was used.")
    request = people.request() | {
        "wtp": threshold.get("wtp"),
        "trial": trial.request(),
        "sizes": n and [size for text in n for size in _read_sizes(text)],
        "cost": trial_cost,
        "delay": delay,
        "within": within,
        "method": method and method.lower(),
        "seed": source.seed,
    }
    # The seed is also that of the trials, so it does not need a model.
    if replace(source, seed=None).is_used(sample, {"patients": patients}) and source.model:
        model, code = read_model(source.model, units)
        request |= model | {"model_code": code, "runs": source.runs, "patients": patients}
    else:
        request |= sample.request(units)
    run_job("evsi", {name: v for name, v in request.items() if v not in (None, [])}, options)
