import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.core.distributions import Distribution
from trialfront.core.models import Spec, validate


class Holder(Spec):
    prior: Distribution


def read(name, **keys):
    return validate(Holder, {"prior": {"distribution": name, **keys}}).prior


NATURAL = [
    ("normal", {"mean": 1, "sd": 2}, stats.norm(1, 2)),
    ("t", {"location": 1, "scale": 2, "df": 3}, stats.t(3, 1, 2)),
    ("lognormal", {"meanlog": 1, "sdlog": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("logitnormal", {"meanlogit": 1, "sdlogit": 0.5}, stats.johnsonsb(-2, 2)),
    ("beta", {"alpha": 2, "beta": 7}, stats.beta(2, 7)),
    ("gamma", {"shape": 3, "rate": 2}, stats.gamma(3, scale=0.5)),
    ("gamma", {"shape": 3, "scale": 2}, stats.gamma(3, scale=2)),
    ("inverse-gamma", {"shape": 3, "scale": 2}, stats.invgamma(3, scale=2)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("exponential", {"mean": 4}, stats.expon(scale=4)),
    ("weibull", {"shape": 1.5, "scale": 3}, stats.weibull_min(1.5, scale=3)),
    ("uniform", {"low": -1, "high": 3}, stats.uniform(-1, 4)),
    ("triangular", {"low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ("bernoulli", {"p": 0.3}, stats.bernoulli(0.3)),
    ("binomial", {"n": 20, "p": 0.3}, stats.binom(20, 0.3)),
    ("poisson", {"mean": 7.5}, stats.poisson(7.5)),
    (
        "discrete",
        {"values": [5, 1, 3, 9], "probabilities": [0.2, 0.3, 0.4, 0.1]},
        stats.rv_discrete(values=([1, 3, 5, 9], [0.3, 0.4, 0.2, 0.1])),
    ),
]
SHARES = (np.arange(200) + 0.5) / 200


@pytest.mark.parametrize(("name", "keys", "truth"), NATURAL)
def test_quantiles_and_draws_follow_scipy(name, keys, truth):
    prior = read(name, **keys)
    assert prior.quantile(SHARES) == pytest.approx(truth.ppf(SHARES))
    assert np.isfinite(prior.quantile([0, 1])).all()
    draws = prior.sample(np.random.default_rng(1), 20_000)
    for point in truth.ppf([0.05, 0.45, 0.8]):
        share = truth.cdf(point)
        error = np.sqrt(share * (1 - share) / draws.size)
        assert abs(np.mean(draws <= point) - share) <= 4 * error
    assert type(prior.sample(np.random.default_rng(1))) in (float, int)
    assert Holder.model_validate_json(Holder(prior=prior).model_dump_json()).prior == prior


@pytest.mark.parametrize(("name", "keys", "truth"), [c for c in NATURAL if "low" not in c[1]])
def test_truncation_keeps_the_range_and_its_ends(name, keys, truth):
    low, high = truth.ppf([0.35, 0.85])
    prior = read(name, **keys, low=low, high=high)
    below = truth.cdf(low - 1e-12)
    expected = truth.ppf(below + SHARES * (truth.cdf(high) - below))
    assert prior.quantile(SHARES) == pytest.approx(expected)
    assert prior.quantile([0, 1]) == pytest.approx([low, high])
    draws = prior.sample(np.random.default_rng(2), 1000)
    assert low <= draws.min() < draws.max() <= high


@pytest.mark.parametrize(
    "name", ["normal", "t", "lognormal", "beta", "gamma", "inverse-gamma", "weibull", "uniform"]
)
def test_mean_and_sd_are_met(name):
    prior = read(name, mean=0.3, sd=0.1, **({"df": 9} if name == "t" else {}))
    values = prior.quantile((np.arange(50_000) + 0.5) / 50_000)
    assert (values.mean(), values.std()) == pytest.approx((0.3, 0.1), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "keys", "field", "words"),
    [
        ("normla", {"mean": 0, "sd": 1}, "distribution", "Did you mean 'normal'"),
        ("gaussian", {"mean": 0, "sd": 1}, "distribution", "Did you mean 'normal'"),
        ("half-normal", {"sd": 1}, "distribution", "with low or high"),
        ("normal", {"mean": 0, "sigma": 1}, "sigma", "Did you mean 'sd'"),
        ("normal", {"mean": 0, "variance": 1}, "variance", "square root"),
        ("normal", {"mean": 0}, "sd", "takes mean and sd"),
        ("normal", {"mean": 0, "sd": -1}, "sd", "greater than 0"),
        ("normal", {"mean": True, "sd": 1}, "mean", "should be a number"),
        ("normal", {"mean": float("nan"), "sd": 1}, "mean", "finite"),
        ("normal", {"mean": 0, "sd": 1, "low": 9}, "low", "cuts off"),
        ("normal", {"mean": 0, "sd": 1, "low": 1, "high": 0}, "high", "above low"),
        ("beta", {"alpha": -1, "beta": 2}, "alpha", "greater than 0"),
        ("beta", {"mean": 30, "sd": 5}, "mean", "use gamma or lognormal"),
        ("beta", {"mean": 0.5, "sd": 0.6}, "sd", "below 0.5"),
        ("gamma", {"shape": 1, "rate": 1, "scale": 1}, "scale", "cannot be given with"),
        ("t", {"mean": 0, "sd": 1, "df": 2}, "df", "above 2"),
        ("triangular", {"low": 0, "mode": 2, "high": 1}, "mode", "between"),
        ("discrete", {"values": [1, 2], "probabilities": [0.5, 0.6]}, "probabilities", "1.1"),
    ],
)
def test_mistakes_name_the_key_and_the_mend(name, keys, field, words):
    with pytest.raises(InputError, match=words) as caught:
        read(name, **keys)
    assert [named for named, _ in caught.value.problems] == [f"prior.{field}"]


def test_case_and_punctuation_of_a_name_do_not_matter():
    assert read("Log-Normal", mean=1, sd=2) == read("lognormal", mean=1, sd=2)


def test_importing_does_not_load_scipy():
    code = "import sys, trialfront.core.distributions; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
