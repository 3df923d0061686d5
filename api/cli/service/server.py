"""Commands for a server: serve, register and backup."""

import os
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ....core.errors import InputError
from .. import lazy
from ..frame.options import SERVER_VARIABLE, SERVICE, AsJson, ServerOptions, with_options


def register(app: Typer) -> None:
    app.command(rich_help_panel=SERVICE)(serve)
    app.command("register", rich_help_panel=SERVICE)(register_simulator)
    app.command(rich_help_panel=SERVICE)(backup)


def serve(
    port: Annotated[
        int | None, Option(metavar="P", help="The port (default 8000); 0 picks a free one.")
    ] = None,
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="Listen here (default 127.0.0.1).")
    ] = None,
    workers: Annotated[
        int | None,
        Option(min=0, metavar="N", help="Ray workers (default: one a core); 0 uses no Ray."),
    ] = None,
    ray_address: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run jobs on this Ray cluster.")
    ] = None,
    concurrent_jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="How many jobs run at once (default 4).")
    ] = None,
) -> None:
    """Run the job queue, the HTTP API and the web pages.

    Each option, and every other setting, can also be given as a TRIALFRONT_* variable.
    """
    lazy.serve(
        lazy.load_settings(
            port=port,
            host=host,
            workers=workers,
            ray_address=ray_address,
            concurrent_jobs=concurrent_jobs,
        )
    )


@with_options
def register_simulator(
    simulator: Annotated[
        str, Argument(metavar="FILE[:FUNCTION]", help="The function is simulate by default.")
    ],
    *,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="What studies call it (default: the file's name)."),
    ] = None,
    as_json: AsJson = False,
    options: ServerOptions,
) -> None:
    """Give a server the next version of a simulator.

    This prints NAME@VERSION. From then on, a study that says simulator = "NAME" gets this code.
    """
    if not options.server:
        raise InputError(
            f"Simulators are registered on a server. Add --server URL, or set {SERVER_VARIABLE}."
        )
    with lazy.Client(options.server) as client:
        registered = client.register(simulator, name)
    if as_json:
        lazy.print_json(registered.model_dump(mode="json"))
    else:
        print(registered.reference)


def backup(
    given: Annotated[
        str,
        Argument(
            metavar="[DESTINATION]",
            help="A new file, or a folder (as in nightly/) in which to make one named by the time.",
        ),
    ] = ".",
    as_json: AsJson = False,
) -> None:
    """Copy all stored work into one file, even while a server runs.

    To restore it, put the file in an empty data folder as trialfront.db.
    """
    home = lazy.load_settings().home
    if not (home / lazy.FILE_NAME).is_file():
        raise InputError(f"There is nothing to back up in {home}. Check TRIALFRONT_HOME.")
    destination = Path(given)
    if destination.is_dir() or given.endswith(("/", os.sep)):
        destination /= f"trialfront-{datetime.now():%Y%m%d-%H%M%S}.db"
    lazy.Database(home).backup(destination)
    if as_json:
        lazy.print_json({"path": str(destination), "bytes": destination.stat().st_size})
    else:
        print(destination)
