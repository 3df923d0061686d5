"""Options that the design commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file, in TOML or JSON.")]
StudyOrJob = Annotated[
    str, Argument(metavar="STUDY_OR_JOB", help="A study file, or a job whose study to use.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change the study, as in parameters.icc=0.1."),
]
Compare = Annotated[
    list[str] | None,
    Option(
        metavar="JOB[:N]",
        help="Set this power job's design, or design N of this search, beside it. May be repeated.",
    ),
]
Precision = Annotated[
    float | None,
    Option(
        metavar="SHARE",
        help="Go on until the confirmed designs are this near the best, as in 0.02 or 2%.",
    ),
]
Seed = Annotated[int | None, Option(min=0, metavar="N", help="In place of the study's seed.")]


@dataclass(frozen=True)
class DesignOptions:
    """One design: by its values, or by its number on a search's front."""

    number: Annotated[
        int | None, Option("--design", metavar="N", help="The design numbered N on a job's front.")
    ] = None
    at: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A design parameter's value. Give one for each."),
    ] = None


@dataclass(frozen=True)
class ChoiceOptions:
    """The best design on a front."""

    cap: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LIMIT",
            help="At most this (at least, if it is maximised).",
        ),
    ] = None
    cost: Annotated[
        str | None, Option(metavar="FORMULA", help="What to minimise, as in '500*k + 20*n'.")
    ] = None
