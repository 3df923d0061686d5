import shutil

import pytest

from trialfront.core import InputError
from trialfront.optimisation import load_study, power
from trialfront.simulators import Simulator, SimulatorError

ARMS = {"control": {"mean": 1, "looks": [0.5, 1]}, "doses": [{"mg": 10}, {"mg": 20}], "on": True}
AT = {"n": 100, "k": 10}


def total(rng, *, n, k, effect, icc, arms):
    doses = sum(dose["mg"] for dose in arms.pop("doses"))
    return {
        "reject": rng.random() < effect + icc + k / n,
        "total": arms["control"]["looks"][0] + doses,
    }


TOTAL_IN_R = """
simulate <- function(n, k, effect, icc, arms) {
  doses <- sum(sapply(arms$doses, function(dose) dose$mg))
  rejects <- runif(1) < effect + icc + k / n
  list(reject = rejects, total = arms$control$looks[1] + doses * isTRUE(arms$on))
}
"""


@pytest.mark.parametrize("language", ["python", "r"])
def test_a_table_reaches_the_simulator_whole(language, study):
    if language == "r" and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    simulator = total if language == "python" else Simulator.from_source(TOTAL_IN_R, language="r")
    study["parameters"]["arms"] = ARMS
    result = power(study, AT, simulations=5, simulator=simulator, workers=0)
    assert result.hypotheses["null"]["total"].estimate == 30.5
    assert type(result).model_validate_json(result.model_dump_json()) == result


def test_one_key_of_a_table_can_be_amended(study):
    study["parameters"]["arms"] = ARMS
    amended = load_study(study).amended({"parameters.arms.control.mean": 2})
    assert amended.parameters["arms"] == ARMS | {"control": {"mean": 2, "looks": [0.5, 1]}}


@pytest.mark.parametrize(
    ("value", "field", "message"),
    [
        ({"dist": "normal", "mean": 0, "sd": 1}, "icc.distribution", "required"),
        ({"Distribtion": "normal", "mean": 0, "sd": 1}, "icc.distribution", "required"),
        ({"a": {"distribution": "normal", "mean": 0}}, "icc.a.sd", "required"),
        ({"a": [{"formula": "2 * m"}]}, "icc.a.1.formula", "'m' is not"),
        ({"a": {"formula": "2 *"}}, "icc.a.formula", "not arithmetic"),
        ({"a": [1, float("nan")]}, "icc.a.2", "finite"),
        ([{"a": None}], "icc.1.a", "finite"),
    ],
)
def test_a_table_that_is_a_slip_is_refused(value, field, message, study):
    study["parameters"]["icc"] = value
    with pytest.raises(InputError, match=message) as raised:
        load_study(study)
    assert raised.value.field == f"parameters.{field}"


def test_a_prior_without_its_family_is_named_when_it_fails(study, trial):
    study["hypotheses"]["alternative"]["effect"] = {"mean": 0.3, "sd": 0.1}
    with pytest.raises(SimulatorError, match="'effect' is passed as a table"):
        power(study, AT, simulations=5, simulator=trial.simulate, workers=0)
