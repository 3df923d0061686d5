import pytest
from builtin_cases import CASES

SLOW = ("two-arm-survival", "repeated-measures")


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.trial}: {case.label}")
def test_agrees_with_the_reference(case):
    mean, standard_error = case.simulate(20_000 if case.trial in SLOW else 60_000)
    assert mean == pytest.approx(case.reference(), abs=3.5 * standard_error + case.slack)
