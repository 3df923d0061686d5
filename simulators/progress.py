"""How far each batch has come, kept in a journal so that a run can be resumed."""

import math
import time
from collections.abc import Callable, Mapping, Sequence

from ..core.estimate import Estimate
from ..core.formula import Formula
from ..core.journal import Entry, Journal
from ..core.versions import record_restart, record_versions
from .batch import Batch
from .execution.trials import Chunk, Outcome, changed_outputs, check_policy
from .failures import FailurePolicy, excess, failure_error, most_failures
from .source.digest import Digester
from .source.revisions import library
from .source.simulator import Simulator
from .tally import Tally

SERIES = "chunks"
# Each append waits for the disk.
SAVE_SECONDS = 0.5
# In standard errors: more than rounding or an optimiser's stopping rule moves a figure.
_SAME = 0.001
_MOST_REPLAYED = 4
# An entry may hold histograms, so a long run must not keep them all.
MOST_SUPERSEDED = 20


class Progress:
    """The tally of a batch's first so many trials."""

    def __init__(self, batch: Batch, policy: FailurePolicy, block: int) -> None:
        self.batch = batch
        self.policy = policy
        self.tally = Tally()
        self.returned: frozenset[str] | None = None
        self.block = block
        self._most_failures = most_failures(policy, batch.trials)

    def remainder(self) -> Chunk:
        """The trials still to run."""
        rest = self.batch.part(self.batch.first + self.tally.trials, self.batch.trials)
        return Chunk(rest, self.policy, self._most_failures)

    def add(self, outcome: Outcome) -> None:
        """Take in the next trials, or raise the error that they amount to."""
        tally = self.tally + outcome.tally
        if tally.first_failure and tally.failures > self._most_failures:
            over = excess(self.policy, tally.failures, tally.trials)
            preface = f"{over}\n" if self.policy.allowed else ""
            raise failure_error(tally.first_failure, self.batch, preface)
        if outcome.returned is not None and outcome.returned != self.returned:
            if self.returned is not None:
                replicate = self.batch.first + self.tally.trials
                raise changed_outputs(
                    self.returned, outcome.returned, self.batch, replicate, self.block
                )
            check_policy(self.policy, outcome.returned.union(self.batch.derived))
            self.returned = outcome.returned
        self.tally = tally


class Checkpoints:
    """Saves the progress of some batches now and then, and starts them from what was saved.

    What was saved under other `versions`, or by another release, is used only if its first trials
    come out the same when `rerun` runs them.
    """

    def __init__(
        self,
        journal: Journal,
        simulator: Simulator,
        batches: list[Progress],
        versions: Mapping[str, str],
        rerun: Callable[[list[Batch]], list[Tally]],
    ) -> None:
        self.journal = journal
        self._batches = [(_key(simulator, progress), progress) for progress in batches]
        self._software = Digester()((sorted(versions.items()), library())).hex()[:16]
        record_versions(journal, versions)
        latest = self._usable(journal.read(SERIES), rerun)
        for key, progress in self._batches:
            if entry := latest.get(key):
                returned = None if entry["returned"] is None else frozenset(entry["returned"])
                progress.add(Outcome(Tally.from_json(entry["tally"]), returned, {}))
        self._saved = {key: progress.tally.trials for key, progress in self._batches}
        self._saved_at, self._superseded = time.monotonic(), 0

    def _usable(
        self, entries: list[Entry], rerun: Callable[[list[Batch]], list[Tally]]
    ) -> dict[str, Entry]:
        latest = {entry["batch"]: entry for entry in entries}
        stale = {
            key: progress.batch
            for key, progress in self._batches
            if key in latest and latest[key].get("software") != self._software
        }
        keys = list(stale)[:: math.ceil(len(stale) / _MOST_REPLAYED) or 1]
        earliest = {entry["batch"]: entry for entry in reversed(entries)}
        tallies = {key: Tally.from_json(earliest[key]["tally"]) for key in keys}
        batches = [stale[key].part(stale[key].first, tallies[key].trials) for key in keys]
        if not has_changed([t.estimates() for t in tallies.values()], lambda: rerun(batches)):
            return latest
        self.journal.clear(SERIES)
        record_restart(self.journal, sum(entry["tally"]["trials"] for entry in latest.values()))
        return {}

    def save_if_due(self) -> None:
        """Save, unless that was done a moment ago."""
        if time.monotonic() - self._saved_at >= SAVE_SECONDS:
            self.save()

    def forget(self) -> None:
        """Take nothing to have been saved."""
        self._saved = dict.fromkeys(self._saved, 0)

    def save(self) -> None:
        """Append an entry for each batch that has moved on."""
        entries: list[Entry] = []
        for key, progress in self._batches:
            tally = progress.tally  # another thread may replace it
            if tally.trials > self._saved[key]:
                self._superseded += bool(self._saved[key])
                self._saved[key] = tally.trials
                returned = None if progress.returned is None else sorted(progress.returned)
                entry = {"batch": key, "tally": tally.to_json(), "returned": returned}
                entries.append({**entry, "software": self._software})
        if entries:
            self.journal.append(SERIES, entries)
        if self._superseded > MOST_SUPERSEDED + len(self._batches):
            self._compact()
        self._saved_at = time.monotonic()

    def _compact(self) -> None:
        """Keep only each batch's first entry, which is quick to run again, and its last."""
        entries = self.journal.read(SERIES)
        places = [(entry["batch"], place) for place, entry in enumerate(entries)]
        kept = {*dict(places).values(), *dict(reversed(places)).values()}
        self.journal.replace(SERIES, [entries[place] for place in sorted(kept)])
        self._superseded = 0


def has_changed(stored: Sequence[Mapping[str, Estimate]], rerun: Callable[[], list[Tally]]) -> bool:
    """Whether the trials behind some `stored` figures now give others.

    Not so for a simulator that never gives the same twice, since that shows nothing of an upgrade.
    """
    if not stored:
        return False
    found = rerun()
    if all(map(_gives, found, stored)):
        return False
    return all(map(_gives, rerun(), (tally.estimates() for tally in found)))


def _gives(tally: Tally, figures: Mapping[str, Estimate]) -> bool:
    found = tally.estimates()
    return all(
        name in found
        and found[name].simulations == old.simulations
        and math.isclose(found[name].estimate, old.estimate, abs_tol=_SAME * old.standard_error)
        for name, old in figures.items()
    )


def _key(simulator: Simulator, progress: Progress) -> str:
    """A name for everything that decides a batch's tally."""
    batch, policy = progress.batch, progress.policy
    parameters = {
        name: value.model_dump() if hasattr(value, "model_dump") else value
        for name, value in sorted(batch.parameters.items())
    }
    parameters |= {k: ("formula", v.text) for k, v in parameters.items() if isinstance(v, Formula)}
    treatment = (sorted(policy.count_as.items()), sorted(policy.may_be_undefined))
    if batch.derived:
        parameters |= {f"outputs.{name}": str(rule) for name, rule in batch.derived.items()}
    if batch.sampling:
        parameters |= {"previews.sampling": batch.sampling.model_dump_json()}
    trials = (batch.stream, batch.first, batch.trials, progress.block)
    return Digester()((simulator.fingerprint, trials, parameters, treatment)).hex()[:32]
