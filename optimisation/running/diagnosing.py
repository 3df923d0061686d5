"""Data for judging a search and its surrogate."""

import numpy as np

from ..designs.axis import Axis
from ..designs.points import Array, crossed, distinct
from ..diagnostic_records import Calibration, Diagnostics, HypervolumePoint, Slice, Surface
from ..results import Evaluation
from ..search.candidates import Surrogate
from ..search.pareto import hypervolume, spread_along
from ..strategies.base import Conclusion, Strategy
from ..surrogate.calibration import is_calibrated, prediction_errors
from ..surrogate.evidence import Evidence
from ..surrogate.models import GPModel


def diagnose(
    strategy: Strategy, evidence: Evidence, conclusion: Conclusion, evaluations: list[Evaluation]
) -> Diagnostics:
    """The diagnostics of a finished search."""
    reference, front = strategy.reference(evidence), conclusion.front
    objectives = zip(strategy.study.objectives.items(), reference, strict=True)
    spent = sum(e.simulations for e in evaluations if e.phase == "search" or e.purpose)
    last = HypervolumePoint(simulations=spent, hypervolume=hypervolume(front.losses, reference))
    fitted = conclusion.fitted
    through = front.points[spread_along(front.losses, 1)[0]] if len(front) else conclusion.nearest
    models = fitted.models.values()
    return Diagnostics(
        reference_point={name: o.sign * value for (name, o), value in objectives},
        hypervolume=[*hypervolume_trace(evaluations), last],
        slices=[s for m in models if through is not None for s in _slices(fitted, m, through)],
        surfaces=surfaces(fitted),
        calibration=[_calibration(model, evaluations) for model in fitted.models.values()],
    )


def surfaces(surrogate: Surrogate[GPModel]) -> list[Surface]:
    """The contours of each model, if the space has two parameters."""
    found = (_surface(surrogate, model) for model in surrogate.models.values())
    return [surface for surface in found if surface]


def hypervolume_trace(evaluations: list[Evaluation]) -> list[HypervolumePoint]:
    """The front's hypervolume before each step."""
    trace, spent, step = [], 0, None
    for evaluation in evaluations:
        if evaluation.hypervolume is not None and evaluation.step != step:
            trace.append(HypervolumePoint(simulations=spent, hypervolume=evaluation.hypervolume))
        spent += evaluation.simulations if evaluation.phase == "search" or evaluation.purpose else 0
        step = evaluation.step
    return trace


def _levels(axis: Axis, count: int) -> Array:
    """Up to `count` levels, evenly spaced, in the order of their values."""
    even = axis.snap(np.linspace(axis.low, axis.high, min(count, axis.levels)))
    levels = distinct(even[:, None])[:, 0]
    return levels[np.argsort(axis.number(levels), kind="stable")]


def _in_worst_scenario(surrogate: Surrogate[GPModel], model: GPModel, points: Array) -> Array:
    """The inputs of `points`, each in its worst scenario by the first criterion on the quantity."""
    if len(surrogate.scenarios(model.quantity)) == 1:
        return crossed(points, np.arange(1))
    criteria = reversed(list(model.space.study.criteria()))
    criterion = next(each for _, each in criteria if each.quantity == model.quantity)
    return np.column_stack([points, surrogate.worst_scenarios(criterion, points)])


def _slices(surrogate: Surrogate[GPModel], model: GPModel, through: Array) -> list[Slice]:
    slices = []
    for column, (name, axis) in enumerate(model.space.axes.items()):
        if axis.levels > 1:
            levels = _levels(axis, 100 if axis.is_category else 40)
            points = np.tile(through, (len(levels), 1))
            points[:, column] = levels
            slices.append(
                Slice(
                    **model.quantity._asdict(),
                    parameter=name,
                    through=model.space.decode(through),
                    values=[axis.decode(level) for level in levels],
                    estimates=model.estimates(_in_worst_scenario(surrogate, model, points)),
                )
            )
    return slices


def _surface(surrogate: Surrogate[GPModel], model: GPModel) -> Surface | None:
    axes = model.space.axes
    free = [name for name, axis in axes.items() if axis.levels > 1]
    if len(free) != 2 or any(axes[name].is_category for name in free):
        return None
    levels = {name: _levels(axis, 40) for name, axis in axes.items()}
    points = np.stack(np.meshgrid(*levels.values(), indexing="ij"), axis=-1).reshape(-1, len(axes))
    x, y = (axes[name].number(levels[name]) for name in free)
    inputs = _in_worst_scenario(surrogate.screening(points[::37]), model, points)
    means = model.link.inverse(model.marginals(inputs)[0]).reshape(len(x), len(y)).T
    return Surface(
        **model.quantity._asdict(),
        x=free[0],
        y=free[1],
        x_values=x.tolist(),
        y_values=y.tolist(),
        means=[[float(f"{value:.5g}") for value in row] for row in means],
    )


def _calibration(model: GPModel, evaluations: list[Evaluation]) -> Calibration:
    errors = prediction_errors(evaluations, model)[0]
    return Calibration(
        **model.quantity._asdict(),
        errors=errors.tolist(),
        calibrated=is_calibrated(errors[len(errors) // 2 :]),
        rough=model.rough,
        widening=model.widening,
    )
