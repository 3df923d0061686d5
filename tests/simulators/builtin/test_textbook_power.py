"""The textbook formulas against statsmodels."""

import pytest
from statsmodels.stats.power import TTestIndPower, normal_power_het

from trialfront.simulators.builtin.descriptions import t_power, z_power


@pytest.mark.parametrize("benefit", [-1, 0, 0.4, 3])
@pytest.mark.parametrize(("n0", "n1"), [(2, 2), (30.5, 61), (900, 300)])
def test_the_formulas_agree_with_statsmodels(benefit, n0, n1):
    t = TTestIndPower().power(benefit / 2, n0, 0.01, n1 / n0, alternative="larger")
    assert t_power(benefit, 2, n0, n1, 0.02) == pytest.approx(t, abs=1e-9)
    z = normal_power_het(benefit, n0, 0.01, 1.5, 2, "larger")
    assert z_power(benefit, 2 / n0**0.5, 0.02, 1.5 / n0**0.5) == pytest.approx(z, abs=1e-9)


@pytest.mark.parametrize(("benefit", "power"), [(5, 1), (-5, 0)])
def test_a_huge_trial_has_a_power(benefit, power):
    assert t_power(benefit, 1, 1e7, 1e7, 0.05) == power
