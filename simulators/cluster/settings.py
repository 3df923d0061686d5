"""The environment in which Ray keeps to itself.

Left alone, Ray asks cloud metadata addresses who the provider is, reports that it has opted out of
reporting, listens on every interface and runs code for whoever reaches its ports.
"""

import os
import secrets
import site
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from ..execution.surroundings import ONE_THREAD, REAL_HOME, is_private

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # A Ray call made at the wrong moment must not start a Ray with none of these settings.
    "RAY_ENABLE_AUTO_CONNECT": "0",
    # Where Ray is not told its address, it then takes loopback and does not go looking.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_grpc_enable_http_proxy": "0",
}


@cache
def credentials() -> dict[str, str]:
    """The token of every Ray that this process starts. Ray remembers one token a process."""
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}


def node_environment(home: Path, given: Mapping[str, str]) -> dict[str, str]:
    """The environment for a Ray node's processes: `given`, without Trialfront's settings.

    Ray gets the private folder `home`, and simulators get the real one back.
    """
    home.mkdir(parents=True, exist_ok=True)
    # Ray looks for the cloud provider only when this file is missing.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="ascii")
    return {
        # Packages installed with pip's --user are found through the home folder.
        "PYTHONUSERBASE": site.getuserbase(),
        **{name: value for name, value in given.items() if not is_private(name)},
        **QUIET,
        **ONE_THREAD,
        **{name: value for name, value in given.items() if name.startswith("RAY_AUTH_")},
        "HOME": str(home),
        REAL_HOME: given.get("HOME") or os.path.expanduser("~"),  # noqa: PTH111 (never raises)
    }
