import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import ConstantKernel, ScaleKernel
from gpytorch.means import ZeroMean
from scipy import stats

from trialfront.core import Estimate
from trialfront.optimisation import load_study, optimise
from trialfront.optimisation.evidence import Evidence, Observations
from trialfront.optimisation.running.diagnostics import is_calibrated, standardised_error
from trialfront.optimisation.space import Space
from trialfront.optimisation.surrogate.fitting import Surrogates
from trialfront.optimisation.surrogate.kernel import Smoothness
from trialfront.optimisation.surrogate.links import Probit, Standardised
from trialfront.optimisation.surrogate.process import Prior, Process
from trialfront.optimisation.surrogate.trends import Constant, Linear, Trend, shapes_for


@pytest.fixture
def space(study):
    return Space(load_study(study))


def test_posterior_is_botorchs_for_normal_observations(space):
    rng = np.random.default_rng(1)
    points, targets = np.split(rng.permutation(space.survey)[:20], [12])
    seen = Observations(points, rng.normal(size=12), np.ones(12), np.full(12, 40.0), binary=False)
    smoothness = Smoothness(2)
    prior = Prior(Trend(Linear(slope=0.0)), smoothness, amplitude=0.7)
    process = Process(space, seen, Standardised(seen, logarithmic=False), prior)

    smooth, level = ScaleKernel(smoothness.module).double(), ConstantKernel().double()
    smooth.outputscale, level.constant = 0.49, torch.tensor([9.0])
    tensors = map(
        torch.tensor, (process.features, process.response[:, None], process.noise[:, None])
    )
    model = SingleTaskGP(
        *tensors, covar_module=smooth + level, mean_module=ZeroMean(), outcome_transform=None
    )
    expected = model.posterior(torch.tensor(space.features(targets))).distribution
    mean, covariance = process.joint(targets)
    assert mean == pytest.approx(expected.mean.detach().numpy(), abs=1e-5)
    assert covariance == pytest.approx(expected.covariance_matrix.detach().numpy(), abs=1e-5)
    assert process.forecast(targets).sd ** 2 == pytest.approx(np.diag(covariance))


def test_many_trials_at_one_design_give_the_binomial_interval(space):
    point = space.survey[:1]
    seen = Observations(point, np.array([0.9]), np.array([0.09]), np.array([2e4]), binary=True)
    process = Process(space, seen, Probit(), Prior(Trend(Linear()), Smoothness(2), 0.5))
    [modelled], exact = process.estimates(point), Estimate.proportion(18_000, 20_000)
    assert (modelled.low, modelled.high) == pytest.approx((exact.low, exact.high), abs=1e-4)
    assert modelled.standard_error == pytest.approx(exact.standard_error, rel=0.01)


def test_each_trend_has_the_derivatives_that_it_claims(space):
    rng, features = np.random.default_rng(2), space.features(space.survey[:20])
    shapes = shapes_for(space, space.study.quantities[0], binary=True)
    assert len(shapes) == 4
    for shape in shapes:
        size = shape.evaluate(None, features)[1].shape[1]
        at = rng.normal(size=size)
        numeric = [
            (shape.evaluate(at + step, features)[0] - shape.evaluate(at - step, features)[0]) / 2e-6
            for step in 1e-6 * np.eye(size)
        ]
        assert shape.evaluate(at, features)[1] == pytest.approx(np.transpose(numeric), abs=1e-5)


def test_an_error_rate_that_is_the_same_everywhere_is_learnt_as_a_constant(study, trial):
    study["constraints"]["size"] = {"output": "reject", "hypothesis": "null", "at_most": 0.035}
    study["search"] = {"simulations": 20_000, "strategy": "sobol"}
    study["verification"] = {"simulations": 0}
    result = optimise(study, simulator=trial.simulate, workers=0)
    space = Space(result.study)
    size = space.study.constraints["size"].quantity
    assert shapes_for(space, size, binary=True) == [Linear(), Constant()]

    process = Surrogates(space).fit(Evidence(space, result.evaluations), size, final=True)
    assert process.prior.trend.shape == Constant()
    assert all(rate.low < 0.025 < rate.high for rate in process.estimates(space.corners()))


@pytest.mark.parametrize(("high", "trusted"), [(0.02, True), (0.03, False)])
def test_the_shape_of_power_is_trusted_only_where_nothing_but_sizes_varies(study, high, trusted):
    study["design"]["alpha"] = {"type": "real", "low": 0.02, "high": high}
    space = Space(load_study(study))
    features = space.features(space.survey)
    linear, *power_laws = shapes_for(space, space.study.quantities[0], binary=True)
    assert {shape.misfit(features) < linear.misfit(features) for shape in power_laws} == {trusted}


@pytest.mark.parametrize(("true_sd", "calibrated"), [(0.1, True), (0.4, False)])
def test_calibration_tells_an_honest_surrogate_from_an_overconfident_one(true_sd, calibrated):
    rng = np.random.default_rng(3)
    low, centre, high = stats.norm.cdf(1.2 + 0.1 * np.array([-1.96, 0, 1.96]))
    predicted = Estimate(
        estimate=centre, standard_error=0.02, low=low, high=high, simulations=1, source="model"
    )
    counts = rng.binomial(200, stats.norm.cdf(rng.normal(1.2, true_sd, 100)))
    errors = [standardised_error(predicted, Estimate.proportion(c, 200), True) for c in counts]
    assert is_calibrated(np.array(errors)) == calibrated
