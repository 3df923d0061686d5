"""The best size of trial, and whether it is worth its cost."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.estimate import Estimate
from ..decision.units import Units
from .payoff import NOT_WORTH_IT
from .results import BestSize, SizeResult
from .settings import EvsiSettings

UNSETTLED = "The PSA has too few rows to tell whether a trial is worth its cost"


@dataclass(frozen=True)
class Verdict:
    """`advice` qualifies the conclusion, and is part of it too."""

    worthwhile: bool | None
    best: BestSize | None
    conclusion: str | None
    advice: list[str]


def is_worthwhile(net_benefits: Sequence[Estimate]) -> bool | None:
    """Whether the best of these ENBSs is above zero, or None if their intervals leave it open."""
    if max(net_benefits, key=float).low > 0:
        return True
    return False if all(each.high <= 0 for each in net_benefits) else None


def verdict(
    sizes: Sequence[SizeResult], settings: EvsiSettings, evppi: Estimate, units: Units
) -> Verdict:
    """What follows from the value of each of the increasing `sizes`."""
    within, advice = settings.within, _too_late(sizes, settings)
    net = [(each.n, each.enbs) for each in sizes if each.enbs]
    if not net:
        return Verdict(None, None, None, advice)
    n, enbs = max(net, key=lambda pair: pair[1].estimate)
    worthwhile = is_worthwhile([figure for _, figure in net])
    last = sizes[-1]
    larger_may_pay = evppi.estimate * (last.people or 0) > (last.cost or 0)
    if worthwhile is False:
        finding = f"{NOT_WORTH_IT}."
        if larger_may_pay and n == last.n:
            finding = "None of these sizes is worth its cost."
            advice.append(f"A trial larger than n = {n:,} might pay. Try larger sizes.")
        return Verdict(False, None, " ".join([finding, *advice]), advice)

    finding = f"The best size is n = {n:,}, with an expected net benefit of {units.money(enbs)}."
    if worthwhile is None:
        finding = f"{UNSETTLED}. {finding}"
    if enbs.estimate <= 0:
        return Verdict(None, None, " ".join([finding, *advice]), advice)
    near = [size for size, figure in net if figure.estimate >= (1 - within) * enbs.estimate]
    if len(near) > 1:
        finding += f" Sizes from {near[0]:,} to {near[-1]:,} are within {100 * within:g}% of it."
    if len(net) > 1 and n in (net[0][0], net[-1][0]):
        end = "smallest" if n == net[0][0] else "largest"
        advice.append(f"The best size is the {end} that was tried. Widen the range of sizes.")
        finding += f" {advice[-1]}"
    best = BestSize(n=n, enbs=enbs, low=near[0], high=near[-1], within=within)
    return Verdict(worthwhile, best, finding, advice)


def _too_late(sizes: Sequence[SizeResult], settings: EvsiSettings) -> list[str]:
    late = [each for each in sizes if each.people == 0]
    if not (late and settings.population and settings.delay):
        return []
    where = "" if len(late) == len(sizes) else f" at {at_sizes(late)}"
    return [
        f"The delay ({settings.delay} years) reaches the horizon "
        f"({settings.population.horizon:g} years from today){where}, so nobody is left to gain "
        "when the trial reports."
    ]


def at_sizes(sizes: Sequence[SizeResult]) -> str:
    more = ", ..." if len(sizes) > 8 else ""
    return f"n = {', '.join(str(each.n) for each in sizes[:8])}{more}"
