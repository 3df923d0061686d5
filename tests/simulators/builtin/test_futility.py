"""Rules for futility, against rpact and against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trialfront.simulators.builtin.parts.futility import Futility
from trialfront.simulators.builtin.parts.spending import SpendingBounds

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SHARES = np.array([0.3, 0.7, 1])


def test_spending_the_type_two_error_agrees_with_rpact(in_r):
    designs = [
        ({}, {"futility_spending": "obrien-fleming"}, "typeOfDesign = 'asOF'", "'bsOF'"),
        ({"spending": "pocock"}, {"futility_spending": "pocock"}, "typeOfDesign = 'asP'", "'bsP'"),
        ({"gamma": -4}, {"futility_gamma": -2}, "typeOfDesign = 'asHSD', gammaA = -4", "'bsHSD'"),
    ]
    ours, theirs = [], []
    for efficacy, futility, alpha_spending, beta_spending in designs:
        for binding in (False, True):
            rule = Futility(futility_beta=0.15, **futility)
            bounds = SpendingBounds(SHARES, 0.04, binding=binding, rule=rule, **efficacy)
            ours += [*bounds.planned[:, 0], *bounds.futility[:-1, 0]]
            theirs.append(
                f"both(informationRates = d$t, alpha = 0.02, beta = 0.15, {alpha_spending}, "
                f"typeBetaSpending = {beta_spending}, bindingFutility = {str(binding).upper()}"
                + (", gammaB = -2)" if "gamma" in efficacy else ")")
            )
    script = f"""both <- function(...) {{
        design <- getDesignGroupSequential(...); c(design$criticalValues, design$futilityBounds) }}
        c({", ".join(theirs)})"""
    assert_allclose(ours, in_r("rpact", script, t=SHARES[:, None]), atol=2e-4)


def paths(rng, drift, start=(0.0, 0.0), trials=400_000):
    """z at each look after the share and z of `start`."""
    share, z = start
    later = SHARES[share < SHARES][:, None]
    steps = np.diff(later, axis=0, prepend=share)
    gains = drift * steps + np.sqrt(steps) * rng.standard_normal((len(later), trials))
    return (z * share**0.5 + gains.cumsum(axis=0)) / np.sqrt(later)


def z_at(effect):
    return effect * np.sqrt(SHARES)[:, None]


def first_to_cross(z, bounds):
    """The share of paths that leave at each look, above and below."""
    going_on = np.cumprod((z <= bounds.planned) & (z >= bounds.futility), axis=0)
    reached = np.vstack([np.ones(z.shape[1]), going_on[:-1]])
    return [(reached * side).mean(axis=1) for side in (z > bounds.planned, z < bounds.futility)]


@pytest.mark.parametrize("binding", [False, True])
@pytest.mark.parametrize("kind", ["trend", "planned", "predictive"])
def test_on_the_bound_the_power_is_the_one_stated(kind, binding, rng):
    key = "futility_predictive_power" if kind == "predictive" else "futility_conditional_power"
    rule = Futility(**{key: [0.1, 0.3]}, planned_effect=2.5 if kind == "planned" else None)
    bounds = SpendingBounds(SHARES, 0.05, binding=binding, rule=rule, z_at=z_at)
    for share, z, chance in zip(SHARES, bounds.futility[:, 0], [0.1, 0.3], strict=False):
        drift = 2.5 if kind == "planned" else z / share**0.5
        if kind == "predictive":
            drift = rng.normal(drift, share**-0.5, 400_000)
        last = paths(rng, drift, (share, z))[-1]
        assert np.mean(last > bounds.planned[-1]) == pytest.approx(chance, abs=0.003)
    error = first_to_cross(paths(rng, 0), bounds)[0].sum()
    assert error == pytest.approx(0.025, abs=0.001) if binding else error < 0.025


def test_the_type_two_error_is_spent_at_a_planned_effect(rng):
    rule = Futility(futility_gamma=0, futility_beta=0.2, planned_effect=2.2)
    bounds = SpendingBounds(SHARES, 0.05, rule=rule, z_at=z_at)
    stops = first_to_cross(paths(rng, 2.2), bounds)[1]
    assert_allclose(stops[:-1].cumsum(), 0.2 * SHARES[:-1], atol=0.0022)


def test_each_trial_may_have_bounds_of_its_own():
    rule, levels = Futility(futility_spending="pocock"), [0.02, 0.1]
    together = SpendingBounds(SHARES, levels, binding=True, rule=rule)
    for column, alpha in enumerate(levels):
        alone = SpendingBounds(SHARES, alpha, binding=True, rule=rule)
        assert_allclose(together.futility[:, column], alone.futility[:, 0], atol=0.01)
        assert_allclose(together.planned[:, column], alone.planned[:, 0], atol=0.01)


def test_a_rule_with_no_bound_at_any_look_is_no_rule():
    assert Futility(futility_effect=[np.inf], futility_conditional_power=[0, 0]).rule is None
    assert Futility(futility_effect=[0.0]).rule == "futility_effect"
