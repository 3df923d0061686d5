"""The confirmatory trial's data, analyses and bounds, each against a truth that is not ours.

Its operating characteristics are in `confirmatory_cases`.
"""

import numpy as np
import pytest
from confirmatory_cases import PFS_AND_OS, PFS_AND_OS_GRAPH
from scipy import stats

from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.builtin.parts.confirmatory.cohort import Cohort
from trialfront.simulators.builtin.parts.confirmatory.dates import date_of_look

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

STRATA = {"a": 0.5, "b": 0.3, "c": 0.2}
SCORE = {"y": {"type": "continuous", "effect": 0.3}}


def run(trials, **values):
    return BUILTINS["confirmatory"].load()(np.random.default_rng(4), trials, **values)


def blueprint(**values):
    return describe("builtin:confirmatory", values).blueprint


def cohort(trials, **values):
    plan = blueprint(**values)
    return Cohort(np.random.default_rng(4), trials, plan.sampler, plan.enrolment), plan.plan


def time(**keys):
    return {"type": "time", "hazard_ratio": 1} | keys


def near(values, expected, slack=0.0):
    return abs(values.mean() - expected) <= 3.5 * values.std() / values.size**0.5 + slack


def test_the_stratified_log_rank_test_is_that_of_survdiff(in_r):
    os = time(median={"a": 5, "b": 10, "c": 20}, hazard_ratio={"low": 0.9, "high": 0.6})
    test = {"arm": "high", "strata": ["a", "c"]}
    people, plan = cohort(
        5,
        **{"n": 80, "arms": ["low", "high"], "strata": STRATA, "yearly_dropout": 0.2},
        **{"endpoints": {"os": os}, "looks": [{"date": 20}], "tests": {"t": test}},
    )
    ours = people.compare(plan.tests[0].comparison, np.full(5, 20.0), True, estimated=True)
    (event, stay), (arm, stratum) = people._timed["os"], np.divmod(people._cells, 3)
    seen = np.minimum(stay, 20 - people._entry)
    chi_squared, estimate = in_r(
        "survival",
        "f <- Surv(time, status) ~ treated + strata(s); c(survdiff(f, d)$chisq, coef(coxph(f, d)))",
        keep=((arm != 1) & (stratum != 1) & (seen >= 0)).T,
        **{"time": np.minimum(event, seen).T, "status": (event <= seen).T},
        **{"treated": (arm == 2).T, "s": stratum.T},
    )
    np.testing.assert_allclose(ours.z**2, chi_squared, rtol=1e-9)
    np.testing.assert_allclose(ours.estimate, estimate, atol=1e-5)
    assert (np.sign(ours.z) == -np.sign(estimate)).all()


def test_the_stratified_tests_of_means_and_risks_are_those_of_r(in_r):
    means, risks = np.array([0, 2, 5]), np.array([0.2, 0.5, 0.6])
    y = {
        "type": "continuous",
        "effect": 0.4,
        "mean": dict(zip(STRATA, means.tolist(), strict=True)),
    }
    p0 = dict(zip(STRATA, risks.tolist(), strict=True))
    endpoints = {"y": y, "r": {"type": "binary", "p0": p0, "p1": 0.6}}
    people, plan = cohort(5, n=150, allocation=2, strata=STRATA, endpoints=endpoints)
    score, response = (people.compare(x.comparison, np.full(5, 99.0), True) for x in plan.tests)
    arm, stratum = np.divmod(people._cells, 3)
    estimate, p_value, chi_squared = in_r(
        "stats",
        "c(coef(summary(lm(y ~ arm + factor(s), d)))[2, c(1, 4)],"
        "mantelhaen.test(table(d$arm, d$r, d$s), correct = FALSE)$statistic)",
        y=(people._latent["y"] + means[stratum] + 0.4 * arm).T,
        r=(people._latent["r"] < np.where(arm, 0.6, risks[stratum])).T,
        **{"arm": arm.T, "s": stratum.T},
    )
    np.testing.assert_allclose([score.estimate, 2 * stats.norm.sf(score.z)], [estimate, p_value])
    # Mantel and Haenszel divide by one less than a stratum's size, which is about 150.
    np.testing.assert_allclose(response.z**2, chi_squared * 150 / 149, rtol=0.004)


def test_bounds_at_each_level_of_the_graph_are_the_published_ones():
    planned = blueprint(**PFS_AND_OS_GRAPH)
    pfs, os = planned.boundaries
    assert planned.plan.levels_of(0) == [0.005, 0.025]
    np.testing.assert_allclose(pfs.planned(0.005), [3.0382, 2.6026], atol=2e-4)
    np.testing.assert_allclose(pfs.planned(0.025), [2.3397, 2.0118], atol=2e-4)
    np.testing.assert_allclose(os.planned(0.02), [2.5473, 2.0894], atol=6e-4)
    np.testing.assert_allclose(os.planned(0.025), [2.4380, 1.9999], atol=6e-4)


def test_bounds_that_follow_the_events_observed_are_those_of_rpact(in_r):
    looks = [{"date": date} for date in (12, 20, 30)]
    values = {"n": 200, "endpoints": {"os": time(median=12)}, "looks": looks}
    [boundary] = blueprint(**values, tests={"os": {"information": 300}}).boundaries
    counts = np.array([[90, 120], [200, 170], [270, 330]])
    bounds = in_r(
        "rpact",
        "spent <- 2 * pnorm(qnorm(0.0125) / sqrt(c(d$events[1:2] / 300, 1)));"
        "getDesignGroupSequential(informationRates = d$events / d$events[3], alpha = spent[3],"
        "typeOfDesign = 'asUser', userAlphaSpending = spent)$criticalValues",
        events=counts,
    )
    allowed = boundary.allowed(np.array([0.025]), counts)
    for look in (2, 3):
        so_far = counts[:look], allowed[:look]
        assert boundary.is_crossed(bounds[look - 1] + 0.003, *so_far).all()
        assert not boundary.is_crossed(bounds[look - 1] - 0.003, *so_far).any()


@pytest.mark.parametrize(
    ("binding", "last", "futility"),
    [(False, 1.9930, [-0.6945, 1.0025]), (True, 1.9588, [-0.7134, 0.9758])],
)
def test_bounds_that_spend_the_type_ii_error_are_those_of_rpact(binding, last, futility):
    looks = [{"participants": 100}, {"participants": 200}, {}]
    test = {"futility_spending": "obrien-fleming", "binding": binding}
    [boundary] = blueprint(n=150, endpoints=SCORE, looks=looks, tests={"y": test}).boundaries
    np.testing.assert_allclose(boundary.planned(0.025), [3.7103, 2.5114, last], atol=5e-4)
    np.testing.assert_allclose(boundary.futility[:2], futility, atol=5e-4)


def test_conditional_power_is_judged_only_at_its_own_look():
    looks = [{"participants": 100}, {"participants": 200}, {}]
    test = {"futility_conditional_power": 0.2, "futility_looks": [2], "looks": [3]}
    [boundary] = blueprint(n=200, endpoints=SCORE, looks=looks, tests={"y": test}).boundaries
    z = boundary.futility[1]
    assert stats.norm.sf((1.959964 - z / 0.5**0.5) / 0.5**0.5) == pytest.approx(0.2, abs=1e-4)
    assert boundary.futility[0] == -np.inf


def test_dates_deaths_and_correlations_are_those_that_fastsurvival_publishes():
    people, plan = cohort(4000, **PFS_AND_OS)
    date = np.zeros(4000)
    published = [(15.26, 111.7, 0.614), (18.97, 174.7, 0.601), (24.01, 250.4, 0.572)]
    for look, (months, deaths, correlation) in enumerate(published):
        date = date_of_look(plan, look, people, date, {})[0]
        pfs, os = (people.compare(test.comparison, date, True) for test in plan.tests)
        assert near(date, months, 0.03) and near(os.size, deaths, 0.3)
        assert np.corrcoef(pfs.z, os.z)[0, 1] == pytest.approx(correlation, abs=0.045)


def times_of(endpoints, **values):
    """Each endpoint's times on control and on treatment, of 100,000 participants an arm."""
    people, _ = cohort(1, n=100_000, endpoints=endpoints, looks=[{"date": 30}], **values)
    arms = [people._cells == arm for arm in (0, 1)]
    return {name: [event[arm] for arm in arms] for name, (event, _) in people._timed.items()}


def test_survival_with_a_change_at_progression_is_that_of_simidm():
    pfs, os = time(hazards=[0.6]), time(hazards=[0.4], after_progression=np.log(2) / 0.1)
    deaths = np.concatenate(times_of({"pfs": pfs, "os": os})["os"])
    assert near(deaths > 1, 0.6912219) and near(deaths > 5, 0.2724845)


@pytest.mark.parametrize(
    ("pfs", "free"),
    [
        (time(median=5, hazard_ratio=0.6), lambda t: 0.5 ** (0.6 * t / 5)),
        (time(median=5, hazard_ratio=0.6, correlation={"os": 0.7}), lambda t: 0.5 ** (0.6 * t / 5)),
        (
            time(median=4, hazard_ratio=0.5, delay=2, correlation={"os": -0.3}),
            lambda t: 0.5 ** ((min(t, 2) + 0.5 * max(t - 2, 0)) / 4),
        ),
        # On these plateaus its hazard is below that of death.
        (time(median=3, cure=0.1, treated_cure=0.2), lambda t: 0.2 + 0.8 * 0.5 ** (t / 3)),
        (
            time(survival=[0.4, 0.3], at=[6, 24]),
            lambda t: 0.4 ** (t / 6) if t < 6 else 0.4 * 0.75 ** ((t - 6) / 18),
        ),
    ],
)
def test_both_curves_are_as_stated_and_pfs_never_exceeds_os(pfs, free):
    times = times_of({"pfs": pfs, "os": time(median=16, hazard_ratio=0.8)})
    assert (np.concatenate(times["pfs"]) <= np.concatenate(times["os"])).all()
    for month in (1, 4, 12, 30):
        assert near(times["pfs"][1] > month, free(month), 0.0005)
        assert near(times["os"][1] > month, 0.5 ** (0.8 * month / 16), 0.0005)


def test_a_competing_risk_and_dropout_leave_the_events_that_they_should():
    endpoints = {"relapse": time(median=24, yearly_competing=0.1)}
    control, treated = times_of(endpoints, yearly_dropout={"control": 0, "treatment": 0.2})[
        "relapse"
    ]
    hazard, competing, leaving = np.log(2) / 24, -np.log(0.9) / 12, -np.log(0.8) / 12
    assert near(np.isfinite(control), hazard / (hazard + competing))
    assert near(np.isfinite(treated), hazard / (hazard + competing + leaving))


def test_a_correlation_joins_good_outcomes_whichever_way_they_point():
    pain = {"type": "continuous", "effect": 0, "higher_is_better": False}
    response = {"type": "binary", "p0": 0.5, "p1": 0.5, "correlation": {"pain": 0.4}}
    endpoints = {"os": time(median=9, correlation={"pain": 0.6}), "pain": pain, "r": response}
    people, _ = cohort(1, n=20_000, endpoints=endpoints, looks=[{"date": 9}])
    pains, responds = people._latent["pain"][0], people._latent["r"][0] < 0.5
    spearman = stats.spearmanr(people._timed["os"][0][0], pains).statistic
    assert spearman == pytest.approx(-6 / np.pi * np.arcsin(0.3), abs=0.015)
    assert near(responds & (pains < 0), 0.25 + np.arcsin(0.4) / (2 * np.pi))


@pytest.mark.parametrize(
    ("values", "look", "participants", "months"),
    [
        ({"accrual": 10}, {}, 200, 12),
        ({"accrual_rate": 20, "ramp": 6}, {}, 200, 15),
        ({"accrual": 10, "ramp": 4}, {"date": 4}, 50, 4),
        ({"accrual": 10, "accrual_pattern": [1, 3]}, {"date": 5.01}, 50, 5.01),
        ({"accrual_rate": 20, "early_rates": [0, 5], "early_until": [2, 6]}, {}, 200, 17),
        ({"accrual": 10}, {"endpoint": "y", "participants": 100}, 140, 7),
        ({"accrual": 10}, {"participants": 50, "arms": ["treatment"], "follow_up": 1}, 120, 6),
        ({"accrual": 10}, {"participants": 100, "date": 8}, 160, 8),
        ({"accrual": 10}, {"participants": 100, "date": 8, "whichever": "earlier"}, 100, 5),
        ({"accrual": 10}, {"participants": 100, "also": [{"follow_up": 3}]}, 200, 13),
        ({"accrual": 10}, {"follow_up": 9, "latest": 15}, 200, 15),
        ({"accrual": 0}, {"gap": 3}, 200, 3),
    ],
)
def test_recruitment_and_looks_keep_to_the_calendar(values, look, participants, months):
    endpoints = {"y": SCORE["y"] | {"lag": 2}}
    outputs = run(3, n=100, endpoints=endpoints, looks=[look], **values)
    np.testing.assert_allclose(outputs["duration"], months, atol=0.01)
    np.testing.assert_allclose(outputs["participants"], participants, atol=1)


def test_a_late_region_loses_its_share_unless_it_has_a_quota():
    values = {"n": 200, "accrual_rate": 20, "strata": {"west": 0.75, "asia": 0.25}}
    values |= {"opens": {"asia": 8}, "endpoints": SCORE}
    free, fixed = (cohort(500, **values, quotas=quotas)[0] for quotas in (False, True))
    assert near((free._cells % 2).sum(axis=1), 0.25 * (400 - 8 * 15))
    assert (fixed._cells % 2).sum() == 100 and fixed._entry.max() == pytest.approx(28, abs=0.3)
    assert (free._entry[free._cells % 2 == 1] >= 8).all()
    assert near(run(500, **values, poisson=True)["duration"], 22)


def test_a_late_arm_meets_only_its_own_controls():
    values = {"n": 100, "arms": ["a", "b"], "opens": {"b": 6}, "accrual_rate": 20}
    outputs = run(10_000, **values, endpoints=SCORE, tests={"b": {"arm": "b"}})
    # 60 controls enter before it opens. With them its power would be 0.65.
    assert set(outputs["participants"]) == {360}
    assert near(outputs["success"], stats.nct.sf(stats.t.isf(0.025, 198), 198, 0.3 * 50**0.5))


def test_an_arm_that_is_futile_stops_recruiting():
    endpoints = {"y": {"type": "continuous", "effect": {"a": -3, "b": 0.5}}}
    tests = {arm: {"arm": arm, "futility": -2, "looks": [2]} for arm in "ab"}
    values = {"n": 100, "arms": ["a", "b"], "endpoints": endpoints, "tests": tests}
    values["looks"] = [{"participants": 120}, {}]
    assert set(run(200, **values)["participants"]) == {240}
    assert set(run(200, **values, ignore_futility=True)["participants"]) == {300}


def test_an_enriched_trial_recruits_only_the_subgroup_to_its_own_size():
    endpoints = {"y": {"type": "continuous", "effect": {"marked": 0.3, "rest": -3}}}
    outputs = run(
        50,
        **{"n": 100, "accrual_rate": 10, "strata": {"marked": 0.4, "rest": 0.6}},
        **{"endpoints": endpoints, "looks": [{"participants": 100}, {}]},
        selection={"strata": ["rest"], "threshold": 0, "enriched_n": 130},
        tests={"marked": {"strata": ["marked"], "looks": [2]}, "everyone": {"looks": [2]}},
    )
    assert set(outputs["participants"]) == {260} and not outputs["selected_rest"].any()
    np.testing.assert_allclose(outputs["duration"], 10 + 160 / 4)


def test_selection_on_an_early_endpoint_that_foretells_the_outcome_holds_the_level():
    """If later outcomes of the first stage counted as the second, the error would be over 4%."""
    early = {"type": "continuous", "effect": 0, "correlation": {"late": 0.99}}
    outputs = run(
        30_000,
        **{"n": 40, "arms": list("abcd"), "looks": [{"participants": 100}, {}]},
        endpoints={"early": early, "late": {"type": "continuous", "effect": 0, "lag": 24}},
        selection={"endpoint": "early"},
        tests={arm: {"arm": arm, "endpoint": "late", "looks": [2]} for arm in "abcd"},
    )
    assert near(outputs["false_rejection"], 0.025, 0.001)


def test_dunnetts_test_with_one_look_has_its_exact_level():
    endpoints = {"y": {"type": "continuous", "effect": 0, "known_sd": True}}
    values = {"n": 4, "arms": list("abc"), "allocation": {"a": 4, "b": 2}, "endpoints": endpoints}
    assert near(run(100_000, **values, intersection="dunnett")["false_rejection"], 0.025)


def test_simess_test_of_two_endpoints_is_hochbergs_procedure():
    endpoints = {name: {"type": "continuous", "effect": 0.3, "known_sd": True} for name in "ab"}
    outputs = run(20_000, n=50, endpoints=endpoints, intersection="simes")
    full, half = stats.norm.sf(stats.norm.isf([0.025, 0.0125]) - 1.5)
    assert near(outputs["all_rejected"], full**2)
    assert near(outputs["rejected_a"], half + (full - half) * full)


def test_blinded_data_raise_the_events_to_those_expected_by_the_date():
    values = {"n": 300, "accrual": 12, "endpoints": {"os": time(median=12)}}
    values |= {"looks": [{"events": 150}, {"events": 250}], "tests": {"os": {"looks": [2]}}}
    hazard = np.log(2) / 12
    by_month_30 = 600 * (1 - (np.exp(-18 * hazard) - np.exp(-30 * hazard)) / (12 * hazard))
    raised = run(1000, **values, reestimation={"date": 30, "most": 550})
    assert near(raised["events_os"], by_month_30 - 0.5, 1)
    for rule, events in [({"date": 30, "most": 300}, 300), ({"date": 12, "most": 300}, 250)]:
        assert set(run(50, **values, reestimation=rule)["events_os"]) == {events}


def test_a_level_that_comes_back_is_used_after_a_tests_last_look():
    endpoints = {name: {"type": "continuous", "effect": 0.4, "known_sd": True} for name in "ab"}
    endpoints["b"]["effect"] = 9
    tests = {"a": {"endpoint": "a", "level": 0.001, "looks": [1]}}
    tests["b"] = {"endpoint": "b", "level": 0.024, "looks": [2], "passes_to": {"a": 1}}
    outputs = run(
        10_000, n=100, endpoints=endpoints, looks=[{"participants": 100}, {}], tests=tests
    )
    assert near(outputs["crossed_a"][0], stats.norm.sf(stats.norm.isf(0.001) - 2))
    assert near(outputs["rejected_a"], stats.norm.sf(stats.norm.isf(0.025) - 2))


def test_a_trial_ends_when_its_gate_has_closed():
    endpoints = {name: {"type": "continuous", "effect": -3} for name in "ab"}
    tests = {"a": {"endpoint": "a", "level": 0.025, "looks": [1], "passes_to": {"b": 1}}}
    tests["b"] = {"endpoint": "b", "looks": [2]}
    outputs = run(20, n=50, endpoints=endpoints, looks=[{"participants": 40}, {}], tests=tests)
    assert set(outputs["stop"]) == {"not significant at look 1"}


def test_each_trial_has_its_own_draw_of_every_assumption():
    draws = np.random.default_rng(2).uniform(0.3, 0.9, 12)
    os = time(median=10 / draws, hazard_ratio={"a": draws, "b": 1}, correlation={"pfs": draws / 2})
    outputs = run(
        12,
        **{"n": 6000, "accrual_rate": 1000 * draws, "strata": {"a": draws, "b": 1 - draws}},
        endpoints={"os": os, "pfs": time(median=2, delay=draws)},
        **{"looks": [{"follow_up": 20}], "tests": {"a": {"endpoint": "os", "strata": ["a"]}}},
        estimates=True,
    )
    np.testing.assert_allclose(outputs["estimate_a"], np.log(draws), atol=0.2)
    np.testing.assert_allclose(outputs["duration"], 12 / draws + 20)
