import numpy as np
import pytest

from trialfront.optimisation import power
from trialfront.service.views.design.grids import grids
from trialfront.service.views.design.simulated import Simulated

STUDY = {
    "design": {"n": {"type": "integer", "low": 12, "high": 60}},
    "hypotheses": {"steep": {"slope": 1.0}, "flat": {"slope": 0.0}},
    "objectives": {"size": {"formula": "n"}},
    "constraints": {"safe": {"output": "treated[12]", "hypothesis": "steep", "at_most": 9}},
}


def simulate(rng, *, n, slope):
    shares = np.arange(1, 13) ** slope
    treated = rng.multinomial(n, shares / shares.sum())
    return {"treated": treated, "tried": treated > 0, "go": {"lung": rng.random() < 0.5}}


def test_vectors_with_the_same_elements_share_a_grid():
    result = power(STUDY, {"n": 39}, simulator=simulate, simulations=400, workers=0)
    simulated = Simulated.of_power(result)
    assert simulated.measures == ["treated[12]"]
    baskets, doses = sorted(grids(simulated), key=lambda table: len(table.columns))
    assert [each.label for each in baskets.headers] == ["output", "scenario", "lung", "±"]
    assert [each.label for each in doses.headers[2:-1]] == [str(dose) for dose in range(1, 13)]
    rows = {tuple(row[:2]): list(map(float, row[2:])) for row in doses.rows}
    assert len(rows) == 4
    *means, error = rows["treated", "steep"]
    assert means == pytest.approx(np.arange(1, 13) / 2, abs=2 * error)
    assert error == pytest.approx(1.96 * (39 * 12 / 78 * 66 / 78 / 400) ** 0.5, rel=0.2)
