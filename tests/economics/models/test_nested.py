import numpy as np
import pytest
from scipy import integrate, stats

from trialfront.core import InputError
from trialfront.economics import load_model, model_evppi

METHODS = ["nested", "qmc", "mlmc", "mlqmc"]
# In the linear model, learning a moves the mean of b by -0.4 as much.
SD_OF_A, SD_OF_ALL = 100 * 0.6, np.sqrt(100**2 + 80**2 - 100 * 80 + 50**2)
STANDARD = {"distribution": "normal", "mean": 0, "sd": 1}


def close(group, truth):
    return abs(group.evppi.estimate - truth) <= 3 * group.evppi.standard_error + group.bias


def assert_known_values(model, rmse, values):
    """The EVPI, then each group. Four runs are pooled, since one has only 15 degrees of freedom."""
    results = [model_evppi(model, rmse=rmse, seed=seed, workers=0) for seed in range(1, 5)]
    runs = [[(each.evpi, 0), *((g.evppi, g.bias) for g in each.groups)] for each in results]
    for found, value in zip(zip(*runs, strict=True), values, strict=True):
        mean, variance, bias = np.mean([(e.estimate, e.standard_error**2, b) for e, b in found], 0)
        assert abs(mean - value) < 3 * np.sqrt(variance / 4) + bias


def of_increment(increment, **keys):
    def function(**values):
        return {"A": {"cost": 0, "effect": 0}, "B": {"cost": 0, "effect": increment(**values)}}

    return {"function": function, "wtp": 1, **keys}


@pytest.mark.parametrize("method", METHODS)
def test_each_method_meets_the_closed_form_with_correlated_parameters(linear, normal_value, method):
    groups = ["a", "pair", "c,idle", "idle", "a,b,c,idle"]
    result = model_evppi(linear, groups=groups, method=method, rmse=0.4, workers=0)
    spreads = [SD_OF_A, np.sqrt(SD_OF_ALL**2 - 50**2), 50, 1e-9, SD_OF_ALL]
    for group, sd in zip(result.groups, spreads, strict=True):
        assert close(group, normal_value(30, sd)), group.name
        assert group.rmse <= 0.4
        assert group.trusted
    assert abs(result.evpi.estimate - normal_value(30, SD_OF_ALL)) < 3 * result.evpi.standard_error
    assert result.best == "New"


@pytest.mark.parametrize(
    ("name", "rmse", "values"),
    [
        ("decision-tree", 6, [1045, 247.4, 838.6, 536.4]),
        ("markov", 6, [1056, 151.5, 822.7, 625.3]),
        ("depression", 2, [574.5, 274.3, 286.4, 6.45, 0.60]),
    ],
)
def test_the_papers_groups_have_their_known_values(name, rmse, values):
    assert_known_values(f"builtin:{name}", rmse, values)


def test_strongs_first_case_with_correlated_utilities():
    model = load_model("builtin:decision-tree").spec.model_dump()
    del model["parameters"]["x6"], model["parameters"]["x15"]
    model["joint"]["utility"] = {
        "distribution": "multivariate-normal",
        "names": ["x6", "x15"],
        "mean": [0.3, 0.3],
        "sd": [0.1, 0.05],
        "correlation": 0.6,
    }
    assert_known_values(model, 6, [844, 247.6, 587.4, 537.2])


def test_fangs_groups_need_under_half_of_the_papers_evaluations():
    result = model_evppi("builtin:depression", rmse=0.5, workers=0)
    for group, millions in zip(result.groups, [5.63, 5.12, 8.19, 6.23], strict=True):
        assert group.rmse <= 0.5
        assert group.evaluations < millions * 1e6 / 2


def test_strongs_error_and_bias_match_theory(linear, normal_value):
    result = model_evppi(linear, groups="a", method="nested", outer=40_000, inner=20, workers=0)
    group, noise = result.groups[0], (SD_OF_ALL**2 - SD_OF_A**2) / 20
    once, twice = (np.sqrt(SD_OF_A**2 + times * noise) for times in (1, 2))
    assert abs(group.evppi.estimate - normal_value(30, once)) < 3 * group.evppi.standard_error
    # His estimate is the rise from adding the inner noise a second time.
    assert group.bias == pytest.approx(normal_value(30, twice) - normal_value(30, once), rel=0.04)
    square = stats.norm(30, once).expect(lambda x: x**2, ub=0)
    error = np.sqrt((square - normal_value(30, once) ** 2) / 40_000)
    assert group.evppi.standard_error == pytest.approx(error, rel=0.03)
    assert group.levels[0].evaluations == 800_000


@pytest.mark.parametrize("method", ["mlmc", "mlqmc"])
def test_the_diff_form_starts_from_the_evpi(linear, normal_value, method):
    diff, direct = (
        model_evppi(linear, groups="a", method=method, form=form, rmse=0.5, workers=0).groups[0]
        for form in ("diff", "direct")
    )
    expected = normal_value(30, SD_OF_ALL) - normal_value(30, SD_OF_A)
    assert abs(diff.diff.estimate - expected) < 3 * diff.diff.standard_error + diff.bias
    assert diff.levels[0].term.estimate - diff.diff.estimate == pytest.approx(diff.evppi.estimate)
    assert (direct.form, direct.diff) == ("direct", None)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "rmse"), [("mlmc", 1.0), ("mlqmc", 0.3)])
def test_repeated_runs_meet_the_rmse_and_report_their_spread(linear, normal_value, method, rmse):
    model, repeats = load_model(linear), 60
    groups = [
        model_evppi(model, groups="a", method=method, rmse=rmse, seed=seed, workers=0).groups[0]
        for seed in range(repeats)
    ]
    errors = np.array([group.evppi.estimate for group in groups]) - normal_value(30, SD_OF_A)
    reported = np.sqrt(np.mean([group.evppi.standard_error**2 for group in groups]))
    chance = 3 / np.sqrt(2 * repeats)
    assert np.sqrt(np.mean(errors**2)) < rmse * (1 + chance)
    assert errors.std(ddof=1) / reported == pytest.approx(1, abs=chance)


@pytest.mark.parametrize("method", METHODS)
def test_tied_strategies_are_not_given_a_value_by_noise_that_a_net_cannot_see(method):
    # The product of two normals is the same at u and 1 - u, and has a mean of zero.
    names = [f"y{number}" for number in range(12)]
    model = of_increment(
        lambda x, **y: sum(
            y[one] * y[other] for one, other in zip(names, names[::-1], strict=True)
        ),
        parameters=dict.fromkeys(["x", *names], STANDARD),
    )
    group = model_evppi(model, groups="x", method=method, rmse=0.5, workers=0).groups[0]
    assert group.evppi.estimate < 0.5
    if method != "nested":
        assert group.evppi.low == 0


def test_a_rare_change_of_decision_is_not_reported_as_exactly_nothing(normal_value):
    model = of_increment(lambda x, y: 1000 * (4 + x) + y, parameters={"x": STANDARD, "y": STANDARD})
    for method in ("mlmc", "mlqmc"):
        group = model_evppi(model, groups="x", method=method, rmse=1, workers=0).groups[0]
        assert group.evppi.high > normal_value(4000, 1000) > group.evppi.low
        assert "changed the choice at only" in group.notes[0]


def test_part_of_a_t_is_conditioned_on_rightly():
    # Given x, the variance of y is (3 + x^2) / 4 when both have 5 degrees of freedom and sd 1.
    joint = {"distribution": "multivariate-t", "names": ["x", "y"], "df": 5, "mean": [0, 0]}
    model = of_increment(
        lambda x, y: 1 - y**2, joint={"j": {**joint, "sd": [1, 1], "correlation": 0}}
    )
    density = stats.t(5, scale=np.sqrt(0.6)).pdf
    truth = integrate.quad(lambda x: (1 - (3 + x**2) / 4) * density(x), -1, 1)[0]
    assert close(model_evppi(model, groups="x", rmse=0.01, workers=0).groups[0], truth)


def test_mcmc_draws_are_resampled_or_approximated(linear, normal_value, write_csv):
    a, b = (
        np.random.default_rng(1).multivariate_normal([30, -10], [[1e4, -4e3], [-4e3, 6400]], 4000).T
    )
    path = write_csv("draws.csv", {"a": a, "b": b})
    linear["joint"]["pair"] = {"distribution": "draws", "names": ["a", "b"], "file": str(path)}
    whole, part = model_evppi(linear, groups=["pair", "a"], rmse=0.1, workers=0).groups
    assert close(whole, np.maximum(-(a + b + 10), 0).mean())
    assert close(part, np.maximum(-np.polyval(np.polyfit(a, a + b + 10, 1), a), 0).mean())
    assert (whole.notes, part.trusted) == ([], True)
    assert "approximation" in part.notes[0]
    write_csv("draws.csv", {"a": a, "b": np.exp(b / 80)})
    with pytest.raises(InputError, match="draws of b"):
        model_evppi(linear, groups="a", rmse=1, workers=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_budget_is_kept_and_a_missed_rmse_is_said(linear, normal_value, method):
    result = model_evppi(
        linear, groups="a", method=method, rmse=1e-7, max_evaluations=300_000, workers=0
    )
    assert 100_000 < result.total_evaluations <= 300_000
    assert not result.groups[0].trusted
    assert "not the 1e-07 asked for" in result.groups[0].warnings[0]
    assert close(result.groups[0], normal_value(30, SD_OF_A))


def test_evaluations_are_the_rows_that_the_model_was_given(linear):
    rows, function = [], linear["function"]

    def counted(**values):
        rows.append(len(values["a"]))
        return function(**values)

    result = model_evppi({**linear, "function": counted}, groups="a", rmse=0.2, workers=0)
    # The first four calls try the function out.
    assert result.total_evaluations == sum(rows[4:])


def test_a_decision_that_nothing_changes_is_worth_nothing():
    model = of_increment(lambda x, y: 5 + 0 * x, parameters={"x": STANDARD, "y": STANDARD})
    result = model_evppi(model, workers=0)
    assert [group.evppi.high for group in result.groups] == pytest.approx([0, 0], abs=1e-6)


def test_regression_takes_the_models_groups_and_population(linear, normal_value):
    people = {"incidence": 100, "horizon": 1}
    for method in ("regression", "mlqmc"):
        result = model_evppi(linear, groups="a", method=method, population=people, workers=0)
        assert close(result.groups[0], normal_value(30, SD_OF_A))
        assert result.groups[0].population_evppi == result.groups[0].evppi.scaled(100)
        assert type(result).model_validate_json(result.model_dump_json()) == result
