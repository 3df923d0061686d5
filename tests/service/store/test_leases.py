import os

import pytest

from trialfront.service.errors import ConflictError, JobStoppedError
from trialfront.service.records import Failure
from trialfront.service.store import jobs, leases
from trialfront.service.store.journal import StoredJournal


@pytest.fixture
def job(workspace, study):
    return workspace.create("optimise", {"study": study})


def claim(workspace, job, seconds=60, holder=None):
    with workspace.database.write() as session:
        row = jobs.get_job(session, None, job.id)
        lease = leases.claim(session, row, os.getpid(), seconds, in_queue=True)
        row.holder = holder or row.holder
    return StoredJournal(workspace.database, lease)


def test_another_machines_job_is_taken_only_once_its_lease_expires(workspace, job):
    claim(workspace, job, holder="elsewhere||1|0.0")
    with pytest.raises(ConflictError, match="on elsewhere"):
        claim(workspace, job)
    workspace.pause(job.id)
    silent = claim(workspace, job, seconds=-1, holder="elsewhere||1|0.0")

    current = claim(workspace, job)
    current.append("evaluations", [{"design": {"n": 1}}])
    with pytest.raises(JobStoppedError, match="taken over"):
        silent.append("evaluations", [{"design": {"n": 1}}])
    assert workspace.evaluations(job.id) == [{"design": {"n": 1}}]


def test_entries_come_back_exactly_and_an_append_is_all_or_nothing(workspace, job):
    journal = claim(workspace, job)
    entries = [{"sum": 10**40, "mean": 0.1 + 0.2, "low": float("-inf"), "name": "é\0\ud800"}, {}]
    journal.append("levels", entries)
    journal.append("other", [{"a": 1}])
    with pytest.raises(TypeError):
        journal.append("levels", [{"fine": 1}, {"not": object()}])
    journal.clear("other")
    assert (journal.read("levels"), journal.read("other")) == (entries, [])


def test_only_crashes_without_progress_add_up_to_a_failure(workspace, job):
    def crash_at(done):
        journal = claim(workspace, job)
        journal.progress(done, 100, "search")
        with journal.transaction() as (session, row):
            leases.record_crash(session, row, Failure(cause="crash", message="Killed."), allowed=3)
        return workspace.job(job.id).status

    statuses = [crash_at(done) for done in (10, 20, 30, 40, 35, 40)]
    assert statuses == ["queued"] * 5 + ["failed"]
