"""What a report says of a study's [value] table."""

from collections.abc import Sequence

from ...economics.sample_information.results import TrialValue
from ...optimisation.results import AssessedDesign, OptimiseResult
from ...optimisation.study import Study
from ..views.wording import count, listed, number, percent, settings


def value_method(study: Study) -> list[str]:
    """Paragraphs on how designs were valued."""
    if (value := study.value) is None:
        return []
    mapping = listed(f"{name} taken from the PSA's {text}" for name, text in value.mapping.items())
    fixed = f", and with {settings(value.fixed)}" if value.fixed else ""
    text = (
        "The expected value of sample information (EVSI) of a design was estimated by simulating "
        f"one trial for each row of a probabilistic sensitivity analysis (PSA), with {mapping}"
        f"{fixed}, and regressing incremental net benefits on the trials' "
        f"{listed(value.summaries)}."
    )
    if any(map(study.is_of_value, study.searched_hypotheses)):
        text += " The search valued the designs that would teach it most about the front."
    if (people := value.population) and value.cost:
        delay = f", from the end of a delay of {value.delay} years" if value.delay else ""
        text += (
            " The expected net benefit of sampling (ENBS) is the EVSI for "
            f"{number(people.incidence)} people a year{delay} up to a horizon of "
            f"{number(people.horizon)} years, discounted at {percent(people.discount_rate)}, less "
            f"the trial's cost of {value.cost}."
        )
    errors = (
        "The search's figures of value are in-sample, and so biased upward. Verification used PSA "
        "rows that the search had not, and scored each row by a fit that left it out; those "
        "held-out figures are biased downward. Intervals cover the simulated trials and the number "
        "of PSA rows, but not error in the economic model."
    )
    return [text, errors]


def value_sentence(result: OptimiseResult, chosen: AssessedDesign) -> str:
    """The chosen design's value, for a protocol: held-out if it was verified."""
    value: TrialValue | None = (chosen.verification and chosen.verification.value) or chosen.value
    if value is None or result.value is None:
        return ""
    wtp, units = result.value.wtp, result.value.units
    parts: Sequence[str] = [
        f"the expected value of the trial's information is {units.money(value.evsi)} per person",
        *([f"its expected net benefit is {units.money(value.enbs)}"] if value.enbs else []),
    ]
    basis = f"in-sample on {count(result.value.runs, 'PSA row')}, and so biased upward"
    if value.basis == "held-out":
        rows = count(value.evsi.simulations + (value.evsi.undefined or 0), "PSA row")
        basis = f"held out on {rows} that the search had not used, and so biased downward"
    opening = "By the economic analysis" if wtp is None else f"At a threshold of {units.rate(wtp)}"
    return f"{opening}, {listed(parts)} ({percent(value.evsi.level)} intervals; {basis})."
