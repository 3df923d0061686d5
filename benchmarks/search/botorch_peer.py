"""BoTorch's stock recipe: a GP on raw means, and qLogNEHVI (qLogNEI for one objective).

It reports the front of the evaluated designs that the GP finds feasible at the stated confidence.
It is given every fair help: the score's reference point, the noise of each estimate, and exact
formulas in place of models of them. The acquisition is maximised over valid designs, first
scattered and then near the best, since rounding a continuous optimum stalls on integers.
"""

import warnings

import numpy as np
import torch
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.acquisition.objective import GenericMCObjective
from botorch.exceptions import BotorchWarning
from botorch.fit import fit_gpytorch_mll
from botorch.models import MixedSingleTaskGP, ModelListGP, SingleTaskGP
from botorch.sampling import SobolQMCNormalSampler
from evaluation import DESIGNS, Means, evaluate
from gpytorch.mlls import SumMarginalLogLikelihood
from linear_operator.utils.warnings import NumericalWarning
from problem import Columns, Design, Problem, as_designs, excess, levels, non_dominated, rows
from scipy import special
from scipy.stats import qmc

CONFIDENCE = 0.975
# By the number of objectives: beyond two, each sample needs a slow box decomposition.
POSTERIOR_SAMPLES = {1: 64, 2: 64, 3: 32}
SCATTERED, NEARBY, LEADERS = 256, 128, 4


def decode(problem: Problem, points: np.ndarray) -> Columns:
    """The designs at points of the unit cube, where each level has a cell of equal width."""
    designs = {}
    for (name, p), x in zip(problem.space.items(), np.moveaxis(points, -1, 0), strict=True):
        if p["type"] == "real":
            designs[name] = p["low"] + x * (p["high"] - p["low"])
        else:
            values = levels(p)
            designs[name] = values[np.minimum((x * len(values)).astype(int), len(values) - 1)]
    return designs


def valid(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The points that meet the formula constraints, moved to the middles of their cells."""
    points = np.clip(points, 0, 1)
    for axis, p in enumerate(problem.space.values()):
        if p["type"] != "real":
            cells = len(levels(p))
            points[:, axis] = (np.minimum(points[:, axis] * cells // 1, cells - 1) + 0.5) / cells
    for name, constraint in problem.constraints.items():
        if "formula" in constraint:
            points = points[problem.holds(name, decode(problem, points))]
    return points


def fit(problem: Problem, points: torch.Tensor, observations: list[Means]) -> ModelListGP:
    choices = [axis for axis, p in enumerate(problem.space.values()) if p["type"] == "choice"]
    models = []
    for key in problem.simulated:
        observed = torch.tensor([means[key] for means in observations], dtype=torch.double)
        data = {"train_X": points, "train_Y": observed[:, :1], "train_Yvar": observed[:, 1:]}
        models.append(
            MixedSingleTaskGP(**data, cat_dims=choices) if choices else SingleTaskGP(**data)
        )
    model = ModelListGP(*models)
    fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
    return model


def position(problem: Problem, quantity: dict) -> int:
    return problem.simulated.index((quantity["hypothesis"], quantity["output"]))


def gains(problem: Problem, samples: torch.Tensor, points: torch.Tensor) -> torch.Tensor:
    """Each objective's lead over the reference point, as a share of it."""
    designs = decode(problem, points.numpy())
    values = [
        torch.as_tensor(problem.truth(objective, designs)).expand(samples.shape[:-1])
        if "formula" in objective
        else samples[..., position(problem, objective)]
        for objective in problem.objectives.values()
    ]
    reference = torch.tensor(problem.reference, dtype=torch.double)
    return torch.as_tensor(problem.signs) * (1 - torch.stack(values, dim=-1) / reference)


def simulated_constraints(problem: Problem) -> list[tuple[dict, int]]:
    return [(c, position(problem, c)) for c in problem.constraints.values() if "output" in c]


def acquisition(problem: Problem, model: ModelListGP, points: torch.Tensor) -> torch.nn.Module:
    constraints = [
        lambda samples, c=constraint, i=index: excess(c, samples[..., i])
        for constraint, index in simulated_constraints(problem)
    ]
    settings = {
        "model": model,
        "X_baseline": points,
        "sampler": SobolQMCNormalSampler(torch.Size([POSTERIOR_SAMPLES[len(problem.objectives)]])),
        "constraints": constraints or None,
        "prune_baseline": True,
    }
    if len(problem.objectives) == 1:
        objective = GenericMCObjective(lambda samples, X: gains(problem, samples, X)[..., 0])
        return qLogNoisyExpectedImprovement(objective=objective, **settings)
    return qLogNoisyExpectedHypervolumeImprovement(
        objective=GenericMCMultiOutputObjective(lambda samples, X: gains(problem, samples, X)),
        ref_point=[0.0] * len(problem.objectives),
        **settings,
    )


@torch.no_grad()
def propose(
    problem: Problem, model: ModelListGP, points: torch.Tensor, rng: np.random.Generator
) -> np.ndarray:
    value = acquisition(problem, model, points)

    def ranked(candidates: np.ndarray) -> np.ndarray:
        return candidates[np.argsort(-value(torch.as_tensor(candidates)[:, None]).numpy())]

    leaders = ranked(scatter(problem, SCATTERED, rng))[:LEADERS]
    centres = np.repeat(leaders, NEARBY // LEADERS, axis=0)
    nearby = valid(problem, rng.normal(centres, rng.choice([0.02, 0.1], (len(centres), 1))))
    return ranked(np.vstack([leaders[:1], nearby]))[0]


def scatter(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    return valid(problem, qmc.Sobol(len(problem.space), rng=rng).random(2048))[:count]


@torch.no_grad()
def confident_front(problem: Problem, model: ModelListGP, points: torch.Tensor) -> list[Design]:
    posterior = model.posterior(points)
    mean, margin = posterior.mean, special.ndtri(CONFIDENCE) * posterior.variance.sqrt()
    confident = torch.ones(len(points), dtype=torch.bool)
    for constraint, index in simulated_constraints(problem):
        confident &= excess(constraint, mean[:, index]) + margin[:, index] <= 0
    if not confident.any():
        return []
    losses = -gains(problem, mean[confident], points[confident]).numpy()
    return as_designs(rows(decode(problem, points[confident].numpy()), non_dominated(losses)))


def search(problem: Problem, budget: int, seed: int) -> list[Design]:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    # The opening design of BoTorch's tutorials: 2(d + 1) Sobol points.
    points = scatter(problem, 2 * (len(problem.space) + 1), rng)
    observations: list[Means] = []
    with warnings.catch_warnings():
        for category in (BotorchWarning, NumericalWarning):
            warnings.simplefilter("ignore", category)
        while True:
            waiting = as_designs(decode(problem, points[len(observations) :]))
            observations += [evaluate(problem, design, budget, rng) for design in waiting]
            inputs = torch.as_tensor(points)
            model = fit(problem, inputs, observations)
            if len(points) == DESIGNS:
                return confident_front(problem, model, inputs)
            points = np.vstack([points, propose(problem, model, inputs, rng)])
