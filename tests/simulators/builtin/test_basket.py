"""The basket's posteriors against plain integration and JAGS, and the nulls that a search holds."""

from itertools import product

import numpy as np
import pytest
from early_settings import EXNEX, IN_JAGS
from scipy import linalg, special, stats

from trialfront.core import InputError
from trialfront.optimisation import solve
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.builtin.early.basket import Plan, posterior, simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def by_brute_force(plan, responses, step, reach):
    """On even lattices, summing over every way of placing the baskets in groups."""
    x = np.arange(step / 2 - reach, reach, step)
    references = np.resize(plan.reference, responses.shape[1])
    rates = special.expit(x + special.logit(references)[:, None])
    likelihood = stats.binom.pmf(responses[..., None], plan.sizes()[:, None], rates)
    parts = np.array([likelihood, likelihood * rates, likelihood * (x > 0)])
    (own_weight, own_mean, own_sd), *groups = plan.priors()
    alone = parts @ stats.norm.pdf(x, own_mean, own_sd) * step
    spreads = plan.spread * np.arange(0.05, 6, 0.1)
    kernels = (linalg.toeplitz(np.exp(-0.5 * np.fmin((x - x[0]) / t, 20) ** 2)) for t in spreads)
    given = np.array([np.tensordot(parts + 1e-80, each, 1) / each.sum(axis=0) for each in kernels])
    spread_prior = stats.norm.pdf(spreads / plan.spread)
    baskets, found = range(len(references)), np.zeros(parts.shape[:3])
    for places in product(range(len(groups) + 1), repeat=len(baskets)):
        for part, wanted in product(range(3), baskets):
            term, kinds = 1, [part if j == wanted else 0 for j in baskets]
            for j in (j for j in baskets if not places[j]):
                term *= own_weight * alone[kinds[j], :, j]
            for group, (weight, mean, sd) in enumerate(groups, start=1):
                if own := [
                    weight * given[:, kinds[j], :, j] for j in baskets if places[j] == group
                ]:
                    means = np.prod(own, axis=0) @ stats.norm.pdf(x, mean, sd) * step
                    term *= spread_prior @ means / spread_prior.sum()
            found[part, :, wanted] += term
    return found[1:] / found[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        {"n": 20},
        {"n": 2, "own_sd": 0.5, "group_sds": [0.3], "group_rates": [0.6]},
        {"n": 20, "method": "independent", "own_rate": 0.3},
        {"n": 15, "method": "hierarchical", "spread": 0.25},
        {"n": 10, "method": "hierarchical", "spread": 2, "reference": [0.5]},
        {"n": 150, "relative_sizes": [1, 0.5, 0.1], "reference": [0.05, 0.2, 0.6]},
        {"n": 20, "weights": [0.25, 0.25], "group_rates": [0.1, 0.3], "group_sds": [3.18, 1.94]},
    ],
)
def test_posteriors_are_within_a_thousandth_of_plain_integration(values, rng):
    plan = Plan(rates=[0.1] * 3, **values)
    near = rng.binomial(plan.sizes(), np.minimum(1.3 * np.array(plan.reference), 1), (8, 3))
    extremes = plan.sizes() * [[0, 0, 0], [1, 1, 1], [0, 0, 1]]
    responses = np.vstack([near, extremes, rng.integers(plan.sizes() + 1, size=(3, 3))])
    exact = by_brute_force(plan, responses, 0.025, 16)
    np.testing.assert_allclose(posterior(plan, responses), exact, atol=1e-3)


@pytest.mark.slow
def test_posteriors_of_two_groups_agree_with_jags(in_r):
    responses = np.array([[2, 4, 1, 3], [0, 9, 2, 2], [5, 5, 0, 7]])
    sampled = in_r("rjags", f"{IN_JAGS}; analyse(d$y, 100000)", y=responses.T)
    means, chances = posterior(Plan(rates=[0.1] * 4, **EXNEX), responses)
    # With 10,000 effective draws, these are four standard errors.
    np.testing.assert_allclose(means.T, sampled[:4], atol=0.005)
    np.testing.assert_allclose(chances.T, sampled[4:], atol=0.02)


def test_an_independent_basket_goes_on_as_its_own_binomial_says(rng):
    values = {"n": 24, "method": "independent", "rates": [0.2, 0.45], "reference": [0.2]}
    log_odds = special.logit(0.2) + np.arange(-19.9995, 20, 0.001)
    density = stats.binom.pmf(np.c_[:25], 24, special.expit(log_odds))
    density *= stats.norm.pdf(log_odds, special.logit(0.2), 2.5)
    goes = density[:, 20_000:].sum(axis=1) / density.sum(axis=1) > 0.95
    exact = stats.binom.pmf(np.flatnonzero(goes), 24, np.c_[[0.2, 0.45]]).sum(axis=1)
    outputs = simulate(rng, 40_000, **values)
    assert outputs["go"].mean(axis=1) == pytest.approx(exact, abs=3.5 * (0.25 / 40_000) ** 0.5)
    assert (outputs["false_go"] == outputs["go"] * [[1], [0]]).all()
    assert (outputs["success"] == outputs["go"][1]).all()


def test_each_basket_has_a_null_in_which_all_the_others_work():
    values = {"n": 20, "rates": [0.4, 0.2, 0.2], "reference": 0.2}
    nulls = [each["rates"] for each in describe("builtin:basket", values).partial_nulls()]
    assert nulls == [[0.2, 0.2, 0.4], [0.2, 0.4, 0.4], [0.4, 0.2, 0.4], [0.4, 0.4, 0.2]]


@pytest.mark.slow
def test_solve_holds_every_baskets_error_when_the_others_work(rng):
    given = {"relative_sizes": [1, 1, 0.5], "threshold": 0.93}
    asked = {"power": 0.8, "level": 0.1, "precision": 0.1, "workers": 0}
    result = solve("basket", rates=[0.3, 0.1, 0.1], **given, **asked)
    held = {x.quantity: x.limit for x in result.study.constraints.values() if x.added}
    nulls = "null", "partial_nulls"
    assert held == {(null, f"false_go[{j}]"): 0.12 for null in nulls for j in (1, 2, 3)}
    worst = simulate(rng, 40_000, rates=[0.3, 0.3, 0.1], **given, **result.pareto[0].design)
    assert worst["false_go"][2].mean() < 0.12


def test_solve_refuses_an_effect_since_the_error_depends_on_it():
    with pytest.raises(InputError, match="solve for its size"):
        solve("basket", n=25, power=0.8, solve_for="effect")
