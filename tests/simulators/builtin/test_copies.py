"""A copy of a built-in trial keeps its level, checks and paragraph, and is not run to show them."""

import pytest

from trialfront.core import InputError
from trialfront.optimisation import power
from trialfront.optimisation.figures.levels import Setting
from trialfront.simulators import Runner, Simulator
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.execution.signature import Signature

SOURCE = BUILTINS["sequential-binary"].source_text()
STUDY = {
    "design": {"n": {"type": "integer", "low": 50, "high": 400}},
    "parameters": {"p0": 0.2, "analyses": 2, "dropout": 0.1},
    "hypotheses": {"alternative": {"p1": 0.4}, "null": {"p1": 0.2}},
    "objectives": {"size": {"formula": "2 * n"}},
    "constraints": {"power": {"output": "success", "hypothesis": "alternative", "at_least": 0.8}},
}


def simulated(simulator, **parameters):
    if "\n" in simulator:
        simulator = Simulator.from_source(simulator)
    study = STUDY | {"parameters": STUDY["parameters"] | parameters}
    with Runner(0) as runner:
        return power(study, {"n": 100}, simulator=simulator, simulations=300, runner=runner)


def null_of(result):
    """From what is stored, with no simulator at hand."""
    stored = type(result).model_validate_json(result.model_dump_json())
    return Setting(stored.study, stored.provenance, stored.design, "null")


def test_a_copy_is_judged_and_described_as_the_original():
    original = simulated("builtin:sequential-binary")
    copy = simulated(f"# My own comment.\n{SOURCE}")
    assert copy.hypotheses == original.hypotheses
    assert str(null_of(copy).level()) == "one-sided 2.5%"
    assert null_of(copy).description.methods() == null_of(original).description.methods()


def test_a_copy_refuses_what_the_original_does():
    with pytest.raises(InputError, match="every trial stops at its first look"):
        simulated(SOURCE, futility=3.5)


def test_an_edited_copy_says_so_with_its_added_parameters():
    source = SOURCE.replace("looks: Looks,\n", "looks: Looks, *, crossover=0.0,\n")
    source = source.replace("risks.p1]", "risks.p1 + crossover * (risks.p0 - risks.p1)]")
    trial = null_of(simulated(source, crossover=0.25)).description
    assert trial.methods().endswith("The simulation is an edited version of this design.")
    assert "crossover = 0.25" in trial.assumptions()
    assert str(trial.levels()[0]) == "one-sided 2.5%"
    source = source.replace("about=", 'changes="Some cross over to control.", about=')
    assert null_of(simulated(source)).description.methods().endswith(" Some cross over to control.")


def test_a_shared_parameter_that_an_edit_drops_is_noticed():
    with pytest.raises(InputError, match="dropout"):
        simulated(SOURCE.replace(", size.dropout", ""))


def test_a_trial_cannot_describe_a_copy_that_lacks_its_effect():
    with pytest.raises(InputError, match=r'no effect, sd.*Its about="two-arm-continuous"'):
        simulated(SOURCE.replace('"sequential-binary"', '"two-arm-continuous"'))


def test_a_copy_that_imports_a_private_part_which_is_gone_is_told_what_to_do():
    with pytest.raises(InputError, match="make it afresh with init --copy"):
        simulated(f"from trialfront.simulators.builtin.sequential.stages import monitor\n{SOURCE}")


@pytest.mark.parametrize("name", BUILTINS)
def test_every_copy_names_its_original_and_uses_its_parameters(name):
    with Runner(0) as runner:
        signature = runner.describe(Simulator.from_source(BUILTINS[name].source_text()))
    assert signature.about.trial == name
    assert signature.reads.wasted == []
    assert signature.optional == Signature.of(BUILTINS[name].load()).optional
