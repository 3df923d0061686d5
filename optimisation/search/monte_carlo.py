"""Choosing designs by BoTorch's qLogNEHVI, or by qLogNEI when there is one objective.

The acquisition is scored on a shortlist of whole designs. Their joint posterior is drawn once, so
the cost of scoring does not grow with the evaluations; BoTorch sees each design as its row number.
"""

import warnings
from typing import Any

import numpy as np
import torch
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective import logei
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.acquisition.objective import GenericMCObjective
from botorch.models.model import Model
from botorch.posteriors import Posterior
from botorch.sampling import MCSampler
from scipy.special import ndtri

from ..points import Array, among
from ..surrogate.process import Process
from .belief import Belief, Pool
from .exploration import thinned
from .improvement import Plan
from .pareto import covers

# BoTorch would compile a C++ kernel on first use. That takes longer than it saves here, makes
# results depend on having a compiler, and if killed leaves a lock that blocks every later run.
logei._load_attempted = True

CANDIDATES = 128
MAX_DISTINCT = 8
# By number of objectives: the box decomposition grows steeply with both of these.
BASELINE = {1: 1, 2: 40, 3: 16, 4: 8, 5: 5}
DRAWS = {1: 256, 2: 48, 3: 16, 4: 12, 5: 8}


class _Draws(Posterior):
    def __init__(self, values: torch.Tensor) -> None:
        self.values = values

    @property
    def device(self) -> torch.device:
        return self.values.device

    @property
    def dtype(self) -> torch.dtype:
        return self.values.dtype

    def _extended_shape(self, sample_shape: tuple[int, ...] = ()) -> torch.Size:
        return torch.Size([*sample_shape, *self.values.shape[1:]])

    def rsample(self, sample_shape: torch.Size | None = None) -> torch.Tensor:
        return self.values


class _EveryDraw(MCSampler):
    def forward(self, posterior: _Draws) -> torch.Tensor:
        return posterior.values

    def _update_base_samples(self, posterior: Posterior, base_sampler: MCSampler) -> None:
        """The draws are fixed already."""


class _Shortlist(Model):
    """Draws of shape (draws, designs, outcomes)."""

    def __init__(self, draws: Array) -> None:
        super().__init__()
        self.draws = torch.from_numpy(draws)

    @property
    def num_outputs(self) -> int:
        return int(self.draws.shape[-1])

    def posterior(self, X: torch.Tensor, *args: Any, **kwargs: Any) -> _Draws:
        return _Draws(self.draws[:, X[..., 0].long()])


def best_designs(
    belief: Belief[Process], pool: Pool, reference: Array, plan: Plan, rng: np.random.Generator
) -> list[Array]:
    """The designs to evaluate next, each chosen given those before it."""
    objectives, front = len(reference), pool.front()
    baseline = thinned(front, BASELINE[objectives])
    open_ = ~covers(front.losses, pool.hopes).any(axis=1) & ~among(pool.points, baseline.points)
    if not open_.any():
        return [pool.points[row] for row in rng.integers(len(pool), size=plan.count)]
    candidates = rng.permutation(pool.points[open_])[:CANDIDATES]
    points = np.vstack([baseline.points, candidates])
    draws = _draw(belief, points, reference, pool.hopes.min(axis=0), plan, rng)
    # The front is confident already, and an empty one is stood in for by the reference point.
    draws[:, : len(baseline), objectives:] = -1
    nothing = np.zeros_like(draws[:, :1])
    nothing[..., objectives:] = -1
    model = _Shortlist(np.concatenate([draws, nothing], axis=1))
    known, options = [*range(len(baseline)), len(points)], [*range(len(baseline), len(points))]
    chosen: list[int] = []
    while options and len(chosen) < min(plan.count, MAX_DISTINCT):
        values = _score(model, objectives, known + chosen, options)
        chosen.append(options.pop(int(values.argmax())))
    return [points[chosen[position % len(chosen)]] for position in range(plan.count)]


def _draw(
    belief: Belief[Process],
    points: Array,
    reference: Array,
    ideal: Array,
    plan: Plan,
    rng: np.random.Generator,
) -> Array:
    """Joint draws of the objectives, as gains on `reference`, then of each constraint's excess."""
    space, count = belief.space, DRAWS[len(reference)]
    posteriors = {}
    for quantity, process in belief.models.items():
        mean, covariance = process.joint(points)
        values, vectors = np.linalg.eigh(covariance)
        half = (rng.normal(size=(count // 2, len(points))) * np.sqrt(values.clip(0))) @ vectors.T
        posteriors[quantity] = mean, np.sqrt(np.diag(covariance)), np.vstack([half, -half])
    columns = []
    for column, objective in enumerate(space.study.objectives.values()):
        if objective.quantity:
            mean, _, error = posteriors[objective.quantity]
            value = belief.models[objective.quantity].link.inverse(mean + error)
        elif objective.formula:
            value = np.tile(space.formula(objective.formula, points), (count, 1))
        extent = abs(reference[column] - ideal[column]) or 1.0
        columns.append((reference[column] - objective.sign * value) / extent)
    for constraint, quantity in belief.constraints:
        # What counts is the confidence bound once the design has been evaluated, not the truth.
        link, (mean, sd, error) = belief.models[quantity].link, posteriors[quantity]
        kept = plan.shrink**2 / (1 + plan.trials * sd**2 / link.trial_noise(mean, sd))
        gap = mean + np.sqrt(1 - kept) * error - link.forward(constraint.limit)
        columns.append(ndtri(constraint.confidence) * np.sqrt(kept) - constraint.sign * gap / sd)
    return np.stack(columns, axis=-1)


def _score(model: _Shortlist, objectives: int, known: list[int], options: list[int]) -> Array:
    constraints = [
        lambda outcomes, column=column: outcomes[..., column]
        for column in range(objectives, model.num_outputs)
    ]
    settings = {
        "model": model,
        "X_baseline": torch.tensor(known, dtype=torch.double)[:, None],
        "sampler": _EveryDraw(torch.Size([len(model.draws)]), seed=0),
        "constraints": constraints or None,
        "eta": 0.05,
        "prune_baseline": False,
        "cache_root": False,
    }
    with torch.no_grad(), warnings.catch_warnings(action="ignore"):
        if objectives == 1:
            gain = GenericMCObjective(lambda outcomes, X=None: outcomes[..., 0])
            acquisition = qLogNoisyExpectedImprovement(objective=gain, **settings)
        else:
            acquisition = logei.qLogNoisyExpectedHypervolumeImprovement(
                ref_point=[0.0] * objectives,
                objective=IdentityMCMultiOutputObjective(outcomes=list(range(objectives))),
                **settings,
            )
        values = acquisition(torch.tensor(options, dtype=torch.double)[:, None, None])
    return np.asarray(values.numpy())
