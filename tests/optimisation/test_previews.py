"""With previews, every figure is that of the full analysis. The truths here are exact."""

import math
import shutil
import time

import numpy as np
import pytest
from scipy.stats import norm

from trialfront.core import Journal
from trialfront.optimisation import check, power, sensitivity
from trialfront.simulators import (
    Batch,
    Runner,
    Simulator,
    SimulatorError,
    load_simulator,
    preview,
    replay,
    vectorised,
)

CRITICAL = norm.ppf(0.975)
SHIFT = 2.8
POWER = norm.cdf(SHIFT - CRITICAL)
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def study(**changes):
    return {
        "design": {"n": {"type": "integer", "low": 10, "high": 400}},
        "hypotheses": {"alternative": {"effect": 0.28}},
        **changes,
    }


def run(simulator, simulations=10_000, **changes):
    return power(
        study(**changes), {"n": 100}, simulations=simulations, simulator=simulator, workers=0
    )


def with_preview(shown, fails=0.0):
    def simulate(rng, *, n, effect):
        z, noise = rng.normal(effect * math.sqrt(n)), rng.normal()
        preview(**shown(z, noise))
        return {"reject": z > CRITICAL and rng.random() >= fails}

    return simulate


def good(z, noise):
    return {"z": z + 0.1 * noise}


def assert_near(figure, truth):
    assert abs(figure.estimate - truth) <= 3.5 * figure.standard_error + 1e-9
    assert figure.low <= figure.estimate <= figure.high


@pytest.mark.parametrize(
    "shown",
    [
        good,
        lambda z, noise: {"backwards": -1e9 * z},
        lambda z, noise: {"p": math.erfc(z + 0.1 * noise)},
        lambda z, noise: {"part": z + noise, "rest": noise},
        lambda z, noise: {"verdict": z > CRITICAL},
        lambda z, noise: {"z": math.inf if z > 4 else z, "constant": 1},
    ],
    ids=["z", "backwards", "p-value", "two", "decision", "infinite"],
)
def test_a_good_preview_saves_most_analyses_and_little_precision(shown):
    result = run(with_preview(shown))
    figure = result.hypotheses["alternative"]["reject"]
    assert_near(figure, POWER)
    assert figure.simulations == result.simulations == 10_000
    assert figure.full_analyses == result.full_analyses < 2500
    assert figure.standard_error < 1.3 * math.sqrt(POWER * (1 - POWER) / 10_000)
    assert result.warnings == []


@pytest.mark.parametrize(
    "shown",
    [
        lambda z, noise: {"z": noise},
        lambda z, noise: {"z": 1.0},
        lambda z, noise: {f"x{i}": math.sin(1000 * i * noise) for i in range(1, 7)},
    ],
    ids=["noise", "constant", "much noise"],
)
def test_a_useless_preview_changes_nothing(shown):
    def plain(rng, *, n, effect):
        z, _ = rng.normal(effect * math.sqrt(n)), rng.normal()
        return {"reject": z > CRITICAL}

    result, without = run(with_preview(shown), 3000), run(plain, 3000)
    assert result.hypotheses == without.hypotheses
    assert result.full_analyses == without.full_analyses == 3000
    assert "saved no time" in result.warnings[0]


@pytest.mark.parametrize("fails", [0.004, 0.04])
def test_failures_that_no_preview_shows_are_counted(fails):
    figure = run(with_preview(good, fails), 20_000).hypotheses["alternative"]["reject"]
    assert_near(figure, POWER * (1 - fails))


def many_outputs(rng, *, n, effect):
    z = rng.normal(effect * math.sqrt(n))
    preview(z=z + 0.1 * rng.normal())
    return {
        "reject": z > CRITICAL,
        "z": z,
        "cost": 0.1 * n,
        "near": abs(z - CRITICAL) < 0.2,
        "verdict": "win" if z > CRITICAL else "close" if z > 1.5 else "lose",
        "if_rejected": z if z > CRITICAL else None,
    }


def test_every_other_output_is_weighted():
    result = run(
        many_outputs,
        20_000,
        failures={"may_be_undefined": ["if_rejected"]},
        outputs={"large": "z > 4", "twice": "2 * effect"},
    )
    [scenario] = result.scenarios
    figures, gap = scenario.outputs, CRITICAL - SHIFT
    assert result.full_analyses < 4000
    truths = {
        "z": SHIFT,
        "twice": 0.56,
        "near": norm.cdf(gap + 0.2) - norm.cdf(gap - 0.2),
        "large": norm.sf(4 - SHIFT),
        "verdict=lose": norm.cdf(1.5 - SHIFT),
        "verdict=win": POWER,
        "if_rejected": SHIFT + norm.pdf(gap) / POWER,
    }
    for name, truth in truths.items():
        assert_near(figures[name], truth)
    assert (figures["cost"].low, figures["cost"].high) == (10, 10)
    assert sum(x.estimate for n, x in figures.items() if "verdict" in n) == pytest.approx(1)
    assert figures["if_rejected"].undefined == pytest.approx(20_000 * (1 - POWER), rel=0.1)
    assert_near(scenario.spreads["z"].sd, 1)
    for share, figure in scenario.spreads["z"].quantiles.items():
        assert_near(figure, SHIFT + norm.ppf(float(share)))


def test_scenarios_priors_and_a_two_sided_type_one_error():
    def simulate(rng, *, n, effect):
        z = rng.normal(effect * math.sqrt(n))
        preview(z=z + 0.1 * rng.normal())
        return abs(z) > CRITICAL

    hypotheses = {
        "null": {"effect": 0},
        "alternative": {"effect": {"each": [0.2, 0.35]}},
        "belief": {"effect": {"distribution": "normal", "mean": 0.28, "sd": 0.1}},
    }
    result = run(simulate, hypotheses=hypotheses)
    for each, (shift, sd) in zip(
        result.scenarios, [(0, 1), (2, 1), (3.5, 1), (2.8, 2**0.5)], strict=True
    ):
        figure = each.outputs["reject"]
        assert_near(figure, norm.sf(CRITICAL, shift, sd) + norm.cdf(-CRITICAL, shift, sd))
        assert figure.full_analyses < 3000


def test_a_curve_whose_preview_means_something_else_at_each_point():
    def simulate(rng, *, n, effect):
        difference = rng.normal(effect, n**-0.5)
        preview(difference=difference)
        return difference * math.sqrt(n) > CRITICAL

    sizes = [20, 50, 100, 150]
    result = sensitivity(study(), {}, {"n": sizes}, simulations=4000, simulator=simulate, workers=0)
    for n, point in zip(sizes, result.points, strict=True):
        assert_near(point.hypotheses["alternative"]["reject"], norm.cdf(0.28 * n**0.5 - CRITICAL))
    assert result.full_analyses < 16_000 / 3


def test_no_except_swallows_the_early_end():
    def simulate(rng, *, n, effect):
        z, noise = rng.normal(effect * math.sqrt(n)), rng.normal()
        try:
            preview(**good(z, noise))
            return {"reject": z > CRITICAL and rng.random() >= 0}
        except:  # noqa: E722
            return {"reject": False}

    assert run(simulate, 4000).hypotheses == run(with_preview(good), 4000).hypotheses


def test_trials_with_no_preview_or_two_are_named():
    def simulate(rng, *, n, effect):
        z = rng.normal(effect * math.sqrt(n))
        if z < 1:
            return False
        preview(z=z if z < 5 else math.nan)
        preview(z=0)
        return z > CRITICAL

    result = run(simulate, 6000)
    assert_near(result.hypotheses["alternative"]["reject"], POWER)
    assert result.full_analyses < 2000
    assert "gave no preview" in result.warnings[0]
    assert "more than once" in result.warnings[1]


def test_failed_trials_and_warnings_stand_for_those_that_ended_early():
    def simulate(rng, *, n, effect):
        import warnings

        z = rng.normal(effect * math.sqrt(n))
        preview(z=z)
        if z > 3:
            warnings.warn("singular", stacklevel=1)
        if rng.random() < 0.02:
            raise ArithmeticError
        return z > CRITICAL

    result = run(simulate, 20_000, failures={"allowed": 0.025, "count_as": {"reject": False}})
    figure = result.hypotheses["alternative"]["reject"]
    assert_near(figure, 0.98 * POWER)
    assert figure.full_analyses < 8000
    assert figure.failures == pytest.approx(400, abs=170)
    warned = int(result.warnings[1].split()[4].replace(",", ""))
    assert warned == pytest.approx(20_000 * norm.sf(3 - SHIFT), rel=0.12)
    with pytest.raises(SimulatorError, match=r"the study allows 0\.5%"):
        run(simulate, 20_000, failures={"allowed": 0.005, "count_as": {"reject": False}})


def test_a_preview_has_to_be_named_numbers():
    with pytest.raises(SimulatorError, match="single numbers, and 'z' is"):
        run(with_preview(lambda z, noise: {"z": [z, z]}), 10)
    with pytest.raises(SimulatorError, match="needs a named number"):
        run(with_preview(lambda z, noise: {}), 10)


def test_it_does_nothing_outside_a_job_in_a_replay_or_in_a_block():
    simulate = with_preview(good)
    assert "reject" in simulate(np.random.default_rng(1), n=100, effect=0.28)
    batch = Batch({"n": 100}, "alternative", {"effect": 0.28}, seed=1, first=5000, trials=50)
    assert not np.isnan(replay(load_simulator(simulate), batch)["reject"]).any()

    @vectorised
    def block(rng, *, trials, n, effect):
        z = rng.normal(effect * math.sqrt(n), size=trials)
        preview(z=z)
        return z > CRITICAL

    assert run(block).full_analyses == 10_000


def test_a_stopped_run_resumes_to_the_same_result_and_progress_counts_analyses():
    class Stopping(Journal):
        stop_at, seen = 500, None

        def progress(self, done, total, stage):
            self.seen = (done, total, stage)
            if done >= self.stop_at:
                raise KeyboardInterrupt

    journal, asked = Stopping(), {"simulations": 8000, "simulator": many_outputs, "workers": 0}
    spec = study(failures={"may_be_undefined": ["if_rejected"]})
    with pytest.raises(KeyboardInterrupt):
        power(spec, {"n": 100}, journal=journal, **asked)
    journal.stop_at = math.inf
    resumed = power(spec, {"n": 100}, journal=journal, **asked)
    assert resumed == power(spec, {"n": 100}, **asked)
    assert journal.seen == (resumed.full_analyses, resumed.full_analyses, "full analyses")


CRASHING = """
import math, os
from trialfront.simulators import preview

def simulate(rng, *, n, effect):
    z = rng.normal(effect * math.sqrt(n))
    preview(z=z)
    if rng.random() < 0.002:
        {failure}
    return {{"reject": z > 1.96, "z": z}}
"""


@pytest.mark.slow
def test_workers_give_the_same_result_even_when_a_trial_kills_one():
    spec = study(failures={"allowed": 0.05, "count_as": {"reject": False}})
    raising, crashing = (
        Simulator.from_source(CRASHING.format(failure=text)) for text in ("1 / 0", "os._exit(1)")
    )
    alone = power(spec, {"n": 100}, simulations=4000, simulator=raising, workers=0)
    with Runner(2) as runner:
        shared = power(spec, {"n": 100}, simulations=4000, simulator=crashing, runner=runner)
    assert alone.hypotheses["alternative"]["reject"].failures > 5
    assert shared.scenarios == alone.scenarios


IN_R = """
simulate <- function(n, effect) {{
  z <- rnorm(1, effect * sqrt(n))
  {call}
  list(reject = z > qnorm(0.975), z = z)
}}
"""


def in_r(call):
    return Simulator.from_source(IN_R.format(call=call), language="r")


@needs_r
def test_in_r_no_handler_swallows_the_early_end(tmp_path):
    log = tmp_path / "analyses"
    caught = f"""try(tryCatch(tf_preview(z = c(arm = z)), condition = function(e) z <<- 0))
      cat(".", file = "{log.as_posix()}", append = TRUE)"""
    result = run(in_r(caught), 5000)
    assert_near(result.hypotheses["alternative"]["reject"], POWER)
    assert_near(result.hypotheses["alternative"]["z"], SHIFT)
    assert result.full_analyses == len(log.read_text()) < 1200
    assert result.warnings == []


@needs_r
def test_in_r_a_preview_has_to_be_named_numbers():
    with pytest.raises(SimulatorError, match="needs named numbers"):
        run(in_r("tf_preview(z)"), 10)
    with pytest.raises(SimulatorError, match="single numbers, and 'z' is"):
        run(in_r("tf_preview(z = c(z, z))"), 10)


SEARCH = {
    "objectives": {"n": {"formula": "n"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
}


def test_check_measures_the_gain():
    good_one = check(study(**SEARCH), simulator=with_preview(good), workers=0)
    assert 8 < good_one.previews.fewer_analyses < 40
    useless = check(
        study(**SEARCH), simulator=with_preview(lambda z, noise: {"z": noise}), workers=0
    )
    assert useless.previews.fewer_analyses == 1
    assert any("did not predict the decision" in text for text in useless.warnings)


@pytest.mark.slow
def test_check_tells_a_slow_simulator_what_to_add():
    def simulate(rng, *, n, effect):
        time.sleep(0.03)
        return rng.normal(effect * math.sqrt(n)) > CRITICAL

    report = check(study(**SEARCH, search={"precision": 0.02}), simulator=simulate, workers=0)
    assert report.previews is None
    assert any("add preview(z=...)" in text for text in report.warnings)
