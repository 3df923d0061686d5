"""What a reader needs in order to get the same figures again."""

from typing import Any

from ...optimisation.results import Provenance
from ...simulators import Simulator
from ...simulators.source.reference import load_simulator
from ...simulators.source.simulator import is_code
from ..records import Job, JobProvenance
from ..views.blocks import Block, Cell, Code, Facts, Heading, Text
from ..views.wording import duration, listed
from .study import builtin_of

_LONGEST_FILE = 100_000


def provenance_blocks(
    job: Job, provenance: JobProvenance, simulator: Simulator | None, result: Any
) -> list[Block]:
    own = getattr(result, "provenance", None)
    versions = provenance.versions | getattr(own, "versions", {})
    if simulator and isinstance(own, Provenance):
        # A built-in trial ran as the release then had it.
        simulator = type(simulator)(**{**simulator.model_dump(), "parts": own.parts})
    facts: list[tuple[str, Cell]] = [
        ("Job", job.id + (f", which carries on from {job.parent}" if job.parent else "")),
        ("Run for", duration(job.seconds)),
    ]
    seeds = sorted(
        {each.seed for each in getattr(result, "evaluations", ()) if hasattr(each, "seed")}
    )
    if seeds or provenance.seed is not None:
        facts.append(("Seed", listed(map(str, seeds or [provenance.seed]))))
    if simulator:
        facts += [("Code", simulator.name), ("SHA-256 of the code", simulator.fingerprint)]
    facts.append(("Software", ", ".join(f"{name} {number}" for name, number in versions.items())))
    blocks: list[Block] = [Heading("Reproducibility"), Facts(facts)]
    return [*blocks, *_source(simulator, provenance)] if simulator else blocks


def _source(simulator: Simulator, provenance: JobProvenance) -> list[Block]:

    if trial := builtin_of(simulator):
        if load_simulator(simulator.name) == simulator:
            return [Code(trial.source_text(), f"The source of {simulator.name}")]
        release = provenance.versions.get("trialfront", "")
        return [Text(f"The source of {simulator.name} is in Trialfront {release}, which ran it.")]
    code = [name for name in simulator.files if is_code(name)]
    blocks: list[Block] = []
    for name in sorted(code, key=lambda name: name != simulator.entry):
        text = simulator.files[name]
        cut = ", cut short" if len(text) > _LONGEST_FILE else ""
        blocks.append(Code(text[:_LONGEST_FILE], f"The source of {name}{cut}"))
    if simulator.language == "pickle":
        blocks.append(Text("The code was given as a Python function, and is stored compiled."))
    if others := [(name, digest) for name, digest in simulator.parts.items() if name not in code]:
        blocks.append(Facts(others, "The SHA-256 of each other file and value that it uses"))
    return blocks
