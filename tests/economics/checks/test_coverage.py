"""Intervals cover an exact truth where values are small, or net benefits skewed."""

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.economics import PsaSample, evppi, evsi, patient_psa_from_file, psa, read_psa
from trialfront.economics.decision.choice import evpi


def assert_covers(estimates, truth):
    """Fails with a chance under 1% if the coverage is 93%."""
    covered = sum(each.low <= truth <= each.high for each in estimates)
    assert covered >= stats.binom.ppf(0.01, len(estimates), 0.93)


def runs_file(truths, noise, rng, patients=150):
    means = truths + rng.normal(0, noise, len(truths))
    variances = noise**2 * patients * rng.chisquare(patients - 1, len(truths)) / (patients - 1)
    lines = (f"{mean},{each},{patients}" for mean, each in zip(means, variances, strict=True))
    return "runs.csv", "\n".join(["mean,variance,patients", *lines]).encode()


def test_an_evpi_that_rests_on_a_few_losses():
    rng = np.random.default_rng(21)
    tables = (np.column_stack([np.zeros(300), rng.exponential(1, 300) - 5]) for _ in range(1000))
    assert_covers([evpi(table) for table in tables], np.exp(-5))


def test_an_evppi_that_smoothing_would_hide():
    rng, found = np.random.default_rng(22), []
    for _ in range(150):
        x, z = rng.normal(size=(2, 800))
        benefit = 0.4 * (np.abs(x) > 1.7) - 0.25 + z
        sample = PsaSample(net_benefits=benefit, parameters={"x": x, "z": z})
        found.append(evppi(sample, groups=["x"]).groups[0].evppi)
    assert_covers(found, 0.15 * 2 * stats.norm.sf(1.7))


def test_the_probability_of_a_skewed_net_benefit():
    rng = np.random.default_rng(23)
    files = (runs_file(400 * (rng.gamma(1.2, 1, 1500) - 1), 250, rng) for _ in range(40))
    found = [patient_psa_from_file(f).comparisons[0].probability_cost_effective for f in files]
    assert_covers([each.probability for each in found], truth := stats.gamma.sf(1, 1.2))
    estimates = [each.probability.estimate for each in found]
    assert abs(np.mean(estimates) - truth) < abs(found[0].naive.estimate - truth)
    assert not any(each.normal or each.hybrid for each in found)


def test_more_patients_narrow_the_probability_to_that_of_a_count():
    rng = np.random.default_rng(24)
    result = patient_psa_from_file(runs_file(rng.normal(0.4, 1, 2000), 0.02, rng))
    found = result.comparisons[0].probability_cost_effective
    assert found.probability.low < stats.norm.cdf(0.4) < found.probability.high
    assert found.probability.standard_error < 1.5 * found.naive.standard_error


def test_no_verdict_on_a_net_benefit_that_may_have_either_sign():
    x = np.random.default_rng(25).normal(size=400)
    sample = PsaSample(net_benefits=1000 * x, parameters={"x": x})
    trial, people = {"collect": "normal", "of": "x", "sd": 3}, {"incidence": 1000, "horizon": 1}
    value = evsi(sample, None, trial, sizes=[20], population=people).sizes[0].population_evsi
    verdicts = [
        evsi(sample, None, trial, sizes=[20], population=people, cost=share * value.estimate)
        for share in (0.5, 0.99, 1.01, 2)
    ]
    assert [each.worthwhile for each in verdicts] == [True, None, None, False]
    assert ["too few rows" in each.conclusion for each in verdicts] == [False, True, True, False]


def test_a_cohorts_totals_are_not_multiplied_by_a_population():
    gain = np.random.default_rng(26).normal(50, 40, 100)
    lines = ["Cost A,Cost B,QALY A,QALY B", *(f"1e6,{2e6 + g},{7e3 - g},{7e3 + g}" for g in gain)]
    file, people = ("psa.csv", "\n".join(lines).encode()), {"incidence": 500, "horizon": 5}
    with pytest.raises(InputError, match="cohort_size"):
        psa(read_psa(file), 20_000, population=people)
    assert psa(read_psa(file, layout={"cohort_size": 1000}), 20_000, population=people).best == "B"
