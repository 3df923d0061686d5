import io
from xml.etree import ElementTree

import numpy as np
import pytest
from rich.console import Console

from trialfront.core import Estimate
from trialfront.optimisation import optimise
from trialfront.service.views import blocks_of
from trialfront.service.views.blocks import Plot
from trialfront.service.views.design.figures import column_of, observations
from trialfront.service.views.render.image import image
from trialfront.service.views.render.terminal import print_blocks
from trialfront.simulators import vectorised

FORMULAS = ["2 * n", "2 * k", "visits", "n / k", "follow_up"]
POWER = {"output": "reject", "hypothesis": "alternative"}


@vectorised
def simulate(rng, *, trials, n, k, effect, visits=1, follow_up=1.0, test="z"):
    variance = 0.05 / k + (0.5 + 0.45 / visits) / (n * follow_up**0.3)
    z = rng.normal(effect / np.sqrt(2 * variance), size=trials)
    return {"reject": np.abs(z) > (1.96 if test == "z" else 2.05)}


def search(objectives, constraints=None):
    design = {
        "n": {"type": "integer", "low": 100, "high": 500, "step": 20},
        "k": {"type": "integer", "low": 10, "high": 100, "step": 10},
    }
    if len(objectives) > 2:
        design["visits"] = {"type": "integer", "low": 1, "high": 4}
        design["test"] = {"type": "choice", "values": ["z", "t"]}
    if len(objectives) > 4:
        design["follow_up"] = {"type": "real", "low": 0.5, "high": 2}
    study = {
        "design": design,
        "hypotheses": {"alternative": {"effect": 0.3}, "null": {"effect": 0}},
        "objectives": {f"objective {index}": each for index, each in enumerate(objectives)},
        "constraints": constraints or {"power": {**POWER, "at_least": 0.8}},
        "search": {"simulations": 1500},
        "verification": {"simulations": 2000, "shortlist": 3},
    }
    return optimise(study, simulator=simulate, workers=0)


CASES = {
    **{f"{size} objectives": ([{"formula": f} for f in FORMULAS[:size]],) for size in (1, 3, 5)},
    "most power for a budget": (
        [{**POWER, "goal": "maximise"}],
        {"budget": {"formula": "500 * k + 20 * n", "at_most": 25_000}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_shape_of_study_fits_the_terminal_and_has_a_front_plot(case):
    result = search(*CASES[case])
    blocks = blocks_of("optimise", result)
    console = Console(file=io.StringIO(), width=80)
    print_blocks(blocks, console)
    assert max(map(len, console.file.getvalue().splitlines())) <= 80
    assert "ype I error" in " ".join(console.file.getvalue().split())

    plots = {block.name: block for block in blocks if isinstance(block, Plot)}
    svg = ElementTree.fromstring(image(plots["front"], "svg"))
    assert all(name in "".join(svg.itertext()) for name in result.study.objectives)
    links = {value for link in svg.iterfind(".//{*}a") for value in link.attrib.values()}
    assert links >= {f"#design-{number}" for number in range(1, len(result.pareto) + 1)}
    assert image(plots["slices-1"], "svg")

    seen = observations(result.study, result.evaluations)
    assert sum(each.simulations for each in seen) == result.simulations.search


def test_rounding_does_not_hide_that_an_interval_spans_its_limit():
    figure = Estimate.normal(0.9057, 0.003, 10_000)
    assert f"{figure.low:.3f}" == "0.900"
    assert column_of("power", [figure], limits=[0.9]).digits == 4
    assert column_of("power", [figure], limits=[0.8]).digits == 3
