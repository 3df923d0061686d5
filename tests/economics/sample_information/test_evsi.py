from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.core.journal import Journal
from trialfront.economics import PsaSample, evsi
from trialfront.economics.sample_information.data_collection import _mean_time
from trialfront.simulators import SimulatorError, vectorised

ROWS = 10_000
SIZES = [10, 30, 100, 300, 1000, 10_000]
NORMAL = {"collect": "normal", "of": "a", "sd": 4}
PEOPLE = {"incidence": 1000, "horizon": 10, "discount_rate": 0.035}


def sample_of(gain, noise=300, rows=ROWS, **draw):
    rng = np.random.default_rng(1)
    drawn = {name: prior.rvs(rows, random_state=rng) for name, prior in draw.items()}
    gains = gain(**drawn) + rng.normal(0, noise, rows)
    return PsaSample(net_benefits=gains, parameters=drawn | {"idle": rng.normal(size=rows)})


@pytest.fixture(scope="module")
def sample():
    return sample_of(lambda a: 1000 * a - 100, a=stats.norm(0.2, 0.5))


def exact(variance):
    spread = 1000 * 0.25 / np.sqrt(0.25 + variance)
    return spread * stats.norm.pdf(100 / spread) - 100 * stats.norm.sf(100 / spread)


def by_summation(chances, gains):
    return chances @ np.maximum(gains, 0) - max(chances @ gains, 0)


def assert_near(result, truth):
    for size in result.sizes:
        assert abs(size.evsi.estimate - truth(size.n)) < 3 * size.evsi.standard_error, size.n
        assert abs(size.held_out.estimate - truth(size.n)) < 3 * size.held_out.standard_error
        assert size.evsi.standard_error < 0.05 * result.evpi.estimate


@pytest.mark.parametrize("arms", [1, 2])
def test_normal_data_match_the_closed_form_and_rise_to_the_evppi(sample, arms):
    result = evsi(sample, trial={**NORMAL, "arms": arms}, sizes=SIZES)
    assert_near(result, lambda n: exact(arms * 16 / n))
    values = [size.evsi.estimate for size in result.sizes]
    assert all(low < high for low, high in pairwise(values))
    assert 0.97 * result.evppi.estimate < values[-1] <= result.evppi.estimate
    assert abs(result.evppi.estimate - exact(0)) < 3 * result.evppi.standard_error
    assert result.warnings == []


def test_binary_data_match_the_beta_binomial_sum():
    def truth(n):
        x = np.arange(n + 1)
        return by_summation(stats.betabinom.pmf(x, n, 6, 14), 5000 * (6 + x) / (20 + n) - 1600)

    sample = sample_of(lambda p: 5000 * p - 1600, p=stats.beta(6, 14))
    assert_near(evsi(sample, trial={"collect": "binary", "of": "p"}, sizes=SIZES), truth)


def test_two_binary_arms_match_the_double_sum():
    def truth(n):
        x = np.arange(n + 1)
        chances = np.outer(stats.betabinom.pmf(x, n, 7, 13), stats.betabinom.pmf(x, n, 6, 14))
        gains = 5000 * np.subtract.outer(7 + x, 6 + x) / (20 + n) - 150
        return by_summation(chances.ravel(), gains.ravel())

    sample = sample_of(lambda p, q: 5000 * (q - p) - 150, p=stats.beta(6, 14), q=stats.beta(7, 13))
    assert_near(
        evsi(sample, trial={"collect": "binary", "of": ["p", "q"]}, sizes=[10, 100, 1000]), truth
    )


@pytest.fixture(scope="module")
def rates():
    return sample_of(lambda rate: 3000 * rate - 1400, rate=stats.gamma(10, scale=1 / 20))


def test_counts_match_the_gamma_poisson_sum(rates):
    def truth(n):
        x = np.arange(10 * n)
        chances = stats.nbinom.pmf(x, 10, 20 / (20 + 2 * n))
        return by_summation(chances, 3000 * (10 + x) / (20 + 2 * n) - 1400)

    trial = {"collect": "count", "of": "rate", "follow_up": 2}
    assert_near(evsi(rates, trial=trial, sizes=SIZES), truth)


@pytest.mark.parametrize("follow_up", [None, 1.5])
def test_times_to_event_match_the_conjugate_posterior_of_individual_data(rates, follow_up):
    def truth(n):
        rng, end = np.random.default_rng(2), follow_up or np.inf
        times = rng.exponential(1 / rng.gamma(10, 1 / 20, 200_000), (n, 200_000))
        gains = 3000 * (10 + (times < end).sum(0)) / (20 + times.clip(max=end).sum(0)) - 1400
        return np.maximum(-gains, 0).mean()

    trial = {"collect": "time-to-event", "of": "rate", "follow_up": follow_up}
    known = {n: truth(n) for n in (10, 50)}
    assert_near(evsi(rates, trial=trial, sizes=known), known.get)


@pytest.mark.parametrize("hazard", [1e-9, 0.7, 800.0])
def test_the_mean_time_of_events_has_the_moments_of_truncated_exponentials(hazard):
    drawn = _mean_time(np.random.default_rng(1), np.full(10**5, 3.0), np.full(10**5, hazard))
    one = stats.uniform() if hazard < 1e-6 else stats.truncexpon(hazard, scale=1 / hazard)
    assert drawn.mean() == pytest.approx(one.mean(), rel=0.01)
    assert drawn.var() == pytest.approx(one.var() / 3, rel=0.03)


def test_three_strategies_match_integration():
    rng = np.random.default_rng(3)
    a = rng.normal(size=ROWS)
    gains = np.column_stack([0 * a, 300 * a - 50, -400 * a - 100]) + rng.normal(0, 200, (ROWS, 3))

    def truth(n):
        means = stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5) / np.sqrt(1 + 16 / n)
        return np.max([0 * means, 300 * means - 50, -400 * means - 100], axis=0).mean()

    assert_near(
        evsi(PsaSample(net_benefits=gains, parameters={"a": a}), trial=NORMAL, sizes=SIZES), truth
    )


def test_a_trial_of_something_irrelevant_is_worth_about_nothing(sample):
    result = evsi(sample, trial={**NORMAL, "of": "idle"}, sizes=SIZES)
    assert all(size.evsi.estimate < 0.005 * result.evpi.estimate for size in result.sizes)
    assert all(size.evsi.low == 0 for size in result.sizes)


def test_the_simulation_error_is_the_spread_of_repeats_on_the_same_rows(sample):
    rows = sample.take(slice(2000))
    runs = [evsi(rows, trial=NORMAL, sizes=[30, 500], seed=seed).sizes for seed in range(60)]
    for sizes in zip(*runs, strict=True):
        observed = np.std([size.evsi.estimate for size in sizes], ddof=1)
        stated = np.mean([size.simulation_error for size in sizes])
        assert observed == pytest.approx(stated, rel=3 / np.sqrt(2 * 59))
        size = sizes[0]
        whole = np.hypot(size.simulation_error, size.common_error)
        assert whole == pytest.approx(size.evsi.standard_error)


def test_net_benefit_is_for_the_people_who_arrive_after_the_delay(sample):
    sizes = np.arange(50, 1501, 50)
    people = [1000 * (1.035 ** -(1 + n / 500) - 1.035**-10) / (1 - 1 / 1.035) for n in sizes]
    truth = people * exact(16 / sizes) - 50_000 - 300 * sizes
    payoff = {"population": PEOPLE, "cost": "5e4 + 300 * n", "delay": "1 + n / 500"}
    result = evsi(sample, trial=NORMAL, sizes=sizes.tolist(), **payoff)
    assert [size.people for size in result.sizes] == pytest.approx(people)
    for size, value in zip(result.sizes, truth, strict=True):
        assert abs(size.enbs.estimate - value) < 3 * size.enbs.standard_error
    near = sizes[truth >= 0.95 * truth.max()]
    assert result.worthwhile
    assert truth[sizes == result.best_size.n] > 0.99 * truth.max()
    assert (result.best_size.low, result.best_size.high) == pytest.approx(
        (near[0], near[-1]), abs=50
    )


def test_when_no_trial_is_worth_its_cost_the_result_says_just_that(sample):
    result = evsi(sample, trial=NORMAL, sizes=SIZES, population=PEOPLE, cost="2e6 + 100 * n")
    assert (result.worthwhile, result.best_size) == (False, None)
    assert (result.conclusion, result.warnings) == ("No trial is worth its cost.", [])


def z_trial(rng, *, size, mean, sd=4.0):
    if sd <= 0:
        raise ValueError("no such sd")
    return {"estimate": rng.normal(mean, sd / np.sqrt(size))}


Z_TRIAL = {"simulator": z_trial, "size": "size", "mapping": {"mean": "a"}}
CLUSTERS = {"simulator": "builtin:cluster-continuous", "fixed": {"k": 10, "sd": 4}}


def test_any_simulator_serves_and_workers_do_not_change_it(sample, ray_runner):
    result = evsi(sample, trial=Z_TRIAL, sizes=[40], workers=0)
    assert_near(result, lambda n: exact(16 / n))
    trial = {**CLUSTERS, "mapping": {"effect": "a"}}
    result = evsi(sample, trial=trial, sizes=[50, 500], workers=0)
    assert_near(result, lambda n: exact(2 * 16 * (0.05 / 10 + 0.95 / n)))
    assert evsi(sample, trial=trial, sizes=[50, 500], runner=ray_runner) == result


def test_trials_with_no_result_are_counted_and_teach_nothing(sample):
    @vectorised
    def half_lost(rng, *, trials, n, mean):
        lost = np.where(rng.random(trials) < 0.5, np.nan, 0)
        return {"estimate": lost + rng.normal(mean, 4 / np.sqrt(n))}

    trial = {"simulator": half_lost, "mapping": {"mean": "a"}}
    trial["failures"] = {"may_be_undefined": ["estimate"]}
    result = evsi(sample, trial=trial, sizes=[100], workers=0)
    assert_near(result, lambda n: exact(16 / n) / 2)
    assert result.sizes[0].evsi.undefined == pytest.approx(ROWS / 2, abs=200)
    assert "gave no value" in result.warnings[0]


def test_a_model_is_drawn_from_and_a_stopped_curve_resumes():
    class Stopping(Journal):
        def progress(self, done, total, stage):
            if stage == "simulation" and len(self.read("sizes")) == 1:
                raise KeyboardInterrupt

    def run(journal=None):
        trial = {"collect": "count", "of": "abs(x5)"}
        options = {"runs": 1000, "workers": 0, "journal": journal}
        return evsi("builtin:decision-tree", trial=trial, sizes=[500, 20, 100], **options)

    with pytest.raises(KeyboardInterrupt):
        run(journal := Stopping())
    assert (result := run(journal)) == run()
    assert ([size.n for size in result.sizes], result.wtp) == ([500, 20, 100], 10_000)


@pytest.mark.parametrize(
    ("trial", "field", "words"),
    [
        ({**NORMAL, "of": "idel"}, "trial.of", "no parameter 'idel'. Did you mean 'idle'"),
        ({**NORMAL, "of": "log(a)"}, "trial.of", "should be a finite number"),
        ({**NORMAL, "sd": None}, "trial.sd", "standard deviation"),
        ({"collect": "binary", "of": "a"}, "trial.of", r"'a' should be a probability .* \(row \d"),
        ({"collect": "binary", "of": "a", "arms": 2}, "trial.of", "for each arm"),
        ({**Z_TRIAL, "mapping": {"maen": "a"}}, "trial.mapping.maen", "Did you mean 'mean'"),
        ({**Z_TRIAL, "mapping": {"mean": "b"}}, "trial.mapping.mean", "no parameter 'b'"),
        ({**Z_TRIAL, "summaries": ["p"]}, "trial.summaries", "no output 'p'"),
        (
            {**Z_TRIAL, "mapping": {"mean": "a", "sd": "a"}},
            "trial.mapping.sd",
            "sd = -.*no such sd",
        ),
        ({**CLUSTERS, "mapping": {"icc": "a"}}, "trial.mapping.icc", "'a' runs from -.*icc should"),
    ],
)
def test_bad_input_is_named(sample, trial, field, words):
    with pytest.raises(InputError, match=words) as caught:
        evsi(sample.take(slice(200)), trial=trial, sizes=[20], workers=0)
    assert caught.value.field == field


def test_too_few_rows_and_a_senseless_cost_are_named(sample):
    with pytest.raises(InputError, match="has 60 rows, which are too few"):
        evsi(sample.take(slice(60)), trial=NORMAL)
    with pytest.raises(InputError, match="is -50 at n = 150"):
        evsi(sample, trial=NORMAL, sizes=[50, 150], population=PEOPLE, cost="100 - n")


def test_a_simulator_that_fails_whatever_the_draws_is_itself_to_blame(sample):
    with pytest.raises(SimulatorError, match=r"no such sd.*The PSA gave it mean = "):
        evsi(sample, trial={**Z_TRIAL, "fixed": {"sd": 0}}, sizes=[20], workers=0)
