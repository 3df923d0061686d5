"""A search over ranges that are found first, and widened until they no longer bind."""

from collections.abc import Callable, Sequence

from ...core.errors import InputError
from ..checks.ranges import out_of_reach
from ..results import AssessedDesign, History, OptimiseResult
from ..running.history import open_ledger, read_history, same_code
from ..simulating.holding import holding_nulls, within_reach, without_additions
from ..simulating.source import Source
from ..study import Design, Study
from .hopeless import require_benefit
from .pilot import Pilot
from .probes import SERIES, Probe, Probes, rise
from .reach import FROM_AN_END, with_ranges

# The pilot makes do with this share of a budget or a cap, once it has come near the constraints.
PILOT_SHARE = 0.25
# A front is followed outwards while doubling a parameter betters some objective by this share.
WORTH_FOLLOWING = 0.25
# One objective is followed while it gains the study's precision, or else this.
USUAL_PRECISION = 0.02
# Each widening is by a factor of 2 or more. After so many that find no design, there is none.
FRUITLESS, MOST_WIDENINGS = 3, 8
# The journal's series of the best losses that each round of the search found.
ROUNDS = "rounds"
# What cannot move the best design.
_BESIDE_THE_RANGES = {"name", "description", "simulator", "search", "verification", "protocol"}

End = tuple[str, int]
Search = Callable[[Source, History | None], OptimiseResult]


def open_ends(study: Study) -> set[End]:
    """Each end that is to be found: a parameter's name, with 1 for upper or -1 for lower."""
    ends = ((name, outward) for name in study.design for outward in (-1, 1))
    return {(name, outward) for name, outward in ends if study.design[name].is_open(outward)}


def as_stated(study: Study) -> Study:
    """`study` without the ends that a search found."""
    design = {name: parameter.as_stated() for name, parameter in study.design.items()}
    return study.model_copy(update={"design": design})


def find_ranges(source: Source) -> tuple[Study, Pilot, Probe]:
    """The study with its open ends filled in, the pilot that did so, and its best design."""
    study = as_stated(source.study)
    source.experiment.check_arguments(study.hypotheses)
    require_benefit(study, source.provenance)
    study = within_reach(study, source.provenance)
    pilot = Pilot(Probes(source.over(study), PILOT_SHARE * study.search.simulations))
    best = pilot.best()
    study = with_ranges(pilot, study, best.design, open_ends(study))
    _require_room(pilot.probes)
    return study, pilot, best


def search_open_ranges(source: Source, previous: History | None, search: Search) -> OptimiseResult:
    """Find the open ends, and `search` until the answer lies at none of them."""
    if not open_ends(source.study):
        return search(holding_nulls(source), previous)
    source = source.over(as_stated(source.study))
    journal = source.experiment.journal
    own = read_history(journal)
    study = _with_ranges_of(own or previous, source)
    if study is None:
        if own:  # the journal is being used again, for another study
            journal.clear(SERIES)
            journal.clear(ROUNDS)
        study, _, _ = find_ranges(source)
    study = holding_nulls(source.over(study)).study
    # Verifying a design of a finished search is no reason to search on.
    is_finished = bool(previous and previous.stopped and _is_same_search(previous.study, study))
    while True:
        _enter(source.over(study), previous)
        result = search(source.over(study), previous)
        wider = study if is_finished else _widened(source, result)
        is_finished = wider.design == study.design
        if is_finished and not journal.read(SERIES):  # or else there are trials still to count
            return result
        study = wider


def _with_ranges_of(earlier: History | None, source: Source) -> Study | None:
    """The study with the ranges that an `earlier` search found, if that had the same question."""
    if earlier is None or not same_code(earlier.provenance, source.provenance):
        return None
    before, now = (
        x.model_dump(exclude=_BESIDE_THE_RANGES)
        for x in (as_stated(without_additions(earlier.study)), source.study)
    )
    return (
        source.study.model_copy(update={"design": earlier.study.design}) if before == now else None
    )


def _is_same_search(before: Study, now: Study) -> bool:
    return (before.design, before.search) == (now.design, now.search)


def _require_room(probes: Probes) -> None:
    if probes.trials >= (budget := probes.study.search.simulations):
        raise InputError(
            f"finding the open ranges takes {probes.trials:,} trials, which leaves none of "
            f"{budget:,} for the search. Raise this, or give each range its low and high.",
            "search.simulations",
        )


def _enter(source: Source, previous: History | None) -> None:
    """Begin the ledger for these ranges, and move the pilot's trials into it, where they count."""
    experiment, journal = source.experiment, source.experiment.journal
    ledger = open_ledger(journal, source.study, source.provenance, previous, experiment)
    probes = Probes(source, 0)
    if not probes.stored:
        return
    step = ledger.evaluations[-1].step if ledger.evaluations else 0
    had = [(x.design, x.hypothesis, x.scenario, x.seed, x.first) for x in ledger.evaluations]
    new = [
        x for x in probes.stored if (x.design, x.hypothesis, x.scenario, x.seed, x.first) not in had
    ]
    # A budget is spent by the time that a range is widened, as it is when a design is verified.
    phase = "earlier_verification" if journal.read(ROUNDS) else "search"
    ledger.add([each.model_copy(update={"step": step, "phase": phase}) for each in new])
    journal.clear(SERIES)
    ranges = (
        f"{name} from {each.ends[0]} to {each.ends[1]}"
        for name, each in source.study.design.items()
        if each != each.as_stated()
    )
    journal.log(f"The search takes {', '.join(ranges)}.")


def _widened(source: Source, result: OptimiseResult) -> Study:
    """The study, with any open end moved out that stands in the way of a better answer."""
    study, journal = result.study, source.experiment.journal
    is_cut_short = result.stopped == "time_limit" or (
        result.stopped == "budget" and study.search.precision
    )
    if is_cut_short or (not result.pareto and out_of_reach(study, result.evaluations)):
        return study
    ranges = study.model_dump(mode="json")["design"]
    earlier = [each["best"] for each in journal.read(ROUNDS) if each["ranges"] != ranges]
    best = _best_losses(study, result.pareto)
    if len(earlier) == len(journal.read(ROUNDS)):
        journal.append(ROUNDS, [{"ranges": ranges, "best": best}])
    if len(earlier) >= (MOST_WIDENINGS if best else FRUITLESS):
        return study
    if best and earlier and earlier[-1] and _gain(earlier[-1], best) <= _worthwhile(study):
        return study
    pilot = Pilot(Probes(source, float("inf")))
    if not result.pareto:
        nearest = result.nearest or next(iter(result.off_front), None)
        return with_ranges(pilot, study, nearest.design, open_ends(study)) if nearest else study
    for end in sorted(open_ends(study)):
        if around := _pressing_on(end, result, pilot):
            study = with_ranges(pilot, study, around, {end}, FROM_AN_END)
    return study


def _pressing_on(end: End, result: OptimiseResult, pilot: Pilot) -> Design | None:
    """The design of the answer that lies at an end, if there is much to gain beyond it."""
    (name, outward), study = end, result.study
    bound = float(study.design[name].ends[outward > 0])

    def inside(each: AssessedDesign) -> float:
        return outward * (bound - float(each.design[name]))

    outermost = min(result.pareto, key=inside)
    next_rung = float(pilot.ladders[name].moved(outermost.design[name], outward))
    if outward * (bound - next_rung) > 0:
        return None
    half_way = abs(bound) / 2 if outward * bound > 0 else abs(bound)
    well_inside = _best_losses(study, [x for x in result.pareto if inside(x) >= half_way > 0])
    if well_inside and _gain(well_inside, _best_losses(study, result.pareto)) <= _worthwhile(study):
        return None
    return outermost.design


def _best_losses(study: Study, designs: Sequence[AssessedDesign]) -> list[float]:
    """The best value of each objective, as something to minimise; nothing if there is no design."""
    return [
        min(objective.sign * each.objectives[name].estimate for each in designs)
        for name, objective in study.objectives.items()
        if designs
    ]


def _gain(before: Sequence[float], after: Sequence[float]) -> float:
    return -min(map(rise, before, after))


def _worthwhile(study: Study) -> float:
    if len(study.objectives) > 1:
        return WORTH_FOLLOWING
    return study.search.precision or USUAL_PRECISION
