"""From the options of the economics commands to requests. `--help` never loads this module."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.typed import read_number, read_values
from ....economics.files.layout import ROLES
from ....economics.models.code import is_in_a_file, load_code
from ....economics.models.spec import read_model_file
from ....simulators import Simulator
from ...values import assignments, read_assignments, read_option
from ..frame.options import JobOptions
from ..frame.output import remark
from ..frame.running import run_job as run_job
from .options import ModelOptions, PopulationOptions, SampleOptions, TrialOptions, UnitOptions


def from_files(sample: SampleOptions, units: UnitOptions) -> dict[str, Any]:
    """The fields of a request that say where its sample is."""
    files: dict[str, Path] = {role: path for role in ROLES if (path := getattr(sample, role))}
    sheets: dict[str, str] = {}
    for text in sample.sheet or ():
        role, _, title = text.partition("=")
        role = role.replace("-", "_")
        sheets |= {role: title} if role in ROLES else dict.fromkeys(files, text) | sheets
    layout = {
        "cost_columns": _split(sample.cost_columns),
        "effect_columns": _split(sample.effect_columns),
        "net_benefit_columns": _split(sample.net_benefit_columns),
        "parameter_columns": _split(sample.parameter_columns),
        "skip_columns": _split(sample.skip_columns),
        "skip_rows": _split(sample.skip_rows),
        "strategies": _split(sample.strategies),
        "sheets": sheets,
        "decimal": sample.decimal,
        "subgroup": sample.subgroup,
        "select": assignments(sample.select, "--select", "dr=0.03") or None,
        "cohort_size": sample.cohort_size and _amount(sample.cohort_size, "--cohort-size"),
        "net_benefit_unit": sample.net_benefit_unit,
        "net_benefit_wtp": sample.net_benefit_wtp
        and _amount(sample.net_benefit_wtp, "--net-benefit-wtp"),
    }
    return {**files, "layout": layout | units.request()}


def population(people: PopulationOptions) -> dict[str, Any]:
    given = {name: value for name, value in vars(people).items() if value is not None}
    if people.incidence is not None:
        given["incidence"] = _amount(people.incidence, "--incidence")
    return {"population": given or None}


def _split(texts: list[str] | None) -> list[str]:
    """Names that commas separate or, so that a name can hold a comma, one for each option."""
    names = texts[0].split(",") if texts and len(texts) == 1 else texts or []
    return [name.strip() for name in names if name.strip()]


def _amount(text: str, option: str) -> float:
    return float(read_option(option, read_number, text, "amount"))


def read_thresholds(texts: list[str] | None) -> dict[str, Any]:
    """`wtp` and `thresholds` from the values of --wtp. A range alone is reported at its middle."""
    singles: list[float] = []
    ranges: list[float] = []
    for text in texts or ():
        values = read_option("--wtp", read_values, text, "amount")
        (ranges if ":" in text else singles).extend(values)
    if not (everything := singles + ranges):
        return {}
    wtp = singles[0] if singles else ranges[len(ranges) // 2]
    return {"wtp": wtp, "thresholds": everything if len(everything) > 1 else None}


def uses_model(
    source: ModelOptions, sample: SampleOptions, others: Mapping[str, Any], method: object = None
) -> bool:
    """Whether a model is named. `others` are further options that only a model takes."""
    if source.model is not None:
        if given := _given(vars(sample)):
            raise InputError(f"{given[0]} is for the files of a PSA, not for --model.")
        return True
    nested = [f"--method {method}"] * (method in ("nested", "qmc", "mlmc", "mlqmc"))
    if given := _given({**vars(source), **others}) + nested:
        raise InputError(f"{given[0]} needs a model to run: give --model FILE.")
    return False


def _given(values: Mapping[str, Any]) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name, v in values.items() if v not in (None, [], ())]


def read_model(path: str, units: UnitOptions) -> tuple[dict[str, Any], Simulator | None]:
    """A model's part of a request, and its code unless that is built in or registered."""
    spec, folder = read_model_file(path)
    files = {name: folder / name for name in spec.files}
    code = (
        load_code(spec.function, folder, parameters=spec.fixed)
        if is_in_a_file(spec.function)
        else None
    )
    return {"model": spec.model_dump(mode="json") | units.request(), "files": files}, code


def run_on_model(
    kind: str,
    source: ModelOptions,
    units: UnitOptions,
    request: Mapping[str, Any],
    options: JobOptions,
) -> None:
    """Run a job on the model in `source`, whose code and files of draws are stored with it."""
    assert source.model is not None
    model, code = read_model(source.model, units)
    whole = {**request, **vars(source), **model}
    run_job(kind, {key: value for key, value in whole.items() if value is not None}, options, code)


def trial(given: TrialOptions) -> dict[str, Any]:
    # A comma inside brackets belongs to a name such as p[1,2], or to a formula.
    arms = (re.split(r",(?![^(\[]*[)\]])", text) for text in given.of or ())
    fields = {
        "collect": given.collect and given.collect.lower(),
        "of": [arm.strip() for each in arms for arm in each],
        "arms": given.arms,
        "sd": given.sd,
        "follow_up": given.follow_up,
        "simulator": given.simulator,
        "mapping": assignments(given.mapping, "--map", "effect=treatment_effect"),
        "fixed": read_assignments(given.fixed, "--fixed", "k=20"),
        "size": given.size,
        "summaries": [name.strip() for text in given.summary or () for name in text.split(",")],
        "failures": given.may_be_undefined and {"may_be_undefined": given.may_be_undefined},
    }
    return {name: value for name, value in fields.items() if value not in (None, [], {})}


def read_sizes(text: str) -> list[Any]:
    return read_option("--sizes", read_values, text, "whole")


def one_threshold(texts: list[str] | None) -> float | None:
    """The first --wtp, for a command that draws no curves over thresholds."""
    if not texts:
        return None
    if (first := read_thresholds(texts[:1]))["thresholds"]:
        raise InputError(f"--wtp takes one amount here (got {texts[0]!r}).")
    if texts[1:]:
        remark(f"evsi takes one threshold, so only the first --wtp, {texts[0]}, was used.")
    return float(first["wtp"])


def runs_layout(columns: list[str] | None, **more: Any) -> dict[str, Any]:
    return {"columns": assignments(columns, "--column", "mean=INB"), **more}
