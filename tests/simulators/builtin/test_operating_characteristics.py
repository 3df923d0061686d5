import pytest
from builtin_cases import CASES


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.trial}: {case.label}")
def test_agrees_with_the_reference(case):
    mean, standard_error = case.simulate()
    assert mean == pytest.approx(case.reference(), abs=3.5 * standard_error + case.slack)
