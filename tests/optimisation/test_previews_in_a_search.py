"""A search with previews gives the answer of the full analysis, at its stated error rate."""

import math

import numpy as np
import pytest
from scipy.stats import binom, norm

from trialfront.core import Estimate, Journal
from trialfront.optimisation import optimise
from trialfront.optimisation.figures.sequential import pool_sequentially
from trialfront.optimisation.previewed import Previewed, StratumCounts
from trialfront.optimisation.results import Evaluation
from trialfront.simulators import preview
from trialfront.simulators.previews.sampling import Predictor, Sampling

CRITICAL, EFFECT = norm.ppf(0.975), 0.15
# Each band's share of the trials, its guess and its weight.
SHARES, GUESSES, WEIGHTS = [0.15, 0.1, 0.75], [0.001, 0.5, 0.999], [40, 4, 40]
RULE = Sampling(predictors={"reject": Predictor(coefficients=[], guesses=GUESSES, weights=WEIGHTS)})


def look(rng, rates, trials):
    """A look at a design whose bands have these true rates."""
    sizes = rng.multinomial(trials, SHARES)
    analysed = rng.binomial(sizes, 1 / np.array(WEIGHTS))
    strata = [
        StratumCounts(
            weight=w, guesses={"reject": g}, trials=size, analysed=n, rates={"reject": (ones, n)}
        )
        for w, g, size, n, ones in zip(
            WEIGHTS, GUESSES, sizes, analysed, rng.binomial(analysed, rates), strict=True
        )
    ]
    return Evaluation(
        step=0,
        phase="verification",
        design={},
        hypothesis="alternative",
        seed=1,
        first=0,
        simulations=trials,
        outputs={"reject": Estimate.normal(0.8, 0.01, trials)},
        binary=["reject"],
        first_look=8000,
        full_analyses=analysed.sum(),
        previews=Previewed(sampling=RULE, strata=strata),
    )


def runs_that_confirm(rates, limit, runs):
    rng, confirmed = np.random.default_rng(7), 0
    for _ in range(runs):
        looks = [look(rng, rates, 5000 * 2**each) for each in range(6)]
        figures = (pool_sequentially(looks[:n], "reject", 0.95, limit) for n in range(1, 7))
        confirmed += any(figure.low > limit for figure in figures)
    return confirmed


@pytest.mark.slow
@pytest.mark.parametrize(
    "rates",
    [[0, 0.5, 1], [0, 0.5, 0.997], [0, 0.49, 0.98], [0.9, 0.2, 0.8]],
    ids=["good", "rare unseen failures", "unseen failures", "misleading"],
)
def test_a_rate_on_its_limit_is_seldom_confirmed(rates):
    runs = 300
    assert runs_that_confirm(rates, np.dot(SHARES, rates), runs) <= binom.ppf(0.99, runs, 0.025)


def test_a_rate_above_its_limit_is_confirmed():
    assert runs_that_confirm([0, 0.5, 1], 0.792, 20) == 20


def simulator(noise, fails=0.0):
    def simulate(rng, *, n, effect):
        z = rng.normal(effect * math.sqrt(n))
        preview(z=z + noise * rng.normal())
        return {"reject": z > CRITICAL and rng.random() >= fails, "participants": 2 * n}

    return simulate


def study(**search):
    return {
        "design": {"n": {"type": "integer", "low": 20, "high": 2000}},
        "hypotheses": {"alternative": {"effect": EFFECT}},
        "objectives": {"size": {"formula": "n"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": search,
    }


def least_size(fails=0.0):
    return ((norm.ppf(0.8 / (1 - fails)) + CRITICAL) / EFFECT) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("fails", [0, 0.02])
def test_the_confirmed_size_is_that_of_the_full_analysis(fails):
    result = optimise(study(precision=0.04), simulator=simulator(0.07, fails), workers=0)
    [best] = result.pareto
    assert best.verification.verdict == "confirmed"
    assert 1 <= best.design["n"] / least_size(fails) < 1.06
    assert result.full_analyses < (result.simulations.search + result.simulations.verification) / 4
    assert (
        best.verification.hypotheses["alternative"]["participants"].estimate == 2 * best.design["n"]
    )


@pytest.mark.slow
def test_an_estimated_size_takes_few_analyses():
    result = optimise(study(precision=0.02, confirm=False), simulator=simulator(0.07), workers=0)
    assert result.optimum["size"].estimate == pytest.approx(least_size(), rel=0.03)
    assert result.full_analyses < 2500


@pytest.mark.slow
def test_a_cap_counts_full_analyses():
    def capped(cap):
        spec = study(precision=0.02, simulations=cap)
        return optimise(spec, simulator=simulator(0.07), workers=0)

    ample, tight = capped(15_000), capped(2000)
    assert ample.stopped == "precision"
    assert ample.simulations.search + ample.simulations.verification > 15_000
    assert tight.stopped == "budget"
    assert 1900 < tight.full_analyses <= 2000
    assert tight.pareto[0].verification.verdict == "confirmed"


def test_a_useless_preview_changes_nothing():
    def plain(rng, *, n, effect):
        return {"reject": rng.normal(effect * math.sqrt(n)) > CRITICAL, "participants": 2 * n}

    results = [
        optimise(study(precision=0.1), simulator=x, workers=0) for x in (simulator(50), plain)
    ]
    assert results[0].pareto == results[1].pareto
    assert results[0].full_analyses == results[1].full_analyses


@pytest.mark.slow
def test_a_null_is_sampled_too_though_its_test_rejects_at_the_other_end():
    def simulate(rng, *, n, effect):
        z = rng.normal(effect * math.sqrt(n))
        preview(z=z + 0.07 * rng.normal())
        return abs(z) > CRITICAL

    spec = study(precision=0.05)
    level = {"output": "reject", "hypothesis": "null", "at_most": 0.06, "held": True}
    spec["constraints"]["level"] = level
    spec["hypotheses"]["null"] = {"effect": 0}
    [best] = optimise(spec, simulator=simulate, workers=0).pareto
    error = best.verification.hypotheses["null"]["reject"]
    assert best.verification.verdict == "confirmed"
    assert abs(error.estimate - 0.05) < 3.5 * error.standard_error < 0.02
    assert error.full_analyses < error.simulations / 2


@pytest.mark.parametrize("steps", [2, 3, 6])
def test_a_stopped_search_resumes_to_the_same_result(steps):
    class Stopping(Journal):
        left = steps

        def append(self, series, entries):
            super().append(series, entries)
            self.left -= series == "evaluations"
            if self.left == 0 and series == "evaluations":
                raise KeyboardInterrupt

    journal, asked = Stopping(), {"simulator": simulator(0.07), "workers": 0}
    spec = study(simulations=5000) | {"verification": {"simulations": 3000}}
    spec["hypotheses"]["null"] = {"effect": 0}
    with pytest.raises(KeyboardInterrupt):
        optimise(spec, journal=journal, **asked)
    resumed, unbroken = optimise(spec, journal=journal, **asked), optimise(spec, **asked)
    assert resumed.evaluations == unbroken.evaluations
    assert resumed.full_analyses < 6000
