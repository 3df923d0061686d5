"""A bundle's figures beside those that its trials give on this machine."""

import math

from ...core.estimate import Estimate
from ...core.models import Record
from ...core.versions import version_of
from ...economics import EconomicModel
from ...optimisation.results import Outputs
from ...optimisation.study import Design, describe_design
from ..views.blocks import Block, Heading, Notice, Table, Text
from ..views.wording import listed
from .bundle import Bundle

# Another processor or BLAS may round the last digits differently.
_ROUNDING = 1e-9


class Comparison(Record):
    """`changes` names each file and package that is not as it was."""

    name: str
    design: Design
    reproduced: bool
    expected: dict[str, Outputs]
    hypotheses: dict[str, Outputs]
    changes: list[str]


def compare(bundle: Bundle, found: dict[str, Outputs]) -> Comparison:
    manifest = bundle.manifest
    changes = [f"{name} has changed" for name in bundle.simulator.changes_from(manifest.simulator)]
    if manifest.model and isinstance(bundle.psa, EconomicModel):
        edited = bundle.psa.code.changes_from(manifest.model.simulator)
        changes += [f"{name} has changed" for name in edited]
    for name, then in manifest.versions.items():
        if (now := version_of(name)) not in (then, None):
            changes.append(f"{name} was {then} and is now {now}")
    return Comparison(
        name=bundle.study.name,
        design=manifest.design,
        reproduced=all(
            _same(figure, found.get(hypothesis, {}).get(output))
            for hypothesis, outputs in manifest.expected.items()
            for output, figure in outputs.items()
        ),
        expected=manifest.expected,
        hypotheses=found,
        changes=changes,
    )


def _same(expected: Estimate, found: Estimate | None) -> bool:
    if found is None or found.simulations != expected.simulations:
        return False
    slack = _ROUNDING * expected.standard_error
    return (found.failures or 0) == (expected.failures or 0) and math.isclose(
        found.estimate, expected.estimate, rel_tol=_ROUNDING, abs_tol=slack
    )


def comparison_blocks(comparison: Comparison) -> list[Block]:
    rows = [
        (hypothesis, output, figure, found, _same(figure, found))
        for hypothesis, outputs in comparison.expected.items()
        for output, figure in outputs.items()
        for found in [comparison.hypotheses.get(hypothesis, {}).get(output)]
    ]
    columns = ["hypothesis", "output", "reported", "re-run here", "same"]
    blocks: list[Block] = [
        Heading(comparison.name),
        Table("comparison", describe_design(comparison.design), columns, rows, keys=2),
    ]
    if comparison.changes:
        blocks.append(Notice(f"Since the bundle was made, {listed(comparison.changes)}.", "note"))
    if comparison.reproduced:
        return [*blocks, Text("Every figure is reproduced.")]
    return [*blocks, Notice("Some figures are not those that were reported.", "error")]
