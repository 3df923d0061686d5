"""What a built-in trial says of its own settings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ...core.wording import listed
from ...simulators import Batch, FailurePolicy, Runner, Simulator, SimulatorError
from ...simulators.builtin import BUILTINS, Builtin, find_builtin
from ...simulators.builtin.copying import same_code
from ...simulators.builtin.parts.trial import check_setting
from ...simulators.execution.signature import About, Signature
from ...simulators.source.revisions import corrections_since, revision
from ..figures.levels import Setting
from ..results import Outputs
from ..study import Design, Study
from .case import Case, Finding, place_of


def about_copy(simulator: Simulator, signature: Signature) -> About | None:
    """The built-in trial that a user's simulator says it is a copy of, if that can describe it."""
    if (about := signature.about) is None:
        return None
    trial = find_builtin(about.trial, "simulator")
    needed = (each.name for each in trial.parameters if each.role or each.required)
    if missing := [name for name in needed if name not in signature.names]:
        raise InputError(f"The simulator has no {listed(missing)}. {_beyond(trial)}", "simulator")
    is_same = simulator.source is not None and same_code(simulator.source, trial.source_text())
    return About(trial=trial.name, changes=about.changes, is_edited=not is_same)


def _beyond(trial: Builtin) -> str:
    return (
        f'Its about="{trial.name}" cannot describe that. Remove it, and state the level and the '
        "analysis in the study's [nulls] and [protocol]."
    )


def try_settings(
    runner: Runner,
    simulator: Simulator,
    designs: Sequence[Sequence[Setting]],
    batches: Sequence[Batch],
    about: About | None,
) -> None:
    """Have the trial refuse any value that it cannot take, since its description trusts them."""
    trial = BUILTINS[about.trial if about else simulator.function]
    firsts = {batch.hypothesis: replace(batch, trials=1) for batch in reversed(batches)}
    policy = FailurePolicy(may_be_undefined=list(trial.outputs))
    plain = [replace(batch, derived={}, spread=False) for batch in reversed(firsts.values())]
    # Whether a copy's own failures matter is for the study's policy to say.
    with suppress(SimulatorError) if about else nullcontext():
        runner.run(simulator, plain, policy.model_copy(update={"allowed": 0.99}))
    for setting in (setting for design in designs for setting in design):
        # A copy may have been edited to take more than its description can.
        if about or setting.changes:
            values = _without_priors(setting.values)
            changed = {name.partition(".")[0] for name in (values if about else setting.changes)}
            _require_domains(trial, {k: x for k, x in values.items() if k in changed}, about)


def require_fixed_values(
    study: Study, trial: Builtin, designs: Sequence[Design], about: About | None = None
) -> None:
    """Refuse a value that the trial cannot take, before its description is asked about any design.

    Args:
        study: Its ranges may be open.
        trial: The built-in trial that describes its simulator.
        designs: Two or more that differ, and need not be possible. A value that moves with them is
            left for the trial itself to judge.
        about: What a copy of the trial says of itself.
    """
    for hypothesis in study.hypotheses:
        for scenario in study.scenarios(hypothesis):
            first, *others = (
                _without_priors(study.parameters_at(design, hypothesis, scenario))
                for design in designs
            )
            fixed = {k: x for k, x in first.items() if all(each.get(k) == x for each in others)}
            try:
                _require_domains(trial, fixed, about)
            except InputError as error:
                name = (error.field or "").partition(".")[0]
                is_own = name in study.hypotheses[hypothesis]
                table = f"hypotheses.{hypothesis}" if is_own else "parameters"
                raise InputError(error.message, f"{table}.{error.field}") from None


def _without_priors(values: Mapping[str, Any]) -> dict[str, Any]:
    """A prior inside a table stands apart from it, under its path."""
    tables = {name.partition(".")[0] for name in values if "." in name}
    return {
        name: value
        for name, value in values.items()
        if name not in tables and isinstance(value, int | float | str | list | dict)
    }


def _require_domains(trial: Builtin, values: Mapping[str, Any], about: About | None) -> None:
    for parameter in trial.parameters:
        if parameter.domain and parameter.name in values:
            try:
                check_setting(parameter.name, values[parameter.name], parameter.domain)
            except InputError as error:
                if about is None or not about.is_edited:
                    raise
                raise InputError(f"{error.message} {_beyond(trial)}", error.field) from None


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
