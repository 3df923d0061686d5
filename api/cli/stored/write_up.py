"""Commands that write a job up for others: report, export and reproduce."""

import io
import json
from pathlib import Path
from typing import Annotated, Any
from zipfile import ZipFile

from typer import Argument, Exit, Option, Typer

from ....core.errors import InputError
from .. import lazy
from ..frame.design_options import ChoiceOptions, Compare, DesignOptions
from ..frame.options import (
    JOBS,
    AsJson,
    JobId,
    JobOptions,
    RayAddress,
    ServerOptions,
    Workers,
    with_options,
)

_FORMATS = {".html": "html", ".htm": "html", ".docx": "word", ".xlsx": "excel"}


def register(app: Typer) -> None:
    for command in (report, export, reproduce):
        app.command(rich_help_panel=JOBS)(command)


@with_options
def report(
    job: JobId,
    *,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Ends in .html (default), .docx or .xlsx."),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also save each figure here, as PNG and SVG.")
    ] = None,
    which: DesignOptions,
    choice: ChoiceOptions,
    compare: Compare = None,
    simulation: Annotated[
        bool | None,
        Option(
            "--simulation/--no-simulation",
            help="Add what a regulator asks of a simulation report. By default, if the design has "
            "scenarios or interim looks.",
            show_default=False,
        ),
    ] = None,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
    options: ServerOptions,
) -> None:
    """Write a finished job up, as HTML or Word, or save its tables for Excel.

    For a search, name the design to write up with --design, --at, or --cost and --cap. The
    search goes on for a cost, and a design with no fresh trials is given them first.
    """
    if output and output.suffix.lower() not in _FORMATS:
        endings = ".html, in .docx for Word, or in .xlsx for Excel"
        raise InputError(f"--output should end in {endings} (got {output}).")
    running = JobOptions(options.server, as_json, workers=workers, ray_address=ray_address)
    with lazy.open_jobs(running) as jobs:
        found, design = lazy.picked_design(jobs, job, which, choice, write_up=running)
        others = [lazy.resolved(jobs, each) for each in compare or ()]
        document = lazy.build_report(jobs, found.id, design, others, simulation)
    path = output or Path(f"report-{found.id}.html")
    files = {path: getattr(document, _FORMATS[path.suffix.lower()])()}
    if figures:
        files |= {figures / name: content for name, content in document.figures()}
    for name, content in files.items():
        lazy.write_file(name, content)
    _wrote(found, list(files), as_json, f", and the figures in {figures}" if figures else "")


@with_options
def export(
    job: JobId,
    *,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="The zip file to write.")
    ] = None,
    with_data: Annotated[
        bool,
        Option(
            "--with-data",
            help="Add the data files, captured values and PSA columns that the trials need.",
        ),
    ] = False,
    which: DesignOptions,
    choice: ChoiceOptions,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
    options: ServerOptions,
) -> None:
    """Write a bundle from which a reviewer re-runs a design.

    It holds the study and the code, and names any data by their hashes.
    """
    running = JobOptions(options.server, as_json, workers=workers, ray_address=ray_address)
    with lazy.open_jobs(running) as jobs:
        # By a cost, it is the design that the report by that cost writes up.
        write_up = running if choice.cost or choice.cap else None
        found, design = lazy.picked_design(jobs, job, which, choice, write_up=write_up)
        content = lazy.export_bundle(jobs, found.id, design, with_data)
    path = output or Path()
    if path.is_dir():
        path /= f"bundle-{found.id}.zip"
    lazy.write_file(path, content)
    with ZipFile(io.BytesIO(content)) as archive:
        data = json.loads(archive.read("bundle.json"))["data"]
    more = ". A reviewer runs it with 'trialfront reproduce'"
    _wrote(found, [path], as_json, more, with_data=with_data, data=data)
    if data and not as_json:
        left_out = "It leaves out these data, which the reviewer needs too. --with-data adds them."
        print("It holds these data." if with_data else left_out)
        for each in data:
            print(f"  {each['path']} ({each['size']:,} bytes): {each['about']}")


def _wrote(job: "lazy.Job", paths: list[Path], as_json: bool, more: str, **fields: Any) -> None:
    if as_json:
        lazy.print_json({"id": job.id, "files": [str(path) for path in paths], **fields})
    else:
        print(f"Wrote {paths[0]}{more}.")


def reproduce(
    bundle: Annotated[Path, Argument(metavar="BUNDLE", help="The zip file, or its folder.")],
    data: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="A file of data that the bundle leaves out, or its folder."),
    ] = None,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
) -> None:
    """Re-run a bundle's design, and compare the figures.

    This runs the code in the bundle. It exits with 1 if any figure differs.
    """
    opened = lazy.read_bundle(bundle, data or ())
    total = sum(run.simulations for run in opened.manifest.runs)
    with (
        lazy.stdout_diverted(),
        lazy.Runner(workers, ray_address) as runner,
        lazy.ProgressBar() as bar,
    ):
        found = opened.rerun(runner, lambda done: bar(done, total, "simulating"))
    comparison = lazy.compare(opened, found)
    if as_json:
        lazy.print_json(comparison.model_dump(mode="json"))
    else:
        lazy.show(lazy.comparison_blocks(comparison))
    if not comparison.reproduced:
        raise Exit(lazy.FAILED)
