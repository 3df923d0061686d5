"""The forms of a PSA sample: its files, how to read them, and the analyses of it."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from ....core.errors import InputError, suggest
from ....core.formula import Formula
from ....economics.files.layout import Layout, check_roles
from ....optimisation.study.merging import merge
from ....service.kinds import get_kind
from ....service.kinds.read_psa import ReadPsaResult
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
# What means nothing beside each file.
_NOT_BESIDE = {"net_benefits": ("cost_columns", "effect_columns"), "costs": ("net_benefit",)}


def layout_options(roles: Collection[str] = ()) -> list[Option]:
    """How files in these roles may be read. Each file has a field of its own for its sheet."""
    unused = ("sheet", *(start for role in roles for start in _NOT_BESIDE.get(role, ())))
    options = options_in(Layout, "read-psa", ("layout",))
    return [option for option in options if not option.name.startswith(unused)]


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


def layout_form(layout: Mapping[str, Any]) -> Form:
    typed = {option.name: written(layout.get(option.path[-1])) for option in layout_options()}
    sheets = layout.get("sheets", {})
    sheets = dict.fromkeys(ROLES, sheets) if isinstance(sheets, str) else sheets
    return Form(typed | {f"sheets.{role}": title for role, title in sheets.items()})


def read_layout(form: Form) -> Document:
    layout: Document = request_of(read_options(form, layout_options())).get("layout", {})
    sheets = {role: form.read(f"sheets.{role}", path=f"layout.sheets.{role}") for role in ROLES}
    return layout | {"sheets": present(sheets)}


def analysis_form(sample: ReadPsaResult | None) -> Form:
    wtp = sample.thresholds[0] if sample and sample.thresholds else 20_000
    return Form({"wtp": f"{wtp:.15g}", "discount_rate": "0.035"})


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
    def groups(text: str) -> list[list[str]]:
        return [parameters_in(line, sample) for line in text.splitlines() if line.strip()]

    asked = form.read("groups", groups)
    return {
        "groups": asked,
        "singles": bool(asked and form.text("singles")),
        "method": form.read("method"),
        "thresholds": form.read("thresholds", _thresholds),
    }


def parameters_in(text: str, sample: ReadPsaResult) -> list[str]:
    """The sample's parameters that `text` lists. One whose name holds a comma can stand alone."""
    known = [each.name for each in sample.parameters]
    names = [text.strip()] if text.strip() in known else values.names(text)
    for name in names:
        if name not in known:
            raise InputError(f"There is no parameter '{name[:80]}'. {suggest(name[:80], known)}")
    return names


def _evsi(form: Form, sample: ReadPsaResult) -> Document:
    def read(key: str, parse: Callable[[str], Any] = str, required: bool = False) -> Document:
        return present({key: form.read(key, parse, f"trial.{key}", required)})

    def expression(text: str) -> str:
        """A parameter's name, or a formula over parameters."""
        known = [each.name for each in sample.parameters]
        for name in () if text in known else sorted(Formula(text).names):
            parameters_in(name, sample)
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
        arms = [form.read("of", expression, "trial.of", True), form.read("of.second", expression)]
        trial = read("collect", required=True) | {"of": [each for each in arms if each]}
        if collect in ("normal", "difference"):
            trial |= {"collect": "normal"} | read("sd", expression, required=True)
        elif collect != "binary":
            trial |= read("follow_up", values.number)
        if collect == "difference":
            trial |= {"arms": 2, "of": arms[:1]}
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
