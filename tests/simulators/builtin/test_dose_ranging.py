"""MCP-Mod against DoseFinding on the same data, and against its published example."""

import numpy as np
import pytest
from early_settings import FOUR_SHAPES
from scipy import stats

from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.builtin.early import dose_ranging
from trialfront.simulators.builtin.early.dose_ranging import Curve, Plan

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DOSES = np.array([0, 12.5, 25, 50, 100])
MODELS = """Mods(linear = NULL, emax = 20, sigEmax = c(50, 3), exponential = 30,
                 quadratic = -1 / 140, doses = c(0, 12.5, 25, 50, 100))"""
UNEQUAL = Plan(n=12, allocation=(0.25, 0.5, 0.5, 1))


def run(trials, **values):
    return dose_ranging.simulate(np.random.default_rng(4), trials, **values)


def participants(rng, trials):
    """Each one's dose and outcome, with each arm's mean and the pooled variance."""
    arm = np.repeat(np.arange(5), UNEQUAL.sizes())
    y = rng.standard_normal((len(arm), trials)) + 1.5 * (DOSES / (DOSES + 30))[arm, None]
    means = np.array([y[arm == each].mean(axis=0) for each in range(5)])
    return DOSES[arm, None], y, means, ((y - means[arm]) ** 2).sum(axis=0) / (len(arm) - 5)


def test_the_contrast_test_is_dosefindings(in_r, rng):
    dose, y, means, variance = participants(rng, 3)
    test = f"MCTtest(dose, y, d, {MODELS}, critV = 2, pVal = FALSE)"
    theirs = in_r("DoseFinding", f"{test}$tStat", dose=dose, y=y)
    ours = UNEQUAL.contrasts()[0].T @ dose_ranging.centred(means, UNEQUAL.sizes()) / variance**0.5
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize(
    "plan",
    [
        UNEQUAL,
        Plan(n=2, doses=(0, 1, 2), alpha=0.2),
        Plan(n=50, doses=(0, 1, 2, 4, 8, 16, 32, 64), alpha=0.01),
    ],
)
def test_the_critical_value_gives_the_level_to_a_hundredth_of_itself(plan):
    contrasts, critical = plan.contrasts()
    # Averaging over the length of the statistics leaves a Monte Carlo error of about 0.2%.
    normal = np.random.default_rng(2).standard_normal((1_000_000, len(contrasts)))
    largest = (normal @ contrasts).max(axis=1) / np.linalg.norm(normal, axis=1)
    shares, edges = np.histogram(largest, 2000, (0, 1))
    arms, df = len(contrasts), plan.sizes().sum() - len(contrasts)
    tails = stats.f.sf((critical / (edges[1:] - 0.00025)) ** 2 / arms, arms, df)
    assert shares @ tails / len(normal) == pytest.approx(plan.alpha / 2, rel=0.01)


def test_one_candidate_is_a_t_test():
    critical = Plan(n=8, candidates=[Curve(shape="linear")]).contrasts()[1]
    assert critical == pytest.approx(stats.t.isf(0.025, 35))


def test_the_table_has_the_published_contrast_and_critical_value():
    [table] = describe("builtin:dose-ranging", FOUR_SHAPES).exhibits({})
    assert table.rows[3][1:] == pytest.approx([-0.723, -0.240, 0.140, 0.587, 0.236], abs=5e-4)
    assert "1.96" in table.note


@pytest.mark.slow
@pytest.mark.parametrize("shape", dose_ranging.SHAPES)
def test_a_fit_is_as_good_as_dosefindings(shape, in_r, rng):
    dose, y, means, variance = participants(rng, 60)
    model = f"'{shape.replace('sigmoid', 'sigEmax')}'"
    fitted = f"fit <- fitMod(dose, y, d, {model}, bnds = defBnds(100)[[{model}]])"
    curve = "predict(fit, predType = 'effect-curve', doseSeq = c(12.5, 25, 50, 100))"
    squares, *theirs = in_r("DoseFinding", f"{fitted}; c(fit$RSS, {curve})", dose=dose, y=y)
    gains, misfit = dose_ranging.fit(shape, DOSES / 100, UNEQUAL.sizes(), means, DOSES[1:] / 100)
    excess = (misfit + variance * (len(y) - 5) - squares) / variance
    # Either may stop at a local minimum, as a sigmoid curve has in a small trial.
    is_same = np.abs(excess) < 0.01
    assert is_same.mean() >= 0.95 and excess.max() < 0.25
    np.testing.assert_allclose(gains[:, is_same], np.array(theirs)[:, is_same], atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "no_dose", "width"), [(93, 0.153, 62.3), (1650, 0.0034, 20.2)])
def test_the_target_dose_varies_as_published(n, no_dose, width, rng):
    truth = 0.15 * Curve(shape="sigmoid", ed50=30.5, hill=3.5).at(DOSES[:, None], 100)
    means = truth + 0.34 / n**0.5 * rng.standard_normal((5, 10_000))
    at = np.append(0, np.geomspace(0.01, 1e5, 600))  # the example extrapolates
    gains, _ = dose_ranging.fit("sigmoid", DOSES / 100, np.full(5, n), means, at / 100)
    found, dose = dose_ranging.first_reaching(at, gains - 0.12)
    # The published figures are from 5,000 trials.
    resampled = rng.choice(dose[found], (200, 5000))
    error = np.diff(np.quantile(resampled, [0.05, 0.95], axis=1), axis=0).std() * 1.5**0.5
    assert np.diff(np.quantile(dose[found], [0.05, 0.95]))[0] == pytest.approx(
        width, abs=3.5 * error
    )
    assert 1 - found.mean() == pytest.approx(no_dose, abs=3.5 * (1.5 * no_dose / 5000) ** 0.5)


@pytest.mark.parametrize(
    ("truth", "target"),
    [
        ({"shape": "linear"}, 60),
        ({"shape": "emax", "ed50": 10}, 12),
        ({"shape": "sigmoid", "ed50": 40, "hill": 2}, 40 * (15 / 14) ** 0.5),
        ({"shape": "exponential", "delta": 50}, 50 * np.log1p(0.6 * np.expm1(2))),
        ({"shape": "quadratic", "peak": 60}, 60 * (1 - 0.4**0.5)),
    ],
)
def test_a_huge_trial_finds_the_true_target_dose_in_either_direction(truth, target):
    outputs = run(20, n=200_000, effect=-1, gain=0.6, higher_is_better=False, truth=truth)
    assert outputs["target_dose"] == pytest.approx(target, rel=0.04)
    assert outputs["on_target"].all()
    assert outputs["selected"][np.searchsorted(DOSES[1:], target)].all()


def test_no_dose_is_found_without_a_significant_test():
    outputs = run(400, n=10, effect=0, gain=0.1)
    assert outputs["found"].any() and not (outputs["found"] & ~outputs["success"]).any()


def test_a_key_that_a_candidate_has_no_use_for_is_refused():
    trial = describe("builtin:dose-ranging", {"n": 9, "candidates": [{"hill": 2}]})
    assert list(trial.refusals({})) == ["a curve of the shape emax has no hill. Leave it out."]
