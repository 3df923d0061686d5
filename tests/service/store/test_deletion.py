import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from trialfront.service import Workspace
from trialfront.service.store import deletion, entries

STORED = Path(__file__).parents[2] / "release" / "stored" / "1.0.0" / "home"


def test_the_first_releases_database_shrinks_too(tmp_path):
    with Workspace(shutil.copytree(STORED, tmp_path / "old")) as workspace:
        path = workspace.database.path
        size = path.stat().st_size
        upload = workspace.add_file("large.csv", os.urandom(5_000_000))
        deletion.delete_file(workspace.database, None, upload.id)
        assert path.stat().st_size <= size
        workspace.delete(workspace.jobs(kind="optimise", status="finished")[0])
        assert path.stat().st_size < size - 50_000


@pytest.mark.parametrize("made_by", ["this release", "1.0.0"])
def test_deleting_frees_space_on_a_disk_with_none(tmp_path, made_by):
    (disk := tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=40m disk "$0" && exec "$@"'
    mounted = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, disk]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"]).returncode:
        pytest.skip("A small disk cannot be mounted here.")
    command = [
        sys.executable,
        Path(__file__).with_name("full_disk.py"),
        disk,
        tmp_path / "s",
        made_by,
    ]
    done = subprocess.run([*mounted, *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    freed = json.loads(done.stdout)
    assert min(freed.values()) > 4_000_000


def traces(home, text):
    return sum(file.read_bytes().count(text.encode()) for file in home.iterdir())


def test_no_file_holds_what_was_deleted(tmp_path):
    rng = random.Random(1)
    with Workspace(tmp_path) as workspace:
        uploads = [workspace.add_file("a.csv", f"<{n}th>".encode() * 9000) for n in range(20)]
        jobs = [workspace.create("psa", {"net_benefits": each.id}) for each in uploads]
        # Rows of several jobs share pages, and move between them as others are deleted.
        with workspace.database.write() as session:
            for n in rng.choices(range(20), k=3000):
                entry = {"text": f"<{n}th>" * rng.randrange(5, 100)}
                entries.append(session, jobs[n].id, "notes", [entry])
        for n, job in enumerate(jobs):
            assert traces(tmp_path, f"<{n}th>") > 8000
            workspace.delete(job)
            assert traces(tmp_path, f"<{n}th>") == 0


def test_an_upload_goes_with_the_last_job_that_uses_it(tmp_path):
    with Workspace(tmp_path) as workspace:
        shared, own = (workspace.add_file("a.csv", text) for text in (b"<shared>", b"<own>"))
        sample, first, last = (workspace.create("psa", {"net_benefits": shared.id}) for _ in "123")
        other = workspace.create("psa", {"net_benefits": own.id})
        workspace.delete(sample)
        deletion.delete_job(workspace.database, None, first.id)
        assert workspace.file(shared.id)[1] == b"<shared>"
        for job in (last, other):
            deletion.delete_job(workspace.database, None, job.id)
        assert traces(tmp_path, "<shared>") == 0
        assert workspace.file(own.id)[1] == b"<own>"


@pytest.mark.skipif(sys.platform == "win32", reason="files have their folder's permissions")
def test_every_file_is_private_in_a_folder_that_is_not(tmp_path):
    def modes():
        return {file.name: file.stat().st_mode & 0o777 for file in tmp_path.iterdir()}

    tmp_path.chmod(0o777)
    usual = os.umask(0)
    try:
        with Workspace(tmp_path) as workspace:
            workspace.add_file("a.csv", b"1")
            workspace.database.backup(tmp_path / "backup.db")
    finally:
        os.umask(usual)
    private = modes()
    assert len(private) == 4 and set(private.values()) == {0o600}
    for file in tmp_path.glob("trialfront.*"):
        file.chmod(0o664)
    Workspace(tmp_path).close()
    assert modes() == private
