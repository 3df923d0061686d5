"""Optuna's GPSampler with its default settings, which takes each estimate at face value.

It has no notion of a constraint known in advance, so formulas are learnt like any other.
"""

import numpy as np
import optuna
from evaluation import DESIGNS, evaluate
from problem import Design, Problem, excess


def suggest(trial: optuna.Trial, name: str, parameter: dict) -> object:
    if parameter["type"] == "choice":
        return trial.suggest_categorical(name, parameter["values"])
    if parameter["type"] == "real":
        return trial.suggest_float(name, parameter["low"], parameter["high"])
    return trial.suggest_int(name, parameter["low"], parameter["high"], step=parameter["step"])


def search(problem: Problem, budget: int, seed: int) -> list[Design]:
    rng = np.random.default_rng(seed)

    def objective(trial: optuna.Trial) -> list[float]:
        design = {name: suggest(trial, name, p) for name, p in problem.space.items()}
        means = evaluate(problem, design, budget, rng)

        def observed(quantity: dict) -> float:
            if "formula" in quantity:
                return float(problem.truth(quantity, design))
            return means[quantity["hypothesis"], quantity["output"]][0]

        for name, constraint in problem.constraints.items():
            trial.set_constraint(name, excess(constraint, observed(constraint)))
        return [observed(quantity) for quantity in problem.objectives.values()]

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        directions=["minimize" if sign > 0 else "maximize" for sign in problem.signs],
        sampler=optuna.samplers.GPSampler(seed=seed),
    )
    study.optimize(objective, n_trials=DESIGNS)
    return [trial.params for trial in study.best_trials]
