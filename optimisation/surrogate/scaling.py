"""From designs to the features that a Gaussian process sees: a BoTorch input transform."""

import numpy as np
import torch
from botorch.models.transforms.input import InputTransform
from torch import Tensor

from .. import tuning
from ..designs.axis import Axis, Scale
from ..designs.points import Array
from ..designs.space import Space
from .evidence import Observations


class Scaling(InputTransform, torch.nn.Module):
    """Each number on its own scale, centred on the trials so far; words are one-hot.

    Under a hypothesis with several scenarios an input has one more column, the scenario's row in
    the space's `scenario_features`. Without a `hypothesis`, scenarios are ignored.
    """

    transform_on_train = transform_on_eval = transform_on_fantasize = True

    def __init__(self, space: Space, hypothesis: str | None, seen: Observations) -> None:
        super().__init__()
        self.axes = list(space.axes.values())
        self.scales = [axis.scale for axis in self.axes]
        self.space, self.hypothesis = space, hypothesis
        centres, units, owners = [], [], []
        for axis, scale, column in zip(self.axes, self.scales, seen.points.T, strict=True):
            centre, unit = (0.0, 2**0.5) if axis.is_category else _unit(axis, scale, column, seen)
            width = axis.levels if axis.is_category else 1
            centres += [centre] * width
            units += [unit] * width
            owners += [(axis, scale)] * width
        extra = space.scenario_features(hypothesis).shape[1] if hypothesis else 0
        self.centres = torch.tensor(centres + [0.0] * extra, dtype=torch.double)
        self.units = torch.tensor(units + [1.0] * extra, dtype=torch.double)
        self.columns: list[tuple[Axis | None, Scale]] = [*owners]
        self.columns.extend((None, "linear") for _ in range(extra))

    def transform(self, X: Tensor) -> Tensor:
        """The features of inputs of shape (..., columns)."""
        parts = []
        for axis, scale, x in zip(self.axes, self.scales, X.split(1, dim=-1), strict=False):
            if axis.is_category:
                parts.append((x.round() == torch.arange(axis.levels)).double())
                continue
            if axis.numbers is not None:
                x = torch.from_numpy(axis.numbers)[x.round().long()]
            offset, factor = axis.affine(scale)
            x = offset + factor * x
            parts.append(x if scale == "linear" else x.log() if scale == "log" else _probit(x))
        if self.hypothesis and (table := self.space.scenario_features(self.hypothesis)).size:
            parts.append(torch.from_numpy(table)[X[..., -1].round().long()])
        return (torch.cat(parts, dim=-1) - self.centres) / self.units


def _probit(x: Tensor) -> Tensor:
    return torch.special.ndtri(x)


def _unit(axis: Axis, scale: Scale, column: Array, seen: Observations) -> tuple[float, float]:
    """The centre and unit of one feature."""
    start, end = axis.scaled(np.array([axis.smallest, axis.largest]), scale)
    values, extent = axis.scaled(axis.number(column), scale), float(end - start) or 1.0
    centre = np.average(values, weights=seen.count)
    sd = np.sqrt(np.average((values - centre) ** 2, weights=seen.count))
    least = extent / tuning.UNIT_IN_SDS if scale == "linear" else tuning.LEAST_UNIT
    return float(centre), min(extent, max(least, float(tuning.UNIT_IN_SDS * sd)))
