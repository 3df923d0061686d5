"""More than means: labels, spreads, quantiles and derived outputs."""

import json
import shutil
from functools import reduce
from operator import add

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError, Journal
from trialfront.optimisation import power
from trialfront.simulators import (
    Batch,
    FailurePolicy,
    SimulatorError,
    Tally,
    load_simulator,
    vectorised,
)
from trialfront.simulators.histogram import MOST_BINS, Histogram
from trialfront.simulators.progress import Checkpoints, Progress
from trialfront.simulators.tally import Sums


def one_trial(rng, *, n, effect, scale=10.0):
    estimate = rng.normal(effect, n**-0.5)
    reason = "efficacy" if estimate > 0.3 else "futility" if estimate < 0 else "ran on"
    return {"estimate": estimate, "reason": reason, "duration": rng.exponential(scale)}


@vectorised
def block_of_trials(rng, *, trials, n, effect, scale=10.0):
    estimate = rng.normal(effect, n**-0.5, trials)
    reason = np.select([estimate > 0.3, estimate < 0], ["efficacy", "futility"], "ran on")
    return {"estimate": estimate, "reason": reason, "duration": rng.exponential(scale, trials)}


def simulated(simulator=block_of_trials, effect=0.2, simulations=10_000, **tables):
    study = {
        "design": {"n": {"type": "integer", "low": 20, "high": 200}},
        "hypotheses": {"planned": {"effect": effect}},
    }
    return power(study | tables, {"n": 25}, simulator=simulator, simulations=simulations, workers=0)


def near(figure, truth):
    return abs(figure.estimate - truth) < 4 * figure.standard_error


@pytest.mark.parametrize("simulator", [one_trial, block_of_trials])
def test_labels_spreads_and_derived_outputs_agree_with_closed_forms(simulator):
    outputs = {
        "bias": "estimate - effect",
        "mse": "bias^2",
        "coverage": "abs(bias) <= 1.959964 / sqrt(n)",
        "quick_win": "reason == 'efficacy' & duration < scale",
    }
    prior = {"distribution": "normal", "mean": 0.2, "sd": 0.15}
    [found] = simulated(simulator, prior, outputs=outputs).scenarios
    wins = stats.norm.sf(0.3, 0.2, 0.25)
    truths = {"bias": 0, "mse": 0.04, "coverage": 0.95, "quick_win": wins * (1 - np.exp(-1))}
    truths |= {"reason=efficacy": wins, "reason=futility": stats.norm.cdf(0, 0.2, 0.25)}
    assert all(near(found.outputs[name], truth) for name, truth in truths.items())
    spread = found.spreads["duration"]
    assert near(spread.sd, 10)
    assert spread.sd.standard_error == pytest.approx(10 * np.sqrt(2 / 10_000), rel=0.15)
    assert all(near(x, -10 * np.log(1 - float(q))) for q, x in spread.quantiles.items())
    assert "coverage" in found.rates


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_labels_from_r(tmp_path):
    (tmp_path / "trial.R").write_text(
        """simulate <- function(n, effect) {
          u <- runif(1)
          data.frame(arm = factor(if (u < effect) "high" else "low"), u = u / n,
                     why = if (u < 0.5) NA_character_ else "é")
        }""",
        encoding="utf-8",
    )
    found = simulated(
        f"{tmp_path / 'trial.R'}:simulate", simulations=400, failures={"may_be_undefined": ["why"]}
    ).hypotheses["planned"]
    assert near(found["arm=high"], 0.2)
    assert found["why=é"].estimate == 1
    assert 150 < found["why=é"].undefined < 250


def test_a_quantile_is_an_objective_or_the_share_within_a_limit():
    quantile = {"output": "duration", "hypothesis": "planned", "quantile": 0.9}
    result = simulated(
        objectives={"long": quantile},
        constraints={"soon": quantile | {"at_most": 25}, "slow": quantile | {"at_least": 20}},
    )
    found, limits = result.hypotheses["planned"], result.study.constraints
    assert near(found["duration_q90"], 10 * np.log(10))
    assert near(found["duration <= 25"], 1 - np.exp(-2.5))
    assert (limits["soon"].limit, limits["slow"].limit) == (0.9, 0.1)
    assert [each.side(found[each.quantity.output]) for each in limits.values()] == [1, 1]


def test_a_misspelt_label_is_refused():
    limit = {"output": "reason=futile", "hypothesis": "planned", "at_most": 0.1}
    with pytest.raises(InputError, match="Did you mean 'reason=futility'"):
        simulated(constraints={"stops": limit})


def test_what_is_derived_from_a_failed_trial_is_what_that_counts_as_or_undefined():
    def failing(rng, *, n, effect):
        if rng.random() < 0.1:
            raise ValueError("no fit")
        return {"win": True, "estimate": n + effect + rng.random(), "arm": "a"}

    found = simulated(
        failing,
        simulations=1000,
        outputs={"loss": "not win", "large": "estimate > 0"},
        failures={"allowed": 0.2, "count_as": {"win": False}},
    ).hypotheses["planned"]
    assert found["loss"].estimate == found["loss"].failures / 1000 > 0
    assert found["large"].undefined == found["arm=a"].undefined == found["loss"].failures


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"outputs": {"x": "estimat - 1"}}, "Did you mean 'estimate'"),
        ({"outputs": {"x": "log(estimate)"}}, "has no value where estimate = -"),
        ({"outputs": {"x": "reason + 1"}}, "is text"),
        ({"outputs": {"x": "estimate == 'a'"}}, "is a number"),
        ({"outputs": {"x": "y", "y": "1"}}, "has to come before"),
        ({"outputs": {"estimate": "1"}}, "has an output of this name"),
        ({"outputs": {"x": "__import__('os')"}}, "not known"),
        ({"objectives": {"x": {"output": "reason", "hypothesis": "planned"}}}, "is a label"),
    ],
)
def test_slips_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        simulated(simulations=200, **tables)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (lambda rng: "none" if rng.random() < 0.5 else 1.0, "text in some trials"),
        (lambda rng: str(rng.random()), "over 100 values"),
        (lambda rng: "a" if rng.random() < 0.5 else None, "has no value"),
    ],
)
def test_text_that_is_no_label_is_refused(value, message):
    with pytest.raises((InputError, SimulatorError), match=message):
        simulated(lambda rng, n, effect: {"x": value(rng), "y": n * effect}, simulations=300)


SAMPLES = {
    "normal": lambda rng: rng.normal(size=200_000),
    "far from zero": lambda rng: rng.normal(1e6, 1, 200_000),
    "heavy tails": lambda rng: rng.standard_cauchy(200_000),
    "capped": lambda rng: np.minimum(rng.exponential(30, 200_000), 36.1),
    "three sizes": lambda rng: rng.choice([80.0, 160.0, 240.0], 200_000),
}


@pytest.mark.parametrize("draw", SAMPLES.values(), ids=SAMPLES)
def test_a_histogram_is_small_the_same_however_split_and_true_to_the_sample(draw):
    rng = np.random.default_rng(1)
    values = draw(rng)
    whole = Histogram.of(values)
    parts = np.split(rng.permutation(values), np.sort(rng.integers(len(values), size=30)))
    assert reduce(add, map(Histogram.of, [values[:0], *parts])) == whole
    assert len(whole.counts) <= MOST_BINS
    tally = Tally(histograms={"x": whole})
    assert Tally.from_json(json.loads(json.dumps(tally.to_json()))) == tally
    for share in (0.05, 0.5, 0.9):
        figure, truth = whole.quantile(share), np.quantile(values, share, method="median_unbiased")
        assert abs(figure.estimate - truth) <= figure.standard_error / 4 + 1e-12
        assert figure.low <= truth <= figure.high


@pytest.mark.parametrize("size", [50, 5000])
def test_a_quantile_has_an_interval_that_covers_and_the_right_error(size):
    rng, repeats = np.random.default_rng(1), 600
    found = [Histogram.of(rng.exponential(size=size)).quantile(0.9) for _ in range(repeats)]
    covered = np.mean([each.low <= np.log(10) <= each.high for each in found])
    assert covered >= 0.95 - 3 * np.sqrt(0.05 * 0.95 / repeats)
    errors = [each.standard_error for each in found]
    assert np.mean(errors) == pytest.approx(3 / np.sqrt(size), rel=0.25)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.lognorm(1), stats.poisson(4)])
@pytest.mark.parametrize(("size", "share"), [(10, 0.9), (20, 0.05), (20, 0.95), (50, 0.99)])
def test_a_quantile_beyond_the_few_trials_is_covered(law, size, share):
    repeats, truth = 300, law.ppf(share)
    samples = law.rvs(size=(repeats, size), random_state=np.random.default_rng(1)).astype(float)
    found = [Histogram.of(sample).quantile(share) for sample in samples]
    covered = np.mean([each.low <= truth <= each.high for each in found])
    assert covered >= 0.95 - 3 * np.sqrt(0.05 * 0.95 / repeats)


def test_a_quantiles_interval_keeps_narrowing_as_the_exact_one_does():
    rng, histogram = np.random.default_rng(1), Histogram.of(np.empty(0))
    for more in (40_000, 360_000, 3_600_000):
        histogram += Histogram.of(rng.normal(size=more))
        for share in (0.05, 0.5, 0.9):
            figure, truth = histogram.quantile(share), stats.norm.ppf(share)
            error = np.sqrt(share * (1 - share) / histogram.count) / stats.norm.pdf(truth)
            assert figure.high - figure.low == pytest.approx(2 * 1.96 * error, rel=0.35)
            assert abs(figure.estimate - truth) < 4 * error


UNEVEN = {
    "a shared value": lambda x: np.where(abs(x - 1.28) < 0.01, 1.28, x),
    "a small gap": lambda x: x + 0.005 * (x > 1.283),
    "a step": lambda x: np.where(x > 1.28, 1.28 + 3 * (x - 1.28), x),
    "whole numbers": lambda x: np.round(20_000 + 1500 * x),
    "many scales": lambda x: np.exp(30 * x),
}


@pytest.mark.parametrize("shape", UNEVEN.values(), ids=UNEVEN)
def test_binned_values_give_an_interval_that_holds_the_exact_one(shape):
    values = np.sort(shape(np.random.default_rng(1).normal(size=1_000_000)))
    histogram = Histogram.of(values)
    assert histogram.dropped_bits
    for share in np.linspace(0.897, 0.903, 13):
        figure = histogram.quantile(share)
        first, last = stats.binom.interval(0.95, len(values), share)
        # A tenth of the interval either side is allowed for the spacing inside a bin.
        slack = (last - first) / 10
        assert figure.low <= values[int(first + slack)]
        assert figure.high >= values[int(last - slack)]


@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (lambda rng: rng.normal(5, 2, 2000), 2),
        (lambda rng: rng.exponential(3, 2000), 3),
        (lambda rng: rng.choice([80.0, 240.0], 2000, p=[0.9, 0.1]), 48),
    ],
    ids=["normal", "skewed", "two sizes"],
)
def test_a_standard_deviation_has_an_interval_that_covers_and_the_right_error(draw, truth):
    rng, repeats = np.random.default_rng(1), 400
    samples = (draw(rng) for _ in range(repeats))
    tallies = (Tally(len(x), {"x": Sums.of(x)}, histograms={"x": Histogram.of(x)}) for x in samples)
    found = [each.standard_deviation("x") for each in tallies]
    covered = np.mean([each.low <= truth <= each.high for each in found])
    assert abs(covered - 0.95) <= 3 * np.sqrt(0.05 * 0.95 / repeats)
    scatter = np.std([each.estimate for each in found])
    error = np.mean([each.standard_error for each in found])
    assert error == pytest.approx(scatter, rel=3 / np.sqrt(2 * repeats))


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["one_trial", "block_of_trials"])
def test_every_measure_is_the_same_on_any_number_of_workers(simulator):
    study = {
        "simulator": f"{__file__}:{simulator}",
        "design": {"n": {"type": "integer", "low": 20, "high": 200}},
        "hypotheses": {"planned": {"effect": {"each": [0.1, 0.2]}}},
        "outputs": {"bias": "estimate - effect"},
        "objectives": {"long": {"output": "duration", "hypothesis": "planned", "quantile": 0.8}},
    }
    alone, shared = (power(study, {"n": 25}, simulations=9000, workers=n) for n in (0, 2))
    assert alone.scenarios == shared.scenarios
    assert {"reason=futility", "bias", "duration_q80"} <= alone.scenarios[0].outputs.keys()
    assert alone.scenarios[0].spreads and alone.scenarios[0].examples


def test_checkpoints_stay_few_however_long_the_run_and_it_resumes_from_the_last():
    journal, simulator = Journal(), load_simulator(block_of_trials)
    batch, policy = Batch({"n": 25}, "planned", {}, 1, 0, 10**6, spread=True), FailurePolicy()
    rng, sizes = np.random.default_rng(1), []

    def resumed():
        progress = Progress(batch, policy, 1)
        return progress, Checkpoints(journal, simulator, [progress], {}, list)

    progress, checkpoints = resumed()
    for _ in range(100):
        values = rng.normal(size=10)
        progress.tally += Tally(10, {"x": Sums.of(values)}, histograms={"x": Histogram.of(values)})
        checkpoints.save()
        sizes.append(len(journal.read("chunks")))
    assert max(sizes) < 30
    assert journal.read("chunks")[0]["tally"]["trials"] == 10
    assert resumed()[0].tally == progress.tally
