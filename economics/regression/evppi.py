"""The expected value of partial perfect information (EVPPI), from a PSA sample alone."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimate import Estimate
from ...core.journal import Journal
from ...core.models import validate
from ..arguments import as_sample, check_wtp
from ..checks import Question, review
from ..decision.choice import evpi
from ..decision.curves import grid, switches
from ..decision.groups import Group, GroupsGiven, Members, read_groups, squeezed
from ..decision.sample import PsaSample
from ..decision.settings import Population
from .diagnostics import diagnose
from .fit import regress
from .results import EvppiPoint, EvppiResult, GroupResult, Method

PLOTTED_GROUPS = 6
SERIES = "groups"


def evppi(
    sample: PsaSample | str | Path,
    wtp: float | None = None,
    groups: GroupsGiven | None = None,
    *,
    singles: bool = False,
    method: Method | None = None,
    thresholds: Iterable[float] | None = None,
    population: Population | Mapping[str, Any] | None = None,
    journal: Journal | None = None,
) -> EvppiResult:
    """Estimate the expected value of partial perfect information (EVPPI) by regression.

    The method is that of Strong, Oakley and Brennan (2014). It needs the PSA, and not the model.

    Args:
        sample: A `PsaSample` with its parameters, or the path of one file that holds it all.
        wtp: The threshold: the willingness to pay for one unit of effect, such as a QALY.
        groups: The parameters to learn together. Each group is a list of names, or names joined by
            commas. A dictionary names the groups. By default, each parameter alone.
        singles: Whether to value every parameter alone too, after the groups.
        method: ``"gam"`` (splines) or ``"gp"`` (a Gaussian process). By default, splines for up to
            four parameters.
        thresholds: The thresholds at which each group also gets `curves`.
        population: The people whom the decision affects: a `Population`, or a dictionary of its
            fields.
        journal: Where finished groups are kept, so that the call can be resumed.

    Returns:
        The EVPI, and each group's EVPPI with its errors and whether its fit can be trusted.

    Raises:
        InputError: The sample has no parameters or too few runs, its parameters do not belong to
            its outcomes, or a group names an unknown one.

    Example:
        >>> result = evppi("psa.csv", 20_000, {"trial": ["response", "gain"]})
        >>> print(result.groups[0].evppi)
    """
    check_wtp(wtp)
    sample = as_sample(sample, "evppi")
    people = None if population is None else validate(Population, population, "population")
    asked = groups_in(sample, groups, singles)
    doubts = review(Question(sample, wtp, joins_parameters=True))
    result = value_groups(sample, wtp, asked, method, thresholds, people, journal or Journal())
    return result.model_copy(update={"warnings": [*doubts, *result.warnings]})


def value_groups(
    sample: PsaSample,
    wtp: float | None,
    asked: Sequence[Group],
    method: Method | None,
    thresholds: Iterable[float] | None,
    people: Population | None,
    journal: Journal,
) -> EvppiResult:
    net_benefits = sample.net_benefit(wtp)
    curve = grid(sample, thresholds)
    total = evpi(net_benefits)

    # A group is checked against the smaller ones that were asked for, and each of its parameters.
    known: dict[frozenset[str], GroupResult] = {}

    def valued(group: Group) -> GroupResult:
        members = frozenset(group.parameters)
        if members not in known:
            smaller = [Group(name, [name]) for name in group.parameters] + list(asked)
            parts = [valued(each) for each in smaller if set(each.parameters) < members]
            if any(set(each.parameters) == members for each in asked):
                found = _estimate(sample, net_benefits, group, method, curve, total, parts, people)
            else:
                found = _estimate(sample, net_benefits, group, "gam", [], total, parts, None)
            known[members] = found
        return known[members].model_copy(update=group._asdict())

    results = [GroupResult.model_validate(entry) for entry in journal.read(SERIES)]
    known |= {frozenset(each.parameters): each for each in results}
    for group in asked[len(results) :]:
        journal.progress(len(results), len(asked), "regressions")
        results.append(valued(group))
        journal.append(SERIES, [results[-1].model_dump(mode="json")])
    journal.progress(len(asked), len(asked), "regressions")

    results = _with_few_plots(results)
    return EvppiResult(
        wtp=sample.threshold(wtp),
        units=sample.units,
        runs=sample.runs,
        strategies=list(sample.strategies),
        best=sample.strategies[int(net_benefits.mean(axis=0).argmax())],
        evpi=total,
        population=people,
        population_evpi=total.scaled(people.size()) if people else None,
        groups=results,
        reading=sample.reading,
        warnings=[f"{g.name}: {text}" for g in results for text in g.warnings],
    )


def groups_in(sample: PsaSample, groups: GroupsGiven | None, singles: bool = False) -> list[Group]:
    """`groups` in the sample's own spelling, then each parameter alone if asked or if none is."""
    if not sample.parameters:
        raise InputError(
            "EVPPI needs the parameters drawn in each run, and the sample has none.", "parameters"
        )
    asked = read_groups(groups, sample.parameters, lambda members: _group(sample, members))
    return asked + [Group(name, [name]) for name in sample.parameters if singles or not asked]


def _group(sample: PsaSample, members: Members) -> Group:
    written = _split(members, sample) if isinstance(members, str) else members
    if not written:
        raise InputError("A group is empty. Name its parameters, such as a,b.", "groups")
    names = list(dict.fromkeys(sample.parameter_name(name) for name in written))
    return Group(", ".join(names), names)


def _split(text: str, sample: PsaSample) -> list[str]:
    """The names that commas separate. A name may itself hold commas, as p[1,2] does."""
    known = {squeezed(form) for name in sample.parameters for form in (name, f"`{name}`")}
    parts, names = text.split(","), []
    while parts:
        joined = (",".join(parts[:count]) for count in range(len(parts), 0, -1))
        name = next((n for n in joined if squeezed(n) in known), parts[0])
        names.append(name.strip().removeprefix("`").removesuffix("`"))
        parts = parts[name.count(",") + 1 :]
    return [name for name in names if name]


def _estimate(
    sample: PsaSample,
    net_benefits: Array,
    group: Group,
    method: Method | None,
    thresholds: list[float],
    total: Estimate,
    parts: Sequence[GroupResult],
    people: Population | None,
) -> GroupResult:
    fit = regress(sample.columns(group.parameters), net_benefits, method, group.parameters)
    value = fit.value()
    checked = fit.to_review(value, total)
    checked.parts = {f"its subset {', '.join(part.parameters)}": part.evppi for part in parts}
    warnings = review(checked)
    figure = checked.value

    def point(at: float) -> EvppiPoint:
        table = sample.net_benefit(at)
        refitted = fit.refit(table)
        there = refitted.value()
        mended = refitted.to_review(there, evpi(table))
        review(mended)
        return EvppiPoint(wtp=at, evppi=mended.value, bias=there.bias)

    return GroupResult(
        name=group.name,
        parameters=group.parameters,
        evppi=figure,
        bias=value.bias,
        method=fit.method,
        regression_error=value.regression_error,
        sampling_error=value.sampling_error,
        held_out=checked.held_out,
        share_of_evpi=figure.estimate / total.estimate if total.estimate else None,
        population_evppi=figure.scaled(people.size()) if people else None,
        trusted=not warnings,
        rough=figure.estimate < 3 * figure.standard_error,
        warnings=warnings,
        notes=fit.notes,
        diagnostics=diagnose(fit, sample.strategies),
        curves=list(map(point, thresholds)),
        switches=list(map(point, switches(sample, thresholds))),
    )


def _with_few_plots(results: list[GroupResult]) -> list[GroupResult]:
    """`results`, with plots kept only for those worth most."""
    ranked = sorted(range(len(results)), key=lambda index: -results[index].evppi.estimate)
    kept = list(results)
    for index in ranked[PLOTTED_GROUPS:]:
        diagnostics = results[index].diagnostics.model_copy(update={"plot": None})
        kept[index] = results[index].model_copy(update={"diagnostics": diagnostics})
    return kept
