"""A finished job as a document."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from markupsafe import Markup

from ...core.errors import InputError
from ...optimisation.results import OptimiseResult, PowerResult
from ...optimisation.study import Study
from ..jobs import JobReader
from ..views import blocks_of
from ..views.blocks import Block, Heading, Plot, Table, Text
from ..views.design.characteristics import of_power
from ..views.design.simulated import Simulated
from ..views.render.files import files_of
from ..views.render.html import blocks_html, stylesheet, template
from ..views.render.layout import in_parts
from .compared import compared_designs
from .paragraph import labels_notice, power_paragraph
from .provenance import provenance_blocks
from .search import search_blocks
from .simulation import finding_blocks, is_wanted, plan_blocks
from .study import assumption_blocks
from .withheld import for_others

# The characters of a table that fit across the HTML report, in a wide font.
_PAGE_WIDTH = 124


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    blocks: list[Block]

    def html(self) -> bytes:
        """One file that loads nothing and runs nothing."""

        style = stylesheet() + files(__package__).joinpath("report.css").read_text("utf-8")
        page = template(__package__, "report.html")
        blocks = [
            part
            for block in self.blocks
            if block.place != "file"
            for part in (in_parts(block, _PAGE_WIDTH) if isinstance(block, Table) else [block])
        ]
        return page.render(report=self, style=Markup(style), body=blocks_html(blocks)).encode()

    def word(self) -> bytes:
        from ..views.render.word import word_document

        return word_document(self.title, self.subtitle, self.blocks)

    def excel(self) -> bytes:
        """Every table, as one workbook."""
        from ..views.render.excel import workbook

        return workbook(self.title, self.blocks)

    def figures(self) -> Iterator[tuple[str, bytes]]:
        """The name and content of each plot, as PNG and as SVG."""
        plots = [block for block in self.blocks if isinstance(block, Plot)]
        return files_of(plots, ("png", "svg"), everything=True)


def build_report(
    source: JobReader,
    job_id: str,
    design: Mapping[str, Any] | None = None,
    compare: Sequence[str] = (),
    simulation: bool | None = None,
) -> Report:
    """The report of a finished job of any kind.

    Args:
        source: Where the job is stored.
        job_id: The job.
        design: For a search, the design to write up.
        compare: Designs to set beside it, each as JOB or JOB:N.
        simulation: Whether it is a simulation report. By default, the design decides.
    """
    job = source.job(job_id)
    result, simulator = source.result(job), source.simulator(job.id)
    result = for_others(result, simulator)
    if (compare or simulation) and not isinstance(result, OptimiseResult | PowerResult):
        raise InputError(f"That needs a search or a power job, and {job.id} is a {job.kind} job.")
    others = compared_designs(source, compare)
    if isinstance(result, OptimiseResult):
        blocks = search_blocks(source, job, result, simulator, design, others, simulation)
    else:
        blocks = blocks_of(job.kind, result)
        study = getattr(result, "study", None)
        if blocks[:1] == [Heading(study.name if study else job.name)]:
            blocks[0] = Heading("Results")
        if isinstance(result, PowerResult):
            lead = [each for each in blocks if isinstance(each, Text) and each.lead]
            notice = labels_notice(of_power(result))
            opening: list[Block] = [
                *lead,
                Heading("Sample size"),
                Text(power_paragraph(result)),
                *notice,
            ]
            blocks = [*opening, *(each for each in blocks if each not in lead)]
        if isinstance(study, Study):
            assumed = assumption_blocks(study, simulator, getattr(result, "provenance", None))
            simulated = Simulated.of_power(result) if isinstance(result, PowerResult) else None
            if simulated and simulated.scenarios and is_wanted(simulated, others, simulation):
                results = blocks.index(Heading("Results"))
                if study.description:
                    assumed[:0] = Heading("Aim"), Text(study.description)
                blocks[results:results] = [*assumed, *plan_blocks(simulated)]
                blocks += finding_blocks(simulated, others, job)
            else:
                blocks += assumed
    blocks += provenance_blocks(job, source.provenance(job.id), simulator, result)
    day = job.finished_at or job.created_at
    subtitle = f"Trialfront report on {job.kind} job {job.id}, {day.day} {day:%B %Y}"
    return Report(job.name, subtitle, blocks)
