"""deploy/study.sbatch under a real Slurm of two nodes."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

PATH = f"{os.environ['PATH']}:/usr/sbin"
SCRIPT = Path(__file__).parents[2] / "deploy/study.sbatch"
SETTINGS = """
ClusterName=test
SlurmctldHost=head
AuthType=auth/none
CredType=cred/none
SlurmUser=root
StateSaveLocation=/tmp/state
SlurmdSpoolDir=/tmp/spool
SlurmctldPidFile=/tmp/slurmctld.pid
SlurmdPidFile=/tmp/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
MessageTimeout=60
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=worker[1-2] CPUs=1
PartitionName=all Nodes=ALL Default=YES
"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.timeout(900),
    pytest.mark.skipif(
        os.geteuid() != 0 or not all(shutil.which(n, path=PATH) for n in ("slurmctld", "slurmd")),
        reason="needs root, slurmctld and slurmd",
    ),
]


def test_a_job_runs_on_every_node_and_resumes_after_the_time_limit(network, write_studies):
    write_studies(network.shared)
    (network.shared / "slurm.conf").write_text(SETTINGS)
    shutil.copy(SCRIPT, network.shared)
    network.environment["SLURM_CONF"] = "/tmp/shared/slurm.conf"
    head, *workers = (network[name] for name in ("head", "worker1", "worker2"))
    head.environment["TRIALFRONT_HOME"] = "/tmp/shared/data"
    head.start("slurmctld -D").wait_for("Running as primary controller")
    for worker in workers:
        worker.start("slurmd -D").wait_for("slurmd started")

    def submit(name, command):
        options = f"--wait --cpus-per-task 1 --chdir /tmp/shared -o {name}.out -e {name}.log"
        return head.start(f"sbatch {options} shared/study.sbatch {command}")

    def read(name):
        return (network.shared / name).read_text()

    (network.shared / "dawdle").touch()
    power = "power python.toml --at n=64 --simulations 3000"
    first = submit("first", power)
    network.wait_until(
        lambda: first.process.poll() is not None or all((w.tmp / "marks").exists() for w in workers)
    )
    assert first.process.poll() is None, first.said + read("first.log")
    head.run("scancel --batch --signal TERM 1")  # as Slurm does before the time limit
    first.process.wait()
    (network.shared / "dawdle").unlink()

    job = re.search(r"trialfront resume (\w+)", read("first.log"))
    assert job, read("first.log")
    assert submit("second", f"resume {job[1]} --json").process.wait() == 0, read("second.log")
    alone = head.json(f"cd shared && trialfront {power} --workers 0")
    assert json.loads(read("second.out"))["hypotheses"] == alone["hypotheses"]
    for worker in workers:
        network.wait_until(lambda w=worker: "raylet" not in w.run("cat /proc/*/comm; true"))
