"""Whether the simulator uses every parameter that the study gives it."""

from collections.abc import Iterator

from ...core.errors import InputError
from ..figures.levels import Setting, every_scenario
from ..study.arguments import in_formulas
from .case import Case, Finding


def unused_parameters(case: Case) -> Iterator[Finding]:
    """Refuse a parameter that a write-up would state, and that no trial depends on."""
    study = case.study
    ignored = {**case.ignored, **_switched_off(case)}
    problems: list[tuple[str | None, str]] = []
    for name, why in ignored.items():
        givers = [each for each in study.hypotheses if name in study.parameters_under(each)]
        field = f"design.{name}" if name in study.design else f"vary.{name}"
        field = study.path_of(givers[0], name) if givers else field
        problems.append((field, f"The simulator does not use '{name}': {why}"))
    if problems:
        yield InputError("\n".join(text for _, text in problems), problems[0][0], problems)


def _switched_off(case: Case) -> dict[str, str]:
    """The parameters of a built-in trial that none of the study's settings has a use for."""
    study, defaults = case.study, case.provenance.defaults
    if not case.simulated or case.simulated[0][0].description is None:
        return {}
    given = [study.parameters_under(each) for each in study.hypotheses]
    suspects = {name for each in given for name in each if each[name] != defaults.get(name)}
    suspects = (suspects | set(study.design)) - in_formulas(study)
    reasons: dict[str, str] = {}
    for setting in _every_setting(case):
        reasons = setting.description.unused() if setting.description else {}
        suspects &= reasons.keys()
        if not suspects:
            break
    return {name: f"{reasons[name]}. Leave it out." for name in sorted(suspects)}


def _every_setting(case: Case) -> Iterator[Setting]:
    """Those of the case, and those of the study that it does not happen to ask for."""
    yield from (setting for setting, _ in case.simulated)
    study, first = case.study, case.simulated[0][0].design
    others = [first | {name: end} for name, each in study.design.items() for end in each.ends]
    for design in (first, *others):
        yield from every_scenario(study, case.provenance, design)
