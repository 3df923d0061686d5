"""`trialfront register`."""

from typing import Annotated

from typer import Argument, Option, Typer

from ..frame.options import SERVER_VARIABLE, SERVICE, AsJson, ServerOptions, with_options


def register(app: Typer) -> None:
    app.command("register", rich_help_panel=SERVICE)(register_simulator)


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
    from ....core.errors import InputError
    from ...client import Client
    from ..frame.output import print_json

    if not options.server:
        raise InputError(
            f"Simulators are registered on a server. Add --server URL, or set {SERVER_VARIABLE}."
        )
    with Client(options.server) as client:
        registered = client.register(simulator, name)
    if as_json:
        print_json(registered.model_dump(mode="json"))
    else:
        print(registered.reference)
