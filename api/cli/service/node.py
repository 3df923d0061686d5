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
) -> None:
    """Run a node of a Ray cluster, for --ray-address to use.

    This is 'ray start' with Ray's reporting and its search for a cloud provider turned off, and its
    authentication turned on. Give every node and user of the cluster the same RAY_AUTH_TOKEN.
    """
    from ....core.errors import InputError
    from ....service.queue.environment import without_secrets
    from ....service.settings import load_settings
    from ....simulators.cluster.embedded import available_cores
    from ....simulators.cluster.settings import node_environment

    if join and not network:
        raise InputError("Ray lets no node join a head that is on loopback. Give both --network.")
    if len(os.environ.get("RAY_AUTH_TOKEN", "")) < SHORTEST_TOKEN:
        raise InputError(
            f"Set RAY_AUTH_TOKEN to a secret of at least {SHORTEST_TOKEN} characters, the same on "
            "every node, such as one from `openssl rand -hex 32`."
        )
    home = load_settings().home / "ray"
    environment = node_environment(home, without_secrets(os.environ), loopback=not network)
    # Workers belong to one job's process each, and should stay warm while jobs take turns.
    environment.setdefault("RAY_idle_worker_killing_time_threshold_ms", "60000")
    head = ["--head", f"--port={port}", "--include-dashboard=false"]
    command = [
        *(sys.executable, "-P", "-m", "ray.scripts.scripts", "start", "--block"),
        *([f"--address={join}"] if join else head),
        *([] if network else ["--node-ip-address=127.0.0.1"]),
        f"--num-cpus={available_cores() if workers is None else workers}",
        # On finding a TPU, Ray would ask a metadata address about it.
        *("--num-gpus=0", '--resources={"TPU": 0}'),
        "--dashboard-agent-listen-port=0",
        "--disable-usage-stats",
    ]
    os.execve(sys.executable, command, environment)
