"""Run each ready study as a user would, on two workers. Each should be confirmed in two minutes.

Usage: ready_studies.py [NAME]...
"""

import json
import os
import subprocess
import sys
import tempfile
import time

from trialfront.simulators.builtin import READY_STUDIES

TARGET_SECONDS = 120


def search(name: str) -> tuple[dict, float]:
    """The result of `trialfront optimise`, and its seconds by the clock."""
    with tempfile.TemporaryDirectory() as folder:

        def trialfront(*arguments: str) -> bytes:
            command = [sys.executable, "-m", "trialfront.api.cli", *arguments]
            home = os.environ | {"TRIALFRONT_HOME": folder}
            return subprocess.run(command, cwd=folder, env=home, stdout=subprocess.PIPE).stdout

        trialfront("init", "--from", name)
        started = time.perf_counter()
        result = trialfront("optimise", "study.toml", "--workers", "2", "--json")
        return json.loads(result), time.perf_counter() - started


if __name__ == "__main__":
    print("| study | seconds | trials | stopped by | precision | confirmed |\n" + "|---" * 6 + "|")
    misses = []
    for name in sys.argv[1:] or sorted(READY_STUDIES):
        result, seconds = search(name)
        verdicts = [(each["verification"] or {}).get("verdict") for each in result["pareto"]]
        confirmed, trials = verdicts.count("confirmed"), result["simulations"]
        print(
            f"| `{name}` | {seconds:.0f} | {trials['search'] + trials['verification']:,} "
            f"| {result['stopped']} | {result['precision_reached'] or 0:.1%} | {confirmed} |",
            flush=True,
        )
        if seconds > TARGET_SECONDS or result["stopped"] != "precision" or not confirmed:
            misses.append(name)
    print(f"\nSlower than {TARGET_SECONDS} s, or not confirmed (target: none): {misses}")
    sys.exit(bool(misses))
