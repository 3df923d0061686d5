"""The fitter beside answers from lme4 and lmerTest, which lme4_answers.R recorded."""

import json
from pathlib import Path

import pytest
from pytest import approx

from trialfront.simulators.mixed import fit_mixed

ANSWERS = json.loads(Path(__file__).with_name("lme4_answers.json").read_text())
MODELS = ANSWERS["models"]


def fit_of(answer):
    return fit_mixed(answer["formula"], answer["data"], answer["family"], reml=answer["reml"])


@pytest.mark.parametrize("answer", MODELS.values(), ids=list(MODELS))
def test_a_fit_matches(answer):
    fit = fit_of(answer)
    assert fit.converged and fit.singular == answer["singular"]
    assert fit.log_likelihood == approx(answer["log_likelihood"], abs=1e-5)
    assert list(fit.estimates.values()) == approx(answer["estimates"], abs=5e-4)
    assert list(fit.standard_errors.values()) == approx(answer["standard_errors"], rel=1e-3)
    assert sorted(fit.variances.values()) == approx(answer["variances"], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("answer", MODELS.values(), ids=list(MODELS))
def test_its_tests_match(answer):
    fit = fit_of(answer)
    tests = [fit.wald({name: 1}) for name in fit.estimates]
    assert [test.p_value for test in tests] == approx(answer["p_values"], abs=5e-4)
    if answer["family"] == "normal":
        assert [test.denominator_df for test in tests] == approx(answer["df"], rel=2e-3)
    assert fit.likelihood_ratio("arm").statistic == approx(answer["likelihood_ratio"], abs=1e-4)


@pytest.mark.parametrize("name", [name for name in MODELS if "joint" in MODELS[name]])
def test_an_f_test_matches(name):
    joint = MODELS[name]["joint"]
    test = fit_of(MODELS[name]).wald(joint["term"])
    assert [test.statistic, test.denominator_df, test.p_value] == approx(
        [joint["f"], joint["df"], joint["p"]], rel=2e-3
    )


def test_the_answers_include_singular_fits():
    assert 3 <= sum(answer["singular"] for answer in MODELS.values()) < len(MODELS) / 2


@pytest.mark.parametrize("answer", ANSWERS["pace"])
def test_the_pace_statistic_matches(answer):
    fit = fit_mixed("y ~ arm + (0 + arm | therapist) + (1 | doctor)", answer["data"], "binomial")
    assert fit.likelihood_ratio("arm").statistic == approx(answer["likelihood_ratio"], abs=0.01)
