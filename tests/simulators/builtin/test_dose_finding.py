"""Dose finding's rules against their definitions. Published figures are in builtin_cases.py."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from trialfront.core import InputError
from trialfront.optimisation import check, power, solve
from trialfront.service.views.design.answer import power_answer
from trialfront.service.views.design.grids import grids
from trialfront.service.views.design.simulated import Simulated
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.builtin.early import dose_finding
from trialfront.simulators.builtin.early.dose_finding import Escalation, Plan

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

METHODS = ["3+3", "boin", "crm"]
STUDY = {
    "simulator": "builtin:dose-finding",
    "design": {"n": {"type": "integer", "low": 12, "high": 36, "step": 3}},
    "hypotheses": {"plausible": {"risks": {"each": [[0.1, 0.3, 0.5], [0.05, 0.1, 0.3]]}}},
    "objectives": {"size": {"formula": "n"}},
    "constraints": {"right": {"output": "success", "hypothesis": "plausible", "at_least": 0.6}},
}


def run(trials=500, **values):
    return dose_finding.simulate(np.random.default_rng(3), trials, **{"n": 30} | values)


@pytest.mark.parametrize(("target", "safety"), [(0.3, 0.95), (0.2, 0.9), (0.6, 0.99), (0.02, 0.6)])
def test_boins_table_follows_its_bounds_and_the_beta_posterior(target, safety):
    plan = Plan(n=120, target=target, safety=safety)
    (up, down, close), (lower, upper) = plan.decisions(), plan.bounds()
    for n in range(1, 121):
        y = np.arange(n + 1)
        closes = (stats.beta.sf(target, 1 + y, 1 + n - y) > safety) & (n >= 3) & (y > 0)
        assert ((y >= close[n]) == closes).all()
        assert ((y >= down[n]) == ((y / n >= upper) | closes)).all()
        assert ((y <= up[n]) == ((y / n <= lower) & ~closes)).all()


def test_boins_table_is_shown_by_cohort():
    assert Plan(target=0.3).bounds() == pytest.approx([0.23649, 0.35852], abs=1e-5)
    [table] = describe("builtin:dose-finding", {"n": 7, "cohort": 2}).exhibits({})
    assert table.rows == [[2, 0, 1, None], [4, 0, 2, 3], [6, 1, 3, 4], [7, 1, 3, 5]]


def test_boin_chooses_by_scipys_isotonic_regression(rng):
    plan = Plan(n=24, start=2, risks=(0.2, 0.25, 0.3, 0.33, 0.36, 0.4))
    course = Escalation(rng, 400, plan)
    for trial, chosen in enumerate(dose_finding.boin(course, plan)):
        doses = np.flatnonzero(course.treated[: course.top[trial] + 1, trial])
        n, y = course.treated[doses, trial], course.toxic[doses, trial]
        if not len(doses):
            assert chosen == -1
            continue
        rates = (y + 0.05) / (n + 0.1)
        fit = optimize.isotonic_regression(rates, weights=(n + 1.1) / (rates * (1 - rates))).x
        nearest = np.flatnonzero(np.isclose(abs(fit - 0.3), abs(fit - 0.3).min()))
        assert chosen == doses[nearest[-1 if fit[nearest[0]] < 0.3 else 0]]


@pytest.mark.parametrize("variance", [0.01, 1.34, 25])
@pytest.mark.parametrize(
    ("treated", "toxic"),
    [
        ([1, 0, 0, 0, 0], [0, 0, 0, 0, 0]),
        ([3, 0, 0, 0, 0], [3, 0, 0, 0, 0]),
        ([3, 3, 3, 3, 30], [0, 0, 0, 0, 0]),
        ([3, 6, 12, 9, 0], [0, 1, 3, 5, 0]),
        ([3, 90, 600, 300, 7], [0, 15, 170, 120, 4]),
    ],
)
def test_crms_posterior_is_within_a_ten_thousandth_of_its_sd(treated, toxic, variance):
    plan = Plan(prior_variance=variance)

    def log_density(b):
        logs, spared = np.exp(b) * np.log(plan.guesses()), np.subtract(treated, toxic)
        return logs @ toxic + np.log(-np.expm1(logs)) @ spared - b**2 / (2 * variance)

    mode = optimize.minimize_scalar(lambda b: -log_density(b), bounds=(-20, 20)).x
    total, first, second = integrate.quad_vec(
        lambda b: b ** np.arange(3) * np.exp(log_density(b) - log_density(mode)),
        -45,
        45,
        points=[mode - 0.3, mode, mode + 0.3],
    )[0]
    sd = (second / total - (first / total) ** 2) ** 0.5
    mean, found = dose_finding.crm_posterior(plan, np.c_[treated], np.c_[toxic])
    assert [mean[0], found[0] ** 0.5] == pytest.approx([first / total, sd], abs=1e-4 * sd)


def test_the_default_skeleton_has_even_steps_about_the_target():
    guesses = Plan(target=0.25).guesses()
    powers = np.log(0.2) / np.log(guesses[:-1])
    assert guesses[2] == 0.25 and guesses[1:] ** powers == pytest.approx(0.3)


@pytest.mark.parametrize("method", METHODS)
def test_certain_outcomes_give_certain_courses(method):
    safe, deadly = (run(5, method=method, risks=[risk] * 4) for risk in (0, 1))
    assert safe["selected"][-1].all() and (safe["treated"][:3] == 3).all()
    assert deadly["no_dose"].all() and (deadly["participants"] == 3).all()
    assert not deadly["correct"].any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [3, 7, 20])
def test_no_trial_is_larger_than_n_or_chooses_an_untried_dose(method, n):
    outputs = run(method=method, n=n)
    assert outputs["participants"].max() == (n - n % 3 if method == "3+3" else n)
    assert (outputs["selected"].sum(axis=0) + outputs["no_dose"] == 1).all()
    assert (outputs["treated"][outputs["selected"]] > 0).all()
    assert (outputs["correct"] == outputs["selected"][2]).all()
    assert (outputs["overdosed"] == outputs["treated"][3:].sum(axis=0)).all()


def test_doses_that_tie_are_all_correct_and_none_is_an_overdose():
    outputs = run(risks=[0.05, 0.2, 0.4, 0.6])
    assert (outputs["correct"] == outputs["selected"][1:3].any(axis=0)).all()
    assert (outputs["too_high"] == outputs["selected"][3]).all()


@pytest.mark.parametrize("method", ["boin", "crm"])
def test_a_trial_ends_at_a_dose_that_enough_have_had(method):
    outputs = run(5, method=method, risks=[0, 0, 0], enough=9)
    assert (outputs["treated"].T == [3, 3, 9]).all()


def test_a_trial_that_cannot_reach_every_dose_says_so():
    short, enough = (describe("builtin:dose-finding", {"n": n}).cautions({}) for n in (12, 13))
    assert "ends by dose 4" in next(short) and not list(enough)


def test_boin12_is_right_to_choose_no_dose_if_none_works():
    outputs = run(method="boin12", n=60, risks=[0.05, 0.1, 0.15], responses=[0, 0, 0])
    assert (outputs["success"] == outputs["no_dose"]).all() and outputs["no_dose"].mean() > 0.9


def test_results_are_by_scenario_and_dose_with_no_word_of_a_null():
    result = power(STUDY, {"n": 18}, simulations=300, workers=0)
    [grid] = grids(Simulated.of_power(result))
    assert [row[1] for row in grid.rows] == ["true risk", "chance of selection", "participants"] * 2
    assert grid.rows[3][2:5] == ["0.05", "0.1", "0.3"]
    assert sum(map(float, grid.rows[5][2:5])) == pytest.approx(18, abs=0.3)
    assert result.tables["decisions"][0]["close if at least"] == 3
    [answer] = power_answer(result)
    assert "Chance of choosing the right dose" in answer
    for text in (answer, " ".join(check(STUDY, workers=0).warnings)):
        assert not any(word in text for word in ("null", "type I", "Power"))


def test_solve_asks_for_a_chance_of_success():
    result = solve("dose-finding", risks=[0.05, 0.3, 0.6], power=0.7, precision=0.1, workers=0)
    assert result.study.name == "The least n for a chance of success of 70%"


@pytest.mark.parametrize("asked", [{"solve_for": "effect", "n": 30}, {"level": 0.05}])
def test_solve_refuses_what_only_a_test_has(asked):
    with pytest.raises(InputError, match="tests no hypothesis"):
        solve("dose-finding", power=0.6, **asked)


@pytest.mark.slow
def test_solve_finds_the_least_number_of_cohorts():
    result = solve("dose-finding", power=0.53, precision=0.02, workers=0)
    chances = {n: run(200_000, n=n)["correct"].mean() for n in range(18, 36, 3)}
    assert result.pareto[0].design["n"] == min(n for n, x in chances.items() if x >= 0.53)
    assert list(result.study.hypotheses) == ["alternative"]
    assert "null" not in " ".join(result.warnings)
