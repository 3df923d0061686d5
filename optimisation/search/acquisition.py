"""Constrained noisy expected hypervolume improvement, in closed form.

Objective space is cut into cells, and each belongs to the design most likely to dominate it. The
expected hypervolume is then the sum, over these *targets*, of the volume times the chance that the
design is confident, and good enough in each simulated objective, when the budget runs out. An
evaluation anywhere, a repeat included, narrows the posterior at every target, and is worth what
that adds to the sum. The chance is that of Picheny's quantile update, which Wilson et al. use at
the evaluated design alone (their equations 13 and 14).
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models import ModelList
from botorch.optim import optimize_acqf_discrete
from scipy.special import ndtri
from torch import Tensor

from .. import tuning
from ..designs.points import Array, Indices, among, distinct, locate
from ..study import Constraint, Criterion, Objective, Quantity
from ..surrogate.gp import cholesky
from ..surrogate.models import GPModel
from .candidates import CERTAIN, Candidates, Surrogate, as_rivals_keep_it, rival_z
from .pareto import covers, sample_volume
from .proposals import Plan, Proposal


@dataclass(frozen=True)
class Targets:
    """Cells of objective space: each one's best corner, its volume, and its design.

    If the designs `are_rivals`, it is worth as much to rule one out as to find it feasible.
    """

    corners: Array
    volumes: Array
    designs: Candidates
    are_rivals: bool = False


@dataclass(frozen=True)
class _Condition:
    """That a quantity lies `z` standard deviations to one side of each target's latent limit."""

    quantity: Quantity
    inputs: Array
    limits: Array
    sign: int
    z: float


class ClosedFormNEHVI(AcquisitionFunction):
    """The gain in expected hypervolume from one evaluation, given those that are pending.

    A row of `X` is a design, a scenario's number, a hypothesis's place in `hypotheses`, and a
    number of trials. `shrink` is the factor by which the rest of the budget is expected to shrink
    posterior standard deviations. Only `hypotheses` are taken to be uncertain.
    """

    def __init__(
        self,
        surrogate: Surrogate[GPModel],
        targets: Targets,
        hypotheses: list[str],
        shrink: float,
    ) -> None:
        super().__init__(ModelList(*(each.model for each in surrogate.models.values())))
        self.surrogate, self.targets, self.hypotheses = surrogate, targets, hypotheses
        self.shrink, self.X_pending = shrink, None
        points = targets.designs.points
        self.conditions = [
            self._condition(criterion, surrogate.worst_scenarios(criterion, points))
            for criterion, quantity in surrogate.criteria
            if quantity.hypothesis in hypotheses
        ]
        self._posteriors: dict[Quantity, _Posterior] = {}

    def _condition(self, criterion: Criterion, scenarios: Indices) -> _Condition:
        assert criterion.quantity
        model, designs = self.surrogate.models[criterion.quantity], self.targets.designs
        inputs = np.column_stack([designs.points, scenarios])
        if isinstance(criterion, Constraint):
            limit = as_rivals_keep_it(criterion) if self.targets.are_rivals else criterion
            limits = np.full(len(inputs), limit.limit)
            sign, z = criterion.sign, float(ndtri(criterion.confidence)) + model.allowance
        else:
            assert isinstance(criterion, Objective)
            objectives = list(self.surrogate.space.study.objectives.values())
            column, sign, z = objectives.index(criterion), -criterion.sign, tuning.CAUTION
            # As an offset, so that one scenario can stand for the mean of several.
            room = self.targets.corners[:, column] - designs.losses[:, column]
            limits = model.link.inverse(model.marginals(inputs)[0]) + criterion.sign * room
        z = -rival_z() if self.targets.are_rivals else z
        return _Condition(criterion.quantity, inputs, model.link.forward(limits), sign, z)

    def forward(self, X: Tensor) -> Tensor:
        """The value of each evaluation in `X`, which has shape (options, 1, columns)."""
        options = X[:, 0].numpy()
        pending = options[:0] if self.X_pending is None else self.X_pending.numpy()
        follow_up = tuning.FOLLOW_UP * float(options[:, -1].max())
        outlooks = []
        for condition in self.conditions:
            number = self.hypotheses.index(condition.quantity.hypothesis)
            own, planned = (rows[rows[:, -2] == number] for rows in (options, pending))
            posterior = self._posterior(condition.quantity, np.vstack([own, planned])[:, :-2])
            outlooks.append((number, posterior.outlook(condition, own, planned, follow_up)))
        values = torch.zeros(len(options), dtype=torch.double)
        for number in range(len(self.hypotheses)):
            own_outlooks = [outlook for under, outlook in outlooks if under == number]
            others = math.prod(o.followed_up for under, o in outlooks if under != number)
            after = torch.stack([o.after for o in own_outlooks]).prod(dim=0)
            gain = after - math.prod(o.now for o in own_outlooks)
            # A target that may turn out infeasible is no loss: it is better to know. Where nothing
            # is expected to gain, the option that most narrows the targets is taken.
            gain = gain.abs() if self.targets.are_rivals else gain.clamp(min=0)
            worth = gain * others + 1e-9 * sum(o.narrowing for o in own_outlooks)
            values[options[:, -2] == number] = torch.from_numpy(self.targets.volumes) @ worth
        return values

    def _posterior(self, quantity: Quantity, inputs: Array) -> "_Posterior":
        known = self._posteriors.get(quantity)
        if known is None or not among(inputs, known.inputs).all():
            targets = [each.inputs for each in self.conditions if each.quantity == quantity]
            model = self.surrogate.models[quantity]
            known = _Posterior(model, distinct(np.vstack([*targets, inputs])), self.shrink)
            self._posteriors[quantity] = known
        return known


@dataclass(frozen=True)
class _Outlook:
    """A condition's chance at each target: `now`, `after` each option, and if `followed_up` by
    trials of the target itself. `narrowing` is the share of its variance that an option removes."""

    now: Tensor
    after: Tensor
    followed_up: Tensor
    narrowing: Tensor


class _Posterior:
    """One quantity's joint posterior at the targets and the options."""

    def __init__(self, model: GPModel, inputs: Array, shrink: float) -> None:
        self.inputs, self.shrink = inputs, shrink
        self.mean, covariance = model.joint(inputs)
        sd = covariance.diagonal().sqrt().numpy()
        self.trial_noise = torch.from_numpy(model.link.trial_noise(self.mean.numpy(), sd))
        self.covariance = covariance * (1 + tuning.DOUBT * (1 - shrink**2))
        self._outlooks: dict[tuple[int, bytes, bytes], _Outlook] = {}

    def outlook(
        self, condition: _Condition, options: Array, pending: Array, follow_up: float
    ) -> _Outlook:
        """The outlook, which is worked out again only if this quantity has new pending trials."""
        key = (id(condition), options.tobytes(), pending.tobytes())
        if key not in self._outlooks:
            self._outlooks[key] = self._outlook(condition, options, pending, follow_up)
        return self._outlooks[key]

    def _outlook(
        self, condition: _Condition, options: Array, pending: Array, follow_up: float
    ) -> _Outlook:
        targets, choices, planned = (
            torch.from_numpy(locate(inputs, self.inputs))
            for inputs in (condition.inputs, options[:, :-2], pending[:, :-2])
        )
        noise = self.trial_noise[planned] / torch.from_numpy(pending[:, -1])
        root = cholesky(self.covariance[planned][:, planned] + noise.diag())
        explained = torch.linalg.solve_triangular(root, self.covariance[planned], upper=False)
        variance = (self.covariance.diagonal() - explained.square().sum(dim=0)).clamp(min=1e-14)
        cross = (
            self.covariance[targets][:, choices] - explained[:, targets].T @ explained[:, choices]
        )
        spread = variance[choices] + self.trial_noise[choices] / torch.from_numpy(options[:, -1])
        gap = condition.sign * (self.mean[targets] - torch.from_numpy(condition.limits))[:, None]
        before, left = self.covariance.diagonal()[targets, None], variance[targets, None]

        def chance(left: Tensor) -> Tensor:
            final = self.shrink**2 * left.clamp(min=0)
            movement = (before - final).clamp(min=1e-14).sqrt()
            return torch.special.ndtr((gap - condition.z * final.sqrt()) / movement)

        followed_up = 1 / (1 / left + follow_up / self.trial_noise[targets, None])
        removed = cross.square() / spread
        return _Outlook(chance(left), chance(left - removed), chance(followed_up), removed / before)


def best_evaluations(
    surrogate: Surrogate[GPModel],
    pool: Candidates,
    simulated: Array,
    targets: Targets,
    plan: Plan,
    rng: np.random.Generator,
) -> list[Proposal]:
    """The evaluations to run next, each chosen given those before it."""
    space, hypotheses = surrogate.space, plan.hypotheses
    acquisition = ClosedFormNEHVI(surrogate, targets, hypotheses, plan.shrink)
    # Beside the targets themselves, the options are repeats, contenders, and designs from anywhere.
    sources = (simulated[space.allowed(simulated)], pool.points, space.survey)
    others = np.vstack([rng.permutation(points)[: tuning.TARGETS // 4] for points in sources])
    choices = []
    for number, hypothesis in enumerate(hypotheses):
        binding = [c.inputs for c in acquisition.conditions if c.quantity.hypothesis == hypothesis]
        scenarios = np.concatenate([inputs[:, -1] for inputs in binding])
        # Half of the other designs go where a limit binds, and half to any scenario.
        anywhere = rng.integers(len(space.scenarios[hypothesis]), size=len(others))
        drawn = np.where(
            rng.random(len(others)) < 0.5, rng.choice(scenarios, len(others)), anywhere
        )
        inputs = distinct(np.vstack([*binding, np.column_stack([others, drawn])]))
        choices.append(np.column_stack([inputs, np.tile([number, plan.trials], (len(inputs), 1))]))
    if pending := [each for each in plan.pending if each.hypothesis in hypotheses]:
        rows = [[*p.point, p.scenario, hypotheses.index(p.hypothesis), p.trials] for p in pending]
        acquisition.set_X_pending(torch.tensor(rows, dtype=torch.double))
    options = torch.from_numpy(np.vstack(choices))
    chosen, _ = optimize_acqf_discrete(
        acquisition, plan.count, options, max_batch_size=len(options), unique=False
    )
    return [
        Proposal(row[:-3], hypotheses[int(row[-2])], plan.trials, int(row[-3]))
        for row in chosen.numpy()
    ]


def choose_targets(pool: Candidates, reference: Array, rng: np.random.Generator) -> Targets:
    """A sample of the cells whose fate is most in doubt, weighted to stand for all."""
    pool = pool[np.argsort(-pool.slack, kind="stable")]
    sd = (pool.losses - pool.optimistic_losses) / rival_z()
    corners, volumes = sample_volume(pool.losses - sd, reference, rng)
    if sd.any():
        # The least of a design's margins, in standard deviations, ranks its chance of a cell.
        margins = np.tile(pool.margin.astype(np.float32), (len(corners), 1))
        for corner, loss, error in zip(corners.T, pool.losses.T, sd.T, strict=True):
            room = np.subtract.outer(corner, loss).astype(np.float32)
            exact = np.where(room >= 0, np.float32(np.inf), np.float32(-np.inf))
            own = room / error.clip(1e-30).astype(np.float32) if error.any() else exact
            np.minimum(margins, own, out=margins)
        owners, doubt = margins.argmax(axis=1), margins.max(axis=1).astype(float)
        volumes = volumes * np.isfinite(doubt)
    else:
        covered = covers(pool.losses, corners)
        reached = volumes * covered.any(axis=1)
        volumes = np.bincount(covered.argmax(axis=1), reached, len(pool)).astype(float)
        corners, owners, doubt = pool.losses, np.arange(len(pool)), pool.margin
    if not volumes.any():
        corners, owners, doubt = pool.losses, np.arange(len(pool)), pool.margin
        volumes = np.ones(len(pool))
    stake = volumes / (1 + doubt.clip(-CERTAIN, CERTAIN) ** 2)
    inclusion = (tuning.TARGETS * stake / stake.sum()).clip(max=1)
    if np.count_nonzero(volumes) <= tuning.TARGETS:
        inclusion = (volumes > 0) * 1.0
    kept = rng.random(len(volumes)) < inclusion
    return Targets(corners[kept], volumes[kept] / inclusion[kept], pool[owners[kept]])
