"""Fill a small disk, delete a job and an upload, and print the bytes that each set free."""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

from trialfront.service import Workspace
from trialfront.service.store import deletion, entries, space

disk, staging, as_first_release = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] == "1.0.0"
MB = 2**20


def fill():
    with suppress(OSError), (disk / "other").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))
    assert shutil.disk_usage(disk).free == 0


home = staging if as_first_release else disk / "home"
with Workspace(home) as workspace:
    upload = workspace.add_file("large.csv", os.urandom(6 * MB))
    small = workspace.add_file("small.csv", b"a,b\n1,2\n")
    job, other = (workspace.create("psa", {"net_benefits": small.id}) for _ in "12")
    with workspace.database.write() as session:
        for each in (job, other):
            entries.append(session, each.id, "evaluations", [{"text": "x" * 1000}] * 5000)
    content = os.urandom(9 * MB)
    kept = workspace.add_file("kept.csv", content)
if as_first_release:
    (home / space.RESERVE_NAME).unlink()
    with closing(sqlite3.connect(home / "trialfront.db")) as connection:
        connection.executescript("PRAGMA auto_vacuum = NONE; VACUUM")
    home = shutil.copytree(home, disk / "home")
    (home / "trialfront.db-journal").write_bytes(bytes(64 * 1024))

freed = {}
fill()
with Workspace(home) as workspace:
    workspace.delete(job)
    freed["job"] = shutil.disk_usage(disk).free
    fill()
    deletion.delete_file(workspace.database, None, upload.id)
    freed["upload"] = shutil.disk_usage(disk).free
    assert [each.id for each in workspace.jobs()] == [other.id]
    assert len(workspace.evaluations(other)) == 5000
    assert workspace.file(kept.id)[1] == content
    assert workspace.file(workspace.add_file("new.csv", content[:MB]).id)[1] == content[:MB]
with closing(sqlite3.connect(home / "trialfront.db")) as connection:
    assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
print(json.dumps(freed))
