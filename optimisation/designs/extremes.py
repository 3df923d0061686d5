"""The extreme designs of a space, at which a study is tried before it is searched."""

import numpy as np

from ...core.errors import InputError
from ..study import Design
from ..study.formulas import broken_formulas
from .points import distinct, spread
from .space import Space

MAX_CORNERS = 16


def corner_designs(space: Space) -> list[Design]:
    """The corners of the space, or the allowed designs nearest to them."""
    study = space.study
    if not space.allowed(space.survey).any():
        broken = broken_formulas(study, space.decode(space.survey[0]))
        raise InputError(f"no design in these ranges keeps {' and '.join(broken)}.", "constraints")
    corners, inside = space.corners(), space.to_unit(space.survey)
    corners = corners[spread(space.to_unit(corners), MAX_CORNERS, [0])]
    for row in np.flatnonzero(~space.allowed(corners)):
        corners[row] = space.survey[
            np.square(inside - space.to_unit(corners[[row]])).sum(1).argmin()
        ]
    designs = [space.decode(point) for point in distinct(corners)]
    designs.sort(key=lambda design: tuple(space.encode(design)))  # type: ignore[arg-type]
    for name, axis in space.axes.items():
        if axis.is_category:
            for value in axis.parameter.ends:
                extra = {**designs[0], name: value}
                if all(d[name] != value for d in designs) and not broken_formulas(study, extra):
                    designs.append(extra)
    return designs


def candidate_designs(space: Space) -> list[Design]:
    """An allowed design from inside the space, and then its corners."""
    return [space.decode(space.survey[len(space.survey) // 2]), *corner_designs(space)]
