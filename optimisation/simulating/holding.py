"""Holding each null to its level, by constraints that the search adds to the study.

They are worked out afresh for each search, so that they follow any change to the study.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.models import validate
from ...simulators.builtin.descriptions.base import Level
from ..designs.extremes import candidate_designs
from ..designs.space import Space
from ..figures.levels import Setting, every_scenario
from ..results import Provenance
from ..study import Design, Study
from ..study.settings import FIRST_REPLICATE
from ..tuning import HELD_ROOM
from .ceilings import at_medians, ceilings_of
from .source import Source

# The outputs that a hypothesis's trials return, each with whether it is always 0 or 1.
Returned = Mapping[str, bool]


def holding_nulls(source: Source) -> Source:
    """`source`, with a study in which every null is held, unless it says otherwise.

    Args:
        source: Its study has no open range, and nothing that an earlier search added.
    """
    space = Space(source.study)
    source.check(space)
    if not space.allowed(space.survey).any():
        return source
    narrower = Space(within_reach(source.study, source.provenance))
    if narrower.allowed(narrower.survey).any():  # or else the trial's own refusal says why not
        source, space = source.over(narrower.study), narrower
    designs = candidate_designs(space)
    source = source.over(_with_own_null(source.study, source.provenance, designs))
    settings = [
        Setting(source.study, source.provenance, designs[0], h) for h in source.study.hypotheses
    ]
    settings = [each for each in settings if not source.study.averaged_by(each.hypothesis)]
    returned = {x.hypothesis: _returned(source, x) for x in settings if x.is_null and x.is_held}
    return source.over(_with_limits(source.study, source.provenance, designs, returned))


def within_reach(study: Study, provenance: Provenance) -> Study:
    """`study`, kept to the designs that a built-in trial can carry out.

    Args:
        study: Its ranges may be open.
        provenance: That of its simulator.
    """
    if not (added := ceilings_of(study, provenance)):
        return study
    tables = study.model_dump(mode="json", exclude_none=True)
    return _remade(study, tables | {"constraints": added | tables["constraints"]})


def without_additions(study: Study) -> Study:
    """The study as its author wrote it.

    Args:
        study: It may be that of a search's result.
    """
    tables = study.model_dump(mode="json", exclude_none=True)
    tables["constraints"] = {n: x for n, x in tables["constraints"].items() if not x.get("added")}
    criteria = (*tables["constraints"].values(), *tables["objectives"].values())
    named = {each.get("hypothesis") for each in criteria}
    for name, null in (study.nulls or {}).items():
        if null.added and name not in named:
            for table in ("hypotheses", "nulls", "scenarios"):
                tables.get(table, {}).pop(name, None)
    empty = [table for table in ("nulls", "scenarios") if not tables.get(table)]
    return _remade(study, {key: table for key, table in tables.items() if key not in empty})


def with_additions_of(study: Study, searched: Study) -> Study:
    """`study`, with the ranges, the null and the limits that a search found for one like it.

    Args:
        study: The study as its author wrote it.
        searched: That of the search's result.
    """
    tables, theirs = (x.model_dump(mode="json", exclude_none=True) for x in (study, searched))
    tables["constraints"] |= {n: x for n, x in theirs["constraints"].items() if x.get("added")}
    shared = ("design", "hypotheses", "nulls", "scenarios")
    return _remade(study, tables | {key: theirs[key] for key in shared if key in theirs})


def _returned(source: Source, setting: Setting) -> Returned:
    """The outputs among which the test's decision is. Unless that is plain, two trials show."""
    null = (source.study.nulls or {}).get(setting.hypothesis)
    is_reject = any(each.output == "reject" for each in source.study.powers)
    if is_reject and not (setting.description or (null and null.output)):
        return {"reject": True}
    experiment, scenario = source.experiment, source.study.scenarios(setting.hypothesis)[0]
    first = FIRST_REPLICATE["power"]
    batch = experiment.batch(setting.design, setting.hypothesis, first, 2, scenario=scenario)
    [tally] = experiment.runner.run(experiment.simulator, [batch], source.study.failures)
    return {name: sums.binary for name, sums in tally.sums.items()}


def _with_own_null(study: Study, provenance: Provenance, designs: Sequence[Design]) -> Study:
    """`study` with a built-in trial's own nulls, if it lacks them and they suit all `designs`."""
    settings = every_scenario(study, provenance, designs[0])
    powered = [each.hypothesis for each in study.powers if each.hypothesis in study.hypotheses]
    planned = [*powered, *study.hypotheses][0]
    planned = study.averaged_by(planned) or planned
    own = [each for each in settings if each.hypothesis == planned]
    has_partial = bool(own[0].description and own[0].description.partial_nulls())
    has_null = "null" in study.hypotheses or any(map(_is_on_the_edge, settings))
    name = "partial_nulls" if "null" in study.hypotheses else "null"
    if name in study.hypotheses or (has_null and not has_partial):
        return study
    # A trial whose thresholds set its level takes that from the author's nulls.
    levels = [x for each in settings if not each.has_own_level for x in each.levels()]
    stated = [each.alpha for each in levels if each.source != "convention"]
    rows = _null_scenarios(own)
    if not rows or not study.design.keys().isdisjoint(rows[0]):
        return study
    first = _null_scenarios(own[:1])
    if any(_null_scenarios([own[0]._replace(design=each)]) != first for each in designs):
        return study
    tables = study.model_dump(mode="json", exclude_none=True)
    kept = {key: x for key, x in tables["hypotheses"][planned].items() if key not in rows[0]}
    tables["hypotheses"][name] = kept if len(rows) > 1 else kept | rows[0]
    if len(rows) > 1:
        tables.setdefault("scenarios", {})[name] = rows
    nulls = tables.setdefault("nulls", {})
    nulls[name] = {"added": True, "hold": nulls.get("null", {}).get("hold", True)}
    nulls[name] |= {"level": max(stated)} if stated else {}
    return _remade(study, tables)


def _is_on_the_edge(setting: Setting) -> bool:
    """Whether the type I error here is the largest, as it is not where treatment does harm."""
    return setting.is_null and not (setting.description and setting.description.benefit)


def _null_scenarios(planned: Sequence[Setting]) -> list[dict[str, Any]]:
    """Each of the planned trial's scenarios with its effects taken away, and no two alike."""
    rows: dict[str, dict[str, Any]] = {}
    for setting in planned:
        if setting.description and setting.description.null_values() is None:
            # The null moves with a parameter that has a prior, so it is put at the prior's median.
            setting = at_medians(setting)
        trial = setting.description
        values = trial.null_values() if trial else None
        if trial is None or values is None:
            return []
        for null in (values, *trial.partial_nulls()):
            rows.setdefault(str(trial.changed(**null).p), {**setting.changes, **null})
    return list(rows.values())


def _with_limits(
    study: Study,
    provenance: Provenance,
    designs: Sequence[Design],
    returned: Mapping[str, Returned],
) -> Study:
    """`study` with a constraint on each type I error that has none."""
    limits: dict[str, Any] = {}
    for hypothesis, outputs in returned.items():
        for level in _levels_to_hold(study, provenance, designs, hypothesis, outputs):
            names = ["type_1_error"]
            if level.sides == 1 and hypothesis == next(iter(returned)):
                names.append("one_sided_error")  # beside the same null's two-sided one
            names += [f"type_1_error_{hypothesis}", f"type_1_error_{hypothesis}_{level.output}"]
            taken = {*study.constraints, *study.objectives, *limits}
            limits[next((x for x in names if x not in taken), f"{names[-1]}_held")] = {
                "output": level.output,
                "hypothesis": hypothesis,
                "at_most": round(HELD_ROOM * level.alpha, 12),
                "held": True,
                "added": True,
            }
    tables = study.model_dump(mode="json", exclude_none=True)
    return _remade(study, tables | {"constraints": tables["constraints"] | limits})


def _levels_to_hold(
    study: Study, provenance: Provenance, designs: Sequence[Design], name: str, outputs: Returned
) -> Iterator[Level]:
    """Those that are the same at every design and in every scenario, as a limit has to be."""
    first = Setting(study, provenance, designs[0], name)
    settings = [first._replace(design=design) for design in designs]
    settings += [first._replace(changes=scenario) for scenario in study.scenarios(name)]
    for level in first.levels(outputs):
        is_open = level.source != "constraint" and HELD_ROOM * level.alpha < 1
        is_steady = all(level in each.levels(outputs) for each in settings)
        if is_open and is_steady and outputs.get(level.output):
            yield level


def _remade(study: Study, tables: Mapping[str, Any]) -> Study:
    remade = validate(Study, tables)
    remade._folder = study.folder
    return remade
