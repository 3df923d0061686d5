"""A textbook formula is quoted only for the same analysis, and only if the simulation agrees."""

import pytest

from trialfront.core import Estimate
from trialfront.optimisation import power
from trialfront.service.reports.paragraph import power_paragraph
from trialfront.service.views.design.answer import power_answer
from trialfront.service.views.design.textbook import _agrees

UNEQUAL = {"k": 14, "size_cv": 0.5, "dropout": 0.1, "mixed_model": True}


@pytest.mark.parametrize(
    ("trial", "design", "parameters", "formula"),
    [
        ("cluster-continuous", {"n": 500}, UNEQUAL, "van Breukelen's formula"),
        ("stepped-wedge", {"k": 60}, {"m": 3}, "Hussey and Hughes's formula"),
        # With four clusters, taking the variances as known overstates the power.
        ("stepped-wedge", {"k": 4}, {"m": 50}, None),
        ("repeated-measures", {"n": 150}, {"dropout": 0.3}, None),
    ],
)
def test_a_formula_is_quoted_where_it_holds(trial, design, parameters, formula):
    study = {
        "simulator": f"builtin:{trial}",
        "design": {name: {"type": "integer", "low": 2, "high": 900} for name in design},
        "parameters": parameters,
        "hypotheses": {"alternative": {"effect": 0.3}},
    }
    result = power(study, design, simulations=4000, workers=0)
    for text in (power_paragraph(result), " ".join(power_answer(result))):
        assert f"By {formula}" in text if formula else "formula" not in text


def test_a_close_formula_must_not_dispute_a_settled_verdict():
    simulated = Estimate(
        estimate=0.902,
        standard_error=0.0005,
        low=0.901,
        high=0.903,
        simulations=350_000,
        source="formula",
    )
    assert _agrees(0.899, simulated, None) and _agrees(0.905, simulated, 0.9)
    assert not _agrees(0.899, simulated, 0.9)
