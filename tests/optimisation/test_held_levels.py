"""A held type I error costs a sound test little, and keeps a liberal one off the front."""

import pytest
from scipy import stats

from trialfront.core import InputError, Journal
from trialfront.optimisation import load_study, optimise
from trialfront.simulators import vectorised

LIMIT = 0.06
BUDGET, PRECISION = {"simulations": 4000}, {"precision": 0.08}


def rate(n, k, effect, liberal):
    """A z-test whose critical value is too low, by `liberal` over the clusters."""
    critical = stats.norm.isf(0.05) - liberal / k
    return stats.norm.sf(critical - effect / (2 * (0.05 / k + 0.95 / n)) ** 0.5)


@vectorised(block=5000)
def simulate(rng, *, trials, n, k, effect, liberal):
    return {"reject": rng.random(trials) < rate(n, k, effect, liberal)}


def study_of(search, liberal, most_clusters=40):
    return {
        "design": {
            "n": {"type": "integer", "low": 50, "high": 600, "step": 10},
            "k": {"type": "integer", "low": 3, "high": most_clusters},
        },
        "parameters": {"liberal": liberal},
        "hypotheses": {"alternative": {"effect": 0.45}, "null": {"effect": 0.0}},
        "objectives": {"participants": {"formula": "2 * n"}, "clusters": {"formula": "2 * k"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8},
            "level": {"output": "reject", "hypothesis": "null", "at_most": LIMIT, "held": True},
        },
        "search": search,
        "verification": {"shortlist": 3, "simulations": 3000},
    }


def search(study, **options):
    return optimise(study, simulator=simulate, workers=0, **options)


@pytest.mark.parametrize("effort", [BUDGET, PRECISION])
def test_a_sound_test_pays_only_on_the_designs_that_are_verified(effort):
    result = search(study_of(effort, liberal=0) | {"verification": {"shortlist": 3}})
    verified = [each for each in result.pareto if each.verification]
    nulls = [each for each in result.evaluations if each.hypothesis == "null"]
    assert all(each.design in [d.design for d in verified] for each in nulls)
    assert sum(each.simulations for each in nulls) < 15_000 * len(verified)
    for each in verified:
        if each.constraints["power"].low >= 0.8:
            assert each.verification.verdict == "confirmed"
            assert each.constraints["level"].high <= LIMIT
        assert not each.verification.liberal
    assert any(each.verification.verdict == "confirmed" for each in verified)


@pytest.mark.parametrize("effort", [BUDGET, PRECISION])
def test_the_front_keeps_clear_of_a_liberal_test(effort):
    result = search(study_of(effort, liberal=1.2))
    # The limit is kept from 14 clusters, and power can be had with 5.
    assert all(rate(**d.design, effect=0, liberal=1.2) <= LIMIT for d in result.pareto)
    assert min(d.design["k"] for d in result.pareto) < 35
    assert any(d.verification and d.verification.verdict == "confirmed" for d in result.pareto)
    assert all("level" in d.constraints for d in result.pareto)
    assert result.simulations.search <= effort.get("simulations", 10**6)


@pytest.mark.parametrize(
    "effort", [BUDGET, PRECISION, BUDGET | {"strategy": "sobol"}, PRECISION | {"confirm": False}]
)
def test_if_no_design_holds_the_level_the_nearest_has_its_rate(effort):
    result = search(study_of(effort, liberal=3, most_clusters=10))
    assert result.pareto == []
    figure, truth = (
        result.nearest.constraints["level"],
        rate(**result.nearest.design, effect=0, liberal=3),
    )
    assert figure.low > LIMIT
    assert abs(figure.estimate - truth) < 4 * figure.standard_error


def test_a_search_for_the_level_resumes_and_is_not_repeated():
    class Fragile(Journal):
        broken = 0

        def append(self, series, entries):
            super().append(series, entries)
            if (
                series == "evaluations"
                and entries[0].get("purpose") == "replacement"
                and self.broken < 2
            ):
                self.broken += 1
                raise KeyboardInterrupt

    study, journal = study_of(BUDGET, liberal=1.2), Fragile()
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            search(study, journal=journal)
    result = search(study, journal=journal)
    assert result == search(study)
    again = search(study, previous=result)
    assert (again.evaluations, again.pareto) == (result.evaluations, result.pareto)


def test_only_an_upper_limit_on_a_rate_can_be_held():
    study = study_of(BUDGET, liberal=0)
    study["constraints"]["power"]["held"] = True
    with pytest.raises(InputError, match="only an upper limit"):
        load_study(study)
