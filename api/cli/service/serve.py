"""`trialfront serve`."""

from typing import Annotated

import typer
from typer import Option

from ..frame.options import SERVICE


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=SERVICE)(serve)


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
    from ....service.settings import load_settings
    from ...http import server

    server.serve(
        load_settings(
            port=port,
            host=host,
            workers=workers,
            ray_address=ray_address,
            concurrent_jobs=concurrent_jobs,
        )
    )
