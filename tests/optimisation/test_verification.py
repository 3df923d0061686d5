from bisect import bisect_left

import numpy as np
import pytest
from scipy import signal, stats

from trialfront.core import Estimate, Journal
from trialfront.optimisation import load_study, optimise
from trialfront.optimisation.figures.sequential import planned_looks, pool_sequentially
from trialfront.optimisation.results import Evaluation
from trialfront.optimisation.running.history import read_history
from trialfront.optimisation.running.verification import judge

DESIGN = {"n": 300, "k": 20}


def fresh_trials(successes, trials):
    return Evaluation(
        step=0,
        phase="verification",
        design=DESIGN,
        hypothesis="alternative",
        seed=1,
        first=0,
        simulations=trials,
        outputs={"reject": Estimate.proportion(successes, trials)},
        binary=["reject"],
    )


@pytest.mark.parametrize("successes", [772, 773, 774, 800, 825, 826, 827])
def test_the_first_verdict_is_that_of_the_exact_test_at_four_fifths_of_the_level(study, successes):
    above, below = (
        stats.binomtest(successes, 1000, 0.8, side).pvalue for side in ("greater", "less")
    )
    expected = "confirmed" if above < 0.02 else "failed" if below < 0.02 else "inconclusive"
    assert judge(load_study(study), DESIGN, [fresh_trials(successes, 1000)]).verdict == expected


def test_the_trials_to_settle_would_settle_it_about_four_times_in_five(study):
    study, first = load_study(study), fresh_trials(810, 1000)
    more = judge(study, DESIGN, [first]).simulations_to_settle - 1000
    counts = np.random.default_rng(1).binomial(more, 0.81, 200)
    verdicts = [judge(study, DESIGN, [first, fresh_trials(c, more)]).verdict for c in counts]
    assert 0.7 < verdicts.count("confirmed") / 200 < 0.95


@pytest.mark.parametrize("horizon", [None, 500, 50_000])
def test_the_error_rate_holds_however_often_the_trials_are_looked_at(horizon):
    """Exactly, by carrying the distribution of the count from each of 60 looks to the next."""
    chances, trials, wrong, naive = np.ones(1), 0, 0.0, 0.0
    looks, unadjusted = [], np.ones(1)
    for size in [200] * 30 + [1000] * 30:
        step, trials = stats.binom.pmf(np.arange(size + 1), size, 0.8), trials + size
        chances, unadjusted = np.convolve(chances, step), np.convolve(unadjusted, step)

        def confirms(count, size=size, trials=trials):
            # Only the total matters, so the earlier looks are given as one.
            before = round(count * (1 - size / trials))
            parts = [(before - 160, trials - size - 200), (count - before, size)]
            own = [(160, 200), *(p for p in parts if p[1])] if looks else [(count, size)]
            if len(looks) == 1:
                own = [(before, 200), (count - before, size)]
            seen = [fresh_trials(*p).model_copy(update={"horizon": horizon}) for p in own]
            return pool_sequentially(seen, "reject", 0.95, 0.8).low >= 0.8

        least = bisect_left(range(round(0.95 * trials)), True, round(0.8 * trials), key=confirms)
        wrong, chances[least:] = wrong + chances[least:].sum(), 0
        usual = int(stats.binom.isf(0.025, trials, 0.8)) + 1
        naive, unadjusted[usual:] = naive + unadjusted[usual:].sum(), 0
        looks.append(size)
    assert 0.002 < wrong <= 0.025
    assert naive > 0.15


def test_the_shortlist_spans_the_front_and_is_simulated_under_every_hypothesis(finished, trial):
    verified = [d for d in finished.pareto if d.verification]
    assert len(verified) == 3
    assert (verified[0], verified[-1]) == (finished.pareto[0], finished.pareto[-1])
    for assessed in verified:
        truths = {"alternative": trial.power(**assessed.design), "null": 0.025}
        for hypothesis, truth in truths.items():
            figure = assessed.verification.hypotheses[hypothesis]["reject"]
            assert figure.source == "simulation"
            # A held level gets more trials, until it is settled.
            assert figure.simulations == 2000 or (hypothesis == "null" and figure.high <= 0.03)
            assert abs(figure.estimate - truth) < 4 * figure.standard_error


def test_a_design_on_request_costs_only_its_own_trials(finished, trial):
    study = finished.study.verifying({"n": 120, "k": 12}).verifying(finished.pareto[0].design, 5000)
    result = optimise(study, previous=finished, simulator=trial.simulate, workers=0)
    assert [d.design for d in result.pareto] == [d.design for d in finished.pareto]
    assert result.simulations.search == finished.simulations.search
    new = result.evaluations[len(finished.evaluations) :]
    assert sum(e.simulations for e in new if e.hypothesis == "alternative") == 2000 + 3000
    assert all(e.design in ({"n": 120, "k": 12}, finished.pareto[0].design) for e in new)
    assert result.pareto[0].verification.hypotheses["null"]["reject"].simulations >= 5000
    assert [d.verification.verdict for d in result.off_front] == ["failed"]


def test_designs_that_fail_leave_the_front_and_are_replaced(finished, trial):
    # The stored search is made to have seen more power than there is.
    def flattered(evaluation):
        trials = evaluation.simulations
        rate = trial.power(**evaluation.design, effect=0.33)
        figure = Estimate.proportion(round(rate * trials), trials)
        return evaluation.model_copy(update={"outputs": {"reject": figure}})

    evaluations = [flattered(e) for e in finished.evaluations if e.phase == "search"]
    previous, journal = finished.model_copy(update={"evaluations": evaluations}), Journal()
    result = optimise(
        finished.study, previous=previous, simulator=trial.simulate, workers=0, journal=journal
    )
    failed = [d.design for d in result.off_front if d.verification.verdict == "failed"]
    assert failed
    assert all(trial.power(**design) < 0.8 for design in failed)
    assert not any(d.design in failed for d in result.pareto)
    assert any("Failed verification" in warning for warning in result.warnings)
    verdicts = [d.verification.verdict for d in result.pareto if d.verification]
    assert len(verdicts) == 3
    assert "failed" not in verdicts
    assert all(d.constraints["power"].low >= 0.8 for d in result.pareto if not d.verification)
    reasons = {d.off_front_reason for d in result.off_front if d.design in failed}
    assert reasons == {"Fresh trials show that it misses power."}
    assert read_history(journal).evaluations == result.evaluations


def test_a_liberal_test_leaves_no_front(study, trial):
    study["hypotheses"]["null"]["effect"] = 0.05
    study["search"]["simulations"] = 600
    result = optimise(study, simulator=trial.simulate, workers=0)
    assert result.pareto == []
    assert result.nearest.constraints["type_1_error"].low > 0.03


@pytest.mark.parametrize(
    ("limit", "sign", "first"), [(0.9, 1, 300), (0.8, 1, 1400), (0.03, -1, 2744)]
)
def test_planned_looks_spend_nearly_all_of_the_error_rate_and_no_more(limit, sign, first):
    """Exactly, with the truth on the limit, and with a look halfway to each planned one too."""
    planned = planned_looks(first)
    sizes = sorted([*planned, *(round(0.85 * n) for n in planned), 2 * planned[-1]])
    rate = limit if sign > 0 else 1 - limit
    chances, before, wrong = np.ones(1), 0, 0.0
    for trials in sizes:
        added = trials - before
        chances = signal.fftconvolve(chances, stats.binom.pmf(np.arange(added + 1), added, rate))

        def confirms(kept, trials=trials):
            look = fresh_trials(kept if sign > 0 else trials - kept, trials)
            look = look.model_copy(update={"first_look": first})
            figure = pool_sequentially([look], "reject", 0.95, limit)
            return figure.low >= limit if sign > 0 else figure.high <= limit

        least = bisect_left(range(trials + 1), True, round(rate * trials), key=confirms)
        wrong, chances[least:], before = wrong + chances[least:].sum(), 0, trials
    assert 0.022 < wrong <= 0.025


def test_the_quoted_rate_is_weighed_against_what_the_search_expected(study):
    look = fresh_trials(840, 1000).model_copy(update={"first_look": 1000})
    own = judge(load_study(study), DESIGN, [look])
    error = look.outputs["reject"].standard_error
    look = look.model_copy(
        update={"predicted": {"reject": Estimate.normal(0.82, error, 1, "model")}}
    )
    quoted = judge(load_study(study), DESIGN, [look])
    own, quoted = (each.hypotheses["alternative"]["reject"] for each in (own, quoted))
    assert (own.estimate, quoted.estimate) == pytest.approx((0.84, 0.83))
    assert (quoted.low, quoted.high) == (own.low, own.high)
