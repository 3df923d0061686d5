"""What a search keeps in its journal, and what it may carry over from an earlier search.

The series are "start" (one entry: the study, provenance, and what was carried over),
"evaluations", "stop" (one entry, once the search has ended) and the runner's "chunks".
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ...core.journal import Journal
from ...core.models import Record
from ...simulators.source.revisions import corrections_since
from ..results import Evaluation, History, Provenance, StopReason
from ..study import Study
from ..value.figures import SERIES as VALUATIONS
from ..value.figures import repriced, value_changes


class Start(Record):
    """How a search began. `notes` say what was not carried over, and why."""

    study: Study
    provenance: Provenance
    reused: int
    notes: list[str]


@dataclass
class Ledger:
    """A search's evaluations, each kept in the journal as it is added."""

    journal: Journal
    start: Start
    evaluations: list[Evaluation]
    stopped: StopReason | None

    def add(self, evaluations: list[Evaluation]) -> None:
        """Keep one step's evaluations: all of them, or none."""
        self.journal.append("evaluations", [e.model_dump(mode="json") for e in evaluations])
        self.journal.clear("chunks")
        if self.start.study.value:
            self.journal.clear(VALUATIONS)
        self.evaluations += evaluations

    def stop(self, reason: StopReason) -> None:
        """Note that the search has ended, so that a resumed job goes straight to verification."""
        self.journal.append("stop", [{"reason": reason}])
        self.stopped = reason

    def simulations(self, *phases: str) -> int:
        """The trials run in some phases."""
        return sum(e.simulations for e in self.evaluations if e.phase in phases)


def read_history(journal: Journal) -> History | None:
    """What a search, finished or not, has kept in `journal`; None if it never began."""
    if not (starts := journal.read("start")):
        return None
    start, stops = Start.model_validate(starts[-1]), journal.read("stop")
    return History(
        study=start.study,
        provenance=start.provenance,
        evaluations=[Evaluation.model_validate(entry) for entry in journal.read("evaluations")],
        stopped=stops[-1]["reason"] if stops else None,
    )


def open_ledger(
    journal: Journal, study: Study, provenance: Provenance, previous: History | None
) -> Ledger:
    """Resume what `journal` holds, or else begin with what can be used of `previous`."""
    if own := read_history(journal):
        start = Start.model_validate(journal.read("start")[-1])
        same_code = own.provenance.fingerprint == provenance.fingerprint
        same_psa = own.provenance.psa == provenance.psa
        if same_code and same_psa and own.study.model_dump() == study.model_dump():
            notes = [*start.notes, *_version_notes(own.provenance, provenance)]
            start = start.model_copy(update={"notes": notes})
            return Ledger(journal, start, own.evaluations, own.stopped)
        # An upgrade changed a built-in, or a journal is used again. Lose nothing of what it held.
        journal.append("superseded", [own.model_dump(mode="json")])
        previous = own
    for series in ("start", "stop", "evaluations", VALUATIONS):
        journal.clear(series)
    evaluations, notes, stopped = _carry_over(previous, study, provenance)
    reused = sum(evaluation.simulations for evaluation in evaluations)
    ledger = Ledger(
        journal, Start(study=study, provenance=provenance, reused=reused, notes=notes), [], None
    )
    if evaluations:
        ledger.add(evaluations)
    if stopped:
        ledger.stop(stopped)
    journal.append("start", [ledger.start.model_dump(mode="json")])
    return ledger


def _carry_over(
    previous: History | None, study: Study, provenance: Provenance
) -> tuple[list[Evaluation], list[str], StopReason | None]:
    if previous is None:
        return [], [], None
    kept, notes = previous.evaluations, []
    lost: dict[str, int] = {}
    for hypothesis in dict.fromkeys(evaluation.hypothesis for evaluation in kept):
        if changes := _changes(previous, study, provenance, hypothesis):
            trials = sum(e.simulations for e in kept if e.hypothesis == hypothesis)
            lost["; ".join(changes)] = lost.get("; ".join(changes), 0) + trials
            kept = [evaluation for evaluation in kept if evaluation.hypothesis != hypothesis]
    for reason, trials in lost.items():
        notes.append(f"{trials:,} earlier trials were not reused, because {reason}.")
    if kept:
        notes += _version_notes(previous.provenance, provenance)
    beside_the_search = {"name", "description", "simulator", "verification"}
    before, after = (s.model_dump(exclude=beside_the_search) for s in (previous.study, study))
    if before == after and not notes:
        return kept, notes, previous.stopped
    # Trials that a new search learns from can no longer vouch for its front. Those of a design
    # verified on request are kept from it, since their figures may have been quoted.
    requested = [study.read_design(request.design) for request in study.verification.requests]
    kept = [
        e.model_copy(update={"phase": "earlier_verification"})
        if e.phase == "verification" and not e.value and e.design not in requested
        else e
        for e in kept
    ]
    return [repriced(study, evaluation) for evaluation in kept], notes, None


def _changes(previous: History, study: Study, provenance: Provenance, hypothesis: str) -> list[str]:
    """What has changed, of all that shaped the trials under `hypothesis`."""
    old, changes = previous.study, []
    if provenance.fingerprint != previous.provenance.fingerprint:
        changes.append(_code_change(previous.provenance, provenance))
    if names := sorted(old.design.keys() ^ study.design.keys()):
        changes.append(f"the design parameters changed ({', '.join(names)})")
    if names := _differing(old.failures.model_dump(), study.failures.model_dump()):
        changes.append(f"the failure policy changed ({', '.join(names)})")
    if old.is_of_value(hypothesis) or study.is_of_value(hypothesis):
        changes += value_changes(previous, study, provenance)
    if hypothesis not in study.simulated_hypotheses:
        return [*changes, f"the hypothesis '{hypothesis}' is gone"]
    before, after = old.parameters_under(hypothesis), study.parameters_under(hypothesis)
    for name in _differing(before, after):
        values = f"{before.get(name, 'unset')} to {after.get(name, 'unset')}"
        changes.append(f"'{name}' changed from {values} under '{hypothesis}'")
    return changes


def _code_change(before: Provenance, after: Provenance) -> str:
    name = after.simulator.removeprefix("builtin:")
    if before.simulator == after.simulator and (said := corrections_since(name, before.parts)):
        return f"the results of {after.simulator} have been corrected ({'; '.join(said)})"
    parts = _differing(before.parts, after.parts)
    if "revision" in parts:
        parts = []
    renamed = f"{before.simulator} is now {after.simulator}"
    return f"the simulator changed ({', '.join(parts[:10]) or renamed})"


def _differing(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
    return [name for name in {**before, **after} if before.get(name) != after.get(name)]


def _version_notes(before: Provenance, after: Provenance) -> list[str]:
    old, new = before.versions, after.versions
    changed = [
        f"{n} {old[n]} is now {new[n]}" for n in _differing(old, new) if n in old and n in new
    ]
    return [f"Earlier trials ran with other versions: {', '.join(changed)}."] if changed else []
