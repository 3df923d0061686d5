"""The joint distribution of all of a model's uncertain parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.distributions import Univariate
from .parameters.joint import Dirichlet, Draws, MultivariateT
from .parameters.recipes import Combined, Elliptical, Recipe, Single, StickBreaking, Values
from .parameters.resampling import Resampled
from .spec import ModelFile


@dataclass(frozen=True)
class ParameterSpace:
    """A model file, with the draws (rows by names) of each joint table that names a file."""

    spec: ModelFile
    draws: Mapping[str, Array]

    def recipe(self, learnt: Collection[str] = ()) -> Recipe:
        """How to draw the parameters in `learnt`, and then the others given those."""
        parts: list[Recipe] = [
            Single(name, value, learnt)
            for name, value in self.spec.parameters.items()
            if isinstance(value, Univariate)
        ]
        for label, joint in self.spec.joint.items():
            if isinstance(joint, Dirichlet):
                parts.append(StickBreaking(joint.names, joint.alpha, learnt))
            elif isinstance(joint, Draws):
                parts.append(Resampled(joint, self.draws[label], learnt))
            else:
                df = joint.df if isinstance(joint, MultivariateT) else None
                mean, covariance = np.array(joint.mean), np.array(joint.covariance_matrix())
                parts.append(Elliptical(joint.names, mean, covariance, df, learnt))
        return Combined(parts)


def draw(recipe: Recipe, rng: np.random.Generator, points: int, inner: int = 1) -> Values:
    """Pseudo-random parameters: `inner` draws of the rest at each of `points` of the learnt."""
    return recipe.assemble(
        [variate.sample(rng, (points, 1)) for variate in recipe.outer],
        [variate.sample(rng, (points, inner)) for variate in recipe.inner],
    )


def flatten(values: Values, shape: tuple[int, int]) -> Values:
    """`values` as fresh, flat arrays with one element for each evaluation of the model."""
    return {name: np.broadcast_to(array, shape).flatten() for name, array in values.items()}
