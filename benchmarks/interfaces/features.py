"""Each feature as it is asked for through each interface, on inputs that a seed draws."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

# Multiples of the usual size: 10,000 trials, or 10,000 rows of a PSA.
SIZES = {"small": 0.1, "usual": 1, "large": 10}
PARAMETERS, WTP = 12, 20_000

STUDY = """
simulator = "{simulator}"
design.n = {{ type = "integer", low = 10, high = 600 }}
design.ratio = {{ type = "real", low = 0.5, high = 2 }}
hypotheses.alternative.effect = {effect}
hypotheses.null.effect = 0
objectives.control.formula = "n"
objectives.treated.formula = "ratio * n"
constraints.power = {{ output = "reject", hypothesis = "alternative", at_least = 0.8 }}
search.simulations = {trials}
verification.simulations = {verified}
"""
PYTHON = """
def simulate(rng, *, n, ratio, effect):
    m = round(ratio * n)
    difference = rng.normal(effect, 1, m).mean() - rng.normal(0, 1, n).mean()
    return difference / (1 / n + 1 / m) ** 0.5 > 1.96
"""
R = """
simulate <- function(n, ratio, effect) {
  m <- round(ratio * n)
  (mean(rnorm(m, effect)) - mean(rnorm(n))) / sqrt(1 / n + 1 / m) > 1.96
}
"""


@dataclass
class Feature:
    """`job` is the kind and the request for a server. With `of`, it works on that kind's job."""

    command: str
    python: str | None = None
    r: str | None = None
    job: tuple[str, dict] | None = None
    of: str | None = None
    get: list[str] = field(default_factory=list)


def write_inputs(folder: Path, scale: float, seed: int) -> None:
    """A study in Python and in R, and the three files of a PSA."""
    rng, trials = np.random.default_rng(seed), round(10_000 * scale)
    values = {"effect": round(rng.uniform(0.3, 0.5), 3), "trials": trials, "verified": trials // 2}
    for name, file, code in (("study", "trial.py", PYTHON), ("r", "trial.R", R)):
        (folder / file).write_text(code)
        (folder / f"{name}.toml").write_text(STUDY.format(simulator=f"{file}:simulate", **values))
    draws = rng.normal(size=(trials, PARAMETERS))
    tables = {
        "parameters": ([f"x{each}" for each in range(PARAMETERS)], draws),
        "costs": (["usual", "new"], 9000 + draws @ rng.normal(0, 200, (PARAMETERS, 2))),
        "effects": (["usual", "new"], 5 + draws @ rng.normal(0, 0.05, (PARAMETERS, 2))),
    }
    for name, (columns, rows) in tables.items():
        np.savetxt(folder / f"{name}.csv", rows, "%.7g", ",", header=",".join(columns), comments="")


def features(folder: Path, scale: float) -> dict[str, Feature]:
    """Every feature, in an order that runs a job before what is done with it."""
    return design(folder, scale) | stored() | economics(folder, scale)


def design(folder: Path, scale: float) -> dict[str, Feature]:
    trials, at = round(10_000 * scale), {"n": 100, "ratio": 1}
    effects = [round(each, 4) for each in np.linspace(0.2, 0.6, max(2, round(10 * scale))).tolist()]
    listed, study = ",".join(map(str, effects)), {"study": folder / "study.toml"}
    # The trials go as the inverse square of the precision.
    precision = round(0.02 / scale**0.5, 4)
    return {
        "check": Feature(
            "check study.toml", "check('study.toml')", "tf_check('r.toml')", ("check", study)
        ),
        "power": Feature(
            f"power study.toml --at n=100,ratio=1 --simulations {trials}",
            f"power('study.toml', {at}, simulations={trials})",
            f"tf_power('r.toml', list(n = 100, ratio = 1), simulations = {trials})",
            ("power", study | {"design": at, "simulations": trials}),
        ),
        "sensitivity": Feature(
            f"sensitivity study.toml --at n=100,ratio=1 --vary effect={listed}",
            f"sensitivity('study.toml', {at}, {{'effect': {effects}}})",
            f"tf_sensitivity('r.toml', list(n = 100, ratio = 1), list(effect = c({listed})))",
            ("sensitivity", study | {"design": at, "vary": {"effect": effects}}),
        ),
        "solve": Feature(
            f"solve two-arm-binary p0=0.3 p1=0.37 --power 0.9 --precision {precision}",
            f"solve('two-arm-binary', p0=0.3, p1=0.37, power=0.9, precision={precision})",
            f"tf_solve('two-arm-binary', p0=0.3, p1=0.37, power=0.9, precision={precision})",
        ),
        "optimise": Feature(
            "optimise study.toml",
            "optimise('study.toml')",
            "tf_optimise('r.toml')",
            ("optimise", study),
        ),
    }


def stored() -> dict[str, Feature]:
    found = {
        "jobs": Feature("jobs", "Workspace().jobs(limit=20)", "tf_jobs()", of="optimise"),
        "show": Feature("show JOB", "Workspace().result('JOB')", "tf_wait('JOB')", of="optimise"),
        "choose": Feature(
            "choose JOB --cost 'control + 2 * treated'",
            "choose(Workspace().result('JOB'), cost='control + 2 * treated')",
            "tf_choose(tf_wait('JOB'), cost = 'control + 2 * treated')",
            of="optimise",
        ),
        "export": Feature(
            "export JOB --output NEW.zip",
            "Workspace().export('JOB')",
            "tf_export(tf_wait('JOB'), 'NEW.zip')",
            of="optimise",
        ),
    }
    for ending in ("html", "docx", "xlsx"):
        found[f"report, {ending}"] = Feature(
            f"report JOB --output NEW.{ending}",
            f"Workspace().report('JOB', '{ending}')",
            f"tf_report(tf_wait('JOB'), 'NEW.{ending}')",
            of="optimise",
            get=[f"/v1/jobs/JOB/report.{ending}"],
        )
    found["jobs"].get, found["show"].get = ["/v1/jobs"], ["/v1/jobs/JOB/result"]
    found["export"].get = ["/v1/jobs/JOB/bundle.zip"]
    return found


def economics(folder: Path, scale: float) -> dict[str, Feature]:
    roles = ("parameters", "costs", "effects")
    options = " ".join(f"--{role} {role}.csv" for role in roles) + f" --wtp {WTP}"
    sample = "read_psa(" + ", ".join(f"{role}='{role}.csv'" for role in roles) + f"), {WTP}"
    frames = [f"read.csv('{role}.csv')" for role in roles] + [str(WTP)]
    files = {role: folder / f"{role}.csv" for role in roles} | {"wtp": WTP}
    trial, runs = {"collect": "normal", "of": "x0", "sd": 5}, round(10_000 * scale)
    return {
        "psa": Feature(
            f"psa {options}", f"psa({sample})", f"tf_psa({', '.join(frames[1:])})", ("psa", files)
        ),
        "evppi": Feature(
            f"evppi {options}",
            f"evppi({sample})",
            f"tf_evppi({', '.join(frames)})",
            ("evppi", files),
        ),
        "evsi": Feature(
            f"evsi {options} --collect normal --of x0 --sd 5",
            f"evsi({sample}, {trial})",
            f"tf_evsi({', '.join(frames)}, collect = 'normal', of = 'x0', sd = 5)",
            ("evsi", files | {"trial": trial}),
        ),
        "a model's PSA": Feature(
            f"psa --model builtin:depression --runs {runs}",
            f"model_psa('builtin:depression', runs={runs})",
            job=("model-psa", {"model": "builtin:depression", "runs": runs}),
        ),
    }
