"""The expected value of partial perfect information (EVPPI), from a PSA sample alone."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...core.errors import InputError
from ...core.estimate import Estimate
from ...core.journal import Journal
from ...core.models import validate
from ..decision.analysis import grid
from ..decision.choice import evpi
from ..decision.sample import Array, PsaSample
from ..decision.settings import Population
from .diagnostics import below_subsets, diagnose, doubts
from .fit import regress
from .results import EvppiPoint, EvppiResult, GroupResult, Method

PLOTTED_GROUPS = 6
SERIES = "groups"


def evppi(
    sample: PsaSample,
    wtp: float | None = None,
    groups: Iterable[str | Sequence[str]] | None = None,
    *,
    method: Method | None = None,
    thresholds: Iterable[float] | None = None,
    population: Population | Mapping[str, Any] | None = None,
    journal: Journal | None = None,
) -> EvppiResult:
    """What it is worth to learn each of `groups` of parameters; by default, each one alone.

    A group is a list of names, or names joined by commas. `method` is ``gam`` or ``gp``, and is
    otherwise chosen by the group's size. With `thresholds`, each group also gets a curve.
    """
    people = None if population is None else validate(Population, population, "population")
    journal = journal or Journal()
    net_benefits = sample.net_benefit(wtp)
    asked = _groups(sample, groups)
    curve = grid(sample, thresholds)
    total = evpi(net_benefits)

    results = [GroupResult.model_validate(entry) for entry in journal.read(SERIES)]
    for names in asked[len(results) :]:
        journal.progress(len(results), len(asked), "regressions")
        results.append(_estimate(sample, net_benefits, names, method, curve, total, people))
        journal.append(SERIES, [results[-1].model_dump(mode="json")])
    journal.progress(len(asked), len(asked), "regressions")

    # A group is checked against each of its parameters, whether or not they were asked for.
    members = {name for names in asked if len(names) > 1 for name in names}
    members -= {names[0] for names in asked if len(names) == 1}
    singles = [
        _estimate(sample, net_benefits, [name], "gam", [], total) for name in sorted(members)
    ]
    results = _reviewed(results, [*results, *singles], total)
    return EvppiResult(
        wtp=wtp,
        runs=sample.runs,
        strategies=list(sample.strategies),
        best=sample.strategies[int(net_benefits.mean(axis=0).argmax())],
        evpi=total,
        population=people,
        population_evpi=total.scaled(people.size()) if people else None,
        groups=results,
        reading=sample.reading,
        warnings=[
            f"{', '.join(group.parameters)}: {text}" for group in results for text in group.warnings
        ],
    )


def _groups(sample: PsaSample, groups: Iterable[str | Sequence[str]] | None) -> list[list[str]]:
    if not sample.parameters:
        raise InputError(
            "EVPPI needs the parameters drawn in each run, and the sample has none.", "parameters"
        )
    asked = [groups] if isinstance(groups, str) else list(groups or sample.parameters)
    return [_members(sample, group) for group in asked]


def _members(sample: PsaSample, group: str | Sequence[str]) -> list[str]:
    names = _split(group, sample) if isinstance(group, str) else group
    if not names:
        raise InputError("A group is empty. Name its parameters, such as a,b.", "groups")
    return list(dict.fromkeys(sample.parameter_name(name) for name in names))


def _split(text: str, sample: PsaSample) -> list[str]:
    """The names that commas separate. A name may itself hold commas, as p[1,2] does."""
    known = {name.casefold().replace(" ", "") for name in sample.parameters}
    parts, names = text.split(","), []
    while parts:
        joined = (",".join(parts[:count]) for count in range(len(parts), 0, -1))
        name = next((n for n in joined if n.casefold().replace(" ", "") in known), parts[0])
        names.append(name.strip())
        parts = parts[name.count(",") + 1 :]
    return [name for name in names if name]


def _estimate(
    sample: PsaSample,
    net_benefits: Array,
    names: list[str],
    method: Method | None,
    thresholds: list[float],
    total: Estimate,
    people: Population | None = None,
) -> GroupResult:
    fit = regress(sample.columns(names), net_benefits, method, names)
    value, held_out = fit.value(), fit.held_out()
    warnings = doubts(fit, value, held_out, total)
    curve = [(at, fit.refit(sample.net_benefit(at)).value()) for at in thresholds]
    return GroupResult(
        parameters=names,
        evppi=value.as_estimate(),
        bias=value.bias,
        method=fit.method,
        regression_error=value.regression_error,
        sampling_error=value.sampling_error,
        held_out=held_out,
        share_of_evpi=value.estimate / total.estimate if total.estimate else None,
        population_evppi=value.as_estimate().scaled(people.size()) if people else None,
        trusted=not warnings,
        warnings=warnings,
        notes=fit.notes,
        diagnostics=diagnose(fit, sample.strategies),
        curve=[EvppiPoint(wtp=at, evppi=v.as_estimate(), bias=v.bias) for at, v in curve],
    )


def _reviewed(
    results: list[GroupResult], known: list[GroupResult], total: Estimate
) -> list[GroupResult]:
    """`results` checked against their subsets, with plots kept only for those worth most."""
    ranked = sorted(range(len(results)), key=lambda index: -results[index].evppi.estimate)
    reviewed = []
    for index, group in enumerate(results):
        warnings = group.warnings + below_subsets(group, known, total)
        changes: dict[str, Any] = {"warnings": warnings, "trusted": not warnings}
        if index not in ranked[:PLOTTED_GROUPS]:
            changes["diagnostics"] = group.diagnostics.model_copy(update={"plot": None})
        reviewed.append(group.model_copy(update=changes))
    return reviewed
