"""A batch with a sampling rule: its tally is exact, and its trials are those of a full run."""

import json
import shutil
from dataclasses import replace

import pytest
from scipy.stats import norm

from trialfront.simulators import Batch, Runner, Simulator, Tally
from trialfront.simulators.previews.learning import Plan, learn
from trialfront.simulators.previews.sampling import Sampling

PYTHON = """
from trialfront.simulators import preview

def simulate(rng, *, shift):
    z = rng.normal(shift)
    preview(z=z + 0.1 * rng.normal())
    return {"reject": z > 1.96, "z": z, "side": "high" if z > 3 else "low"}
"""
R = """
simulate <- function(shift) {
  z <- rnorm(1, shift)
  tf_preview(z = z + 0.1 * rnorm(1))
  list(reject = z > 1.96, z = z, side = if (z > 3) "high" else "low")
}
"""
NEEDS_R = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


@pytest.mark.parametrize(
    ("source", "language"),
    [(PYTHON, "python"), pytest.param(R, "r", marks=NEEDS_R)],
    ids=["py", "r"],
)
def test_a_sampled_tally_adds_up_in_any_parts_and_survives_storage(source, language):
    simulator = Simulator.from_source(source, language=language)
    pilot = Batch({}, "alternative", {"shift": 2.8}, 1, 0, 300, spread=True, sampling=Sampling())
    with Runner(0) as runner:
        first, plain = runner.run(simulator, [pilot, replace(pilot, sampling=None)])
        assert first.estimates() == plain.estimates()
        rule = learn([list(first.lessons.values())], 1, Plan(["reject"], 10_000, 0.5))
        batch = replace(pilot, first=300, trials=2000, sampling=rule)
        parts = [batch.part(300, 1), batch.part(301, 700), batch.part(1001, 2000)]
        whole, one, some, rest = runner.run(simulator, [batch, *parts])
    assert rest + one + some == whole == Tally.from_json(json.loads(json.dumps(whole.to_json())))
    assert (rest + one + some).estimates() == whole.estimates()
    assert whole.full_analyses < 400
    for name, truth in {"reject": norm.sf(-0.84), "z": 2.8, "side=high": norm.sf(0.2)}.items():
        figure = whole.estimate(name)
        assert abs(figure.estimate - truth) < 3.5 * figure.standard_error
