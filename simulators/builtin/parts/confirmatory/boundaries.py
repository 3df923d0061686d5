"""One test's bounds on z, at any level."""

import numpy as np

from .....core.errors import InputError
from ..crossing import OWN_POINTS, crossing, error_spent, latest_first, next_bound, planned_bounds
from ..futility import Futility, ZAt
from ..trial import Array
from .plan import FUTILITY_LISTS, Hypothesis

_LEAST = 1e-9


class Boundary:
    """A test's spending, given its expected information at each of the trial's looks.

    Attributes:
        looks: Those that its efficacy bounds allow for, which with binding futility are all.
        futility: Its futility bound at each of the trial's looks, once `set_futility` is called.
    """

    def __init__(self, test: Hypothesis, expected: Array) -> None:
        self._test, self._expected = test, expected[:, None]
        self.looks = test.analyses if test.rules.binding else list(test.looks)
        self._final = max(test.rules.information or expected[test.looks[-1]], _LEAST)
        self.futility = np.full(len(expected), -np.inf)

    def spending_times(self, counts: Array) -> Array:
        """The share of the information at which each of `looks` (row) spends."""
        given = dict(zip(self._test.looks, self._test.rules.spend_at, strict=False))
        times = np.ones((len(self.looks), counts.shape[1]))
        for row, (look, count) in enumerate(zip(self.looks[:-1], counts, strict=False)):
            times[row] = given.get(look, count / self._final)
        return np.asarray(times.clip(_LEAST, 1))

    def allowed(self, level: Array, counts: Array) -> Array:
        """The error that may be spent by each look so far. A look with no test spends none."""
        rules, looks = self._test.rules, self._test.looks
        if rules.spent:
            shares = dict(zip(looks, [*rules.spent, 1.0], strict=True))
            allowed = level * np.array([[shares.get(look, 0.0)] for look in self.looks])
        else:
            times, name = self.spending_times(counts), f"tests.{self._test.name}.spending_gamma"
            allowed = error_spent(times, level, rules.spending, rules.spending_gamma, name)
        spends = np.array([[look in looks] for look in self.looks[: len(counts)]]) & (counts > 0)
        return np.maximum.accumulate(np.where(spends, allowed[: len(counts)], 0.0))

    def is_crossed(self, z: Array, counts: Array, allowed: Array) -> Array:
        """Whether z is beyond the bound at the last of some looks, in trials with these counts."""
        counts, spends = _rising(counts), np.diff(allowed, axis=0, prepend=0)
        floor = list(self._floor()[: len(counts) - 1])
        bounds: list[Array] = []
        for look in range(len(floor)):
            so_far = counts[: look + 1], floor[:look], bounds
            bounds.append(next_bound(*so_far, spends[look], allowed[look], OWN_POINTS))
        chance = crossing(latest_first(counts), floor[::-1], bounds[::-1], z, OWN_POINTS)
        return np.asarray(chance < spends[-1])

    def planned(self, level: float) -> Array:
        """The efficacy bounds at `looks`, if the information comes as expected."""
        counts = self._expected[self.looks]
        allowed = self.allowed(np.array([level]), counts)
        return np.asarray(planned_bounds(_rising(counts), allowed, self._floor())[:, 0])

    def _floor(self) -> Array:
        return np.where(self._test.rules.binding, self.futility[self.looks, None], -np.inf)

    def set_futility(self, level: float, z_at: ZAt) -> None:
        """Work out the futility bounds, which stay as they are if the test gains level.

        Args:
            level: The level at which they are planned.
            z_at: Gives the z at each of the trial's looks (row) if the data showed some effect.
        """
        test, rules, looks = self._test, self._test.rules, self._test.analyses
        if not rules.rule:
            self.futility[list(test.futility_looks)] = rules.futility or -np.inf
            return
        is_futility, rows = np.isin(looks, test.futility_looks), np.isin(looks, self.looks)
        values = dict(vars(rules))
        for key, none in FUTILITY_LISTS.items():
            if given := getattr(rules, key, ()):
                values[key] = np.full(len(looks) - 1, none)
                values[key][is_futility[:-1]] = given
        counts, efficacy = _rising(self._expected[looks]), np.full((len(looks), 1), np.inf)
        efficacy[rows, 0] = self.planned(level)
        allowed = self.allowed(np.array([level]), self._expected[looks]) if rules.binding else None
        shares = counts / counts[-1]
        spent_at = np.maximum.accumulate(np.where(is_futility[:, None], shares, _LEAST))
        spent_at[-1] = 1

        def own_z(effects: Array) -> Array:
            by_look = np.ones((len(self.futility), 1))
            by_look[looks] = effects
            return np.asarray(z_at(by_look)[looks])

        try:
            bounds = Futility(**values).z_bounds(shares, own_z, efficacy, allowed, spent_at)
        except InputError as error:
            path = f"tests.{test.name}."
            raise InputError(path + error.message, path + str(error.field)) from None
        self.futility[looks] = np.where(is_futility, bounds[:, 0], -np.inf)


def _rising(counts: Array) -> Array:
    """Looks that coincide are moved a little apart, so that their correlation is below 1."""
    found = np.maximum(counts, _LEAST)
    for row in range(1, len(found)):
        found[row] = np.maximum(found[row], 1.001 * found[row - 1])
    return found
