"""The best size of trial, and warnings about the EVSI."""

from collections.abc import Iterator, Sequence

from ...core.estimate import Estimate
from ..decision.units import Units
from .mapping import MappedParameter
from .payoff import NOT_WORTH_IT
from .results import BestSize, SizeResult
from .settings import EvsiSettings, Trial

ENOUGH_ROWS = 1000
# A discrepancy counts when it is beyond chance, and large enough beside the EVPI to matter.
STANDARD_ERRORS = 3.0
SHARE_OF_EVPI = 0.02


def best_size(
    sizes: Sequence[SizeResult], settings: EvsiSettings, evppi: Estimate, units: Units
) -> tuple[BestSize | None, str | None, list[str]]:
    """The best of the increasing `sizes` if it is worth its cost, the conclusion, and advice.

    Advice that changes the meaning of the conclusion is part of the conclusion too.
    """
    within, advice = settings.within, _too_late(sizes, settings)
    net = [(each.n, each.enbs) for each in sizes if each.enbs]
    if not net:
        return None, None, advice
    n, enbs = max(net, key=lambda pair: pair[1].estimate)
    if enbs.estimate <= 0:
        caveats = advice[:]
        if any(figure.high > 0 for _, figure in net):
            advice.append(
                "The interval of the net benefit reaches above zero, so more PSA rows could show a "
                "small gain."
            )
        last = sizes[-1]
        if n == last.n and evppi.estimate * (last.people or 0) > (last.cost or 0):
            advice.append(f"A trial larger than n = {n:,} might pay. Try larger sizes.")
            caveats.append(advice[-1])
        return None, " ".join([f"{NOT_WORTH_IT}.", *caveats]), advice
    near = [size for size, figure in net if figure.estimate >= (1 - within) * enbs.estimate]
    conclusion = f"The best size is n = {n:,}, with an expected net benefit of {units.money(enbs)}."
    if len(near) > 1:
        conclusion += f" Sizes from {near[0]:,} to {near[-1]:,} are within {100 * within:g}% of it."
    if enbs.low <= 0:
        advice.append(
            "The interval of the best net benefit includes zero, so the trial may not be worth its "
            "cost. More PSA rows would settle it."
        )
    if len(net) > 1 and n in (net[0][0], net[-1][0]):
        end = "smallest" if n == net[0][0] else "largest"
        advice.append(f"The best size is the {end} that was tried. Widen the range of sizes.")
        conclusion += f" {advice[-1]}"
    return BestSize(n=n, enbs=enbs, low=near[0], high=near[-1], within=within), conclusion, advice


def _too_late(sizes: Sequence[SizeResult], settings: EvsiSettings) -> list[str]:
    late = [each for each in sizes if each.people == 0]
    if not (late and settings.population and settings.delay):
        return []
    where = "" if len(late) == len(sizes) else f" at {_at(late)}"
    return [
        f"The delay ({settings.delay} years) reaches the horizon "
        f"({settings.population.horizon:g} years from today){where}, so nobody is left to gain "
        "when the trial reports."
    ]


def evsi_warnings(
    sizes: Sequence[SizeResult],
    trial: Trial,
    measured: Sequence[MappedParameter],
    evppi: Estimate,
    evpi: Estimate,
) -> Iterator[str]:
    """Why the figures might mislead."""

    def beyond(excess: float, size: SizeResult) -> bool:
        chance = STANDARD_ERRORS * size.evsi.standard_error
        return excess > max(chance, SHARE_OF_EVPI * evpi.estimate, 1e-12)

    if (rows := len(measured[0].values)) < ENOUGH_ROWS:
        yield f"{rows:,} PSA rows are few for EVSI. Use {ENOUGH_ROWS:,} or more."
    if not any(each.varies for each in measured):
        yield "Nothing that the trial measures varies in the PSA, so it has nothing to learn."
    elif len(trial.of) == 2 and (known := [each for each in measured[:2] if not each.varies]):
        yield (
            f"'{known[0].text}' is the same in every PSA row, so that arm is taken as known and "
            "the trial is valued as if it had the other arm alone."
        )
    if found := [s for s in sizes if beyond(s.evsi.estimate - s.held_out.estimate, s)]:
        yield (
            f"The regression is overfitted at {_at(found)}: it gains clearly less on rows left out "
            "of it. Use more rows or fewer summaries."
        )
    if found := [s for s in sizes if beyond(s.held_out.estimate - s.evsi.estimate, s)]:
        yield f"The regression is too smooth at {_at(found)}, so the EVSI there is too low."
    if found := [s for s in sizes if beyond(s.evsi.estimate - evppi.estimate, s)]:
        yield (
            f"The EVSI at {_at(found)} is above the EVPPI, which cannot be: one of the regressions "
            "has missed something. Use more rows or the other method."
        )
    if missing := sum(each.evsi.undefined or 0 for each in sizes):
        yield (
            f"{missing:,} of {rows * len(sizes):,} trials gave no value for a summary. They were "
            "read as having given its median, which can only understate the EVSI."
        )
    if failed := sum(each.evsi.failures or 0 for each in sizes):
        yield f"{failed:,} of {rows * len(sizes):,} trials failed."


def _at(sizes: Sequence[SizeResult]) -> str:
    return "n = " + ", ".join(str(each.n) for each in sizes[:8]) + ", ..." * (len(sizes) > 8)
