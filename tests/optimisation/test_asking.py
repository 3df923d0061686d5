"""Questions as statisticians put them, and the slips that they make."""

import pandas as pd
import pytest
from scipy.stats import norm

from trialfront.core import InputError
from trialfront.optimisation import check, choose, load_study, optimise, power, sensitivity, verify
from trialfront.service import save, show
from trialfront.service.reports.paragraph import power_paragraph
from trialfront.simulators import SimulatorError, vectorised


@vectorised
def z_test(rng, trials, *, n, effect, sd=1.0, weeks=1.0):
    return {"reject": rng.normal(effect * (weeks * n / 2) ** 0.5 / sd, 1, trials) > 1.96}


STUDY = load_study(
    {
        "design": {"n": {"type": "integer", "low": 20, "high": 200}},
        "hypotheses": {
            "alternative": {"effect": 0.5},
            "prior": {"effect": {"distribution": "normal", "mean": 0.5, "sd": 0.1}},
            "null": {"effect": 0.0},
        },
        "objectives": {"size": {"formula": "2 * n", "goal": "minimize"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": {"simulations": 2000},
        "verification": {"simulations": 500},
    }
)
HERE = {"simulator": z_test, "workers": 0}


@pytest.fixture(scope="module")
def found():
    return optimise(STUDY, **HERE)


def test_varying_the_effect_never_passes_power_off_as_assurance():
    result = sensitivity(STUDY, {"n": 60}, {"effect": [0.3, 0.5]}, simulations=10, **HERE)
    assert list(result.points[0].hypotheses) == ["alternative"]
    assert "'prior' is left out" in result.warnings[0]
    asked = sensitivity(STUDY, {"n": 60}, {"effect": [0.3]}, hypotheses=["prior"], **HERE)
    assert "not assurance" in asked.warnings[0]


def test_a_key_of_a_prior_can_be_varied():
    result = sensitivity(STUDY, {"n": 100}, {"effect.sd": [0.05, 0.3]}, simulations=20_000, **HERE)
    for point, sd in zip(result.points, (0.05, 0.3), strict=True):
        [outputs] = point.hypotheses.values()
        truth = norm.cdf((0.5 * 50**0.5 - 1.96) / (1 + 50 * sd**2) ** 0.5)
        assert abs(outputs["reject"].estimate - truth) < 4 * outputs["reject"].standard_error
    assert list(result.to_frame().columns[:4]) == ["effect.sd", "hypothesis", "output", "mean"]
    with pytest.raises(InputError, match=r"vary\.effect\.sd"):
        sensitivity(STUDY, {"n": 100}, {"effect.sd": [-1]}, **HERE)


@pytest.mark.parametrize(
    ("name", "is_null"),
    [
        *((name, True) for name in ("null", "H0", "no_effect", "global_null", "null_b", "null2")),
        *((name, False) for name in ("non_null", "not-null", "nonnull", "annulled", "nullarbor")),
    ],
)
def test_which_names_are_nulls(name, is_null):
    hypotheses = {"alternative": {"effect": 0.5}, name: {"effect": 0.1}}
    study = load_study(STUDY.model_dump() | {"hypotheses": hypotheses})
    assert study.null_hypotheses == [name] * is_null


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"parameters.effect": 0.3}, "hypotheses.alternative.effect"),
        ({"hypotheses.alternatve.effect": 0.3}, "Did you mean 'alternative'"),
        ({"effect": 0.3}, "Did you mean 'hypotheses.alternative.effect'"),
    ],
)
def test_a_change_that_would_do_nothing_is_refused(changes, advice):
    with pytest.raises(InputError, match=advice):
        STUDY.amended(changes)


def test_dotted_changes_join_and_may_add_a_hypothesis():
    changes = {"search.seed": 4, "search.batch": 2, "hypotheses.alternative_2.effect": 0.4}
    study = STUDY.amended(changes)
    assert (study.search.seed, study.search.batch, study.search.simulations) == (4, 2, 2000)
    assert study.hypotheses["alternative_2"] == {"effect": 0.4}


def test_check_refuses_a_null_that_is_the_alternative():
    with pytest.raises(InputError, match="are the same"):
        check(STUDY.amended({"hypotheses.null.effect": 0.5}), **HERE)


def test_a_real_parameter_keeps_to_its_steps():
    weeks = {"type": "real", "low": 0.3, "high": 2.05, "step": 0.1}
    study = STUDY.amended({"design.weeks": weeks, "objectives.time.formula": "weeks"})
    result = optimise(study, simulations=1000, **HERE)
    used = {each.design["weeks"] for each in (*result.evaluations, *result.pareto)}
    assert len(used) > 5
    assert used <= {tenths / 10 for tenths in range(3, 21)}
    assert result.simulations.search <= 1000


def test_a_design_verified_on_request_keeps_its_figures(found):
    def fresh(result):
        [asked] = [x for x in result.pareto + result.off_front if x.design == {"n": 150}]
        return asked.verification

    verified = verify(found, {"n": 150}, simulations=300, **HERE)
    assert verified.pareto == found.pareto
    longer = optimise(verified.study.extended(300), previous=verified, **HERE)
    assert fresh(longer) == fresh(verified)
    assert list(verified.to_frame(off_front=True)["on_front"]) == [True, False]
    with pytest.raises(InputError, match="not the simulator"):
        verify(found, {"n": 150}, simulator=lambda rng, n, effect: True, workers=0)


def test_a_design_is_taken_as_it_comes_to_hand(found):
    for design in (found.to_frame().iloc[0][["n"]], choose(found), choose(found).chosen):
        assert power(STUDY, design, simulations=2, **HERE).design == found.pareto[0].design


def test_a_cap_on_a_maximised_objective_is_a_floor():
    objectives = {"spare": {"formula": "200 - n", "goal": "maximise"}}
    result = optimise(STUDY.model_dump() | {"objectives": objectives}, simulations=500, **HERE)
    assert choose(result, caps={"spare": 10}).eligible == 1
    with pytest.raises(InputError, match="at least 190"):
        choose(result, caps={"spare": 190})


def test_files_have_the_columns_of_the_frame(found, tmp_path, capsys):
    names = [path.name for path in save(found, tmp_path)]
    assert {"front.png", "designs.csv", "result.json"} <= set(names)
    frame = found.to_frame()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "pareto.csv"), frame, check_dtype=False)
    assert list(frame.columns[:5]) == ["number", "on_front", "n", "size", "power"]
    show(found)
    assert "Pareto set" in capsys.readouterr().out
    assert str(found.pareto[0].constraints["power"]) in str(found)
    assert len(str(found)) < 1000


def test_with_no_feasible_design_the_columns_are_there_and_the_rows_are_not(tmp_path):
    result = optimise(STUDY.amended({"design.n.high": 25}), simulations=400, **HERE)
    save(result, tmp_path)
    columns = ["number", "on_front", "n", "size", "power", "verdict"]
    for frame in (result.to_frame(), pd.read_csv(tmp_path / "designs.csv")):
        assert (list(frame.columns), len(frame)) == (columns, 0)


def test_the_paragraph_states_defaults_and_calls_assurance_by_its_name():
    text = power_paragraph(power(STUDY, {"n": 60}, simulations=100, **HERE))
    assert "The calculation assumes sd = 1 and weeks = 1." in text
    assert "the assurance is" in text


def test_tolerated_failures_show_their_cause():
    def flaky(rng, n, effect):
        return {"reject": 1 / int(rng.random() > 0.03) > effect / n}

    def run(allowed):
        study = STUDY.amended({"failures": {"allowed": allowed, "count_as": {"reject": False}}})
        return power(study, {"n": 50}, simulations=200, simulator=flaky, workers=0)

    assert "ZeroDivisionError" in run(0.1).warnings[0]
    with pytest.raises(SimulatorError, match=r"(?s)allows 2%.*replicate \d+.*ZeroDivisionError"):
        run(0.02)
