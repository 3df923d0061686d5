"""R's formula terms, correlated effects, weights and families, beside lme4 and lmerTest."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from trialfront.simulators.mixed import fit_mixed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")

SCRIPT = Path(__file__).with_name("lme4_formulas.R")
RECORDED = json.loads(SCRIPT.with_suffix(".json").read_text())


def frame(columns):
    return pd.DataFrame(
        {
            name: pd.Categorical(each["values"], each["levels"])
            if each["levels"]
            else each["values"]
            for name, each in columns.items()
        }
    )


def assert_matches(answer, data):
    fit = fit_mixed(answer["formula"], data, answer["family"], weights=answer["weights"])
    assert fit.converged and fit.singular == answer["singular"]
    assert fit.log_likelihood == approx(answer["log_likelihood"], abs=1e-4)
    assert np.isfinite(list(fit.estimates.values())).sum() == len(answer["names"])
    tests = [fit.wald({name: 1}) for name in answer["names"]]  # by R's own names
    errors = np.array([test.standard_error for test in tests])
    assert errors == approx(answer["standard_errors"], rel=2e-3)
    assert [test.estimate for test in tests] / errors == approx(
        answer["estimates"] / errors, abs=2e-3
    )
    assert sorted(fit.variances.values()) == approx(answer["variances"], rel=2e-3, abs=1e-4)
    assert sorted(fit.correlations.values()) == approx(answer["correlations"], abs=2e-3)
    if answer["df"]:
        assert [test.denominator_df for test in tests] == approx(answer["df"], rel=5e-3)
    if answer["theta"]:
        assert 1 / fit.dispersion == approx(answer["theta"], rel=2e-3)


@pytest.fixture(scope="module")
def data():
    return frame(RECORDED["sets"]["d"])


@pytest.mark.parametrize("answer", RECORDED["fits"], ids=lambda answer: answer["formula"])
def test_a_formula_gives_lme4s_fit(answer, data):
    assert_matches(answer, data)


@pytest.mark.slow
def test_lme4s_own_data_sets_give_its_fits(tmp_path):
    needs = "library(lmerTest); library(jsonlite)"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", needs]).returncode:
        pytest.skip("R with lmerTest and jsonlite is not installed")
    subprocess.run(["Rscript", SCRIPT, tmp_path / "fits.json"], check=True)
    found = json.loads((tmp_path / "fits.json").read_text())
    assert len(found["fits"]) == 14
    for answer in found["fits"]:
        assert_matches(answer, frame(found["sets"][answer["set"]]))


@pytest.mark.parametrize(
    "container", [list, np.array, lambda x: np.array(x, dtype=object), pd.Series]
)
def test_labels_are_in_an_english_locales_order_and_the_baseline_is_shown(container):
    # As sort() gives them in R with ICU's en_US.
    order = ["_x", "10 mg", "2 mg", "a b", "a_b", "ab", "control", "Control", "éa", "Eb", "Zinc"]
    rng = np.random.default_rng(1)
    labels = container(rng.permutation(order * 4).tolist())
    fit = fit_mixed("y ~ arm", {"y": rng.normal(size=44), "arm": labels})
    assert list(fit.estimates)[1:] == [f"arm[{label}]" for label in order[1:]]
    assert fit.baselines == {"arm": "_x"} and "The baseline of 'arm' is '_x'." in repr(fit)


def test_a_baseline_that_pandas_chose_by_code_point_is_kept_and_named(data):
    data = data.assign(arm=pd.Categorical(np.where(data["late"], "Treatment", "control")))
    with pytest.warns(
        UserWarning, match="first category, 'Treatment', where R would take 'control'"
    ):
        assert fit_mixed("y ~ arm + (1 | g)", data).baselines == {"arm": "Treatment"}
    assert fit_mixed('y ~ relevel(arm, "control") + (1 | g)', data).problems == []


def test_an_ordered_categorical_is_compared_with_its_first_level_and_says_so(data):
    data = data.assign(grade=pd.cut(data["z"], 3, labels=["mild", "moderate", "severe"]))
    fit = fit_mixed("y ~ grade + (1 | g)", data, reml=False)
    assert list(fit.estimates) == ["intercept", "grade[moderate]", "grade[severe]"]
    assert "write ordered(grade)" in fit.problems[0]
    trends = fit_mixed("y ~ ordered(grade) + (1 | g)", data, reml=False)
    assert trends.log_likelihood == approx(fit.log_likelihood)
    assert trends.estimates["grade.L"] == approx(fit.estimates["grade[severe]"] / 2**0.5)


@pytest.mark.parametrize("treated", [True, "therapy"])
def test_controls_without_a_therapist_have_no_effect_of_one(data, treated):
    late = data["late"].to_numpy()
    given = {"y": data["y"], "therapist": np.where(late, data["g"], np.nan)}
    formula = "y ~ arm + (0 + arm | therapist)"
    numeric = fit_mixed(formula, given | {"arm": late.astype(int)})
    fit = fit_mixed(
        formula, given | {"arm": late if treated is True else np.where(late, treated, "control")}
    )
    assert fit.wald("arm").p_value == approx(numeric.wald("arm").p_value) and not fit.problems


def test_weights_on_counts_stand_for_repeated_rows(data):
    formula, family = "count ~ x + (1 | g)", "negative binomial"
    weights = data["w"].to_numpy() - 1
    weighted = fit_mixed(formula, data, family, weights=weights)
    repeated = fit_mixed(formula, data.loc[data.index.repeat(weights)], family)
    assert weighted.log_likelihood == approx(repeated.log_likelihood)
    assert weighted.standard_errors == approx(repeated.standard_errors, rel=1e-4)
    assert weighted.dispersion == approx(repeated.dispersion, rel=1e-4)


def test_a_negative_binomial_without_random_terms_matches_statsmodels(data):
    import statsmodels.api as sm

    truth = sm.NegativeBinomial(data["count"], sm.add_constant(data["x"])).fit(disp=0, gtol=1e-9)
    fit = fit_mixed("count ~ x", data, "negative binomial")
    assert [*fit.estimates.values(), fit.dispersion] == approx(truth.params.tolist(), abs=1e-4)
    assert fit.log_likelihood == approx(truth.llf)


def test_counts_with_no_extra_variation_give_the_poisson_fit(data):
    data = data.assign(count=2 + data["late"] + data["g"] % 4)
    fit, poisson = (fit_mixed("count ~ late + (1 | g)", data, f) for f in ("nbinom", "poisson"))
    assert fit.dispersion == 0 and fit.log_likelihood == approx(poisson.log_likelihood)


def test_a_correlated_slope_does_not_depend_on_the_origin_or_units_of_time(data):
    plain = fit_mixed("y ~ late + x + (x | g)", data).wald("late")
    moved = fit_mixed("y ~ late + x + (x | g)", data.assign(x=2020 + data["x"] / 365)).wald("late")
    assert (moved.p_value, moved.denominator_df) == approx(
        (plain.p_value, plain.denominator_df), rel=1e-4
    )
