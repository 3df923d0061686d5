"""What a built-in trial says of its own settings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...core.errors import InputError
from ...simulators import Batch, FailurePolicy, Runner, Simulator
from ...simulators.builtin import BUILTINS
from ...simulators.builtin.parts.trial import check_setting
from ...simulators.source.revisions import corrections_since, revision
from ..levels import Setting
from ..results import Outputs
from .case import Case, Finding, place_of


def try_settings(
    runner: Runner,
    simulator: Simulator,
    designs: Sequence[Sequence[Setting]],
    batches: Sequence[Batch],
) -> None:
    """Have the trial refuse any value that it cannot take, since its description trusts them."""
    trial = BUILTINS[simulator.function]
    firsts = {batch.hypothesis: replace(batch, trials=1) for batch in reversed(batches)}
    policy = FailurePolicy(may_be_undefined=list(trial.outputs))
    plain = [replace(batch, derived={}, spread=False) for batch in reversed(firsts.values())]
    runner.run(simulator, plain, policy.model_copy(update={"allowed": 0.99}))
    domains = {each.name: each.domain for each in trial.parameters}
    for setting in (setting for design in designs for setting in design):
        for name, value in setting.changes.items():
            if domain := domains.get(name):
                check_setting(name, value, domain)


def corrected_trial(case: Case) -> Iterator[Finding]:
    """Refuse stored figures that a later correction to the trial would change."""
    name = case.provenance.simulator.removeprefix("builtin:")
    if name == case.provenance.simulator:
        return
    corrections = corrections_since(name, case.provenance.parts)
    for number, what in enumerate(corrections, start=revision(name) - len(corrections)):
        trials = (setting.description for setting, _ in case.simulated)
        if any(trial and trial.is_changed_by(number) for trial in trials):
            yield InputError(
                f"These figures are from before a correction to builtin:{name} ({what}). Run the "
                "study again."
            )


def impossible_trial(case: Case) -> Iterator[Finding]:
    """Refuse figures that would not be those of the trial that the settings describe."""

    def refusal(setting: Setting, outputs: Outputs) -> InputError | None:
        trial = setting.description
        text = next(trial.refusals(outputs), None) if trial else None
        return InputError(_placed(setting, text)) if text else None

    yield from case.faults(refusal, at_any_point=True)


def unintended_trial(case: Case) -> Iterator[Finding]:
    """Pass on a trial's cautions at the first place that has any, the planned trial first."""
    powered = {each.hypothesis for each in case.study.powers}
    simulated = case.simulated if case.is_finished else []
    for setting, outputs in sorted(simulated, key=lambda pair: pair[0].hypothesis not in powered):
        trial = setting.description
        if trial and (found := list(trial.cautions(outputs))):
            yield from (_placed(setting, text) for text in found)
            return


def _placed(setting: Setting, text: str) -> str:
    return f"At {place_of(setting)} under '{setting.hypothesis}', {text}"
