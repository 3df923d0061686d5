"""`trialfront backup`."""

import os
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from ..frame.options import SERVICE, AsJson


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=SERVICE)(backup)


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
    from ....core.errors import InputError
    from ....service.settings import load_settings
    from ....service.store.database import FILE_NAME, Database
    from ..frame.output import print_json

    home = load_settings().home
    if not (home / FILE_NAME).is_file():
        raise InputError(f"There is nothing to back up in {home}. Check TRIALFRONT_HOME.")
    destination = Path(given)
    if destination.is_dir() or given.endswith(("/", os.sep)):
        destination /= f"trialfront-{datetime.now():%Y%m%d-%H%M%S}.db"
    Database(home).backup(destination)
    if as_json:
        print_json({"path": str(destination), "bytes": destination.stat().st_size})
    else:
        print(destination)
