import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from trialfront.core import InputError
from trialfront.economics import Population, PsaResult, PsaSample, psa


def increments(runs, seed=1, cost=2000, effect=0.1):
    """Incremental cost and effect that are normal, with SDs 500 and 0.1 and correlation 0.4."""
    draws = np.random.default_rng(seed).multivariate_normal(
        [cost, effect], [[500**2, 20], [20, 0.01]], runs
    )
    return PsaSample(costs=draws[:, 0], effects=draws[:, 1])


def exact(wtp, cost=2000, effect=0.1):
    """The incremental net benefit, the probability that it is positive, and the EVPI."""
    mean, sd = wtp * effect - cost, np.sqrt(wtp**2 * 0.01 + 500**2 - 2 * wtp * 20)
    z = abs(mean) / sd
    return mean, stats.norm.cdf(mean / sd), sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def near(estimate, truth):
    return abs(estimate.estimate - truth) <= 3 * estimate.standard_error


def fixed(**means):
    """Strategies whose costs and effects have exactly these means."""
    wobble = np.array([-1.0, 1.0] * 20)
    return PsaSample(
        costs={name: cost + wobble for name, (cost, _) in means.items()},
        effects={name: effect + wobble / 4 for name, (_, effect) in means.items()},
    )


def rule(result, name):
    return next(each for each in result.convergence.rules if each.rule == name)


def test_every_threshold_matches_the_closed_form():
    result = psa(increments(20_000), 30_000, thresholds=[30_000, 10_000, 25_000])
    assert [point.wtp for point in result.curves] == [10_000, 25_000, 30_000]
    for point in result.curves:
        mean, probability, value = exact(point.wtp)
        assert near(point.net_benefit["Intervention"], mean)
        assert near(point.probability_best["Intervention"], probability)
        assert near(point.evpi, value)
        assert point.best == ("Intervention" if mean > 0 else "Comparator")
    assert result.evpi.estimate == pytest.approx(result.curves[-1].evpi.estimate)
    assert PsaResult.model_validate_json(result.model_dump_json()) == result


def test_intervals_cover_the_truth():
    mean, probability, value = exact(30_000)
    hits = []
    for seed in range(200):
        result = psa(increments(500, seed), 30_000, thresholds=[])
        pair = result.comparisons[0]
        found = (pair.net_benefit, pair.probability_cost_effective, pair.icer, result.evpi)
        truths = (mean, probability, 20_000, value)
        hits.append([e.low <= truth <= e.high for e, truth in zip(found, truths, strict=True)])
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_the_icer_interval_is_where_net_benefit_stops_being_significant():
    sample = increments(300)
    icer = psa(sample, 20_000).comparisons[0].icer

    def excess(wtp):
        return stats.ttest_1samp(sample.net_benefit(wtp)[:, 1], 0).pvalue - 0.05

    assert icer.low == pytest.approx(optimize.brentq(excess, 1, icer.estimate))
    assert icer.high == pytest.approx(optimize.brentq(excess, icer.estimate, 1e6))


def test_an_unbounded_icer_is_said_to_be():
    result = psa(increments(100, seed=3, effect=0.005), 20_000)
    comparison = result.comparisons[0]
    assert comparison.effect.low < 0 < comparison.effect.high
    assert comparison.icer is None
    assert "unbounded" in comparison.note


def test_dominance_and_extended_dominance():
    sample = fixed(A=(0, 0), B=(6000, 1), C=(8000, 2), D=(9000, 1.5), E=(20_000, 3), F=(20_000, 3))
    result = psa(sample, 5000, reference="c")
    assert [(s.status, s.dominated_by) for s in result.strategies] == [
        ("frontier", []),
        ("extendedly dominated", ["A", "C"]),
        ("frontier", []),
        ("dominated", ["C"]),
        ("frontier", []),
        ("frontier", []),
    ]
    steps = [(step.comparator, step.strategy, step.ratio) for step in result.frontier]
    assert steps == [("A", "C", 4000), ("C", "E", 12_000)]
    assert (result.best, result.reference) == ("C", "C")


def test_the_frontier_is_the_strategies_that_are_best_somewhere():
    rng = np.random.default_rng(2)
    for _ in range(20):
        means = dict(zip("ABCDEFG", rng.uniform([0, 0], [100, 1], (7, 2)), strict=True))
        thresholds = np.geomspace(1e-3, 1e7, 100_000)[:, None]
        costs, effects = np.array(list(means.values())).T
        best = {"ABCDEFG"[n] for n in np.unique((thresholds * effects - costs).argmax(axis=1))}
        result = psa(fixed(**means), 50, thresholds=[])
        assert {s.name for s in result.strategies if s.status == "frontier"} == best


def test_the_best_is_the_best_on_average_not_the_likeliest():
    gamble = np.where(np.arange(1000) % 10, -1.0, 20.0)
    result = psa(PsaSample(costs=np.zeros(1000), effects=gamble), 1, thresholds=[1])
    assert result.best == result.curves[0].best == "Intervention"
    assert result.strategies[1].probability_best.estimate == 0.1
    assert any("best in the most runs" in warning for warning in result.warnings)


def test_identical_strategies_share_their_wins():
    column = np.random.default_rng(1).normal(size=100)
    result = psa(PsaSample(net_benefits={"A": column, "B": column}))
    assert [s.probability_best.estimate for s in result.strategies] == [0.5, 0.5]
    assert result.evpi.estimate == 0
    assert result.convergence.converged


def test_the_discounted_population():
    people = Population(incidence=5000, horizon=10)
    assert people.size() == pytest.approx(43_038, abs=0.5)  # Fang et al., section 5
    assert people.size(delay=3) == pytest.approx(sum(5000 / 1.035**year for year in range(3, 10)))
    assert people.size(delay=12) == 0
    result = psa(increments(100), 20_000, population={**dict(people), "discount_rate": 0})
    assert result.population_evpi.high == pytest.approx(50_000 * result.evpi.high)


def test_hatswells_worked_example():
    """After 500 runs, -120 (-687 to 447) is not enough; after 1,000, -426 (-825 to -27) is."""
    for runs, mean, half_width, converged in ((500, -120, 567, False), (1000, -426, 399, True)):
        scores = stats.zscore(np.random.default_rng(1).normal(size=runs), ddof=1)
        result = psa(PsaSample(net_benefits=mean + scores * half_width / 1.96 * np.sqrt(runs)))
        assert result.comparisons[0].net_benefit.low == pytest.approx(mean - half_width, abs=2)
        assert result.convergence.converged is converged
        needed = runs * (half_width / mean) ** 2
        assert rule(result, "decision").runs_needed == pytest.approx(needed, rel=0.01)


@pytest.mark.parametrize("name", ["icer", "probability", "net_benefit", "evpi"])
def test_the_runs_said_to_be_needed_are_just_enough(name):
    rules = {"icer": 300, "probability": 0.005, "net_benefit": 30, "evpi": 0.02, "require": [name]}

    def judged(runs):
        return psa(increments(runs), 30_000, rules=rules, thresholds=[]).convergence

    needed = 4000 + judged(4000).more_runs
    assert judged(int(1.3 * needed)).converged
    assert not judged(int(0.7 * needed)).converged


def test_a_few_runs_never_converge():
    result = psa(increments(10, effect=5), 30_000)
    assert (result.convergence.converged, result.convergence.more_runs) == (False, 21)


def test_an_exact_tie_cannot_be_settled():
    result = psa(PsaSample(net_benefits=[-1.0, 1.0] * 50))
    assert (result.convergence.converged, result.convergence.more_runs) == (False, None)


def test_data_frames_are_paired_by_name():
    costs = pd.DataFrame({"cost A": [1, 2], "cost B": [3, 4]})
    sample = PsaSample(costs=costs, effects=pd.DataFrame({"QALY B": [7, 8], "QALY A": [5, 6]}))
    assert sample.effects.tolist() == [[5, 7], [6, 8]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PsaSample(costs=[1, 2]), "costs and effects"),
        (lambda: PsaSample(costs=[1, 2], effects=[1, 2, 3]), "2 rows"),
        (lambda: PsaSample(net_benefits={"A": [1, 2], "B": [1, np.nan]}), "row 2, column 'B'"),
        (lambda: PsaSample(net_benefits=[1, 2], parameters={"p": [1, 2, 3]}), "3 rows"),
        (lambda: PsaSample(costs="c.csv", effects="e.csv"), "read_psa"),
        (lambda: psa(increments(9)), "wtp"),
        (lambda: psa(increments(9), -5), "zero or more"),
        (lambda: psa(increments(9), 5, reference="Interventoin"), "Did you mean 'Intervention'"),
        (lambda: psa(PsaSample(net_benefits=[1, 2]), thresholds=[1, 2]), "one threshold"),
        (lambda: psa(increments(9), 5, rules={"require": ["net_benefit"]}), "tolerance"),
        (
            lambda: psa(
                increments(9), 5, population={"incidence": 1, "horizon": 2, "discount_rate": 3.5}
            ),
            "0.035",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_shapes_of_requests_and_results_are_light():
    code = (
        "import sys, trialfront.service.kinds.evppi;"
        "print({'torch', 'ray', 'numba', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
