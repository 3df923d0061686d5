import numpy as np
import pytest
import torch
from botorch.acquisition import UpperConfidenceBound, qLogNoisyExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf_discrete
from gpytorch.kernels import ConstantKernel, ScaleKernel
from gpytorch.means import ZeroMean
from scipy import stats

from trialfront.core import Estimate
from trialfront.optimisation import load_study, optimise
from trialfront.optimisation.designs.space import Space
from trialfront.optimisation.surrogate.calibration import is_calibrated, standardised_error
from trialfront.optimisation.surrogate.evidence import Evidence, Observations
from trialfront.optimisation.surrogate.fitting import Fitter, learn_hyperparameters
from trialfront.optimisation.surrogate.gp import LaplaceGP
from trialfront.optimisation.surrogate.kernel import LatentKernel, smooth_kernel
from trialfront.optimisation.surrogate.links import Probit, Standardised
from trialfront.optimisation.surrogate.models import GPModel
from trialfront.optimisation.surrogate.scaling import Scaling
from trialfront.optimisation.surrogate.trends import CONSTANT, Linear, Trend, power_laws


def observed(points, mean, count, variance=None):
    inputs, count = np.column_stack([points, np.zeros(len(points))]), np.full(len(points), count)
    binary, unknown = variance is None, np.full(len(points), np.inf)
    variance = mean * (1 - mean) if binary else variance
    return Observations(inputs, mean, variance, count, -unknown, unknown, binary)


def scaling_of(space, seen):
    return Scaling(space, None, seen)


def process(space, seen, link, trend, amplitude):
    scaling = scaling_of(space, seen)
    return LaplaceGP(seen, link, scaling, LatentKernel(scaling, trend, smooth_kernel(2), amplitude))


@pytest.fixture
def space(study):
    return Space(load_study(study))


def test_posterior_is_botorchs_for_normal_observations(space):
    rng = np.random.default_rng(1)
    points, targets = np.split(rng.permutation(space.survey)[:20], [12])
    seen = observed(points, rng.normal(size=12), 40.0, np.ones(12))
    gp = process(space, seen, Standardised(seen, False), Trend(Linear(slope=0.0)), 0.7)

    smooth, level = ScaleKernel(smooth_kernel(2)).double(), ConstantKernel().double()
    smooth.outputscale, level.constant = 0.49, torch.tensor([9.0])
    tensors = gp.features, torch.tensor(gp.response[:, None]), torch.tensor(gp.noise[:, None])
    model = SingleTaskGP(
        *tensors, covar_module=smooth + level, mean_module=ZeroMean(), outcome_transform=None
    )
    with torch.no_grad():
        expected = model.posterior(gp.input_transform.transform(torch.tensor(targets))).distribution
        ours = gp.posterior(torch.tensor(targets)).distribution
        assert torch.allclose(ours.mean, expected.mean, atol=1e-4)
        assert torch.allclose(ours.covariance_matrix, expected.covariance_matrix, atol=1e-4)
        mean, sd = gp.marginals(targets)
        assert mean == pytest.approx(ours.mean.numpy(), abs=1e-6)
        assert sd**2 == pytest.approx(ours.variance.numpy(), abs=1e-6)


@pytest.mark.parametrize("stock", ["analytic", "monte carlo"])
def test_a_stock_acquisition_runs_on_the_surrogate(space, trial, stock):
    points = np.random.default_rng(4).permutation(space.survey)[:30]
    seen = observed(points, trial.power(*points.T), 2000.0)
    gp = process(space, seen, Probit(), Trend(Linear()), 0.3)
    acquisition = UpperConfidenceBound(gp, beta=0.1)
    if stock == "monte carlo":
        acquisition = qLogNoisyExpectedImprovement(gp, torch.tensor(points))
    best, _ = optimize_acqf_discrete(acquisition, 1, torch.tensor(space.corners()))
    assert best.tolist() == [[500, 60]]


def test_many_trials_at_one_design_give_the_binomial_interval(space):
    seen = observed(space.survey[:1], np.array([0.9]), 2e4)
    gp = process(space, seen, Probit(), Trend(CONSTANT), 0.5)
    model = GPModel(space, space.study.quantities[0], seen, Probit(), gp)
    [modelled], exact = model.estimates(seen.inputs), Estimate.proportion(18_000, 20_000)
    assert (modelled.low, modelled.high) == pytest.approx((exact.low, exact.high), abs=1e-4)
    assert modelled.standard_error == pytest.approx(exact.standard_error, rel=0.01)


def test_power_that_rises_and_falls_with_allocation_is_predicted_between_designs(study):
    study["design"] = {
        "n": study["design"]["n"],
        "share": {"type": "real", "low": 0.1, "high": 0.9},
    }
    study["objectives"] = {"n": {"formula": "n"}}
    space = Space(load_study(study))
    points = np.random.default_rng(5).permutation(space.survey)[:200]
    n, share = points.T
    latent = 0.33 * np.sqrt(n * share * (1 - share)) - 1.96
    seen = observed(points[:15], stats.norm.cdf(latent[:15]), 1e5)
    with torch.no_grad():
        learnt = learn_hyperparameters(space, space.study.quantities[0], seen)
        trend, features = learnt.trend, learnt.scaling.transform(torch.tensor(points))
        fitted = trend.shape.evaluate(trend.coefficients, features)[0].numpy()
    assert np.abs(fitted - latent).max() < 0.1 < np.ptp(latent[n > 450]) / 5


def test_each_trend_has_the_derivatives_that_it_claims(space):
    seen = observed(space.survey[:20], np.full(20, 0.5), 10.0)
    scaling, rng = scaling_of(space, seen), np.random.default_rng(2)
    features, shapes = scaling.transform(torch.tensor(seen.inputs)), power_laws(scaling)
    assert len(shapes) == 3
    for shape in [Linear(), *shapes]:
        at = torch.tensor(rng.normal(size=shape.evaluate(None, features)[1].shape[1]))
        slopes = torch.autograd.functional.jacobian(
            lambda x, s=shape: s.evaluate(x, features)[0], at
        )
        assert torch.allclose(shape.evaluate(at, features)[1], slopes)


def test_an_error_rate_that_is_the_same_everywhere_is_learnt_as_a_constant(study, trial):
    study["constraints"]["size"] = {"output": "reject", "hypothesis": "null", "at_most": 0.035}
    study["search"] = {"simulations": 20_000, "strategy": "sobol"}
    study["verification"] = {"simulations": 0}
    result = optimise(study, simulator=trial.simulate, workers=0)
    space = Space(result.study)
    size = space.study.constraints["size"].quantity
    with torch.no_grad():
        model = Fitter(space).fit(Evidence(space, result.evaluations), size, final=True)
        assert model.gp.covar_module.trend.shape == CONSTANT
        corners = np.column_stack([space.corners(), np.zeros(4)])
        assert all(rate.low < 0.025 < rate.high for rate in model.estimates(corners))


@pytest.mark.parametrize(("high", "trusted"), [(0.02, True), (0.03, False)])
def test_the_shape_of_power_is_trusted_only_where_nothing_but_sizes_varies(study, high, trusted):
    study["design"]["alpha"] = {"type": "real", "low": 0.02, "high": high}
    space = Space(load_study(study))
    shapes = power_laws(scaling_of(space, observed(space.survey[:20], np.full(20, 0.5), 10.0)))
    assert {shape.misfit < Linear().misfit for shape in shapes} == {trusted}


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
