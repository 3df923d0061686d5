import numpy as np
import pytest
from scipy.stats import expon, norm

from trialfront.economics import PsaSample, psa
from trialfront.economics.decision.credible import credible_intervals
from trialfront.service.views import blocks_of


def test_percentiles_and_their_errors_match_the_closed_form():
    rng, runs = np.random.default_rng(1), 100_000
    cost, effect = rng.normal(500, 30, runs), rng.normal(2, 0.4, runs)
    sample = PsaSample(
        costs={"Old": cost, "New": cost + rng.normal(100, 40, runs)},
        effects={"Old": effect, "New": effect + rng.normal(1, 0.3, runs)},
    )
    result = psa(sample, 100, thresholds=[])
    new, increment = result.strategies[1].credible, result.comparisons[0].credible
    for interval, truth in [
        (new.cost, norm(600, 50)),
        (new.effect, norm(3, 0.5)),
        (new.net_benefit, norm(-300, 50 * 2**0.5)),
        (increment.cost, norm(100, 40)),
        (increment.effect, norm(1, 0.3)),
        (increment.net_benefit, norm(0, 50)),
    ]:
        for end, exact in zip((interval.lower, interval.upper), truth.interval(0.95), strict=True):
            error = np.sqrt(0.025 * 0.975 / runs) / truth.pdf(exact)
            assert abs(end.estimate - exact) < 3.5 * error
            # It rests on about 200 gaps between runs, so is itself known to about 7%.
            assert end.standard_error == pytest.approx(error, rel=0.25)
    assert [new.cost.lower.estimate, new.cost.upper.estimate] == pytest.approx(
        np.quantile(sample.costs[:, 1], [0.025, 0.975])
    )


def test_the_interval_of_a_percentile_covers_it_for_skewed_runs():
    samples = np.random.default_rng(2).exponential(size=(2000, 1000))
    found = [credible_intervals(None, values, 0.95).net_benefit for values in samples]
    for end, exact in zip(("lower", "upper"), expon.interval(0.95), strict=True):
        ends = [getattr(interval, end) for interval in found]
        assert 0.94 < np.mean([each.low <= exact <= each.high for each in ends]) < 0.975


@pytest.mark.parametrize(("runs", "shown"), [(145, False), (146, True)])
def test_too_few_runs_give_no_interval(runs, shown):
    result = psa(PsaSample(net_benefits=np.arange(runs) - 50.0))
    assert (result.strategies[1].credible is not None) == shown
    blocks = blocks_of("psa", result)
    assert ("credible-intervals" in [getattr(block, "name", "") for block in blocks]) == shown
    assert ("too few for 95% credible" in str(blocks)) != shown
