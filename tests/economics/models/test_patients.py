import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.economics import draw_sample, model_evppi, patient_psa, patient_psa_from_file
from trialfront.economics.models.patients.allocation import allocate, best_patients, total_patients

WITHIN = np.array([[0.84532, 18741], [18741, 6.0766e8]])
BETWEEN = np.array([[0.046619, 332.19], [332.19, 1.1937e7]])


def with_moments(runs, mean, covariance):
    """Normal rows whose sample mean and covariance are exactly these."""
    z = np.random.default_rng(1).standard_normal((runs, len(mean)))
    z -= z.mean(axis=0)
    z = z @ np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(z.T)))).T
    return mean + z @ np.linalg.cholesky(covariance).T


@pytest.fixture
def noisy():
    """Incremental net benefit is a + b, with variance 100^2; patients add 1000^2, so k is 100."""

    def function(rng, *, a, b):
        shared = rng.normal(0, 1e5, len(a))
        new = {"cost": shared - rng.normal(b, 600), "effect": rng.normal(a, 800) / 10}
        return {"Old": {"cost": shared, "effect": 0}, "New": new}

    parameters = {
        "a": {"distribution": "normal", "mean": 30, "sd": 80},
        "b": {"distribution": "normal", "mean": 20, "sd": 60},
    }
    return {"function": function, "wtp": 10, "patient_level": True, "parameters": parameters}


def within_errors(estimate, truth, slack=0):
    return abs(estimate.estimate - truth) < 3 * estimate.standard_error + slack


def test_the_papers_osteoporosis_figures(write_csv):
    means = with_moments(500, [879.2], [[230_495_731 / 499]])[:, 0]
    variances = np.full(500, 1.1935658e16 / (500 * 9999))
    path = write_csv("runs.csv", {"INB": means, "Variance of INB": variances})
    result = patient_psa_from_file(path, patients=10_000, precision=0.126)
    output, chance = (
        result.comparisons[0].net_benefit,
        result.comparisons[0].probability_cost_effective,
    )
    assert output.variance.estimate == pytest.approx(223_178, abs=1)
    assert output.normal_theory_error == pytest.approx(29_244, abs=1)
    assert output.mean.standard_error == pytest.approx(30.4, abs=0.05)
    assert output.k.estimate == pytest.approx(10_700, abs=50)
    assert chance.normal.estimate == pytest.approx(0.969, abs=0.0005)
    # Equations 17 to 20.
    f = 10_000 * means.var(ddof=1) / variances[0]
    shrunk = means - (means - means.mean()) / f
    hybrid = stats.norm.cdf(shrunk / np.sqrt(output.variance.estimate / f)).mean()
    assert chance.hybrid.estimate == pytest.approx(hybrid)
    assert result.allocation.saving == pytest.approx(40, rel=0.02)
    assert result.evpi is None


def test_the_papers_arthritis_curves(write_csv):
    means = with_moments(1000, [1.2639, 42594], BETWEEN + WITHIN / 50)
    columns = {
        "Incremental QALYs": means[:, 0],
        "mean cost": means[:, 1],
        "var_qaly": np.full(1000, WITHIN[0, 0]),
        "Cost SD": np.full(1000, np.sqrt(WITHIN[1, 1])),
        "cov": np.full(1000, WITHIN[0, 1]),
        "n": np.full(1000, 50),
    }
    (found,) = patient_psa_from_file(write_csv("runs.csv", columns), 30_000).comparisons
    assert found.probability_cost_effective.normal.estimate == pytest.approx(0.21, abs=0.005)
    assert found.cost.variance.estimate == pytest.approx(BETWEEN[1, 1])
    assert found.covariance.estimate == pytest.approx(BETWEEN[0, 1])
    # Equation 21.
    precision = 50 * np.linalg.inv(WITHIN)
    w = np.linalg.inv(precision + np.linalg.inv(BETWEEN)) @ precision
    shrunk = means.mean(axis=0) + (means - means.mean(axis=0)) @ w.T
    for point in found.curves:
        weights = np.array([point.wtp, -1])
        hybrid = stats.norm.cdf(shrunk @ weights / np.sqrt(weights @ w @ WITHIN @ weights / 50))
        assert point.hybrid.estimate == pytest.approx(hybrid.mean())


@pytest.mark.parametrize("k", [0.01, 1, 30, 11_606])
def test_the_allocation_is_the_best_and_reaches_the_precision(k):
    def variation(runs, n):
        return np.sqrt(2 * ((1 + k / n) ** 2 / (runs - 1) + k**2 / (runs * n**2 * (n - 1))))

    total = total_patients(k, 0.1)
    best = best_patients(k, total)
    sizes = 1 + (best - 1) * np.array([0.9, 1, 1.1])
    assert np.argmin(variation(total / sizes, sizes)) == 1
    plan = allocate(k, 0.1)
    assert variation(plan.runs, plan.patients) <= 0.1
    assert (1 + k / plan.patients) / plan.runs <= 0.05**2
    assert k < 25 or total == pytest.approx(8 * k / 0.1**2, rel=0.03)


def test_a_pilot_plans_a_psa_that_recovers_the_truth(noisy, normal_value):
    result = patient_psa(noisy, workers=0)
    (found,) = result.comparisons
    assert 40 < result.patients < 250
    assert result.simulations == result.pilot.simulations + result.runs * result.patients
    assert within_errors(found.net_benefit.mean, 50)
    assert within_errors(found.net_benefit.variance, 100**2)
    assert within_errors(found.net_benefit.k, 100)
    assert within_errors(found.cost.patient_variance, 600**2)
    assert within_errors(found.effect.sd, 8)
    for method in ("normal", "hybrid"):
        assert within_errors(getattr(found.probability_cost_effective, method), stats.norm.cdf(0.5))
    assert within_errors(result.evpi, normal_value(50, 100))
    assert result.naive_evpi.low > normal_value(50, 100)
    for group, sd in zip(result.groups, [80, 60], strict=True):
        assert within_errors(group.evppi, normal_value(50, sd))
    assert result.warnings == []


def test_runs_too_large_for_one_call_are_merged_rightly(noisy):
    result = patient_psa(noisy, runs=10, patients=70_000, reference="new", workers=0)
    (found,) = result.comparisons
    assert (found.strategy, result.pilot) == ("Old", None)
    assert found.net_benefit.patient_variance.estimate == pytest.approx(
        1e6, rel=3 * (2 / 7e5) ** 0.5
    )
    sample = draw_sample(noisy, 10, patients=70_000, workers=0)
    assert sample.effects[:, 1] == pytest.approx(sample.parameters["a"] / 10, abs=4 * 80 / 7e4**0.5)


def test_the_limit_on_patients_is_kept_and_said(noisy):
    result = patient_psa(noisy, precision=0.02, max_patients=100_000, workers=0)
    assert 90_000 < result.simulations <= 100_000
    assert "max_patients leaves" in result.warnings[0]


def test_nested_methods_take_one_patient_for_each_inner_draw(noisy, normal_value):
    result = model_evppi(noisy, groups="a", rmse=3, workers=0)
    assert within_errors(result.groups[0].evppi, normal_value(50, 80), result.groups[0].bias)
    assert result.evpi.low < normal_value(50, 100) < result.evpi.high


def test_errors_match_the_spread_with_skewed_outputs_and_unequal_runs():
    rng, found = np.random.default_rng(2), []
    for _ in range(200):
        sizes, truth = rng.integers(20, 80, 400), rng.gamma(4, 0.5, 400) - 1.5
        variances = 20 * (truth + 1.5)
        rows = np.column_stack(
            [
                sizes,
                rng.normal(truth, np.sqrt(variances / sizes)),
                variances * rng.chisquare(sizes - 1) / (sizes - 1),
            ]
        )
        text = "patients,mean,variance\n" + "\n".join(",".join(map(str, row)) for row in rows)
        (each,) = patient_psa_from_file(("runs.csv", text.encode())).comparisons
        found.append([each.net_benefit.variance, each.net_benefit.mean])
    values = np.array([[each.estimate for each in row] for row in found])
    errors = np.array([[each.standard_error for each in row] for row in found])
    assert abs(values[:, 0].mean() - 1) < 3 * stats.sem(values[:, 0])
    ratios = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
    assert ratios == pytest.approx(1, abs=3 / np.sqrt(2 * 200))


def test_runs_that_vary_less_than_their_noise_are_refused(write_csv):
    runs = {"mean": with_moments(100, [1], [[0.1]])[:, 0], "sd": np.full(100, 10)}
    with pytest.raises(InputError, match="share random numbers"):
        patient_psa_from_file(write_csv("runs.csv", runs), patients=100)


def test_a_negative_variance_is_shown_and_explained(write_csv):
    spread = 0.95
    means = with_moments(100, [1], [[spread]])[:, 0]
    path = write_csv("runs.csv", {"mean": means, "sd": np.full(100, 10)})
    result = patient_psa_from_file(path, patients=100)
    (found,) = result.comparisons
    assert found.net_benefit.variance.estimate == pytest.approx(spread - 1)
    assert (found.net_benefit.k, found.probability_cost_effective.normal) == (None, None)
    assert result.allocation is None
    assert "negative" in result.warnings[0]
    assert "Use at least" in result.warnings[0]


def test_other_columns_of_a_file_are_parameters_for_the_regression(write_csv, normal_value):
    rng = np.random.default_rng(3)
    a, b = rng.normal(30, 80, 3000), rng.normal(20, 60, 3000)
    columns = {"y": rng.normal(a + b, 100), "v": np.full(3000, 1e6), "a": a, "b": b}
    roles = {"mean": "y", "variance": "v"}
    result = patient_psa_from_file(
        write_csv("r.csv", columns), None, "a", patients=100, columns=roles
    )
    assert within_errors(result.evpi, normal_value(50, 100))
    assert within_errors(result.groups[0].evppi, normal_value(50, 80))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"mean": 1, "variance": 2}, "no column of patients"),
        ({"mean": 1, "n": 5}, "no column for the variance"),
        (
            {"mean": 1, "variance": -2, "n": 5},
            r"row 2, column B \('variance'\): -2.\d* is negative",
        ),
        ({"mean": 1, "INB": 2, "variance": 2, "n": 5}, "could be 'mean' or 'INB'"),
        ({"cost": 1, "effect": 1, "cost_sd": 1, "effect_sd": 1, "n": 5}, "for the covariance"),
        ({"cost": 1, "effect": 1, "cost_sd": 1, "effect_sd": 1, "cov": 9, "n": 5}, "beyond -1"),
    ],
)
def test_a_file_that_lacks_something_is_refused(write_csv, columns, words):
    jitter = np.random.default_rng(4).random(30) / 10
    table = {name: x * (1 + jitter * (name != "n")) for name, x in columns.items()}
    with pytest.raises(InputError, match=words):
        patient_psa_from_file(write_csv("runs.csv", table), 100)


def test_three_strategies_with_increments_that_never_vary(noisy):
    def function(rng, *, a, b):
        usual = {"cost": rng.gamma(2, 5000, len(a)), "effect": rng.normal(8, 2, len(a))}
        better = usual["effect"] + rng.normal(a + b, 500) / 10
        return {
            "Usual": usual,
            "Dearer": {**usual, "cost": usual["cost"] + 0.1},
            "New": {"cost": usual["cost"] + 20.3, "effect": better},
        }

    result = patient_psa({**noisy, "function": function}, precision=0.15, workers=0)
    dearer, new = result.comparisons
    assert (result.best, result.warnings) == ("New", [])
    assert dearer.net_benefit.variance.estimate == new.cost.variance.estimate == 0
    assert dearer.probability_cost_effective.hybrid.estimate == 0
    assert within_errors(new.probability_cost_effective.hybrid, stats.norm.cdf(0.297))
