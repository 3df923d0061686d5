"""How long a search's page takes to open in Chromium, with few evaluations and with 5,000.

The long search is a real short one whose history is lengthened with made-up evaluations, each of a
different design. Every opening is of another job, so nothing comes from the server's cache.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from trialfront.core import Estimate
from trialfront.service import Workspace
from trialfront.service.store import entries, jobs, leases, teams
from trialfront.simulators.builtin import BUILTINS

EVALUATIONS, OPENINGS = 5000, 5
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
STAGES = {
    "table": ".front-table tbody tr",
    "front plot": ".charts [data-name=front] svg",
    "contours": ".charts [data-name=contours-1] svg",
}


def lengthened(result: dict[str, Any]) -> dict[str, Any]:
    rng, pattern = np.random.default_rng(1), result["evaluations"][0]
    rates = [Estimate.proportion(x, 100).model_dump(mode="json") for x in range(101)]
    evaluations = []
    for step, cell in enumerate(rng.choice(500 * 68, EVALUATIONS, replace=False).tolist()):
        rate = rates[rng.binomial(100, 0.9)]
        evaluations.append(
            pattern
            | {"step": step, "design": {"n": 200 + cell // 68, "k": 12 + cell % 68}}
            | {"outputs": dict.fromkeys(pattern["outputs"], rate), "predicted": {"success": rate}}
        )
    diagnostics = result["diagnostics"] | {
        "hypervolume": [{"simulations": 100 * x, "hypervolume": x} for x in range(EVALUATIONS)],
        "calibration": [
            each | {"errors": rng.normal(size=EVALUATIONS).tolist()}
            for each in result["diagnostics"]["calibration"]
        ],
    }
    return result | {"evaluations": evaluations, "diagnostics": diagnostics}


def stored(workspace: Workspace, study: dict[str, Any], result: dict[str, Any]) -> str:
    job = workspace.create("optimise", {"study": study})
    with workspace.database.write() as session:
        entries.append(session, job.id, entries.EVALUATIONS, result["evaluations"])
        jobs.keep_result(session, job.id, result | {"id": job.id})
        leases.settle(session, jobs.get_job(session, None, job.id), "finished", "Finished.")
    return job.id


def opening(page: Page, server: psutil.Process, job: str) -> list[float]:
    """Seconds until each stage is on the screen, and then the server's processor time."""
    seconds, busy, started = [], sum(server.cpu_times()[:2]), time.perf_counter()
    page.goto(f"/jobs/{job}", wait_until="commit")
    for selector in STAGES.values():
        page.wait_for_function(f"() => document.querySelector({json.dumps(selector)})")
        seconds.append(time.perf_counter() - started)
    return [*seconds, sum(server.cpu_times()[:2]) - busy]


def measure(home: str, token: str, searches: dict[str, list[str]]) -> None:
    command = [sys.executable, "-m", "trialfront.api.cli", "serve", "--port", "0", "--workers", "0"]
    environment = os.environ | {"TRIALFRONT_HOME": home, "TRIALFRONT_LOG_LEVEL": "error"}
    chromium = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(line.split()[-1] for line in server.stdout or () if "serving at" in line)
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
                page = browser.new_page(base_url=url)
                page.set_default_timeout(300_000)
                page.goto("/")
                page.get_by_label("Token").fill(token)
                page.keyboard.press("Enter")
                page.wait_for_selector(".jobs")
                page.wait_for_timeout(1500)  # a reader's time to pick a job
                print(f"{'Seconds until':34}", *(f"{x:>11}" for x in (*STAGES, "server CPU")))
                for label, ids in searches.items():
                    runs = [opening(page, psutil.Process(server.pid), job) for job in ids]
                    medians = map(statistics.median, zip(*runs, strict=True))
                    print(f"{label:34}", *(f"{each:11.2f}" for each in medians), flush=True)
        finally:
            server.terminate()
    print(f"Medians of {OPENINGS}, but for the first row. Target: under 1 s with {EVALUATIONS:,}.")


def main() -> None:
    study = tomllib.loads(BUILTINS["cluster-continuous"].study_text())
    study |= {"search": {"simulations": 3000}, "verification": {"simulations": 1000}}
    with tempfile.TemporaryDirectory() as home, Workspace(home) as workspace:
        job = workspace.create("optimise", {"study": study})
        workspace.run(job.id, workers=0)
        short = workspace.result_json(job.id)
        long, few = lengthened(short), len(short["evaluations"])
        plan = {
            f"{EVALUATIONS:,} evaluations, new server": [long],
            f"{few} evaluations": [short] * OPENINGS,
            f"{EVALUATIONS:,} evaluations": [long] * OPENINGS,
        }
        searches = {label: [stored(workspace, study, x) for x in xs] for label, xs in plan.items()}
        with workspace.database.write() as session:
            token = teams.create_token(session, job.team, "viewer")
        measure(home, token, searches)


if __name__ == "__main__":
    main()
