"""How long the search takes: the whole command beside Optuna, and one step late in a long run."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from families import problem_of

from trialfront.core import Estimate
from trialfront.optimisation import load_study
from trialfront.optimisation.results import Evaluation
from trialfront.simulators.builtin import BUILTINS

HERE = Path(__file__).resolve().parent
REPEATS = 3


def seconds(command: list[str], folder: str) -> float:
    environment = {**os.environ, "TRIALFRONT_HOME": folder, "PYTHONPATH": str(HERE)}
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def whole_command() -> None:
    ours, optuna = [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(1, REPEATS + 1):
            study = problem_of("cluster-front", seed).tables | {
                "simulator": f"{HERE / 'forms.py'}:simulate",
                "search": {"simulations": 5000, "seed": seed},
                "verification": {"simulations": 0},
            }
            Path(folder, "study.toml").write_text(tomli_w.dumps(study))
            command = [sys.executable, "-m", "trialfront.api.cli", "optimise", "study.toml"]
            ours.append(seconds(command, folder))
            peer = (
                "import families, optuna_peer; "
                "optuna_peer.search(families.problem_of('cluster-front', {0}), 5000, {0})"
            )
            optuna.append(seconds([sys.executable, "-c", peer.format(seed)], folder))
    ours, optuna = statistics.median(ours), statistics.median(optuna)
    print(f"trialfront optimise, with Ray, the store and the plot: {ours:.1f} s (target: 15 s)")
    print(f"Optuna's GPSampler on the same problem: {optuna:.1f} s, {optuna / ours:.1f}x as long")


def late_step(stored: int) -> None:
    """The pilot's space, with stand-in rates, since only the proposing is timed."""
    import tomllib

    import torch
    from scipy.special import ndtr
    from threadpoolctl import threadpool_limits

    from trialfront.optimisation.designs.space import Space
    from trialfront.optimisation.strategies.hypervolume import Hypervolume
    from trialfront.optimisation.surrogate.evidence import Evidence

    ready = tomllib.loads(BUILTINS["pace-pilot"].study_text())
    study = load_study(ready | {"search": {"simulations": 100_000}, "verification": {}})
    space, rng = Space(study), np.random.default_rng(1)

    def evaluate(step: int, point: np.ndarray, hypothesis: str) -> Evaluation:
        trend = (space.to_unit(point[None])[0] - 0.5).sum()
        rate = ndtr(-0.9 + 0.1 * trend if hypothesis == "null" else 1.3 + 0.5 * trend)
        figure = Estimate.proportion(rng.binomial(100, rate), 100)
        outputs = {quantity.output: figure for quantity in study.quantities}
        return Evaluation(
            step=step,
            phase="search",
            design=space.decode(point),
            hypothesis=hypothesis,
            seed=1,
            first=0,
            simulations=100,
            outputs=outputs,
            binary=list(outputs),
        )

    # At most 800 designs, since the search turns to repeats well before that.
    points, hypotheses = rng.permutation(space.survey)[:800], study.searched_hypotheses
    evaluations = [evaluate(n, points[n // 2 % 800], hypotheses[n % 2]) for n in range(stored)]
    evidence, strategy, times = Evidence(space, evaluations), Hypervolume(space), []
    torch.set_num_threads(1)
    with threadpool_limits(1), torch.no_grad():
        # A run's first step also pays for what BoTorch loads on first use.
        Hypervolume(space).ask(Evidence(space, evaluations[:30]), [], 10**6)
        for _ in range(8):
            start = time.perf_counter()
            step = strategy.ask(evidence, [], 10**6)
            times.append(time.perf_counter() - start)
            evidence.add(evaluate(evidence.steps, p.point, p.hypothesis) for p in step.proposals)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"A step with {stored:,} evaluations stored: median {statistics.median(times):.2f} s, "
        f"longest (with a refit) {max(times):.2f} s, peak {peak:.2f} GB"
        + (" (targets: 1 s, 2 GB)" if stored == 500 else "")
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["command", "step"]
    if "command" in parts:
        whole_command()
    if "step" in parts:
        late_step(500)
        late_step(5000)
