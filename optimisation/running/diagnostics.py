"""Data for judging a search and its surrogate."""

import numpy as np
from scipy.special import bdtr, bdtrc, chdtri, ndtr, ndtri

from ...core.estimate import Estimate
from ..axis import Axis
from ..evidence import Evidence
from ..points import Array, distinct
from ..results import Calibration, Diagnostics, Evaluation, HypervolumePoint, Slice, Surface
from ..search.belief import Belief
from ..search.pareto import hypervolume, spread_along
from ..strategies import Conclusion, Strategy
from ..study import Quantity
from ..surrogate.forecast import Model
from ..surrogate.process import Process

# Standardised errors are capped here, so that one unlucky evaluation does not condemn a surrogate.
LARGEST_ERROR = 3.0


def diagnose(
    strategy: Strategy, evidence: Evidence, conclusion: Conclusion, evaluations: list[Evaluation]
) -> Diagnostics:
    """The diagnostics of a finished search."""
    reference, front = strategy.reference(evidence), conclusion.front
    objectives = zip(strategy.study.objectives.items(), reference, strict=True)
    spent = sum(
        evaluation.simulations for evaluation in evaluations if evaluation.phase == "search"
    )
    last = HypervolumePoint(simulations=spent, hypervolume=hypervolume(front.losses, reference))
    processes = {q: m for q, m in conclusion.belief.models.items() if isinstance(m, Process)}
    through = front.points[spread_along(front.losses, 1)[0]] if len(front) else conclusion.nearest
    return Diagnostics(
        reference_point={name: o.sign * value for (name, o), value in objectives},
        hypervolume=[*hypervolume_trace(evaluations), last],
        slices=[
            s for q, p in processes.items() if through is not None for s in _slices(q, p, through)
        ],
        surfaces=surfaces(conclusion.belief),
        calibration=[_calibration(q, process, evaluations) for q, process in processes.items()],
    )


def surfaces(belief: Belief[Model]) -> list[Surface]:
    """The contours of each surrogate, if the space has two parameters."""
    found = (_surface(q, m) for q, m in belief.models.items() if isinstance(m, Process))
    return [surface for surface in found if surface]


def hypervolume_trace(evaluations: list[Evaluation]) -> list[HypervolumePoint]:
    """The front's hypervolume before each step."""
    trace, spent, step = [], 0, None
    for evaluation in evaluations:
        if evaluation.hypervolume is not None and evaluation.step != step:
            trace.append(HypervolumePoint(simulations=spent, hypervolume=evaluation.hypervolume))
        spent += evaluation.simulations if evaluation.phase == "search" else 0
        step = evaluation.step
    return trace


def _levels(axis: Axis, count: int) -> Array:
    return distinct(axis.snap(np.linspace(axis.low, axis.high, min(count, axis.levels)))[:, None])[
        :, 0
    ]


def _slices(quantity: Quantity, process: Process, through: Array) -> list[Slice]:
    slices = []
    for column, (name, axis) in enumerate(process.space.axes.items()):
        if axis.levels > 1:
            levels = _levels(axis, 100 if axis.is_category else 40)
            levels = levels[np.argsort(axis.number(levels), kind="stable")]
            points = np.tile(through, (len(levels), 1))
            points[:, column] = levels
            slices.append(
                Slice(
                    **quantity._asdict(),
                    parameter=name,
                    through=process.space.decode(through),
                    values=[axis.decode(level) for level in levels],
                    estimates=process.estimates(points),
                )
            )
    return slices


def _surface(quantity: Quantity, process: Process) -> Surface | None:
    axes = process.space.axes
    free = [name for name, axis in axes.items() if axis.levels > 1]
    if len(free) != 2 or any(axes[name].is_category for name in free):
        return None
    levels = {name: _levels(axis, 40) for name, axis in axes.items()}
    levels = {n: x[np.argsort(axes[n].number(x), kind="stable")] for n, x in levels.items()}
    points = np.stack(np.meshgrid(*levels.values(), indexing="ij"), axis=-1).reshape(-1, len(axes))
    x, y = (axes[name].number(levels[name]) for name in free)
    means = process.forecast(points).quantile(0).reshape(len(x), len(y)).T
    return Surface(
        **quantity._asdict(),
        x=free[0],
        y=free[1],
        x_values=x.tolist(),
        y_values=y.tolist(),
        means=[[float(f"{value:.5g}") for value in row] for row in means],
    )


def _calibration(
    quantity: Quantity, process: Process, evaluations: list[Evaluation]
) -> Calibration:
    output = quantity.output
    errors = np.array(
        [
            standardised_error(e.predicted[output], e.outputs[output], process.seen.binary)
            for e in evaluations
            if e.hypothesis == quantity.hypothesis and output in e.predicted and output in e.outputs
        ]
    )
    return Calibration(
        **quantity._asdict(),
        errors=errors.tolist(),
        calibrated=is_calibrated(errors),
        rough=process.rough,
    )


def standardised_error(predicted: Estimate, observed: Estimate, binary: bool) -> float:
    """How surprising `observed` was, as a standard normal deviate."""
    if not binary or not 0 < predicted.low <= predicted.high < 1:
        spread = np.hypot(predicted.standard_error, observed.standard_error)
        if binary:
            spread = np.hypot(spread, 1 / observed.simulations)
        return float((observed.estimate - predicted.estimate) / max(spread, 1e-12))
    # The mid-p value of the count, over the surrogate's uncertainty on the probit scale.
    low, high = ndtri([predicted.low, predicted.high])
    grid = np.linspace(-6, 6, 481)
    latent = (low + high) / 2 + grid * (high - low) / (2 * ndtri((1 + predicted.level) / 2))
    weights, rates = np.exp(-0.5 * grid**2), ndtr(latent)
    trials, count = observed.simulations, round(observed.estimate * observed.simulations)
    fewer = bdtr(count - 1, trials, rates) if count else 0.0
    mid_p = np.average((1 + fewer - bdtrc(count, trials, rates)) / 2, weights=weights)
    return float(ndtri(np.clip(mid_p, 1e-12, 1 - 1e-12)))


def is_calibrated(errors: Array) -> bool:
    """False if the errors are both clearly and materially wider than the surrogate claimed."""
    squares = float(np.square(errors.clip(-LARGEST_ERROR, LARGEST_ERROR)).sum())
    return len(errors) < 5 or squares < max(1.5 * len(errors), float(chdtri(len(errors), 0.002)))
