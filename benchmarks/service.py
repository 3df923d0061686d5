"""The service under load, on a real server with two Ray workers.

python benchmarks/service.py                  status requests, then 200 small jobs
python benchmarks/service.py --soak 20        memory over 20 minutes of steady work
"""

import argparse
import http.client
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from trialfront.api import Client
from trialfront.service import Workspace
from trialfront.service.store import jobs
from trialfront.service.store.rows import new_id
from trialfront.service.store.tables import JobRow

CLIENTS, STORED, SMALL_JOBS = 20, 10_000, 200

TRIAL = """
def simulate(rng, *, n, effect, tally=""):
    if tally:
        with open(tally, "a") as calls:
            calls.write(".")
    treated, control = rng.normal(effect, 1, n), rng.normal(0, 1, n)
    return bool((treated.mean() - control.mean()) * (n / 2) ** 0.5 > 1.96)
"""


@dataclass
class Server:
    process: psutil.Process
    port: int
    token: str
    client: Client
    folder: Path

    def study(self, **changes: Any) -> dict[str, Any]:
        power = {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
        return {
            "simulator": "trial",
            "design": {"n": {"type": "integer", "low": 20, "high": 400}},
            "hypotheses": {"alternative": {"effect": 0.3}},
            "objectives": {"patients": {"formula": "2 * n"}},
            "constraints": {"power": power},
            **changes,
        }


@contextmanager
def serving() -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as name, (Path(name) / "log").open("w") as log:
        folder = Path(name)
        command = [sys.executable, "-m", "trialfront.api.cli", "serve", "--port=0", "--workers=2"]
        environment = os.environ | {"TRIALFRONT_HOME": name}
        process = psutil.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        )
        try:
            _, token, url = (process.stdout.readline().split()[-1] for _ in range(3))
            (folder / "trial.py").write_text(TRIAL)
            with Client(url, token) as client:
                client.register(f"{folder}/trial.py:simulate")
                yield Server(process, int(url.rpartition(":")[2]), token, client, folder)
        finally:
            process.terminate()
            process.wait()


def latencies(server: Server, paths: list[str], seconds: float, pause: float) -> list[float]:
    """The milliseconds of each request, from clients that wait `pause` between theirs."""

    def poll(seed: int) -> list[float]:
        connection, rng = http.client.HTTPConnection("127.0.0.1", server.port), random.Random(seed)
        headers, taken = {"Authorization": f"Bearer {server.token}"}, []
        time.sleep(rng.random() * pause)
        while (started := time.perf_counter()) < end:
            connection.request("GET", rng.choice(paths), headers=headers)
            response = connection.getresponse()
            if response.read() and response.status != 200:
                raise RuntimeError(f"The server answered {response.status}.")
            taken.append(1000 * (time.perf_counter() - started))
            time.sleep(pause)
        connection.close()
        return taken

    end = time.perf_counter() + seconds
    with ThreadPoolExecutor(CLIENTS) as threads:
        return [each for taken in threads.map(poll, range(CLIENTS)) for each in taken]


def status(server: Server) -> None:
    client, ids = server.client, [new_id() for _ in range(STORED)]
    endless = {"simulations": 5_000_000, "stop_when_settled": False}
    running = [
        client.submit(server.study(search=endless)),
        client.submit(server.study(), "power", design={"n": 400}, simulations=10**8),
    ]
    with Workspace(server.folder) as workspace, workspace.database.write() as session:
        request = jobs.provenance(session, running[1].id).model_dump_json()
        for job_id in ids:
            row = JobRow(id=job_id, team="default", kind="power", name="Old", status="cancelled")
            jobs.add_job(session, row, request, None, 1, ())
    while not all(client.job(job).simulations_done for job in running):
        time.sleep(0.5)

    paths = [f"/v1/jobs/{each}" for each in ids + [job.id for job in running] * (STORED // 2)]
    print(f"{CLIENTS} clients, {STORED:,} jobs stored, a search and a power job running")
    print(f"{'':38}{'per s':>7}{'median':>8}{'95%':>8}{'CPU':>8}  (ms; CPU is the server's)")
    for label, asked, pause, target in (
        ("status, each client every 0.1 s", paths, 0.1, "target: 95% under 50"),
        ("status, with no pause", paths, 0.0, "target: 95% under 50"),
        ("/healthz, with no pause", ["/healthz"], 0.0, "peer: no token and no database"),
    ):
        before = sum(server.process.cpu_times()[:2])
        taken = latencies(server, asked, 8, pause)
        cpu = 1000 * (sum(server.process.cpu_times()[:2]) - before) / len(taken)
        median, high = statistics.median(taken), statistics.quantiles(taken, n=20)[-1]
        print(f"{label:38}{len(taken) / 8:7.0f}{median:8.1f}{high:8.1f}{cpu:8.2f}  {target}")
    for job in running:
        if (now := client.job(job)).status != "running":
            raise RuntimeError(f"A job was {now.status} before the measurement ended.")
        client.cancel(job)


def small_jobs(server: Server) -> None:
    client, trials = server.client, 200
    tallies = [server.folder / f"calls-{number}" for number in range(SMALL_JOBS)]

    def submit(tally: Path) -> str:
        study = server.study(parameters={"tally": str(tally)})
        return client.submit(study, "power", design={"n": 100}, simulations=trials).id

    started = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as threads:
        ids = set(threads.map(submit, tallies))
    while client.jobs(status="queued", limit=1) or client.jobs(status="running", limit=1):
        time.sleep(0.5)
    seconds = time.perf_counter() - started
    once = sum((job.status, job.attempts) == ("finished", 1) for job in map(client.job, ids))
    exact = sum(tally.exists() and tally.stat().st_size == trials for tally in tallies)
    print(f"\n{SMALL_JOBS} power jobs of {trials} trials, submitted at once: {seconds:.1f} s")
    print(f"finished at the first attempt        {once:4}  target: {SMALL_JOBS}")
    print(f"simulator called once for each trial {exact:4}  target: {SMALL_JOBS}")


def memory(server: Server) -> Counter[str]:
    """Proportional set size in MB, which counts a shared page once."""
    sizes: Counter[str] = Counter()
    for process in (server.process, *server.process.children(recursive=True)):
        with suppress(psutil.Error):
            part = "job processes" if "job_process" in " ".join(process.cmdline()) else "Ray"
            size = process.memory_full_info().pss / 2**20
            sizes["server" if process is server.process else part] += size
            sizes["all"] += size
            sizes["count of job processes"] += part == "job processes"
    return sizes


def soak(server: Server, minutes: float) -> None:
    """A power job every two seconds and a search every minute, each fetched as CSV."""
    client, samples, count = server.client, [], 0
    started = time.monotonic()
    while (elapsed := time.monotonic() - started) < 60 * minutes:
        study = server.study(
            search={"simulations": 2000, "seed": count}, verification={"simulations": 500}
        )
        if count % 30 == 0:
            job = client.submit(study)
        else:
            job = client.submit(study, "power", design={"n": 100}, simulations=500)
        client.wait(job, progress=False)
        client.csv(job)
        if count % 5 == 0:
            samples.append((int(4 * elapsed / (60 * minutes)), memory(server)))
        count += 1
        time.sleep(max(0, started + 2 * count - time.monotonic()))
    print(f"{count} jobs in {minutes:g} minutes. Median MB in each quarter; target: flat")
    for part in ("server", "job processes", "Ray", "all", "count of job processes"):
        quarters = ([sizes[part] for at, sizes in samples if at == each] for each in range(4))
        print(f"{part:22}", *(f"{statistics.median(sizes or [0]):8.1f}" for sizes in quarters))


def main() -> None:
    parser = argparse.ArgumentParser(description="The service under load.")
    parser.add_argument("--soak", type=float, metavar="MINUTES", help="measure memory instead")
    minutes = parser.parse_args().soak
    with serving() as server:
        if minutes:
            soak(server, minutes)
        else:
            status(server)
            small_jobs(server)


if __name__ == "__main__":
    main()
