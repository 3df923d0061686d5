import shutil
import subprocess

import numpy as np
import pytest
from scipy import integrate, stats

from trialfront.core import InputError, Journal
from trialfront.economics import EvppiResult, PsaSample, draw_sample, evppi
from trialfront.economics.regression import design
from trialfront.economics.regression.fit import regress


def normal_value(mean, sd):
    """The value of learning an incremental net benefit that is normal."""
    return sd * (stats.norm.pdf(mean / sd) - abs(mean) / sd * stats.norm.sf(abs(mean) / sd))


def drawn(benefit, rows=5000, width=4, seed=1):
    x = np.random.default_rng(seed).normal(size=(width, rows))
    return PsaSample(net_benefits=benefit(x), parameters=x.T)


def near(estimate, truth):
    return abs(estimate.estimate - truth) <= 3 * estimate.standard_error


def expectation(function, law=stats.norm):
    return integrate.quad(lambda u: function(law.ppf(u)), 0, 1, limit=200)[0]


@pytest.mark.parametrize("method", ["gam", "gp"])
def test_curves_and_interactions(method):
    sample = drawn(lambda x: 0.2 + x[0] ** 2 - 1 + 2 * x[1] * x[2] + x[3], rows=3000)
    square, product, alone = evppi(sample, groups=["x1", "x2,x3", "x2"], method=method).groups
    assert near(square.evppi, expectation(lambda z: max(0.8 - z**2, 0)))
    assert near(product.evppi, expectation(lambda z: normal_value(0.2, 2 * abs(z) + 1e-9)))
    assert alone.evppi.low == 0
    assert {group.method for group in (square, product, alone)} == {method}


@pytest.mark.parametrize("method", ["gam", "gp"])
def test_a_heavy_tailed_parameter(method):
    z, noise = np.random.default_rng(2).normal(size=(2, 3000))
    sample = PsaSample(net_benefits=0.3 + z + noise, parameters={"cost": np.exp(2 * z)})
    assert near(evppi(sample, method=method).groups[0].evppi, normal_value(0.3, 1))


def test_a_step_is_not_smoothed_away():
    sample = drawn(lambda x: np.where(x[0] > 1, 3, -1) + x[1], rows=20_000)
    group = evppi(sample, groups=["x1"]).groups[0]
    on_these_rows = 3 * (sample.parameters["x1"] > 1).mean()
    assert group.evppi.estimate == pytest.approx(on_these_rows, abs=group.evppi.standard_error * 2)
    assert group.trusted


def test_a_fit_that_is_too_smooth_is_not_trusted():
    sample = drawn(lambda x: np.where(x[0] > 0.5, 3, -2.0), rows=4000, width=80)
    group = evppi(sample, groups=[list(sample.parameters)], method="gam").groups[0]
    assert any("too smooth" in warning for warning in group.warnings)


def test_correlated_parameters_teach_about_each_other():
    a, rest = np.random.default_rng(3).normal(size=(2, 5000))
    sample = PsaSample(net_benefits=0.3 + a, parameters={"proxy": 0.6 * a + 0.8 * rest})
    assert near(evppi(sample).groups[0].evppi, normal_value(0.3, 0.6))


def test_strongs_first_case():
    sample = draw_sample("builtin:decision-tree", 10_000, workers=0)
    result = evppi(sample, 10_000, ["x5,x14", "x5,x6,x14,x15", "x7,x16"])
    assert near(result.evpi, 1045)
    for group, truth in zip(result.groups, (247.4, 838.6, 536.4), strict=True):
        assert near(group.evppi, truth)
        assert group.trusted
    # The paper's table 2 gives these standard errors of regression for the GAM.
    errors = [group.regression_error for group in result.groups]
    assert errors == pytest.approx([16.24, 10.48, 15.49], rel=0.2)
    assert EvppiResult.model_validate_json(result.model_dump_json()) == result


def test_strongs_twelve_transition_probabilities():
    sample = draw_sample("builtin:markov", 10_000, workers=0)
    group = evppi(sample, 10_000, [[f"x{number}" for number in range(20, 32)]]).groups[0]
    assert near(group.evppi, 625.3)
    assert len(group.notes) == 4  # each Dirichlet's last share is fixed by the others


def test_fangs_costs_and_qalys_are_not_worth_the_whole_evpi():
    sample = draw_sample("builtin:depression", 7500, workers=0)
    names = [name for name in sample.parameters if name.startswith(("cost", "qalys"))]
    group = evppi(sample, 20_000, [names]).groups[0]
    assert (len(names), group.method, group.trusted) == (6, "gp", True)
    assert near(group.evppi, 286.4)
    assert group.evppi.high < 400


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_gam_agrees_with_mgcv(tmp_path):
    sample = drawn(lambda x: np.sin(2 * x[0]) + x[1] * x[2] + x[3], rows=2000)
    x, benefits = sample.columns(["x1", "x2", "x3"]), sample.net_benefit()
    np.savetxt(tmp_path / "rows", np.column_stack([benefits[:, 1], x]))
    script = (
        "d <- read.table('rows'); library(mgcv);"
        "cat(fitted(gam(V1 ~ s(V2), data = d)), fitted(gam(V1 ~ te(V3, V4), data = d)))"
    )
    output = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path)
    for columns, theirs in zip(
        ([0], [1, 2]), np.array(output.split(), float).reshape(2, -1), strict=True
    ):
        fit = regress(x[:, columns], benefits)
        ours = fit.fitted[:, 1] - fit.fitted[:, 0]
        # Closer to each other than the noise lets either come to the truth.
        noise = fit.residuals.std(axis=0).max() * np.sqrt(fit.degrees_of_freedom / fit.rows)
        assert np.std(ours - theirs) < noise


def test_errors_match_the_spread_with_unequal_and_shared_noise():
    """Two rivals share their noise, which grows with the parameter."""
    truth = expectation(lambda z: max(0, z - 0.5, 2 * z - 1.5))
    values = []
    for seed in range(200):
        x, shared, own = np.random.default_rng(seed).normal(size=(3, 1000))
        noise = shared * np.exp(x / 2)
        table = np.column_stack([0 * x, x - 0.5 + noise, 2 * x - 1.5 + noise + own / 2])
        values.append(regress(x, table).value())
    spread = np.std([value.estimate for value in values], ddof=1)
    reported = np.sqrt(np.mean([value.standard_error**2 for value in values]))
    assert reported / spread == pytest.approx(1, abs=3 / np.sqrt(2 * 200))
    covered = np.mean([(e := value.as_estimate()).low <= truth <= e.high for value in values])
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)


def test_error_and_bias_are_those_of_appendix_a():
    """For a factor, the posterior of the two means can be sampled directly."""
    rng = np.random.default_rng(5)
    x = rng.integers(2, size=4000)
    benefit = rng.normal(size=4000)
    for level, mean in enumerate((-1, -0.01)):
        benefit[x == level] += mean - benefit[x == level].mean()
    value = regress(x, np.column_stack([0 * x, benefit])).value()
    means = rng.normal(-0.01, 1 / np.sqrt(x.sum()), 100_000)
    draws = x.mean() * np.maximum(means, 0)
    assert value.estimate == 0
    assert value.regression_error == pytest.approx(draws.std(), rel=0.15)
    assert value.bias == pytest.approx(draws.mean(), rel=0.15)


def test_scores_on_rows_that_were_not_fitted():
    sample = drawn(lambda x: 0.3 + x[0] + x[1], rows=20_000)
    x, benefits = sample.columns(["x1"]), sample.net_benefit()
    fit = regress(x[:5000], benefits[:5000])
    assert np.allclose(fit.predict(x[:5000]), fit.fitted)
    assert fit.predict([8.0])[0, 0] == pytest.approx(-8.3, rel=0.15)
    assert near(fit.score(x[5000:], benefits[5000:]), normal_value(0.3, 1))
    assert near(fit.held_out(), normal_value(0.3, 1))


def test_a_sample_too_large_to_keep_gives_the_same_fit(monkeypatch):
    sample = drawn(lambda x: x[0] * x[1] + x[2], rows=3000)
    x, benefits = sample.columns(["x1", "x2"]), sample.net_benefit()
    whole = regress(x, benefits).value()
    monkeypatch.setattr(design, "BLOCK_ROWS", 1024)
    monkeypatch.setattr(design, "KEPT_BYTES", 0)
    assert vars(regress(x, benefits).value()) == pytest.approx(vars(whole), rel=1e-3)


def test_the_order_and_units_of_a_sample_do_not_matter():
    sample = drawn(lambda x: np.column_stack([x[2], x[0] * x[1], x[0] - 0.4]), rows=2000)
    x, benefits = sample.columns(["x1", "x2"]), sample.net_benefit()
    order = np.argsort(benefits[:, 1])
    first = regress(x, benefits).value()
    second = regress(1e6 + 1e3 * x[order, ::-1], 1e4 * benefits[order, ::-1]).value()
    assert second.estimate == pytest.approx(1e4 * first.estimate, rel=1e-4)
    assert second.standard_error == pytest.approx(1e4 * first.standard_error, rel=0.15)


@pytest.mark.parametrize("method", ["gam", "gp"])
def test_constant_collinear_and_binary_parameters(method):
    rng = np.random.default_rng(6)
    a, noise, flag = *rng.normal(size=(2, 2000)), rng.integers(2, size=2000)
    parameters = {"a": a, "twice": 2 * a + 1, "fixed": 0 * a + 0.1, "flag": flag}
    sample = PsaSample(net_benefits=a + 2 * flag - 0.5 + noise, parameters=parameters)
    groups = evppi(sample, groups=["fixed", "flag", "a,twice,fixed"], method=method).groups
    assert groups[0].evppi.estimate == 0
    assert near(groups[1].evppi, 0.25)
    assert near(groups[2].evppi, normal_value(0.5, 1))
    for group, word in zip(groups, ("constant", "two values", "linear function"), strict=True):
        assert word in group.notes[0]


@pytest.mark.parametrize("method", ["gam", "gp"])
def test_no_noise_and_no_doubt(method):
    exact = evppi(drawn(lambda x: x[0] - x[1], rows=500), groups=["x1,x2"], method=method)
    assert exact.groups[0].evppi.estimate == pytest.approx(exact.evpi.estimate)
    assert exact.groups[0].trusted
    settled = evppi(drawn(lambda x: 0 * x[0], rows=500), groups=["x1,x2"], method=method)
    assert settled.groups[0].evppi.high < 1e-9


def test_too_many_parameters_for_the_rows():
    sample = drawn(lambda x: x[-1], rows=300, width=61)
    result = evppi(sample, groups=[[f"x{n}" for n in range(1, 61)]], method="gam")
    warnings = " ".join(result.warnings)
    assert not result.groups[0].trusted
    assert "too few" in warnings
    assert "overfitted" in warnings
    assert "too many quantities for the GAM" in warnings
    assert result.groups[0].evppi.low == 0


def test_a_group_worth_less_than_its_subset():
    sample = drawn(lambda x: np.sin(4 * x[0]), rows=4000, width=50)
    group = evppi(sample, groups=[list(sample.parameters)], method="gam").groups[0]
    assert any("less than its subset x1" in warning for warning in group.warnings)
    assert group.evppi.low < 1 / np.pi < group.evppi.high
    assert group.evppi.estimate == pytest.approx(1 / np.pi, abs=0.03)


def test_an_estimate_above_the_evpi():
    """A line cannot bend, so it promises gains where there are none."""
    sample = drawn(lambda x: np.exp(x[0]) - 0.05, rows=4000, width=110)
    group = evppi(sample, groups=[list(sample.parameters)], method="gam").groups[0]
    assert group.evppi.low == 0
    assert group.evppi.estimate < 1e-3
    assert any("rows left out" in warning for warning in group.warnings)


def test_residuals_show_unequal_spread():
    sample = drawn(lambda x: x[0] + x[1] * np.exp(x[0] / 2) + 3 * x[2])
    even, funnel = (group.diagnostics for group in evppi(sample, groups=["x2", "x1,x3"]).groups)
    assert funnel.r_squared == pytest.approx(10 / (10 + np.exp(0.5)), abs=0.02)
    assert funnel.spread_ratio > 1.3 > even.spread_ratio
    assert funnel.excess_kurtosis > 2


def test_curves_and_population():
    x = np.random.default_rng(7).normal(size=(2, 5000))
    sample = PsaSample(costs=100 + 50 * x[1], effects=1 + x[0], parameters=x.T)
    people = {"incidence": 10, "horizon": 3, "discount_rate": 0}
    group = evppi(sample, 200, "x1", thresholds=[50, 200], population=people).groups[0]
    assert near(group.curves[0].evppi, normal_value(-50, 50))
    assert near(group.curves[1].evppi, normal_value(100, 200))
    assert group.population_evppi.estimate == pytest.approx(30 * group.evppi.estimate)


def test_names_in_any_spelling():
    x = np.random.default_rng(8).normal(size=(3, 300))
    sample = PsaSample(
        net_benefits=x[0], parameters=dict(zip(["p[1,2]", "Coût unit", "b"], x, strict=True))
    )
    asked = evppi(sample, groups=["p[1,2], cout_unit", ["B"]]).groups
    assert [group.parameters for group in asked] == [["p[1,2]", "Coût unit"], ["b"]]
    with pytest.raises(InputError, match=r"no parameter 'cot unit'\. Did you mean 'Coût unit'"):
        evppi(sample, groups=["b,cot unit"])
    with pytest.raises(InputError, match="10 rows are too few"):
        evppi(sample.take(slice(10)))


def test_an_interrupted_run_carries_on():
    class Stopping(Journal):
        stop_at = 2

        def progress(self, done, total, stage):
            self.first = getattr(self, "first", done)
            if done == self.stop_at:
                raise KeyboardInterrupt

    sample, journal = drawn(lambda x: x[0] + x[3], rows=500), Stopping()
    with pytest.raises(KeyboardInterrupt):
        evppi(sample, journal=journal)
    journal.stop_at = None
    del journal.first
    assert evppi(sample, journal=journal) == evppi(sample)
    assert journal.first == 2
