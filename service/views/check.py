"""The view of a study's check."""

from statistics import fmean

from ...optimisation.forecast import likely_seconds, planned_trials, rounded
from ...optimisation.results import CheckResult
from ...optimisation.study import Study
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Table, Text, spread
from .design.figures import headline, label
from .wording import count, duration, listed, setting


def blocks(result: CheckResult) -> list[Block]:
    study, corners = result.study, result.corners
    quantities = headline(study, corners[0].hypotheses) if corners else []
    table = Table(
        "corners",
        "A few trials at the corners of the design space",
        [*study.design, *(Column(label(study, q), 2) for q in quantities), "time a trial"],
        [
            [
                *(corner.design[name] for name in study.design),
                *(corner.hypotheses.get(q.hypothesis, {}).get(q.output) for q in quantities),
                duration(corner.seconds_per_trial),
            ]
            for corner in corners
        ],
        note="So few trials show that the simulator runs, and little more.",
        keys=len(study.design),
        brief=spread(len(corners)),
    )
    where = f"on {count(result.workers, 'worker')}" if result.workers else "in one process"
    times = [
        ("Search", duration(result.search_seconds)),
        ("Verification", duration(result.verification_seconds)),
    ]
    shown = times if study.verification.simulations else times[:1]
    forecast: list[Block] = [Facts(shown, f"Rough time {where}")]
    valid = "The study is valid, and its simulator runs."
    if result.warnings:
        warnings = "warnings" if len(result.warnings) > 1 else "warning"
        valid = f"The study is valid and its simulator runs, but see the {warnings} below."
    if study.search.precision and result.simulations:
        seconds = duration(result.search_seconds + result.verification_seconds)
        valid += (
            f" A precision of {100 * study.search.precision:g}% is likely to take about "
            f"{rounded(result.simulations):,} trials and {seconds} {where}."
        )
        forecast = [_precisions(result, where)]
    opening = [Heading(study.name), Text(valid), *_found_ranges(study), *_previews(result)]
    return [*opening, table, *forecast, *map(Notice, result.warnings)]


def _precisions(result: CheckResult, where: str) -> Table:
    """The forecast at other precisions, for someone with a slow simulator to choose from."""
    study, rows = result.study, list[list[Cell]]()
    each = result.seconds_per_trial or fmean(x.seconds_per_trial for x in result.corners)
    each /= result.previews.time_saved if result.previews else 1
    fewer = max(1, result.previews.fewer_analyses) if result.previews else 1
    for precision in sorted({0.1, 0.05, 0.02, 0.01, study.search.precision or 0.02}, reverse=True):
        changed = study.with_precision(precision)
        trials = planned_trials(changed, result.slope)
        seconds = sum(likely_seconds(changed, trials, each / max(1, result.workers)))
        capped = " (over the cap)" if sum(trials) / fewer > study.search.simulations else ""
        needed = f"{rounded(sum(trials)):,}{capped}"
        rows.append([f"{100 * precision:g}%", needed, duration(seconds)])
    columns = ["precision", "trials", f"time {where}"]
    note = "These may be out by a factor of two, or more for a design with several thresholds."
    return Table("forecast", "What each precision is likely to take", columns, rows, note=note)


def _previews(result: CheckResult) -> list[Block]:
    if not (gain := result.previews) or gain.fewer_analyses <= 1:
        return []
    text = (
        f"In {gain.trials:,} trials, the preview gave the same precision from about "
        f"{gain.fewer_analyses:.0f} times fewer full analyses, and was {gain.speed_up:.1f} times "
        "as fast. The times here allow for that, and most of the trials will end at their preview."
    )
    return [Text(text)]


def _found_ranges(study: Study) -> list[Block]:
    found = [
        f"{name} from {setting(each.ends[0])} to {setting(each.ends[1])}"
        for name, each in study.design.items()
        if each != each.as_stated()
    ]
    text = f"The search will begin with {listed(found)}, and go further if the answer lies beyond."
    return [Text(text)] if found else []
