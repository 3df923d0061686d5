"""The forms of a PSA sample: its files, and the analyses of it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....economics.decision.sample import PsaSample
from ....economics.files.layout import check_roles
from ....economics.regression.evppi import groups_in
from ....economics.sample_information.mapping import read_draws
from ....optimisation.study.merging import merge
from ....service.kinds import get_kind
from ....service.kinds.read_psa import ReadPsaResult
from ....service.records import Job
from ...options.derived import Option, options_in, request_of
from . import values
from .form import Form, present
from .options import read_options, written

Document = dict[str, Any]

ROLES = ("costs", "effects", "parameters", "data", "net_benefits")
# What the analyses' forms lay out by hand, or have no use for. Any other option gets a plain field.
_PLACED = (
    *("wtp", "thresholds", "reference", "groups", "singles", "method", "population"),
    *("sizes", "cost", "delay", "model", "runs", "patients", "layout", *ROLES),
)
_TRIAL = ("collect", "of", "arms", "sd", "follow_up", "simulator", "mapping", "fixed", "size")
# What each kind of trial can measure: a test of the values, and its words.
_RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "binary": (lambda value: 0 <= value <= 1, "a probability from 0 to 1"),
    "count": (lambda value: value >= 0, "a rate of 0 or more"),
    "time-to-event": (lambda value: value > 0, "a hazard above 0"),
    "sd": (lambda value: value > 0, "above 0"),
}


def further_options(kind: str) -> list[Option]:
    placed = {*_PLACED} - ({"method"} if kind == "evsi" else set())
    return [
        option
        for option in options_in(get_kind(kind).request, kind)
        if option.path[0] not in placed
        if option.path[0] != "trial" or option.path[1] not in (*_TRIAL, "summaries")
    ]


def require_outcomes(form: Form, files: Mapping[str, str]) -> None:
    try:
        check_roles(files)
    except InputError:
        given = files.keys() - {"parameters"}
        if given in ({"costs"}, {"effects"}):
            [missing] = {"costs", "effects"} - given
            form.reject(missing, f"Add the {missing}. If one file holds both, give it below alone.")
        else:
            form.problems.append(
                "Give the outcomes in one way: costs and effects, or one file with everything, "
                "or net benefits."
            )


def analysis_form(sample: ReadPsaResult | None, name: str) -> Form:
    wtp = sample.thresholds[0] if sample and sample.thresholds else 20_000
    return Form({"name": name, "wtp": f"{wtp:.15g}", "discount_rate": "0.035"})


def value_at(request: Any, path: Sequence[str]) -> Any:
    for step in path:
        request = (request or {}).get(step)
    return request


def group_lines(groups: Any) -> str:
    """Groups as their field has them, one to a line."""
    if isinstance(groups, Mapping):
        return "\n".join(f"{name} = {written(members)}" for name, members in groups.items())
    return "\n".join(map(written, groups or ()))


def copied_form(job: Job, request: Document) -> Form:
    """The form that would make the analysis `job` again."""
    options = options_in(get_kind(job.kind).request, job.kind)
    typed = {option.path[-1]: written(value_at(request, option.path)) for option in options}
    typed |= {x.name: written(value_at(request, x.path)) for x in further_options(job.kind)}
    typed |= {"name": job.name, "groups": group_lines(request.get("groups"))}
    typed |= {"singles": "on" if request.get("singles") else ""}
    typed["discount_rate"] = typed["discount_rate"] or "0.035"
    if trial := request.get("trial"):
        first, second = [*trial["of"], "", ""][:2]
        is_difference = trial["arms"] == 2 and not second
        typed |= {
            "collect": "difference" if is_difference else trial["collect"] or "simulated",
            "of": first,
            "of.second": second,
            "mapping": "\n".join(f"{name} = {text}" for name, text in trial["mapping"].items()),
            "fixed": values.written_assignments(trial["fixed"]),
        }
    return Form(typed)


def _first_and_last(sample: ReadPsaResult) -> PsaSample:
    """Two runs of the parameters, on which names and formulas are tried as the job will."""
    stand_in = PsaSample(net_benefits=[0, 0])
    stand_in.parameters = {x.name: np.array([x.first, x.last]) for x in sample.parameters}
    return stand_in


def is_priced(sample: ReadPsaResult) -> bool:
    """Whether the outcomes are costs and effects, which can be taken at any threshold."""
    return sample.outcomes[0].holds == "cost"


def read_analysis(form: Form, kind: str, sample: ReadPsaResult) -> Document:
    asked: Document = {"population": _population(form)}
    if is_priced(sample) or sample.needs_wtp:
        asked["wtp"] = form.read("wtp", values.amount, required=True)
    asked = present(asked | ANALYSES[kind](form, sample))
    return merge(asked, request_of(read_options(form, further_options(kind))))


def _population(form: Form) -> Document | None:
    if not (form.text("incidence") or form.text("horizon")):
        return None
    readers: dict[str, Callable[[str], float]] = {
        "incidence": values.amount,
        "horizon": values.number,
        "discount_rate": values.number,
    }
    return {
        key: form.read(key, read, f"population.{key}", required=True)
        for key, read in readers.items()
    }


def _thresholds(text: str) -> list[Any]:
    return values.values(text, "amount")


def _psa(form: Form, sample: ReadPsaResult) -> Document:
    return {
        "thresholds": form.read("thresholds", _thresholds),
        "reference": form.read("reference"),
    }


def _evppi(form: Form, sample: ReadPsaResult) -> Document:
    def groups(text: str) -> list[str]:
        lines = [line.strip() for line in text.splitlines() if line.strip()]
        groups_in(_first_and_last(sample), lines)
        return lines

    asked = form.read("groups", groups)
    return {
        "groups": asked,
        "singles": bool(asked and form.text("singles")),
        "method": form.read("method"),
        "thresholds": form.read("thresholds", _thresholds),
    }


def _evsi(form: Form, sample: ReadPsaResult) -> Document:
    def read(key: str, parse: Callable[[str], Any] = str, required: bool = False) -> Document:
        return present({key: form.read(key, parse, f"trial.{key}", required)})

    def expression(text: str, kind: str = "") -> str:
        """A parameter's name, or a formula over parameters, in the range that `kind` has."""
        seen = [*read_draws(_first_and_last(sample), text, "").values]
        seen += [end for x in sample.parameters if x.name == text for end in (x.least, x.most)]
        is_allowed, what = _RANGES.get(kind, (lambda value: True, ""))
        if wrong := [value for value in seen if not is_allowed(value)]:
            raise InputError(f"Should be {what}, and takes the value {wrong[0]:.4g}.")
        return text

    def mapping(text: str) -> dict[str, str]:
        lines = [line.partition("=") for line in text.splitlines() if line.strip()]
        if not all(name.strip() and given.strip() for name, _, given in lines):
            raise InputError("Write one to a line, such as effect = treatment_effect.")
        return {name.strip(): expression(given.strip()) for name, _, given in lines}

    collect = form.text("collect")
    if collect == "simulated":
        trial = read("simulator", required=True) | read("mapping", mapping, required=True)
        trial |= read("fixed", values.assignments) | read("size")
        trial |= read("summaries", values.names)
    else:
        measured = partial(expression, kind=collect)
        arms = [form.read("of", measured, "trial.of", True)]
        if collect != "difference":  # which hides the second arm's field
            arms.append(form.read("of.second", measured))
        trial = read("collect", required=True) | {"of": [each for each in arms if each]}
        if collect in ("normal", "difference"):
            trial |= {"collect": "normal"} | read("sd", partial(expression, kind="sd"), True)
        elif collect != "binary":
            trial |= read("follow_up", values.number)
        if collect == "difference":
            trial |= {"arms": 2}
    form.places["population"] = "incidence"
    return {
        "trial": trial,
        "sizes": form.read("sizes", partial(values.values, kind="whole")),
        "cost": form.read("cost"),
        "delay": form.read("delay"),
    }


ANALYSES: dict[str, Callable[[Form, ReadPsaResult], Document]] = {
    "psa": _psa,
    "evppi": _evppi,
    "evsi": _evsi,
}
