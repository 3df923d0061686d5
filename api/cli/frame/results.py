"""Showing a job's result, and saving it as files."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

from ....core.errors import InputError
from ....service.kinds import get_kind
from ....service.records import Job
from ....service.views import blocks_of
from ....service.views.blocks import Block, Plot
from ....service.views.render.files import files_of
from .failures import INFEASIBLE
from .jobs import Jobs, command_line
from .options import ShowOptions
from .output import print_json, remark, show, write_file

RESULTS = Path("trialfront-results")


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
        blocks = blocks_of(job.kind, get_kind(job.kind).result.model_validate(document))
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
        remark(f"For a document to send on: {command_line(options, 'report', job.id)}")


def save(job: Job, blocks: Iterable[Block], document: Any, options: ShowOptions) -> str:
    """Save the files, and give the words that say how that went."""
    folder = options.output or RESULTS / job.id
    files = dict(files_of(blocks, everything=options.everything))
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
