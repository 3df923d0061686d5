"""The report of a search: what a reviewer of a simulation study looks for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ...optimisation.checks import notes_on
from ...optimisation.figures.exhibits import exhibits_of_design
from ...optimisation.results import (
    AssessedDesign,
    OptimiseResult,
    SensitivityResult,
    has_limits,
)
from ...optimisation.study import describe_design
from ...simulators import Simulator
from ..jobs import JobReader
from ..records import Job
from ..views import optimise, sensitivity
from ..views.blocks import Block, Heading, Notice, Plot, Table, Text, spread
from ..views.design.answer import design_answer, range_sentences
from ..views.design.characteristics import of_design
from ..views.design.diagnostics import diagnostic_blocks
from ..views.design.operating import operating_blocks
from ..views.design.picks import VERDICT_WORDS
from ..views.design.simulated import Simulated
from ..views.design.tables import designs_table
from ..views.wording import count
from .chosen import write_up
from .paragraph import PREVIEWS, labels_notice, search_paragraph
from .simulation import finding_blocks, is_wanted, plan_blocks
from .study import aim_blocks, assumption_blocks
from .value import value_method

_MOST_ROWS = 100
_STRATEGIES = {
    "hypervolume": "Each step simulated the design expected to add most to the hypervolume of the "
    "front, allowing for noise and for the constraints.",
    "qlognehvi": "Each step simulated the design with the largest noisy expected hypervolume "
    "improvement (qLogNEHVI).",
    "ego": "Each step simulated the design with the largest constrained expected improvement, as "
    "in efficient global optimisation.",
    "sobol": "The designs to simulate were fixed in advance by a Sobol sequence, and each was "
    "judged on its own trials.",
}


def search_blocks(
    source: JobReader,
    job: Job,
    result: OptimiseResult,
    simulator: Simulator | None,
    design: Mapping[str, Any] | None,
    others: Sequence[Simulated] = (),
    simulation: bool | None = None,
) -> list[Block]:
    result, chosen, reason, finding, studies = write_up(source, job, result, design)
    blocks = optimise.answer_blocks(result)
    if chosen and (design is not None or not blocks):
        lead = [range_sentences(result), *design_answer(result, chosen)]
        blocks = [Text(each, lead=True) for each in lead if each]
    blocks.append(Heading("Sample size"))
    if chosen is None or (design is None and result.value and result.value.worthwhile is False):
        named = " To write one up all the same, name it." if result.pareto else ""
        blocks.append(Text(f"The search found no design to recommend.{named}"))
    else:
        blocks += [Text(search_paragraph(result, chosen)), *design_notices(result, chosen)]
    if reason:
        blocks.append(Notice(f"No design was named for this report, so it shows {reason}.", "note"))
    if result.warnings:
        warned = count(len(result.warnings), "warning")
        blocks.append(Notice(f"The search gave {warned}: see 'The designs found'.", "note"))
    blocks += aim_blocks(result.study, simulator)
    blocks += assumption_blocks(result.study, simulator, result.provenance)
    simulated = Simulated.of_verified(result, chosen) if chosen else None
    if simulated is None and (others or simulation):
        raise InputError("That needs a design with fresh trials. Verify one first.")
    in_full = simulated if simulated and is_wanted(simulated, others, simulation) else None
    blocks += plan_blocks(in_full) if in_full else []
    blocks += [Heading("Method"), *map(Text, _method(result))]
    blocks += [Heading("The designs found"), *map(Notice, result.warnings)]
    found = sorted(optimise.front_blocks(result), key=lambda block: not isinstance(block, Plot))
    blocks += [_shortened(block, result, chosen) for block in found]
    if chosen:
        blocks += [Heading("The chosen design"), *_characteristics(result, chosen, simulated)]
        blocks += exhibits_of_design(result, chosen)
    if finding:
        blocks.append(Text(f"Its fresh trials were run in job {finding.job.id}."))
    if studies:
        blocks.append(Heading("Sensitivity"))
        for index, each in enumerate(reversed(studies), 1):
            blocks += _sensitivity(result, each, index)
    blocks += finding_blocks(in_full, others, job) if in_full else []
    if diagnostics := diagnostic_blocks(result):
        blocks += [Heading("How the search went"), *diagnostics]
    return blocks


def design_notices(result: OptimiseResult, chosen: AssessedDesign) -> list[Block]:
    """What must be known of this one design before its paragraph is used."""
    assessment = of_design(result, chosen)
    simulated = [(place, x if assessment.is_fresh else {}) for place, x in assessment.simulated]
    return [*map(Notice, notes_on(simulated)), *labels_notice(assessment)]


def _method(result: OptimiseResult) -> list[str]:
    study = result.study
    model = (
        "Each simulated quantity was modelled over the design space by a Gaussian process that "
        "allows for Monte Carlo error."
    )
    search = ["Operating characteristics were estimated by simulating and analysing whole trials."]
    if study.quantities:
        if study.search.strategy != "sobol":
            search.append(model)
        search += [_STRATEGIES[study.search.strategy], optimise.effort(result)]
    promise = (
        "A design is reported only if it keeps each simulated constraint at the stated one-sided "
        "confidence. That confidence is for each design and each constraint in turn, and for "
        "modelled figures it rests on the model. It does not cover error in the assumptions."
    )
    if not study.search.confirm:
        promise = (
            "The search estimated the best design, and did not confirm it. A design is reported if "
            "the model makes it as likely as not to keep each simulated constraint."
        )
    intervals = "Rates have exact intervals, which allow for any later looks at more trials."
    if study.search.precision:
        intervals = (
            "Verification was a group-sequential test, which stopped once it was settled, and its "
            "intervals allow for the looks. Stopping on success flatters a mean, so where a "
            "hypothesis has one scenario, the estimate of a constrained figure is weighed against "
            "the model's earlier prediction. It may then be off the centre of its interval, and "
            "differ a little from the other figures of the same trials."
        )
    if any(each.is_sampled for each in result.evaluations):
        search.append(PREVIEWS)
        intervals += (
            " Where trials were drawn for the full analysis, a rate's interval is instead a "
            "betting confidence sequence (Waudby-Smith and Ramdas), which holds for any preview."
        )
    verification = (
        "To verify a design, it was simulated afresh under every hypothesis, on random numbers "
        f"that the search had not used. {intervals}"
    )
    if constrained := has_limits(study):
        verification += (
            " A design is confirmed if every constraint's interval lies on the right side of its "
            "limit, failed if one lies wholly on the wrong side, and otherwise inconclusive. A "
            "failed design is never recommended."
        )
    return [
        " ".join(search),
        *([promise] if constrained else []),
        *([verification] if result.simulations.verification else []),
        *value_method(study),
    ]


def _shortened(block: Block, result: OptimiseResult, chosen: AssessedDesign | None) -> Block:
    """A front of many hundreds of designs would bury the rest of the report."""
    if not (isinstance(block, Table) and block.name == "pareto"):
        return block
    keep = [*block.marked, *([result.pareto.index(chosen)] if chosen in result.pareto else [])]
    rows = spread(len(block.rows), _MOST_ROWS, keep)
    if len(rows) == len(block.rows):
        return block
    return replace(
        block,
        title=f"{block.title}: {len(rows):,} of its {len(block.rows):,} designs, evenly spread",
        rows=[block.rows[row] for row in rows],
        marked=[position for position, row in enumerate(rows) if row in block.marked],
        brief=None,
    )


def _characteristics(
    result: OptimiseResult, chosen: AssessedDesign, simulated: Simulated | None
) -> list[Block]:
    number = result.pareto.index(chosen) + 1 if chosen in result.pareto else None
    name = describe_design(chosen.design)
    table = designs_table(result, [(number, chosen)], "chosen", "Its objectives and constraints")
    if chosen.verification is None:
        unverified = (
            f"The design {name} has not been verified on fresh trials, so its figures rest on the "
            "search, and hypotheses that the search did not need have not been simulated at all."
        )
        return [Notice(unverified), table]
    title = "Its operating characteristics, on fresh trials"
    return [
        Text(f"The design is {name}. {VERDICT_WORDS[chosen.verification.verdict]}"),
        table,
        *(operating_blocks(simulated, title) if simulated else []),
    ]


def _sensitivity(search: OptimiseResult, result: SensitivityResult, index: int) -> list[Block]:
    return [
        replace(block, name=f"{block.name}-{index}") if isinstance(block, Table | Plot) else block
        for block in sensitivity.beside_search(search.study, result)
    ]
