"""How long the command line takes to answer, beside the least that Python and Typer take."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-m", "trialfront.api.cli"]
CASES = [
    ("python, importing Typer", [sys.executable, "-c", "import typer"], None),
    ("trialfront --help", [*COMMAND, "--help"], 0.5),
    ("trialfront optimise --help", [*COMMAND, "optimise", "--help"], 0.5),
    ("trialfront jobs", [*COMMAND, "jobs"], None),
]
RUNS = 5


def measure(command: list[str], home: str) -> tuple[float, float]:
    """The median seconds, on the clock and of CPU, after one run to fill the caches."""
    walls, cpus = [], []
    for _ in range(RUNS + 1):
        before, start = os.times(), time.perf_counter()
        environment = {**os.environ, "TRIALFRONT_HOME": home}
        subprocess.run(command, check=True, capture_output=True, env=environment)
        walls.append(time.perf_counter() - start)
        cpus.append(sum(os.times()[2:4]) - sum(before[2:4]))
    return statistics.median(walls[1:]), statistics.median(cpus[1:])


def main() -> None:
    print(f"{'command':28}{'seconds':>9}{'CPU':>7}{'ratio':>7}  target")
    with tempfile.TemporaryDirectory() as home:
        floor = 0.0
        for name, command, target in CASES:
            wall, cpu = measure(command, home)
            floor = floor or wall
            wanted = f"under {target} s" if target else ""
            print(f"{name:28}{wall:9.2f}{cpu:7.2f}{wall / floor:7.1f}  {wanted}")


if __name__ == "__main__":
    main()
