import copy

import numpy as np
import pytest
from scipy.stats import norm

from trialfront.core import InputError
from trialfront.core.journal import Journal
from trialfront.economics import Population, PsaSample
from trialfront.optimisation import check, load_study, optimise
from trialfront.simulators import vectorised

ROWS = 3000
PEOPLE = {"incidence": 10_000, "horizon": 10}
STUDY = {
    "design": {
        "k": {"type": "integer", "low": 4, "high": 60},
        "m": {"type": "integer", "low": 2, "high": 60},
    },
    "parameters": {"icc": 0.05, "price": 500},
    "hypotheses": {"alternative": {"effect": 0.25}, "null": {"effect": 0.0}},
    "value": {
        "mapping": {"effect": "benefit"},
        "runs": ROWS,
        "population": PEOPLE,
        "delay": "1.5 + m / 25",
        "cost": "3e5 + 2 * k * (8000 + price * m)",
    },
    "objectives": {"net": {"output": "enbs"}},
    "search": {"simulations": 20 * ROWS},
    "verification": {"simulations": 4000, "shortlist": 2},
}
POWER = {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}}
EVERY = dict(zip("km", np.meshgrid(np.arange(4, 61), np.arange(2, 61)), strict=True))


def error_of(k, m, icc=0.05):
    return np.sqrt(2 * (icc + (1 - icc) / m) / k)


@vectorised(block=5000)
def trial(rng, *, trials, k, m, effect, icc):
    if np.any(icc < 0):
        raise ValueError("a negative ICC")
    estimate = rng.normal(effect, error_of(k, m, icc), trials)
    return {"estimate": estimate, "reject": estimate > 1.959964 * error_of(k, m, icc)}


def exact_evsi(k, m):
    spread = 2000 * 0.15**2 / np.hypot(0.15, error_of(k, m))
    return spread * norm.pdf(50 / spread) - 50 * norm.sf(50 / spread)


def exact_enbs(k, m):
    people = np.vectorize(Population(**PEOPLE).size)(1.5 + m / 25)
    return people * exact_evsi(k, m) - 3e5 - 2 * k * (8000 + 500 * m)


def exact_power(k, m):
    return norm.sf(1.959964 - 0.25 / error_of(k, m))


def make_sample(rows=12_000, seed=1):
    rng = np.random.default_rng(seed)
    benefit = np.sort(rng.normal(0.2, 0.15, rows))  # sorted, so the first rows would mislead
    gain = 2000 * benefit - 350 + rng.normal(0, 200, rows)
    return PsaSample(net_benefits=gain, parameters={"benefit": benefit})


def run(changes=None, **options):
    study = load_study(STUDY).amended(changes or {})
    return optimise(study, **{"simulator": trial, "psa": make_sample(), "workers": 0, **options})


def of_value(result, phase="search"):
    return [e for e in result.evaluations if e.hypothesis == "value" and e.phase == phase]


@pytest.fixture(scope="module")
def best():
    return run()


def test_the_search_finds_nearly_the_best_net_benefit_within_its_budget(best):
    [found] = best.pareto
    assert exact_enbs(**found.design) > 0.99 * exact_enbs(**EVERY).max()
    assert best.simulations.search <= 20 * ROWS
    assert {e.simulations for e in of_value(best)} == {ROWS}
    assert best.value.worthwhile
    for value, basis in ((found.value, "in-sample"), (found.verification.value, "held-out")):
        assert value.basis == basis
        assert abs(value.enbs.estimate - exact_enbs(**found.design)) < 3 * value.enbs.standard_error


@pytest.mark.slow
def test_open_ranges_hold_nearly_the_best_net_benefit():
    ends = {f"design.{name}.{end}": None for name in "km" for end in ("low", "high")}
    result = run(ends | {"search.simulations": 40 * ROWS})
    assert result.simulations.search <= 40 * ROWS
    assert exact_enbs(**result.pareto[0].design) > 0.95 * exact_enbs(**EVERY).max()


def test_the_common_error_is_reported_but_is_not_the_surrogates_noise(best):
    [found] = best.pareto
    value = found.value
    assert value.common_error > 2 * value.simulation_error
    whole = value.people * np.hypot(value.simulation_error, value.common_error)
    assert found.objectives["net"].standard_error == pytest.approx(whole)
    for evaluation in of_value(best):
        assert evaluation.outputs["evsi"].standard_error < evaluation.value.evsi.standard_error
    assert all(each.calibrated for each in best.diagnostics.calibration)


def test_verification_uses_only_rows_that_the_search_did_not(tmp_path):
    log = str(tmp_path / "effects")

    def recording(rng, *, k, m, effect, icc):
        with open(log, "a") as lines:  # noqa: PTH123
            lines.write(f"{effect!r}\n")
        return {"estimate": rng.normal(effect, error_of(k, m, icc))}

    changes = {
        "value": {"runs": 150},
        "search": {"simulations": 8 * 150},
        "verification": {"simulations": 200},
    }
    run(changes, simulator=recording, psa=make_sample(330))
    effects = np.loadtxt(log)
    effects = effects[~np.isin(effects, (0, 0.25))]  # those of the hypotheses
    searched, verified = effects[:1200], effects[1200:]
    assert (len(set(searched)), len(set(verified)), len(verified)) == (150, 180, 180)
    assert not set(searched) & set(verified)


def test_the_front_of_net_benefit_against_clusters_keeps_its_power():
    changes = {"objectives": {"clusters": {"formula": "2 * k"}}, "constraints": POWER}
    result = run(changes | {"search": {"simulations": 30 * ROWS}})
    assert len(of_value(result)) == 24
    assert result.simulations.search <= 30 * ROWS
    assert len(result.pareto) >= 5
    feasible, truth = exact_power(**EVERY) >= 0.8, exact_enbs(**EVERY)
    shares = []
    for found in result.pareto:
        assert exact_power(**found.design) > 0.79
        rivals = truth[feasible & (EVERY["k"] <= found.design["k"])]
        shares.append(exact_enbs(**found.design) / rivals.max())
    assert np.median(shares) > 0.98


def test_a_constraint_on_value_allows_for_the_common_error():
    objectives = {"net": None, "people": {"formula": "2 * k * m"}}
    limit = {"worth": {"output": "evsi", "at_least": 70}}
    [found] = run({"objectives": objectives, "constraints": limit}).pareto
    assert found.constraints["worth"].low >= 70
    assert found.constraints["worth"].standard_error >= found.value.common_error
    assert 70 - found.value.common_error < exact_evsi(**found.design) < 85


def test_when_no_trial_is_worth_its_cost_the_result_says_so_and_no_trial_is_lost(best):
    result = run({"value": {"cost": "9e6 + 2 * k * price * m"}}, previous=best)
    assert result.value.worthwhile is False
    assert [w.partition(".")[0] for w in result.warnings] == ["No trial is worth its cost"]
    assert result.simulations.reused == best.simulations.search + best.simulations.verification
    assert all(e.outputs["enbs"].estimate < 0 for e in of_value(result))


def test_parameters_of_other_runs_are_refused_before_the_search():
    sample = make_sample()
    shuffled = np.random.default_rng(4).permutation(sample.parameters["benefit"])
    wrong = PsaSample(net_benefits=sample.net_benefits, parameters={"benefit": shuffled})
    for ask in (check, optimise):
        with pytest.raises(InputError, match="no outcome shows any dependence"):
            ask(STUDY, simulator=trial, psa=wrong, workers=0)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"wtp": 5}, {}, "value.wtp changed"),
        ({"mapping": {"effect": "0.9 * benefit"}}, {}, "value.mapping changed"),
        ({"summaries": ["reject"]}, {}, "value.summaries changed"),
        ({}, {"psa": make_sample(seed=2)}, "the PSA changed"),
    ],
)
def test_evaluations_of_value_are_dropped_when_what_shaped_them_changes(
    best, changes, options, words
):
    quick = {"search": {"time_limit": 1e-6}, "verification": {"simulations": 0}}
    result = run({"value": changes, **quick}, previous=best, **options)
    assert any(words in warning for warning in result.warnings)
    assert result.simulations.reused == 2 * 4000


def test_a_search_for_a_trial_of_something_irrelevant_finds_none_worth_running():
    sample = make_sample()
    sample.parameters["what matters"] = sample.parameters["benefit"]
    sample.parameters["benefit"] = np.random.default_rng(5).permutation(
        sample.parameters["benefit"]
    )
    result = run({"search": {"simulations": 10 * ROWS}}, psa=sample)
    [found] = result.pareto
    assert result.value.worthwhile is False
    assert found.design == {"k": 4, "m": 2}
    assert found.value.evsi.estimate < 0.02 * result.value.evpi.estimate


def test_a_stopped_search_resumes_to_the_same_result(best):
    class Stopping(Journal):
        stops = [3 * ROWS, 12 * ROWS]

        def progress(self, done, total, stage):
            if self.stops and done >= self.stops[0]:
                self.stops.pop(0)
                raise KeyboardInterrupt

    journal = Stopping()
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            run(journal=journal)
    assert run(journal=journal).model_dump() == best.model_dump()


def test_more_verification_takes_further_reserved_rows(best):
    design = best.pareto[0].design
    options = {"simulator": trial, "psa": make_sample(), "workers": 0}
    result = optimise(best.study.verifying(design, 50_000), previous=best, **options)
    assert [e.simulations for e in of_value(result, "verification")] == [4000, 5000]
    fresh = result.pareto[0].verification
    assert fresh.value.evsi.simulations == 9000
    assert fresh.value.enbs.estimate == pytest.approx(fresh.hypotheses["value"]["enbs"].estimate)


def test_value_that_is_not_searched_is_reported_at_verification():
    objectives = {"net": None, "people": {"formula": "2 * k * m"}}
    result = run({"objectives": objectives, "constraints": POWER, "search": {"simulations": 1500}})
    [found] = result.pareto
    fresh = found.verification.value.evsi
    assert not of_value(result)
    assert abs(fresh.estimate - exact_evsi(**found.design)) < 3 * fresh.standard_error


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"value": {"mapping": {"effect": "benfit"}}}, "value.mapping.effect", "mean 'benefit'"),
        ({"value": {"mapping": {"ic": "benefit"}}}, "value.mapping.ic", "mean 'icc'"),
        ({"value": {"mapping": {"k": "benefit"}}}, "value.mapping.k", "design parameter"),
        ({"value": {"mapping": {"icc": "benefit - 0.2"}}}, "value.mapping.icc", "does not accept"),
        ({"value": {"runs": 11_950}}, "value.runs", "12,000 rows, which are too few"),
        ({"value": {"cost": None}}, "value.cost", "less the trial's cost"),
        ({"value": {"delay": "2 - m / 25"}}, "value.delay", "should be 0 or more"),
        ({"value": {"summaries": ["z"]}}, "value.summaries", "no output 'z'"),
        ({"search": {"simulations": 10_000}}, "search.simulations", "at least 24,000"),
        ({"search": {"strategy": "ego"}}, "search.strategy", "default strategy"),
        ({"value": None}, "objectives.net", r"needs a \[value\] table"),
    ],
)
def test_bad_input_is_named_by_check(changes, field, words):
    with pytest.raises(InputError, match=words) as caught:
        check(load_study(STUDY).amended(changes), simulator=trial, psa=make_sample(), workers=0)
    assert caught.value.field == field


def test_value_is_maximised_and_has_a_budget_of_its_own_unless_the_study_says_otherwise():
    document = copy.deepcopy(STUDY)
    del document["search"]
    study = load_study(document)
    assert (study.objectives["net"].goal, study.search.simulations) == ("maximise", 40 * ROWS)
