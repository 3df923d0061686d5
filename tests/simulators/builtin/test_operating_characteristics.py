import pytest
from builtin_cases import CASES

# Fewer for the trials that take longest.
TRIALS = {
    "two-arm-survival": 20_000,
    "repeated-measures": 20_000,
    "two-arm-counts": 20_000,
    "sequential-survival": 20_000,
    "borrowing-binary": 20_000,
    "stepped-wedge-decay": 15_000,
    "sequential-counts": 6_000,
    "bayesian-multi-arm": 6_000,
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.trial}: {case.label}")
def test_agrees_with_the_reference(case):
    mean, standard_error = case.simulate(TRIALS.get(case.trial, 60_000))
    assert mean == pytest.approx(case.reference(), abs=3.5 * standard_error + case.slack)
