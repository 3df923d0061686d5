"""`trialfront node`."""

import os
import sys
from typing import Annotated

import typer
from typer import Option

from ..frame.options import SERVICE

SHORTEST_TOKEN = 32


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=SERVICE)(node)


def node(
    join: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Join this head; without it, be the head.")
    ] = None,
    port: Annotated[int, Option(min=1, max=65535, metavar="P", help="The head's port.")] = 6379,
    workers: Annotated[
        int | None, Option(min=0, metavar="N", help="Workers here (default: one a core).")
    ] = None,
    network: Annotated[
        bool, Option("--network", help="Listen to other machines, and not on loopback alone.")
    ] = False,
    address: Annotated[
        str | None,
        Option(metavar="IP", help="This machine's address on that network, if it has several."),
    ] = None,
) -> None:
    """Run a node of a Ray cluster, for --ray-address to use.

    Ray's reporting and its search for a cloud provider are turned off, and its authentication is
    turned on. Give every node and user of the cluster the same RAY_AUTH_TOKEN.
    """
    from ....core.errors import InputError
    from ....service.queue.environment import without_secrets
    from ....simulators.cluster.address import own_ip
    from ....simulators.cluster.embedded import LOCALHOST, available_cores
    from ....simulators.cluster.node import run_head, run_member

    if (join or address) and not network:
        raise InputError("A cluster of several machines needs --network, on every one of them.")
    if len(os.environ.get("RAY_AUTH_TOKEN", "")) < SHORTEST_TOKEN:
        raise InputError(
            f"Set RAY_AUTH_TOKEN to a secret of at least {SHORTEST_TOKEN} characters, the same on "
            "every node, such as one from `openssl rand -hex 32`."
        )
    environment = without_secrets(os.environ) | {"RAY_AUTH_MODE": "token"}
    workers = available_cores() if workers is None else workers
    if join:
        run_member(workers, environment, join, address, _say)
    run_head(workers, environment, own_ip(address) if network else LOCALHOST, port, _say)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
