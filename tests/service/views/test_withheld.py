"""A result that an earlier release stored gets no verdict or paragraph if its answer is wrong."""

import re

import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.optimisation import checks, choose, optimise, power
from trialfront.service import Workspace
from trialfront.service.family import current_result
from trialfront.service.reports.paragraph import power_paragraph, search_paragraph
from trialfront.service.views.design.answer import power_answer, search_answer

STUDY = {
    "simulator": "builtin:two-arm-continuous",
    "design": {"n": {"type": "integer", "low": 20, "high": 200}},
    "hypotheses": {"alternative": {"effect": 0.5}, "null": {"effect": 0.0}},
    "objectives": {"participants": {"formula": "2 * n"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
    "search": {"precision": 0.1},
}


@pytest.fixture(scope="module")
def found():
    return optimise(STUDY, workers=0)


def as_stored(result, changes=None, warnings=()):
    study = result.study.amended(changes) if changes else result.study
    return result.model_copy(update={"study": study, "warnings": list(warnings)})


@pytest.mark.parametrize(
    ("changes", "warnings", "cause"),
    [
        ({"parameters.higher_is_better": False}, [], "harm as power"),
        ({"parameters.margin": 0.2}, [], "not this test's null"),
        (
            None,
            ["The simulator does not use 'drop_out': it matches no named argument."],
            "drop_out",
        ),
        (
            None,
            ["'reject' had no value in 3 of 9 trials (33.3%), which were left out."],
            "left out",
        ),
    ],
)
def test_a_wrong_answer_has_its_cause_in_place_of_a_conclusion(found, changes, warnings, cause):
    assert "confirmed" in search_answer(found)[0]
    stored = as_stored(found, changes, warnings)
    one_design = as_stored(power(STUDY, {"n": 60}, simulations=50, workers=0), changes, warnings)
    for [text] in (
        search_answer(stored),
        [search_paragraph(stored, stored.pareto[0])],
        power_answer(one_design),
        [power_paragraph(one_design)],
    ):
        assert text.startswith("No conclusion") and cause in text
    with pytest.raises(InputError, match=cause):
        choose(stored)


def test_an_assurance_that_no_constraint_names_leaves_out_findings_of_harm():
    prior = {"effect": {"distribution": "normal", "mean": 0.1, "sd": 0.4}}
    study = STUDY | {"hypotheses": {"prior": prior}, "constraints": {}}
    result = power(study, {"n": 200}, simulations=4000, workers=0)
    figure = result.hypotheses["prior"]["success"]
    truth = stats.norm.sf(0.1966, 0.1, (0.4**2 + 0.01) ** 0.5)
    assert figure.estimate == pytest.approx(truth, abs=4 * figure.standard_error)
    assert f"Assurance {100 * figure.estimate:.1f}%" in power_answer(result)[0]


def test_a_stored_search_shows_no_verdict_anywhere(monkeypatch):
    harmful = STUDY | {"parameters": {"higher_is_better": False}}
    with Workspace() as workspace:
        with monkeypatch.context() as as_it_was:
            as_it_was.setattr(checks, "CHECKS", ())
            job = workspace.create("optimise", {"study": harmful})
            assert workspace.run(job, workers=0).pareto[0].verification.verdict == "confirmed"
        [shown] = current_result(workspace, workspace.job(job.id)).pareto
        report = workspace.report(job).decode()
    assert shown.verification.verdict == "withheld"
    assert "No conclusion" in report and "will recruit" not in report
    assert not re.search(r"[>,] ?confirmed[<.]", report)
