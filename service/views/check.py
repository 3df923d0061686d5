"""The view of a study's check."""

from statistics import fmean

from ...optimisation.forecast import likely_trials
from ...optimisation.questions.readiness import likely_seconds
from ...optimisation.results import CheckResult
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Table, Text, spread
from .design.figures import headline, label
from .wording import count, duration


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
    if study.search.precision and result.simulations:
        seconds = duration(result.search_seconds + result.verification_seconds)
        valid += (
            f" A precision of {100 * study.search.precision:g}% is likely to take about "
            f"{_rounded(result.simulations):,} trials and {seconds} {where}."
        )
        forecast = [_precisions(result, where)]
    return [Heading(study.name), Text(valid), table, *forecast, *map(Notice, result.warnings)]


def _precisions(result: CheckResult, where: str) -> Table:
    """The forecast at other precisions, for someone with a slow simulator to choose from."""
    study, rows = result.study, list[list[Cell]]()
    pace = fmean(each.seconds_per_trial for each in result.corners) / max(1, result.workers)
    for precision in sorted({0.1, 0.05, 0.02, 0.01, study.search.precision or 0.02}, reverse=True):
        changed = study.with_precision(precision)
        trials, seconds = likely_trials(changed), sum(likely_seconds(changed, pace))
        capped = " (the cap)" * (trials == study.search.simulations)
        rows.append([f"{100 * precision:g}%", f"{_rounded(trials):,}{capped}", duration(seconds)])
    columns = ["precision", "trials", f"time {where}"]
    note = "These may be out by a factor of three. Choose one with --precision."
    return Table("forecast", "What each precision is likely to take", columns, rows, note=note)


def _rounded(trials: int) -> int:
    return int(float(f"{trials:.1e}"))
