import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from trialfront.service import Workspace
from trialfront.service.store import deletion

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
