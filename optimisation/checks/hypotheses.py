"""Whether each hypothesis is what the study takes it for."""

from collections.abc import Iterator
from itertools import combinations

from ...core.errors import InputError
from ...core.wording import number, percent
from ...simulators.builtin.descriptions.base import Description
from ..figures.levels import Setting
from ..results import Outputs
from ..study.parameters import Between, Computed, Each
from .case import Case, Finding


def same_hypotheses(case: Case) -> Iterator[Finding]:
    """Refuse two hypotheses that give the simulator the same values at every design."""
    study = case.study
    asked = dict.fromkeys(
        setting.hypothesis for design in case.designs[:1] for setting, _ in design
    )
    designs = [design[0][0].design for design in case.designs if design]
    for first, second in combinations(filter(study.hypotheses.__contains__, asked), 2):
        settings = [Setting(study, case.provenance, design, first) for design in designs]
        if all(_are_alike(each, each._replace(hypothesis=second)) for each in settings):
            yield InputError(
                f"'{first}' and '{second}' are the same: the simulator gets the same values under "
                "both. Give each its own effect, or remove one.",
                f"hypotheses.{second}",
            )


def _are_alike(one: Setting, other: Setting) -> bool:
    study = one.study
    ones, others = study.scenarios(one.hypothesis), study.scenarios(other.hypothesis)
    return len(ones) == len(others) and all(
        one._replace(changes=mine).values == other._replace(changes=theirs).values
        for mine, theirs in zip(ones, others, strict=True)
    )


def harm_as_power(case: Case) -> Iterator[Finding]:
    """Refuse a power that counts the trials which show treatment to be worse."""

    def refusal(setting: Setting, _: Outputs) -> InputError | None:
        for (hypothesis, output), path in powers.items():
            if hypothesis == setting.hypothesis and (share := setting.harm_counted_by(output)):
                return InputError(_about_harm(setting, output, share), f"{path}.output")
        return None

    paths = {criterion.quantity: path for path, criterion in case.study.criteria()}
    powers = {quantity: paths[quantity] for quantity in case.study.powers}
    yield from case.faults(refusal, at_any_point=True)


def _about_harm(setting: Setting, output: str, share: float) -> str:
    counts = f"'{output}' is a two-sided rejection, so it would count a finding of harm as power."
    if share < 1 or setting.changes:
        where = f"The prior under '{setting.hypothesis}' gives harm a chance of about "
        where += f"{percent(round(share, 2))}."
        if share == 1:
            where = f"Under '{setting.hypothesis}', treatment does harm in some scenarios."
        return f"{where} {counts} Use 'success', which is a finding of benefit."
    return f"{_why_no_benefit(setting)} {counts}"


def no_benefit(case: Case) -> Iterator[Finding]:
    """Refuse a search for power where there is none. Of one design, only say why it has none."""
    powered = {each.hypothesis for each in case.study.powers}

    def reason(setting: Setting, _: Outputs) -> str | None:
        # A curve of power may well run through no effect.
        is_curve = case.question == "sensitivity" or setting.scenario_count > 1
        is_planned = setting.hypothesis == "alternative" and not is_curve
        return _why_no_benefit(setting) if setting.hypothesis in powered or is_planned else None

    def refusal(setting: Setting, outputs: Outputs) -> InputError | None:
        text = reason(setting, outputs) if setting.hypothesis in limited else None
        return InputError(text, f"hypotheses.{setting.hypothesis}") if text else None

    quantities = {each.quantity for each in case.study.constraints.values()}
    limited = {each.hypothesis for each in case.study.powers if each in quantities}
    if case.question in ("search", "check"):
        yield from case.faults(refusal)
    yield from case.faults(reason)


def _why_no_benefit(setting: Setting) -> str | None:
    name, trial = setting.hypothesis, setting.description
    if trial is None:
        return None
    if trial.effects_in() and not trial.can_succeed():
        return (
            f"Under '{name}', {_effects(trial)} holds no benefit, so no size gives power. Check "
            f"the direction of the effects{_or_reverse(trial)}."
        )
    edge, benefit = trial.boundary(), trial.benefit
    if edge is None or benefit is None or benefit > 0:
        return None
    truth = f"Under '{name}', {edge.parameter} = {number(getattr(trial.p, edge.parameter))}"
    side = f"{'above' if edge.better > 0 else 'below'} {edge.value:z.6g}"
    if benefit == 0:
        return f"{truth} is the test's null, so no size gives power. A benefit lies {side}."
    return (
        f"{truth} is on the wrong side: a benefit lies {side}, so the chance of showing one falls "
        f"towards 0 as the trial grows. Check the sign of the effect{_or_reverse(trial)}."
    )


def misplaced_nulls(case: Case) -> Iterator[Finding]:
    """Refuse a null whose rejection rate would be no type I error, or too small a one."""

    def refusal(setting: Setting, _: Outputs) -> InputError | None:
        text = _off_null(setting) if setting.hypothesis in named else None
        return InputError(text, f"hypotheses.{setting.hypothesis}") if text else None

    named = case.study.named_nulls
    yield from case.faults(refusal)


def _off_null(setting: Setting) -> str | None:
    study, name, trial = setting.study, setting.hypothesis, setting.description
    if trial is None or (trial.can_err() and not trial.benefit):
        return None
    others = (Setting(study, setting.provenance, setting.design, h) for h in study.hypotheses)
    trials = (each.description for each in others if each.hypothesis != name)
    # With a margin, a hypothesis called 'no_difference' stands beside the real null.
    has_real_null = any(each and each.benefit == 0 for each in trials)
    if has_real_null and (trial.can_err() or name not in (study.nulls or {})):
        return None
    where = "the margin" if trial.has_margin else "no effect"
    if trial.effects_in() and not trial.can_err():
        return (
            f"'{name}' is not this test's null: with {_effects(trial)}, a rejection is no error. "
            f"The null lies at {where}."
        )
    edge, varied = trial.boundary(), _varied(setting)
    if edge is None or (edge.parameter in setting.changes and edge.parameter not in varied):
        return None
    truth = f"{edge.parameter} = {number(getattr(trial.p, edge.parameter))}"
    mend = f"Set hypotheses.{name}.{edge.parameter} = {edge.value:z.6g}."
    if varied:
        mend = f"Give {edge.parameter} a formula that keeps it there in every scenario."
    if not trial.can_err():
        return (
            f"'{name}' is not this test's null: with {truth}, treatment is truly better than "
            f"{'the margin' if trial.has_margin else 'control'}, so a rejection is no error. The "
            f"null lies at {where}. {mend}"
        )
    if edge.parameter in varied:
        return None
    return (
        f"'{name}' has {truth}, which lies inside the null, so it understates the type I error. "
        f"That is largest at {where}. {mend}"
    )


def _or_reverse(trial: Description) -> str:
    if isinstance(getattr(trial.p, trial.effects_in() or "", None), dict):
        return ", and each one's higher_is_better"
    higher = getattr(trial.p, "higher_is_better", None)
    if higher is None:
        return ""
    return f", or set parameters.higher_is_better = {str(not higher).lower()}"


def _effects(trial: Description) -> str:
    name = trial.effects_in() or ""
    if isinstance(getattr(trial.p, name), dict):
        return trial.effect()
    return f"{name} = [{', '.join(map(number, getattr(trial.p, name)))}]"


def _varied(setting: Setting) -> set[str]:
    """The parameters that the hypothesis itself varies or computes."""
    given = setting.study.parameters_under(setting.hypothesis).items()
    return {name for name, value in given if isinstance(value, Each | Between | Computed)}
