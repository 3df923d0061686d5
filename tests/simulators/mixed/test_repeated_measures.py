"""The small-sample test of the built-in repeated-measures trial."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from trialfront.simulators.builtin.parallel.repeated_measures import mmrm, simulate

KENWARD_ROGER = """
    if (!require(pbkrtest, quietly = TRUE)) quit(status = 77)
    data <- transform(read.csv("data.csv"), v = factor(visit))
    for (d in split(data, data$trial)) {
      fit <- lme4::lmer(y ~ 0 + v + v:arm + v:baseline + (0 + v | id), d,
                        control = lme4::lmerControl(check.nobs.vs.nRE = "ignore"))
      adjusted <- vcovAdj(fit)
      cat(vcov(fit)[6, 6], adjusted[6, 6], Lb_ddf(diag(9)[6, ], vcov(fit), adjusted), "\\n")
    }
"""


@pytest.mark.parametrize("first_missed", [1, 3, 5, 6])
@pytest.mark.parametrize("weights", [np.eye(5)[-1], np.full(5, 0.2)])
def test_dropout_at_one_visit_gives_the_variance_of_least_squares(first_missed, weights):
    """The estimate is then a contrast in the completers' regression on the visits that all had."""
    outcomes = np.random.default_rng(1).normal(size=(6, 30, 1)).cumsum(axis=0)
    y, arm = outcomes[:, :, 0], np.arange(30) >= 14
    stays = (np.arange(30) % 3 > 0) | (first_missed == 6)
    seen = (np.arange(6)[:, None] < first_missed) | stays
    ours = mmrm(outcomes, seen[:, :, None], 14, weights, small_sample=True)

    earlier = y[1 : first_missed % 6 or 1]
    design, target = np.column_stack([np.ones(30), arm, y[0], *earlier]), weights @ y[1:]
    late = sm.OLS(target[stays], design[stays]).fit()
    effects = [sm.OLS(visit, design[:, :3]).fit().params[1] for visit in earlier]
    contrast = late.t_test([0, 1, 0, *effects])
    explained = sm.OLS(design[:, 3:] @ late.params[3:], design[:, :3]).fit()
    everyone = explained.normalized_cov_params[1, 1]
    # What the earlier visits add: their own variance, less the noise in their fitted slopes.
    added = explained.bse[1] ** 2 - everyone * late.scale * (1 - late.df_resid / (stays.sum() - 3))
    assert_allclose(ours.estimate, contrast.effect)
    assert_allclose((ours.estimate / ours.statistic) ** 2, contrast.sd.item() ** 2 + added)
    if not len(earlier):
        assert_allclose([ours.statistic[0], ours.df[0]], [late.tvalues[1], late.df_resid])


@pytest.mark.slow
def test_the_correction_is_kenward_and_rogers_on_average(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    rng, shape = np.random.default_rng(2), (4, 60, 30)
    outcomes = rng.normal(size=shape) + rng.normal(size=shape[1:])
    seen = np.ones(shape, bool)
    seen[1:] = np.logical_and.accumulate(rng.random(shape)[1:] > 0.2)
    visit, person, trial = np.nonzero(seen[1:])
    columns = {"y": outcomes[visit + 1, person, trial], "baseline": outcomes[0, person, trial]}
    columns |= {"visit": visit, "id": person, "trial": trial, "arm": person // 30}
    pd.DataFrame(columns).to_csv(tmp_path / "data.csv")
    (tmp_path / "fit.R").write_text(KENWARD_ROGER)
    done = subprocess.run(["Rscript", "fit.R"], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("R's pbkrtest is not installed")
    assert done.returncode == 0, done.stderr
    plain, adjusted, df = np.loadtxt(io.StringIO(done.stdout)).T

    ours = mmrm(outcomes, seen, 30, np.eye(3)[-1], small_sample=True)
    gaps = np.log((ours.estimate / ours.statistic) ** 2 / adjusted)
    error = gaps.std() / np.sqrt(len(gaps))
    assert abs(gaps.mean()) < 3 * error < np.log(adjusted / plain).mean()
    assert_allclose(ours.df.mean(), df.mean(), rtol=0.05)


@pytest.mark.parametrize(
    "setting",
    [
        {"n": 20, "visits": 10, "dropout": 0.5},
        {"n": 30, "visits": 6, "dropout": 0.7},
        {"n": 20, "visits": 6, "dropout": 0.5, "dropout_odds_ratio": 2, "correlation": 0.9,
         "persistence": 0.3},
    ],
)  # fmt: skip
def test_it_holds_its_level_where_the_plain_test_does_not(setting):
    trials = 6000
    error = np.sqrt(0.05 * 0.95 / trials)
    plain, corrected = (
        simulate(np.random.default_rng(3), trials, effect=0, small_sample=on, **setting)
        for on in (False, True)
    )
    assert 0.03 < corrected["reject"].mean() < 0.05 + 2 * error < plain["reject"].mean()
    assert_allclose(plain["estimate"], corrected["estimate"])
