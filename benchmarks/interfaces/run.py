"""The time of every feature through every interface, on a small, a usual and a large input.

    python benchmarks/interfaces/run.py --seed 7
    python benchmarks/interfaces/run.py optimise show --sizes small
    python benchmarks/interfaces/run.py --beside OTHER_RELEASE/bin/trialfront

The command, Python and R each start afresh, as they do for a user. HTTP is from the request to the
result, on a server that is already running, and a page is that of the finished job in Chromium.
The last column is the most that a time grows from the usual size to ten times that.
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import httpx
from features import SIZES, Feature, features, write_inputs
from playwright.sync_api import Page, sync_playwright

from trialfront.api import Client
from trialfront.service import Workspace
from trialfront.service.store import teams

sys.path.append(str(Path(__file__).parents[1]))
from pages import QUIET

COMMAND = Path(sys.executable).with_name("trialfront")
R_PACKAGE = Path(__file__).parents[2] / "api/r"
INTERFACES = ("command", "Python", "R", "HTTP", "page")
OWNERS = {
    "optimisation": "check power sensitivity solve optimise choose",
    "economics": "read_psa psa evppi evsi model_psa",
    "service": "Workspace",
}
NEW_FILES = count()


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def shell(line: str, folder: Path, text: str | None = None) -> None:
    done = subprocess.run(line, shell=True, cwd=folder, input=text, text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{line} {text or ''}\n{done.stderr[-2000:]}")


def with_imports(code: str) -> str:
    imports = [
        f"from trialfront.{package} import {name}"
        for package, names in OWNERS.items()
        for name in names.split()
        if f"{name}(" in code
    ]
    return "\n".join([*imports, code])


@contextmanager
def serving() -> Iterator[tuple[str, str, Page]]:
    """A server's address, a token, and a browser that has signed in."""
    with Workspace() as workspace, workspace.database.write() as session:
        token = teams.create_token(session, "default", "author")
    quiet = os.environ | {"TRIALFRONT_LOG_LEVEL": "error"}
    start = [COMMAND, "serve", "--port", "0"]
    with subprocess.Popen(start, env=quiet, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(line.split()[-1] for line in server.stdout if "serving at" in line)
            with sync_playwright() as playwright:
                chromium = shutil.which(os.environ.get("CHROMIUM", "chromium"))
                browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
                page = browser.new_page(base_url=url)
                page.set_default_timeout(300_000)
                page.goto("/")
                page.get_by_label("Token").fill(token)
                page.keyboard.press("Enter")
                page.wait_for_url(lambda address: "sign-in" not in address)
                yield url, token, page
        finally:
            server.terminate()


def time_feature(
    feature: Feature, folder: Path, jobs: dict[str, str], url: str, token: str, page: Page
) -> dict[str, float]:
    """The seconds through each interface that has it. Its job is added to `jobs`."""

    def filled(text: str) -> str:
        return text.replace("JOB", jobs.get(feature.of, "")).replace("NEW", f"{next(NEW_FILES)}")

    def run_on_the_server() -> None:
        with Client(url, token) as client:
            job = client.create(*feature.job)
            jobs[job.kind] = job.id
            client.wait(job)

    def get() -> None:
        for path in feature.get:
            headers = {"Authorization": f"Bearer {token}"}
            httpx.get(url + filled(path), headers=headers, timeout=300).raise_for_status()

    times = {"command": seconds(lambda: shell(f"{COMMAND} {filled(feature.command)}", folder))}
    if feature.python:
        code = with_imports(filled(feature.python))
        times["Python"] = seconds(lambda: shell(f"{sys.executable} -", folder, code))
    if feature.r:
        code = f"library(trialfront); invisible({filled(feature.r)})"
        times["R"] = seconds(lambda: shell("Rscript -", folder, code))
    if feature.job or feature.get:
        times["HTTP"] = seconds(run_on_the_server if feature.job else get)
    if feature.job or feature.command == "jobs":
        path = f"/jobs/{jobs[feature.job[0]]}" if feature.job else "/jobs"
        # The browser calls the network idle half a second after it is.
        times["page"] = seconds(lambda: page.goto(path, wait_until="networkidle")) - 0.5
    return times


def time_everything(root: Path, options: argparse.Namespace) -> None:
    (library := root / "library").mkdir()
    shell(f"R CMD INSTALL --no-docs --library={library} {R_PACKAGE}", root)
    os.environ["R_LIBS"] = str(library)
    os.environ["PATH"] = f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}"
    jobs = {size: {} for size in options.sizes}
    print(f"{'seconds':16}" + "".join(f"{name:>21}" for name in INTERFACES) + "  growth")
    with serving() as server:
        for name in options.features or features(root, 1):
            rows = {}
            for size in options.sizes:
                feature = features(root / size, SIZES[size])[name]
                rows[size] = time_feature(feature, root / size, jobs[size], *server)
            cells = [
                " ".join(f"{row[each]:6.2f}" for row in rows.values() if each in row)
                for each in INTERFACES
            ]
            growth = ""
            if {"usual", "large"} <= rows.keys():
                growth = f"{max(rows['large'][x] / rows['usual'][x] for x in rows['usual']):8.1f}"
            print(f"{name:16}" + "".join(f"{cell:>21}" for cell in cells) + growth, flush=True)


def time_beside(root: Path, other: str, repeats: int = 9) -> None:
    """The CPU time of everyday commands, in turns with another release's."""

    def cpu(program: object, words: str) -> float:
        home = root / ("ours" if program == COMMAND else "theirs")
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        shell(f"TRIALFRONT_HOME={home} {program} {words}", root / "small")
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])

    for program in (COMMAND, other):
        cpu(program, "optimise study.toml --set search.simulations=10000 --workers 0")
    power = "power study.toml --at n=100 --at ratio=1 --simulations 1000 --workers 0"
    for words in ("jobs", "show last", power):
        pairs = [(cpu(COMMAND, words), cpu(other, words)) for _ in range(repeats)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        ratio = statistics.median(a / b for a, b in pairs)
        print(f"{words.split()[0]:8}{ours:6.2f} s, beside {theirs:.2f} s: {ratio:.2f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("features", nargs="*", help="by default, all")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--beside", metavar="COMMAND", help="only compare with another release")
    options = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        os.environ["TRIALFRONT_HOME"] = str(root / "home")
        for size, scale in SIZES.items():
            (root / size).mkdir()
            write_inputs(root / size, scale, options.seed)
        if options.beside:
            time_beside(root, options.beside)
        else:
            time_everything(root, options)


if __name__ == "__main__":
    main()
