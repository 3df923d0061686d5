"""Showing a job's result, and saving it as files."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer

from ....core.errors import InputError
from ....service.family import Family
from ....service.jobs import Jobs, seconds_spent
from ....service.kinds import get_kind
from ....service.records import Job
from ....service.reports.compared import compared_designs
from ....service.views import blocks_of, optimise
from ....service.views.blocks import Block, Plot
from ....service.views.design.side_by_side import side_by_side
from ....service.views.render.files import files_of, typed_tables
from .failures import INFEASIBLE
from .jobs import command_line, find_job
from .options import ShowOptions
from .output import print_json, remark, show, write_file

RESULTS = Path("trialfront-results")
_FINE = 0.02  # a precision beyond which carrying on is not suggested


def present(
    jobs: Jobs,
    job: Job,
    options: ShowOptions,
    save_by_default: bool = True,
    above: Iterable[Block] = (),
) -> None:
    """Print the result so far. Files are saved if asked for, or if there is a plot to be seen."""
    document = jobs.result_json(job.id, partial=True)
    blocks: list[Block] = []
    if options.output or not options.as_json:
        result = get_kind(job.kind).result.model_validate(document)
        if job.kind == "optimise":
            seconds = seconds_spent(jobs, job, result)
            blocks = optimise.blocks(Family(jobs, job).current(result), seconds)
        else:
            blocks = blocks_of(job.kind, result)
    plotted = any(isinstance(block, Plot) and block.place == "summary" for block in blocks)
    wanted = options.output or (blocks and (options.everything or (plotted and save_by_default)))
    # First, because printing ends the command if its reader, such as `head`, has gone.
    saved = save(job, blocks, document, options) if wanted else None
    if options.as_json:
        print_json(document)
    else:
        show([*above, *blocks], options.everything)
    if saved:
        remark(saved)
    if job.status == "finished" and document.get("pareto") == []:
        raise typer.Exit(INFEASIBLE)
    if job.kind == "optimise" and job.status == "finished" and not options.as_json:
        if (reached := document.get("precision_reached", 0)) > _FINE:
            nearer = command_line(options, "extend", job.id, "--precision", f"{reached / 2:.1g}")
            remark(f"To come nearer to the best: {nearer}")
        remark(f"For a document to send on: {command_line(options, 'report', job.id)}")


def present_side_by_side(jobs: Jobs, first: str, others: list[str], options: ShowOptions) -> None:
    """Print several jobs' designs on the scenarios that they share."""
    references = [resolved(jobs, each) for each in (first, *others)]
    designs = compared_designs(jobs, references)
    blocks = side_by_side(designs)
    document = {
        "designs": [
            {
                "job": reference.partition(":")[0],
                "design": each.design,
                "scenarios": [scenario.model_dump(mode="json") for scenario in each.scenarios],
            }
            for reference, each in zip(references, designs, strict=True)
        ]
    }
    job = jobs.job(references[0].partition(":")[0])
    saved = save(job, blocks, None, options) if options.output else None
    print_json(document) if options.as_json else show(blocks, options.everything)
    if saved:
        remark(saved)


def resolved(jobs: Jobs, reference: str) -> str:
    """JOB or JOB:N, with the job's whole id in place of a prefix or 'last'."""
    job, colon, number = reference.partition(":")
    return find_job(jobs, job).id + colon + number


def save(job: Job, blocks: Sequence[Block], document: Any, options: ShowOptions) -> str:
    """Save the files, and give the words that say how that went."""
    folder = options.output or RESULTS / job.id
    files = dict(files_of(blocks, everything=options.everything))
    if options.typed_tables:
        files["tables.json"] = typed_tables(blocks, options.everything)
    if document is not None:
        files["result.json"] = json.dumps(document, indent=1).encode()
    try:
        for name, content in files.items():
            write_file(folder / name, content)
    except InputError as error:
        # The result is stored and will be printed, so a read-only folder is no failure of the job.
        again = command_line(options, "show", job.id, "--output", "FOLDER")
        return f"Warning: {error} To save the files elsewhere: {again}"
    return f"Saved in {folder}: {', '.join(files)}"
