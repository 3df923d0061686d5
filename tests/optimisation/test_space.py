import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.optimisation import load_study
from trialfront.optimisation.designs.space import Space


def test_every_way_of_making_designs_stays_on_the_grid(study):
    study["design"] |= {
        "alpha": {"type": "real", "low": 0.001, "high": 0.1},
        "test": {"type": "choice", "values": ["t", "rank"]},
        "visits": {"type": "choice", "values": [4, 1, 2]},
    }
    space, rng = Space(load_study(study)), np.random.default_rng(1)
    points = np.vstack([space.survey, space.mutate(space.survey, 500, rng)])
    designs = [space.decode(point) for point in points]
    assert {d["n"] for d in designs} == set(range(100, 501, 5))
    assert {type(d[name]) for d in designs for name in ("n", "k", "visits")} == {int}
    assert {d["test"] for d in designs} == {"t", "rank"}
    assert all(0.001 <= d["alpha"] <= 0.1 for d in designs)
    assert np.array_equal([space.encode(design) for design in designs], points)


def test_a_tiny_allowed_region_is_found(study):
    study["design"] = {name: {"type": "integer", "low": 1, "high": 1000} for name in "nkabc"}
    study["constraints"]["near"] = {
        "formula": "abs(n - 700) + abs(k - 20) + abs(a - 300) + abs(b - 5) + abs(c - 900)",
        "at_most": 12,
    }
    space = Space(load_study(study))
    assert len(space.survey) > 100
    assert (np.abs(space.survey - [700, 20, 300, 5, 900]).sum(axis=1) <= 12).all()


def test_an_undefined_formula_is_refused_unless_a_constraint_rules_those_designs_out(study):
    study["objectives"]["clusters"]["formula"] = "log(k - 10)"
    with pytest.raises(InputError, match=r"undefined .* k = 10"):
        assert Space(load_study(study)).survey
    study["constraints"]["enough"] = {"formula": "k", "at_least": 11}
    assert Space(load_study(study)).survey[:, 1].min() == 11
