"""Choosing designs by BoTorch's qLogNEHVI, or by qLogNEI when there is one objective."""

import warnings
from functools import partial

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective import logei
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.acquisition.objective import GenericMCObjective
from botorch.models import ModelList
from botorch.models.deterministic import GenericDeterministicModel
from botorch.optim import optimize_acqf_discrete
from botorch.sampling import IIDNormalSampler, ListSampler, StochasticSampler
from scipy.special import ndtri
from torch import Tensor

from ..designs.points import Array, among
from ..surrogate.models import GPModel
from .candidates import Candidates, Surrogate
from .evolution import thinned
from .pareto import covers
from .proposals import Plan

# BoTorch would compile a C++ kernel on first use. That takes longer than it saves here, makes
# results depend on having a compiler, and if killed leaves a lock that blocks every later run.
logei._load_attempted = True

# These bound the time of a step. The box decomposition grows steeply with the number of
# objectives, by which the last two are keyed.
OPTIONS, MAX_DISTINCT = 64, 4
BASELINE = {1: 1, 2: 30, 3: 16, 4: 8, 5: 5}
DRAWS = {1: 256, 2: 48, 3: 16, 4: 12, 5: 8}


class _Exact(StochasticSampler):
    """For a deterministic model, which has no base samples to keep."""

    def _update_base_samples(self, posterior: object, base_sampler: object) -> None:
        pass


def best_designs(
    surrogate: Surrogate[GPModel],
    pool: Candidates,
    reference: Array,
    plan: Plan,
    rng: np.random.Generator,
) -> Array:
    """The designs to evaluate next, each chosen given those before it."""
    front = pool.front()
    safest = pool[[int(pool.slack.argmax())]]
    baseline = thinned(front, BASELINE[len(reference)]) if len(front) else safest
    hopeful = ~covers(front.losses, pool.optimistic_losses).any(axis=1)
    options = rng.permutation(pool.points[hopeful & ~among(pool.points, baseline.points)])[:OPTIONS]
    if not len(options):
        return pool.points[rng.integers(len(pool), size=plan.count)]
    extent = np.abs(reference - pool.optimistic_losses.min(axis=0)).clip(1e-300)
    # BoTorch warns of jitter, and draws from torch's global generator unless it is given a seed.
    with warnings.catch_warnings(action="ignore"), torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(rng.integers(2**62)))
        acquisition = stock_acquisition(surrogate, baseline, reference, extent, plan)
        count = min(plan.count, MAX_DISTINCT, len(options))
        chosen, _ = optimize_acqf_discrete(acquisition, count, torch.from_numpy(options))
    return np.resize(chosen.numpy(), (plan.count, options.shape[1]))


def stock_acquisition(
    surrogate: Surrogate[GPModel], baseline: Candidates, reference: Array, extent: Array, plan: Plan
) -> AcquisitionFunction:
    """qLogNEHVI or qLogNEI, on objectives that are gains over `reference` in units of `extent`.

    The model's outputs are each quantity's latent value, and then two known numbers for each
    constraint, which turn that value into the confidence bound after an evaluation.
    """
    space, quantities = surrogate.space, list(surrogate.models)
    objectives = list(space.study.objectives.values())

    def gains(samples: Tensor, X: Tensor | None = None) -> Tensor:
        assert X is not None
        columns = []
        for objective in objectives:
            if objective.quantity:
                latent = samples[..., quantities.index(objective.quantity)].numpy()
                value = surrogate.models[objective.quantity].link.inverse(latent)
            elif objective.formula:
                value = space.formula(objective.formula, X.flatten(end_dim=-2).numpy())
                value = np.broadcast_to(value.reshape(X.shape[:-1]), samples.shape[:-1])
            columns.append(objective.sign * value)
        return torch.from_numpy((reference - np.stack(columns, axis=-1)) / extent)

    def bound_terms(X: Tensor) -> Tensor:
        points, columns = X.flatten(end_dim=-2).numpy(), []
        settled = among(points, baseline.points[baseline.slack >= 0])
        for constraint, quantity in surrogate.constraints:
            model = surrogate.models[quantity]
            mean, sd = model.marginals(points)
            kept = plan.shrink**2 / (1 + plan.trials * sd**2 / model.link.trial_noise(mean, sd))
            slope = -constraint.sign * np.sqrt(1 - kept) * model.widening / sd
            gap = constraint.sign * (mean - model.link.forward(constraint.limit)) / sd
            intercept = ndtri(constraint.confidence) * np.sqrt(kept) - gap - slope * mean
            columns += [np.where(settled, -1.0, intercept), np.where(settled, 0.0, slope)]
        return torch.from_numpy(np.stack(columns, axis=-1)).reshape(*X.shape[:-1], -1)

    def excess(samples: Tensor, latent: int, terms: int) -> Tensor:
        return samples[..., terms] + samples[..., terms + 1] * samples[..., latent]

    constraints = [
        partial(excess, latent=quantities.index(quantity), terms=len(quantities) + 2 * number)
        for number, (_, quantity) in enumerate(surrogate.constraints)
    ]
    shape = torch.Size([DRAWS[len(objectives)]])
    models = [each.model for each in surrogate.models.values()]
    samplers = [IIDNormalSampler(shape) for _ in models]
    if constraints:
        models.append(GenericDeterministicModel(bound_terms, 2 * len(constraints)))
        samplers.append(_Exact(shape))
    settings = {
        "model": ModelList(*models),
        "X_baseline": torch.from_numpy(baseline.points),
        "sampler": ListSampler(*samplers),
        "constraints": constraints or None,
        "eta": 0.05,
        "prune_baseline": False,
        "cache_root": False,
    }
    if len(objectives) == 1:
        gain = GenericMCObjective(lambda samples, X=None: gains(samples, X)[..., 0])
        return qLogNoisyExpectedImprovement(objective=gain, **settings)
    return logei.qLogNoisyExpectedHypervolumeImprovement(
        ref_point=[0.0] * len(objectives),
        objective=GenericMCMultiOutputObjective(gains),
        **settings,
    )
