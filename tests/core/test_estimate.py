import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from trialfront.core import Estimate


@pytest.mark.parametrize(("successes", "trials"), [(0, 50), (1, 50), (900, 1000), (50, 50)])
def test_proportion_has_the_exact_interval(successes, trials):
    exact = stats.binomtest(successes, trials).proportion_ci(0.9, method="exact")
    figure = Estimate.proportion(successes, trials, level=0.9)
    assert (figure.low, figure.high) == pytest.approx(tuple(exact))


def test_mean_has_the_t_interval():
    sample = np.random.default_rng(1).normal(3, 2, 12)
    figure = Estimate.of_sample(sample)
    interval = stats.ttest_1samp(sample, 0).confidence_interval()
    assert (figure.low, figure.high) == pytest.approx(tuple(interval))
    assert figure.standard_error == pytest.approx(stats.sem(sample))


def test_nan_is_not_an_estimate():
    with pytest.raises(ValidationError):
        Estimate.exact(float("nan"))


def test_scaling_by_a_negative_keeps_the_interval_in_order():
    figure = Estimate.normal(1, 0.5, 10).scaled(-2, shift=1)
    assert (figure.estimate, figure.standard_error) == (-1, 1)
    assert figure.low == pytest.approx(-2.96, abs=0.001)


def test_shape_and_text():
    figure = Estimate.proportion(900, 1000)
    fields = ["estimate", "standard_error", "low", "high", "level", "simulations", "source"]
    assert list(figure.model_dump()) == fields
    assert str(figure) == "0.900 (0.880 to 0.918)"


def test_an_estimate_is_formatted_and_converted_as_a_number():
    figure = Estimate.normal(1509.2, 20, 100)
    assert float(figure) == 1509.2
    assert f"{figure:,.0f}" == "1,509 (1,470 to 1,548)"
    assert f"{figure:.2}" == "1.5e+03 (1.5e+03 to 1.5e+03)"
    assert f"{figure}" == f"{figure:>30}".lstrip() == str(figure)
    assert f"{Estimate.exact(0.25):.1%}" == "25.0%"
