"""What a search keeps in its journal, and what it may carry over from an earlier search.

The series are "start" (the study, provenance, and what was carried over; the last entry counts),
"evaluations", "stop" (one entry, once the search has ended) and the runner's "chunks".
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from ...core.journal import Journal
from ...core.models import Record
from ...core.versions import MIXED, discarded_because, mixed_notes, other_versions
from ...simulators.source.revisions import corrections_since
from ..results import Evaluation, History, Provenance, StopReason
from ..simulating.experiment import Experiment
from ..study import Study
from ..value.estimates import SERIES as VALUATIONS
from ..value.estimates import repriced, value_changes
from .replaying import gives_other_results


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
        """The trials run in some phases. Replacing a design or a range is part of verification."""

        def counted_as(each: Evaluation) -> str:
            widens = each.purpose == "pilot" and each.phase != "search"
            return "verification" if widens or each.purpose == "replacement" else each.phase

        return sum(each.simulations for each in self.evaluations if counted_as(each) in phases)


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
    journal: Journal,
    study: Study,
    provenance: Provenance,
    previous: History | None,
    experiment: Experiment | None = None,
) -> Ledger:
    """Resume what `journal` holds, or else begin with what can be used of `previous`.

    After an upgrade, `experiment` runs some stored trials again to see whether they still stand.
    """
    if own := read_history(journal):
        previous = own
    kept, notes = _reusable(previous, study, provenance, experiment) if previous else ([], [])
    others = _other_versions(previous.provenance, provenance) if previous and kept else {}
    provenance = provenance.model_copy(update={"earlier_versions": others or None})
    mixed = mixed_notes(others, provenance.versions)
    reused = None
    if own:
        start = Start.model_validate(journal.read("start")[-1])
        if own.study.design != study.design and _stated(own.study) == _stated(study):
            reused = start.reused  # the rest are its own, from before a range was widened
        same_psa = own.provenance.psa == provenance.psa
        if not notes and same_psa and own.study.model_dump() == study.model_dump():
            if start.provenance != provenance:
                notes = [note for note in start.notes if not note.startswith(MIXED)] + mixed
                start = Start(study=study, provenance=provenance, reused=start.reused, notes=notes)
                journal.append("start", [start.model_dump(mode="json")])
            return Ledger(journal, start, own.evaluations, own.stopped)
        # An upgrade changed the results, or a journal is used again. Lose nothing of what it held.
        journal.append("superseded", [own.model_dump(mode="json")])
    for series in ("start", "stop", "evaluations", VALUATIONS):
        journal.clear(series)
    stopped = None
    if previous:
        kept, stopped = _carry_over(previous, kept, study, provenance)
    if reused is None:
        reused = sum(evaluation.simulations for evaluation in kept)
    start = Start(study=study, provenance=provenance, reused=reused, notes=notes + mixed)
    ledger = Ledger(journal, start, [], None)
    if kept:
        ledger.add(kept)
    if stopped:
        ledger.stop(stopped)
    journal.append("start", [start.model_dump(mode="json")])
    return ledger


def _stated(study: Study) -> dict[str, object]:
    """The ranges as their author wrote them."""
    return {name: parameter.as_stated() for name, parameter in study.design.items()}


def _reusable(
    previous: History, study: Study, provenance: Provenance, experiment: Experiment | None
) -> tuple[list[Evaluation], list[str]]:
    """The earlier evaluations that still stand, and why the others do not."""
    before, evaluations = previous.provenance, previous.evaluations
    hypotheses = dict.fromkeys(evaluation.hypothesis for evaluation in evaluations)
    reasons = {name: "; ".join(_changes(previous, study, provenance, name)) for name in hypotheses}
    kept = [evaluation for evaluation in evaluations if not reasons[evaluation.hypothesis]]
    upgraded = other_versions(before.versions.items(), provenance.versions)
    may_differ = upgraded or before.library != provenance.library
    if may_differ and experiment and gives_other_results(experiment, kept):
        reason = discarded_because(upgraded, provenance.versions)
        kept, reasons = [], {name: found or reason for name, found in reasons.items()}
    lost: Counter[str] = Counter()
    for evaluation in evaluations:
        lost[reasons[evaluation.hypothesis]] += evaluation.simulations
    note = "{:,} earlier trials were not reused, because {}."
    return kept, [note.format(trials, reason) for reason, trials in lost.items() if reason]


def _carry_over(
    previous: History, kept: list[Evaluation], study: Study, provenance: Provenance
) -> tuple[list[Evaluation], StopReason | None]:
    """`kept` as the new search is to see them, and whether it has already ended."""
    upgraded = other_versions(previous.provenance.versions.items(), provenance.versions)
    # Trialfront's own releases are tested to give the same trials. Other packages' are not.
    afresh = bool(upgraded.keys() - {"trialfront"})
    beside_the_search = {"name", "description", "simulator", "verification", "nulls", "protocol"}
    before, after = (s.model_dump(exclude=beside_the_search) for s in (previous.study, study))
    if before == after and len(kept) == len(previous.evaluations) and not afresh:
        # Asking for one design's trials is not asking for the rest of an unfinished search.
        is_request = len(study.verification.requests) > len(previous.study.verification.requests)
        return kept, previous.stopped or ("paused" if is_request and kept else None)
    # Trials that a new search learns from can no longer vouch for its front. Those of a design
    # verified on request are kept from it, since their figures may have been quoted.
    requests = [] if afresh else study.verification.requests
    requested = [study.read_design(request.design) for request in requests]
    # A sequential test holds however its design was chosen, so a search to a precision keeps it.
    sequential = [] if afresh or not study.search.precision else ["confirmation"]
    standing = [*requested, *(e.design for e in kept if e.purpose in sequential)]
    kept = [
        e.model_copy(update={"phase": "earlier_verification"})
        if e.phase == "verification" and not e.value and e.design not in standing
        else e
        for e in kept
    ]
    return [repriced(study, evaluation) for evaluation in kept], None


def _changes(previous: History, study: Study, provenance: Provenance, hypothesis: str) -> list[str]:
    """What has changed, of all that shaped the trials under `hypothesis`."""
    old, changes = previous.study, []
    if not same_code(previous.provenance, provenance):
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
    # The stored trials were not asked for these, and they cannot be had from their means.
    known, wanted = (_special_outputs(each, hypothesis) for each in (old, study))
    if new := [name for name in wanted if known.get(name) != wanted[name]]:
        changes.append(f"the study asks for other outputs ({', '.join(new)})")
    return changes


def _special_outputs(study: Study, hypothesis: str) -> dict[str, object]:
    named = (c for _, c in study.criteria() if c.hypothesis == hypothesis)
    special = (c.quantity for c in named if c.quantile or "=" in (c.output or ""))
    return {**{each.output: True for each in special if each}, **study.derived_under(hypothesis)}


def same_code(before: Provenance, after: Provenance) -> bool:
    """Whether two searches ran the same simulator, as far as its parts show."""
    if before.fingerprint == after.fingerprint:
        return True
    # Another release may find more or fewer parts in it. A replay then has the last word.
    common = before.parts.keys() & after.parts.keys()
    return (
        before.library != after.library
        and before.simulator == after.simulator
        and before.parts.keys() != after.parts.keys()
        and bool(common)
        and all(before.parts[name] == after.parts[name] for name in common)
    )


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


def _other_versions(before: Provenance, after: Provenance) -> dict[str, list[str]]:
    older = [(name, v) for name, each in (before.earlier_versions or {}).items() for v in each]
    return other_versions([*older, *before.versions.items()], after.versions)
