"""The process that holds one Ray node: ``python host.py FOLDER OPTIONS_AS_JSON``.

It prints the address when the node is ready. When its input closes, as it does however its parent
ends, it kills the node's processes and removes FOLDER. It is run as a script, and imports nothing
of Trialfront's, so that Ray starts as soon as it can.
"""

import json
import os
import re
import select
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any, NoReturn

import psutil

if sys.platform == "win32":
    raise ImportError("Ray is not used on Windows.")

# The name of a head that has the settings below.
HEAD = "trialfront-head"
_ATTEMPTS = 3
_MEGABYTE = 1 << 20
_RAYS_OWN_PENDING_LEASES = 10


def start_node(
    folder: str, workers: int, ip: str, port: int | None, join: str | None, name: str | None
) -> Any:
    """Start Ray's processes.

    `ray.init` would also start an autoscaler, a log monitor and a reporter of usage. Each is a
    Python process that is of no use here, and together they double the time to start.
    """
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    class LeanNode(Node):
        def start_api_server(self, *arguments: Any, **keywords: Any) -> None:
            self._webui_url = ""

    configuration = {
        "enable_worker_prestart": True,
        "preload_python_modules": ["trialfront.simulators.cluster.worker"],
        # Workers belong to one driver each. When drivers take turns, theirs should stay warm.
        # A higher num_workers_soft_limit would do that too, but starts as many for waiting tasks.
        "idle_worker_killing_time_threshold_ms": 60_000,
        "worker_niceness": 5,
        # Jobs share one queue. Ray's cap on it goes on counting the workers of a job that was
        # killed, and then holds each later task back for a second or more.
        "worker_cap_enabled": False,
        # Work on a machine that has lost its network is given up only when a ping goes unanswered
        # or is refused, and Ray would ping every five minutes.
        "grpc_client_keepalive_time_ms": 15_000,
        "enable_metrics_collection": False,
        "task_events_report_interval_ms": 0,
    }
    if port is None:
        # Not a cluster's head. The fewer workers that a job asks for at once, the sooner it is
        # another job's turn.
        at_once = min(max(1, workers // 2), _RAYS_OWN_PENDING_LEASES)
        configuration["max_pending_lease_requests_per_scheduling_category"] = at_once
    parameters = RayParams(
        node_ip_address=ip,
        node_name=name if join else HEAD,
        gcs_address=join,
        gcs_server_port=port,
        num_cpus=workers,
        num_gpus=0,
        resources={"TPU": 0},  # on finding one, Ray would ask a metadata address about it
        object_store_memory=min(192 + 32 * workers, 900) * _MEGABYTE,
        temp_dir=folder,
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        dashboard_agent_listen_port=0,
        _system_config=None if join else configuration,
    )
    return LeanNode(parameters, head=not join, shutdown_at_exit=False, spawn_reaper=False)


def explain(error: Exception) -> str:
    """Why Ray could not be started or joined, in one line."""
    text = " ".join(str(error).split())
    if "Authentication" in f"{type(error).__name__} {text}":
        return "the head refused the token. Set RAY_AUTH_TOKEN as it is there."
    if len(found := re.findall(r"Ray: (\S+) Python: (\S+)", text)) == 2:
        theirs, ours = (f"Python {python} and Ray {ray}" for ray, python in found)
        return f"the head has {theirs}, and this machine {ours}. They must match in every digit."
    return text[:1000] or type(error).__name__


def end(folder: str) -> NoReturn:
    """Kill every other process of this session, remove `folder` and exit."""
    try:
        kill_session(os.getpid())
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        os._exit(0)


def kill_session(session: int) -> None:
    """Kill the processes of `session`, apart from this one, and wait until they have gone."""
    deadline = time.monotonic() + 10
    while (members := _members(session)) and time.monotonic() < deadline:
        for pid in members:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.01)


def _members(session: int) -> list[int]:
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if os.getsid(pid) == session and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                members.append(pid)
    return [pid for pid in members if pid != os.getpid()]


def _watch_parent(folder: str) -> NoReturn:
    # A process that the parent forked may hold the pipe open after the parent has gone.
    parent = os.getppid()
    while not select.select([0], [], [], 0.5)[0] and os.getppid() == parent:
        pass
    end(folder)


def main(folder: str, options: str, attempt: str = "1") -> NoReturn:
    """Run the node until the parent ends, or the node does."""
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    threading.Thread(target=_watch_parent, args=(folder,), daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: end(folder))
    try:
        node = start_node(folder, **json.loads(options))
        print(node.gcs_address, file=answer, flush=True)
        while not node.dead_processes():
            time.sleep(0.5)
    except Exception as error:
        # Ray allows itself half a minute, which a busy machine or a cold network disk can need.
        if "timed out during startup" in str(error) and int(attempt) < _ATTEMPTS:
            kill_session(os.getpid())
            os.dup2(answer.fileno(), 1)
            again = [__file__, folder, options, str(int(attempt) + 1)]
            os.execv(sys.executable, [sys.executable, "-P", *again])
        print(f"failed {explain(error)}", file=answer, flush=True)
    finally:
        end(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
