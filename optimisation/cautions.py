"""Warnings about simulated figures, the same for every command that shows them."""

from collections.abc import Iterable, Iterator, Sequence

from ..core.wording import number
from ..simulators.builtin.descriptions.base import Description
from .levels import Setting, Simulated
from .study import describe_design
from .study.parameters import Between, Computed, Each

# No small-sample error makes a test reject this many times too often.
_GROSS = 2.5
_SIDES = {1: ", one-sided", 2: ", two-sided", None: ""}


def cautions(simulated: Sequence[Simulated], what: str = "designs") -> list[str]:
    """What is wrong with the hypotheses, the test or the trial, each said once.

    Args:
        simulated: Settings with their outputs, which may be none.
        what: What to call the places that were simulated, where they are counted.
    """
    return [
        *misplaced_hypotheses(setting for setting, _ in simulated),
        *liberal_tests(simulated, what),
        *unintended_trials(simulated),
    ]


def misplaced_hypotheses(settings: Iterable[Setting]) -> list[str]:
    """Nulls that are off the edge of the test's null, and alternatives that lie within it."""
    found: dict[str, str] = {}
    for setting in settings:
        if setting.hypothesis not in found and (text := off_null(setting) or no_benefit(setting)):
            found[setting.hypothesis] = text
    return list(found.values())


def off_null(setting: Setting) -> str | None:
    """Why the rejection rate under a hypothesis that is meant as a null is no type I error."""
    study, name, trial = setting.study, setting.hypothesis, setting.description
    if name not in study.named_nulls or trial is None:
        return None
    if trial.effects_in() and not trial.can_err():
        return (
            f"'{name}' is not this test's null: with {_effects(trial)}, a rejection is no error, "
            "so the type I error was not checked. The null lies at "
            f"{'the margin' if trial.has_margin else 'no effect'}."
        )
    if not (edge := trial.boundary()):
        return None
    truth = f"{edge.parameter} = {number(getattr(trial.p, edge.parameter))}"
    mend = f"Set hypotheses.{name}.{edge.parameter} = {edge.value:z.6g}."
    if varied := _varied(setting):
        mend = f"Give {edge.parameter} a formula that keeps it there in every scenario."
    where = "the margin" if trial.has_margin else "no effect"
    if not trial.can_err():
        return (
            f"'{name}' is not this test's null: with {truth}, treatment is truly better than "
            f"{'the margin' if trial.has_margin else 'control'}. Its rejection rate is power, so "
            f"the type I error was not checked. The null lies at {where}. {mend}"
        )
    others = (setting._replace(hypothesis=other).description for other in study.hypotheses)
    is_alone = edge.parameter not in varied and not any(x and x.benefit == 0 for x in others)
    if (trial.benefit or 0) < 0 and is_alone:
        return (
            f"'{name}' has {truth}, which lies inside the null, so it understates the type I "
            f"error. That is largest at {where}. {mend}"
        )
    return None


def no_benefit(setting: Setting) -> str | None:
    """Why no size will give power under a hypothesis that is meant to have it."""
    name, trial = setting.hypothesis, setting.description
    wanted = {each.output for each in setting.study.powers if each.hypothesis == name}
    # A curve of power may well run through no effect.
    is_curve = bool(setting.changes) or setting.scenario_count > 1
    is_varied = not setting.changes.keys() <= _varied(setting)
    if trial is None or is_varied or not (wanted or (name == "alternative" and not is_curve)):
        return None
    if trial.effects_in() and not trial.can_succeed():
        return (
            f"Under '{name}', {_effects(trial)} holds no benefit, so no size gives power. Check "
            f"the direction of the effects{_or_reverse(trial)}."
        )
    edge, benefit = trial.boundary(), trial.benefit
    if edge is None or benefit is None or benefit > 0:
        return None
    two_sided = {level.output for level in trial.levels() if level.sides == 2}
    if benefit < 0 and wanted and wanted <= two_sided:
        return None
    truth = f"Under '{name}', {edge.parameter} = {number(getattr(trial.p, edge.parameter))}"
    side = f"{'above' if edge.better > 0 else 'below'} {edge.value:z.6g}"
    if benefit == 0:
        return f"{truth} is the test's null, so no size gives power. A benefit lies {side}."
    return (
        f"{truth} is on the wrong side: a benefit lies {side}, so the chance of success falls "
        f"towards 0 as the trial grows. Check the sign of the effect{_or_reverse(trial)}."
    )


def _or_reverse(trial: Description) -> str:
    higher = getattr(trial.p, "higher_is_better", None)
    return (
        ""
        if higher is None
        else f", or set parameters.higher_is_better = {str(not higher).lower()}"
    )


def _effects(trial: Description) -> str:
    name = trial.effects_in() or ""
    return f"{name} = [{', '.join(map(number, getattr(trial.p, name)))}]"


def _varied(setting: Setting) -> set[str]:
    """The parameters that the hypothesis itself varies or computes."""
    given = setting.study.parameters_under(setting.hypothesis).items()
    return {name for name, value in given if isinstance(value, Each | Between | Computed)}


def liberal_tests(simulated: Sequence[Simulated], what: str) -> Iterator[str]:
    """For each null, the worst type I error that is clearly above its level."""
    for name in dict.fromkeys(setting.hypothesis for setting, _ in simulated):
        own = [pair for pair in simulated if pair[0].hypothesis == name and pair[1]]
        found = [excess for setting, outputs in own if (excess := setting.excess(outputs))]
        if not found:
            continue
        setting, level, rate = max(found, key=lambda each: each.rate.estimate / each.level.alpha)
        kind = "simulated scenarios" if setting.scenario_count > 1 else what
        among = f" at {len(found)} of {len(own)} {kind}" if len(own) > 1 else ""
        against = {"constraint": "a limit", "convention": "the usual level"}.get(level.source)
        text = (
            f"The test seems liberal{among}: under '{name}' its type I error ('{level.output}') "
            f"is {rate} at {_place(setting)}, against {against or 'a level'} of {level.alpha:g}"
            f"{_SIDES[level.sides]}."
        )
        if level.source != "constraint":
            text += " A constraint on that rate rules such designs out."
        if level.source == "convention":
            text += f" If another level is meant, state it: nulls.{name}.level."
        elif setting.description is None and rate.estimate > _GROSS * level.alpha:
            text += (
                f" So large an excess often means that '{name}' is not the test's null: with a "
                "non-inferiority margin, the null lies on the margin."
            )
        yield text


def unintended_trials(simulated: Sequence[Simulated]) -> list[str]:
    """A built-in trial's own cautions, at the first place that has any."""
    # The planned trial is the one under which power is wanted.
    for setting, outputs in sorted(simulated, key=lambda pair: not _is_powered(pair[0])):
        if (trial := setting.description) and (found := list(trial.cautions(outputs))):
            return [f"At {_place(setting)} under '{setting.hypothesis}', {text}" for text in found]
    return []


def _is_powered(setting: Setting) -> bool:
    return any(each.hypothesis == setting.hypothesis for each in setting.study.powers)


def _place(setting: Setting) -> str:
    return describe_design({**setting.design, **setting.changes})
