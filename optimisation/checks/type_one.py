"""Whether the type I error was simulated, and whether it is above its level."""

from collections.abc import Iterator

from ...core.errors import InputError
from ...core.estimate import Estimate
from ...simulators.builtin.descriptions.base import Level
from ..figures.levels import Setting
from ..study.parameters import Between
from .case import Case, Finding, place_of
from .corners import degeneracy

# No small-sample error makes a test reject this many times too often.
_GROSS = 2.5
_SIDES = {1: ", one-sided", 2: ", two-sided", None: ""}
_PLACES = {
    "search": "verified designs",
    "design": "scenarios",
    "check": "corners",
    "power": "scenarios",
    "sensitivity": "points",
}


def unchecked(case: Case) -> Iterator[Finding]:
    """Say that a search has no figure for the type I error."""
    study, result = case.study, case.result
    if case.question not in ("search", "check") or not case.is_finished or study.error_limits:
        return
    if not all(setting.has_test for setting, _ in case.simulated[:1]):
        return
    if not study.null_hypotheses and not any(setting.is_null for setting, _ in case.simulated):
        yield (
            "This study has no check of type I error. Small designs often have liberal tests: "
            "add [hypotheses.null], and the search holds its rejection rate to the level."
        )
    elif (
        result
        and result.pareto
        and study.search.confirm
        and not any(each.verification for each in result.pareto)
    ):
        yield ("Type I error was not checked, since no design on the front was verified.")


def liberal_test(case: Case) -> Iterator[Finding]:
    """Name the worst type I error under each null that is clearly above its level."""
    simulated, what = case.simulated, _PLACES[case.question]
    if case.question == "check":
        limited = {each.hypothesis for each in case.study.error_limits}
        sound = [corner for corner in case.designs if not degeneracy(case.study, corner)]
        simulated = [x for corner in sound for x in corner if x[0].hypothesis not in limited]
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
            f"is {rate} at {place_of(setting)}, against {against or 'a level'} of {level.alpha:g}"
            f"{_SIDES[level.sides]}."
        )
        yield f"{text} {likely_cause(setting, level, rate)}".strip()


def likely_cause(setting: Setting, level: Level, rate: Estimate) -> str:
    """What else a rate above its level may mean, if anything."""
    name = setting.hypothesis
    if setting.description and (peak := setting.description.error_peak()):
        return peak[2]
    if level.source == "convention" and not setting.description:
        return f"If the test's level is not {level.alpha:g}, state it: nulls.{name}.level."
    if level.source == "convention":
        return f"Its thresholds set its level. If another is meant, state it: nulls.{name}.level."
    if setting.description is None and rate.estimate > _GROSS * level.alpha:
        return (
            f"So large an excess often means that '{name}' is not the test's null: with a "
            "non-inferiority margin, the null lies on the margin."
        )
    return ""


def missed_peak(case: Case) -> Iterator[Finding]:
    """Refuse a range whose points step over a peak of the type I error that the trial knows of."""
    study = case.study
    nulls = [setting for design in case.designs[:1] for setting, _ in design if setting.is_null]
    if not (nulls and nulls[0].description and (peak := nulls[0].description.error_peak())):
        return
    name, value, _ = peak
    points = [each.changes[name] for each in nulls if name in each.changes]
    is_range = any(
        isinstance(study.parameters_under(h).get(name), Between) for h in study.hypotheses
    )
    if is_range and points and min(points) < value < max(points) and value not in points:
        yield InputError(
            f"The type I error peaks sharply at {name} = {value:g}, which falls between the points "
            f"of its range. Change the ends or the number of points so that {value:g} is one."
        )


def level_not_held(case: Case) -> Iterator[Finding]:
    """Say that it is the type I error that leaves a search with no design, and why it may."""
    result = case.result
    if result is None or result.pareto or result.nearest is None:
        return
    for name, limit in case.study.constraints.items():
        rate = result.nearest.constraints.get(name)
        if not (limit.added and rate and rate.estimate > limit.limit):
            continue
        setting = Setting(
            case.study, case.provenance, result.nearest.design, limit.hypothesis or ""
        )
        [level] = [x for x in setting.levels([limit.output or ""]) if x.output == limit.output]
        cause = likely_cause(setting, level, rate)
        null = "null" if setting.hypothesis == "partial_nulls" else setting.hypothesis
        if not setting.has_own_level:
            cause = f"Raise its threshold, or state the level that is meant: nulls.{null}.level."
        elif not (setting.description and setting.description.error_peak()):
            cause += """ A test that rests on large samples is liberal with few clusters, events or
            participants, and one that is repeated is liberal unless its level is shared out. Mend
            the test or widen the ranges."""
        yield " ".join(
            f"""No design holds the type I error. Under '{setting.hypothesis}' it is {rate} at
            {place_of(setting)}, against a level of {level.alpha:g}{_SIDES[level.sides]}, and may be
            at most {limit.limit:g}. {cause} To report the rate and not hold it, set
            nulls.{null}.hold = false.""".split()
        )
        return
