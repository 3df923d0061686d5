"""Figures of value as evaluations hold them, and when earlier ones can be used again."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.estimate import Estimate
from ...economics.sample_information.payoff import priced
from ...economics.sample_information.results import TrialValue
from ..results import Evaluation, History, Provenance
from ..study import Design, Quantity, Study
from ..study.value import HYPOTHESIS

EVSI, ENBS = Quantity(HYPOTHESIS, "evsi"), Quantity(HYPOTHESIS, "enbs")
# The journal's series for evaluations of value in a step that has not ended.
SERIES = "valuations"


def numbers_of(study: Study, design: Mapping[str, Any]) -> dict[str, float]:
    """What formulas see of one design."""
    return study.constants | {k: float(v) for k, v in design.items() if not isinstance(v, str)}


def with_payoff(study: Study, design: Design, value: TrialValue) -> TrialValue:
    """`value` scaled to the study's population, less the cost of `design`."""
    assert study.value is not None
    return priced(value, study.value, numbers_of(study, design))


def fields_of(study: Study, design: Design, value: TrialValue) -> dict[str, Any]:
    """An evaluation's `value` and `outputs`.

    The search's outputs carry the simulation error alone, since they are the surrogate's data and
    the common error moves every design together.
    """
    value = with_payoff(study, design, value)
    evsi = value.evsi
    if value.basis == "in-sample":
        # Near a value of zero the first-order error vanishes, and the bias shows what is left.
        error = max(value.simulation_error, value.bias or 0.0)
        evsi = Estimate.normal(evsi.estimate, error, evsi.simulations, "model")
    outputs = {EVSI.output: evsi}
    if value.people is not None and value.cost is not None:
        outputs[ENBS.output] = evsi.scaled(value.people, -value.cost)
    return {"value": value, "outputs": outputs}


def repriced(study: Study, evaluation: Evaluation) -> Evaluation:
    """`evaluation` under the population, delay and cost that `study` now has."""
    if evaluation.value is None:
        return evaluation
    fields = fields_of(study, evaluation.design, evaluation.value)
    if fields["value"] != evaluation.value:
        fields["predicted"] = {k: v for k, v in evaluation.predicted.items() if k == EVSI.output}
    return evaluation.model_copy(update=fields)


def pooled_value(study: Study, evaluations: Sequence[Evaluation]) -> TrialValue | None:
    """One design's held-out value from all its verifications, which have no row in common."""
    parts = [(each.simulations, each.value) for each in evaluations if each.value]
    if len(parts) < 2:
        return parts[0][1] if parts else None
    rows = sum(count for count, _ in parts)
    simulation = math.hypot(*(count * part.simulation_error for count, part in parts)) / rows
    common = math.hypot(*(count * part.common_error for count, part in parts)) / rows
    mean = sum(count * part.evsi.estimate for count, part in parts) / rows
    evsi = Estimate.normal(mean, math.hypot(simulation, common), rows, "model")
    # Each part's interval reaches higher for its downward bias, which pooling does not shrink.
    reach = [p.evsi.high - p.evsi.estimate - (p.evsi.estimate - p.evsi.low) for _, p in parts]
    evsi = evsi.model_copy(update={"high": evsi.high + max(min(reach), 0.0)})
    value = TrialValue(
        basis="held-out", evsi=evsi, simulation_error=simulation, common_error=common
    )
    return with_payoff(study, evaluations[0].design, value)


def value_changes(previous: History, study: Study, provenance: Provenance) -> list[str]:
    """What has changed of the PSA and its use. The population, delay and cost shape no trial."""
    old, new = previous.study.value, study.value
    if old is None or new is None:
        return ["the [value] table was added" if new else "the [value] table is gone"]
    names = ("wtp", "mapping", "summaries", "runs", "seed", "method")
    changed = [name for name in names if getattr(old, name) != getattr(new, name)]
    changes = [f"value.{name} changed" for name in changed]
    if previous.provenance.psa != provenance.psa and not {"wtp", "runs", "seed"} & set(changed):
        changes.append("the PSA changed")
    return changes
