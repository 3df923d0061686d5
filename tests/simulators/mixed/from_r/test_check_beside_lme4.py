"""`check` compares tf_fit_mixed with lme4 on the user's own trials."""

import re

import pytest

from trialfront.optimisation import check, power
from trialfront.optimisation.checks import Case
from trialfront.optimisation.checks.mixed_models import unlike_lme4
from trialfront.optimisation.study import load_study
from trialfront.simulators import Simulator, SimulatorError
from trialfront.simulators.execution.beside_lme4 import BesideLme4, Gap

STUDY = {
    "design": {"k": {"type": "integer", "low": 8, "high": 20}},
    "hypotheses": {"alternative": {"effect": 1.0}},
    "objectives": {"clusters": {"formula": "2 * k"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
    "search": {"simulations": 2000},
}


def trial(decision):
    source = f"""
        simulate <- function(k, effect) {{
          cluster <- rep(seq_len(2 * k), 2 + rpois(2 * k, 5))
          arm <- cluster %% 2
          y <- effect * arm + rnorm(2 * k, 0, 0.7)[cluster] + rnorm(length(arm))
          fit <- tf_fit_mixed(y ~ arm + (1 | cluster))
          {decision}
        }}
    """
    return Simulator.from_source(source, language="r")


@pytest.mark.slow
def test_it_says_how_near_the_fits_are(local):
    report = check(STUDY, simulator=trial("coef(summary(fit))['arm', 5] < 0.05"), runner=local)
    [note] = [text for text in report.warnings if "compared with lme4" in text]
    assert "all ended the same way" in note
    assert float(re.search(r"p-values by ([\d.]+)\.", note)[1]) < 0.001


@pytest.mark.slow
def test_it_refuses_a_simulator_that_needs_lme4s_own_fit(local):
    simulator = trial("tryCatch(fit@beta[2] > 0.3, error = function(error) runif(1) < 0.1)")
    with pytest.raises(SimulatorError, match="ended otherwise when lme4"):
        check(STUDY, simulator=simulator, runner=local)


@pytest.mark.parametrize(
    ("odd", "count", "is_refused"),
    [
        (Gap(0.0, 0.2, 0.0, 0.0, False), 5, True),
        (Gap(0.5, 0.0, 0.1, -2.0, True), 5, True),
        (Gap(0.5, 0.0, 0.1, -2.0, False), 1, False),
        (Gap(0.5, 0.2, 0.1, 2.0, False), 5, False),
    ],
)
def test_fits_that_often_differ_are_refused_unless_lme4_stopped_short(odd, count, is_refused):
    gaps = [odd] * count + [Gap(0.001, 0.001, 0.001, 0.0, False)] * 10
    found = BesideLme4(gaps, [frozenset()] * len(gaps))
    [finding] = unlike_lme4(Case(load_study(STUDY), None, "check", beside_lme4=found))
    assert isinstance(finding, SimulatorError) == is_refused


def test_a_refusal_that_the_simulator_catches_still_stops_the_job(local):
    simulator = trial("tryCatch(sd(residuals(fit)) < 1, error = function(error) runif(1) < 0.5)")
    with pytest.raises(SimulatorError, match=r"does not support residuals\(\)"):
        power(STUDY, {"k": 10}, simulator=simulator, simulations=20, runner=local)
