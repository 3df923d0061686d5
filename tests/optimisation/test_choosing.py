"""The parts of a step, each against a surrogate that has been told the truth."""

import numpy as np
import pytest
import torch
from scipy import stats

from trialfront.core import Estimate
from trialfront.optimisation import load_study, tuning
from trialfront.optimisation.designs.space import Space
from trialfront.optimisation.figures.sequential import planned_looks
from trialfront.optimisation.results import Evaluation
from trialfront.optimisation.search.confirmation import Tests as Confirmations
from trialfront.optimisation.search.shortlist import Shortlister
from trialfront.optimisation.strategies.hypervolume import Hypervolume
from trialfront.optimisation.surrogate.evidence import Evidence

# Power is 0.9 at exactly this size.
LEAST = 1000
STUDY = {
    "design": {"n": {"type": "integer", "low": 300, "high": 3000}},
    "hypotheses": {"alternative": {}, "null": {}},
    "objectives": {"n": {"formula": "n"}},
    "constraints": {
        "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.9},
        "level": {"output": "reject", "hypothesis": "null", "at_most": 0.06, "held": True},
    },
    "search": {"precision": 0.04},
}


@pytest.fixture(autouse=True)
def _without_gradients():
    with torch.no_grad():
        yield


def trials_of(n, trials, rate=None, hypothesis="alternative", **fields):
    rate = stats.norm.cdf(3.2415 * (n / LEAST) ** 0.5 - 1.96) if rate is None else rate
    figure = Estimate.proportion(round(rate * trials), trials)
    where = {"step": 20, "phase": "search", "design": {"n": n}, "hypothesis": hypothesis}
    outputs = {"simulations": trials, "outputs": {"reject": figure}, "binary": ["reject"]}
    return Evaluation(seed=1, first=0, **where | outputs | fields)


def look(n, trials, rate=None, hypothesis="alternative", first=None):
    fields = {"phase": "verification", "purpose": "confirmation", "first_look": first or trials}
    return trials_of(n, trials, rate, hypothesis, **fields)


def told(each, *more):
    """The strategy and its view, after `each` trials of ten sizes about the least."""
    space = Space(load_study(STUDY))
    evidence = Evidence(space, [*(trials_of(n, each) for n in range(820, 1220, 40)), *more])
    strategy = Hypervolume(space)
    return strategy, strategy.final_view(evidence)


def asked(each, *more, remaining=10**7):
    strategy, view = told(each, *more)
    return strategy.ask(view.evidence, [], remaining)


def test_the_best_rival_is_the_least_size_with_the_stated_chance():
    _, view = told(1000)
    [[best]] = view.rivals.losses
    mean, sd = view.surrogate.models["alternative", "reject"].marginals(
        np.array([[best, 0], [best - 1, 0]])
    )
    own, smaller = stats.norm.cdf((mean - stats.norm.ppf(0.9)) / sd)
    assert smaller < tuning.RIVAL_CHANCE <= own
    # 10,000 trials place the size to about 1.06%.
    assert 0.009 < (1 - best / LEAST) / stats.norm.isf(tuning.RIVAL_CHANCE) < 0.013


@pytest.mark.parametrize("tolerance", [0.02, 0.04, 0.08])
def test_the_design_to_confirm_leaves_room_both_for_itself_and_for_its_rivals(tolerance):
    """With a boundary of 2.3 and rivals at 1.5, the cheapest lies about 0.6 of the way."""
    strategy, view = told(1000)
    tests = Confirmations(strategy.space)
    chooser = Shortlister(
        view.quick, view.pool, view.rivals, view.evidence, tests, 10**7, view.rng()
    )
    [test] = chooser.choose(tolerance).tests
    assert 0.45 < (1 - LEAST / test.point[0]) / tolerance < 0.85


def test_a_confirmation_stops_at_each_planned_look():
    done, first = [look(1035, 500, first=4000)], 4000
    for _ in range(3):
        strategy, view = told(3000, *done)
        test = Confirmations(strategy.space).of(np.array([1035.0]), view.quick, view.evidence)
        [proposal] = test.next_trials(strategy.space, share=1)
        done.append(look(1035, proposal.trials, rate=0.902, first=first))
    assert np.cumsum([each.simulations for each in done])[1:].tolist() == planned_looks(first)[:3]


def test_a_held_level_is_tested_last_and_then_the_search_stops():
    assert {each.hypothesis for each in asked(5000).proposals} == {"alternative"}
    power = look(1030, 40_000)
    [proposal] = asked(5000, power).proposals
    assert (proposal.point[0], proposal.hypothesis) == (1030, "null")
    last = asked(5000, power, look(1030, 5000, 0.05, "null"))
    assert (last.proposals, last.stop) == ([], "precision")


def test_a_confirmed_design_that_a_rival_betters_does_not_end_the_search():
    assert asked(5000, look(1100, 40_000), look(1100, 5000, 0.05, "null")).proposals


def test_near_the_cap_a_design_is_chosen_that_can_be_confirmed():
    [free], [capped] = (asked(3000, remaining=left).proposals for left in (10**7, 4000))
    assert capped.purpose == "confirmation"
    assert capped.point[0] > 1.05 * LEAST > free.point[0]


@pytest.mark.parametrize(("rate", "modelled"), [(0.056, False), (0.07, True)])
def test_a_held_rate_is_modelled_once_it_is_clearly_above_its_level(rate, modelled):
    evidence = Evidence(Space(load_study(STUDY)), [look(1030, 3000, rate, "null")])
    assert ("null" in evidence.hypotheses) == modelled
