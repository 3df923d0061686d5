"""The view of a study's check."""

from ...optimisation.results import CheckResult
from .blocks import Block, Column, Facts, Heading, Notice, Table, Text, spread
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
    return [
        Heading(study.name),
        Text("The study is valid, and its simulator runs."),
        table,
        Facts(times if study.verification.simulations else times[:1], f"Rough time {where}"),
        *map(Notice, result.warnings),
    ]
