"""The speed of EVPPI by regression: the GAM beside mgcv, the Gaussian process, and a large file."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from trialfront.economics import draw_sample
from trialfront.economics.regression.fit import regress

WTP = 10_000
# Parameters, mgcv's formula, its repeats, and how many times faster the target is.
PEERS = [
    (["x6"], "s(x6)", 5, 1),
    (["x6"], "s(x6, bs = 'cr')", 5, 1),
    (["x5", "x14"], "te(x5, x14)", 5, 1),
    # The default of five knots would take mgcv many times longer.
    (["x5", "x6", "x14", "x15"], "te(x5, x6, x14, x15, k = 4)", 1, 20),
]


def timed(function, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), result


def write_csv(path, columns):
    values = np.column_stack(list(columns.values()))
    np.savetxt(path, values, "%.10g", ",", header=",".join(columns), comments="")
    return path


def beside_mgcv(sample, folder):
    net_benefits = sample.net_benefit(WTP)
    increments = {"inb": net_benefits[:, 1] - net_benefits[:, 0]}
    path = write_csv(folder / "case.csv", increments | sample.parameters)
    print("10,000 rows of Strong's first case, in seconds of CPU. mgcv's are for the fit alone.")
    print(f"{'':28}{'mgcv s':>8}{'fit s':>8}{'ratio':>7}{'with errors':>13}{'ratio':>7}", end="")
    print(f"{'mgcv EVPPI':>12}{'ours':>7}  target")
    for names, formula, repeats, target in PEERS:
        script = Path(__file__).with_name("mgcv.R")
        command = ["Rscript", script, path, f"inb ~ {formula}", str(repeats)]
        theirs, their_value = map(float, subprocess.check_output(command).split())
        columns = sample.columns(names)
        fit, _ = timed(lambda x=columns: regress(x, net_benefits, "gam"), 5)
        whole, value = timed(lambda x=columns: regress(x, net_benefits, "gam").value(), 5)
        print(
            f"{formula:28}{theirs:8.3f}{fit:8.3f}{theirs / fit:7.1f}{whole:13.3f}"
            f"{theirs / whole:7.1f}{their_value:12.1f}{value.estimate:7.1f}  ratio {target} or more"
        )


def command(folder, *arguments):
    """The time taken, peak gigabytes and JSON of one run of trialfront evppi."""
    words = [sys.executable, "-m", "trialfront.api.cli", "evppi", "--json", *map(str, arguments)]
    environment = {**os.environ, "TRIALFRONT_HOME": str(folder / "home")}
    start = time.perf_counter()
    process = subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    )
    output = process.stdout.read()
    usage = os.wait4(process.pid, 0)[2]
    taken = f"{time.perf_counter() - start:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of CPU)"
    return taken, usage.ru_maxrss / 2**20, json.loads(output)


def gaussian_process(sample, folder):
    files = ["--parameters", write_csv(folder / "p.csv", sample.parameters)]
    benefits = dict(zip("AB", sample.net_benefit(WTP).T, strict=True))
    files += ["--net-benefits", write_csv(folder / "nb.csv", benefits)]
    print("\nThe whole command, with start-up, reading and errors:")
    for names in (["x5", "x6", "x14", "x15"], list(sample.parameters)):
        taken, _, result = command(folder, *files, "--method", "gp", "--group", ",".join(names))
        value = result["groups"][0]["evppi"]["estimate"]
        print(
            f"GP, 10,000 rows, {len(names):2} parameters: {taken}, target under 10 s, "
            f"EVPPI {value:.0f}"
        )


def large_file(folder):
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(100, 100_000))
    benefit = 200 + (1000 / np.arange(1, 101)) @ draws
    parameters = write_csv(folder / "p.csv", {f"x{n + 1}": row for n, row in enumerate(draws)})
    benefits = write_csv(folder / "nb.csv", {"inb": benefit})
    taken, peak, result = command(folder, "--parameters", parameters, "--net-benefits", benefits)
    print(
        f"100,000 rows, {len(result['groups'])} single parameters: {taken}, target under 30 s; "
        f"{peak:.2f} GB, target under 2 GB"
    )


def main():
    sample = draw_sample("builtin:decision-tree", 10_000, workers=0)
    with tempfile.TemporaryDirectory() as name:
        if shutil.which("Rscript"):
            beside_mgcv(sample, Path(name))
        else:
            print("R is not installed, so there is no comparison with mgcv.")
        gaussian_process(sample, Path(name))
        large_file(Path(name))


if __name__ == "__main__":
    main()
