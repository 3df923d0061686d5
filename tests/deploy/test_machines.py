"""A cluster of several machines, started with the manual's commands."""

import json
import shutil

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]

HEAD = "trialfront node --network"
JOIN = "trialfront node --network --join head:6379"
SERVE = "trialfront serve --ray-address head:6379"
POWER = "trialfront power python.toml --at n=64 --simulations 200"
# Ray would wait over a minute before it gave up on a node.
IMPATIENT = {"RAY_health_check_timeout_ms": "3000", "RAY_health_check_period_ms": "1000"}


def start_head(machine, workers=0, **variables):
    return machine.start(f"{HEAD} --workers {workers}", **variables).wait_for("The head is ready")


def join(machine, **variables):
    return machine.start(f"{JOIN} --workers 1", **variables).wait_for("Joined head:6379")


def findings(result):
    return {name: result[name] for name in ("pareto", "simulations", "warnings")}


def test_searches_give_what_one_machine_does_whatever_befalls_the_cluster(
    network, write_studies, manual
):
    assert all(command in manual for command in (HEAD, JOIN, SERVE))
    network.traced = True
    head, first, second, server, client = (network[name] for name in network.addresses)
    write_studies(client.tmp)
    token = server.json("trialfront token create --team default --role author")["token"]
    client.environment["TRIALFRONT_TOKEN"] = token
    serving = server.start(f"{SERVE} --host {network.addresses['server']}")
    the_head, the_first = start_head(head, **IMPATIENT), join(first)
    serving.wait_for("serving at")

    def works(machine):
        (marks := machine.tmp / "marks").unlink(missing_ok=True)
        network.wait_until(
            lambda: marks.exists() or search.process.poll() is not None, lambda: serving.said
        )
        assert marks.exists(), search.said

    (network.shared / "dawdle").touch()
    remotely = "--server http://server:8000"
    search = client.start(f"trialfront optimise python.toml {remotely} --json > found.json")
    works(first)

    the_second = join(second)
    works(second)

    the_first.kill()
    join(first)
    works(first)

    second.plug(False)
    log = max(head.tmp.glob("tf-*/session_2*/logs/gcs_server.out"))
    given_up = f"{network.addresses['worker2']} has been marked dead"
    network.wait_until(lambda: given_up in log.read_text(), log.read_text)
    second.plug(True)
    the_second.wait_for("Joined", times=2)
    works(second)

    the_head.kill()
    start_head(head)
    the_second.wait_for("Joined", times=3)
    works(first)
    works(second)

    (network.shared / "dawdle").unlink()
    assert search.process.wait() == 0, search.said
    found = {"python": json.loads((client.tmp / "found.json").read_text())}
    if shutil.which("Rscript"):
        found["r"] = client.json(f"trialfront optimise r.toml {remotely}")
    for language, result in found.items():
        alone = client.json(f"trialfront optimise {language}.toml --workers 0")
        assert result["pareto"] and findings(result) == findings(alone)

    contacted = network.contacted()
    assert {ip for ip, _ in contacted} - {"127.0.0.1", "::1"} == {
        network.addresses[name] for name in ("head", "worker1", "worker2", "server")
    }
    assert 53 not in {port for _, port in contacted}


def test_a_worker_with_other_packages_is_refused(network, write_studies):
    head, worker = network["head"], network["worker1"]
    write_studies(head.tmp)
    (older := worker.tmp / "older/scipy-1.15.0.dist-info").mkdir(parents=True)
    (older / "METADATA").write_text("Metadata-Version: 2.1\nName: scipy\nVersion: 1.15.0\n")
    start_head(head)
    join(worker, PYTHONPATH="/tmp/older")
    said = " ".join(head.run(f"{POWER} --ray-address head:6379", status=1).split())
    assert "A worker on worker1 has other software" in said
    assert "scipy is 1.15.0 there" in said


def test_a_driver_that_cannot_see_the_files_of_its_machines_node_starts_its_own(
    network, write_studies
):
    head = network["head"]
    write_studies(head.tmp)
    head.run("mkdir private")
    # As systemd's PrivateTmp does.
    hidden = f"mount -t tmpfs private /tmp/private && RAY_TMPDIR=/tmp/private {HEAD} --workers 1"
    head.start(f"unshare --mount sh -c '{hidden}'").wait_for("The head is ready")
    found = head.json(f"{POWER} --ray-address head:6379")
    assert found["hypotheses"] == head.json(f"{POWER} --workers 0")["hypotheses"]


def test_a_command_that_loses_its_head_says_so_and_can_be_resumed(network, write_studies):
    head, client = network["head"], network["client"]
    write_studies(client.tmp)
    (network.shared / "dawdle").touch()
    the_head = start_head(head, workers=1)
    command = client.start(f"{POWER} --ray-address head:6379")
    network.wait_until((head.tmp / "marks").exists, lambda: command.said)
    the_head.kill()
    assert command.process.wait() == 1, command.said
    assert "No Ray answers at head:6379" in command.said
    assert "Traceback" not in command.said
    (network.shared / "dawdle").unlink()
    assert client.json("trialfront resume last --workers 0")["simulations"] == 200


def test_a_command_notices_a_new_head_though_it_never_saw_the_old_one_go(network, write_studies):
    head, client = network["head"], network["client"]
    write_studies(client.tmp)
    (network.shared / "dawdle").touch()
    the_head = start_head(head, workers=1)
    command = client.start(f"{POWER} --ray-address head:6379")
    network.wait_until((head.tmp / "marks").exists, lambda: command.said)
    with command.paused():
        the_head.kill()
        start_head(head, workers=1)
    network.wait_until(lambda: command.process.poll() is not None, lambda: command.said)
    assert command.process.returncode == 1
    assert "The head at head:6379 has been restarted" in command.said


def test_mistakes_in_joining_are_named(network):
    head, worker = network["head"], network["worker1"]
    head.start(f"{HEAD} --workers 0 --port 16390").wait_for("ready at 192.0.2.1:16390")
    assert "cannot listen on 16390" in head.run(f"{HEAD} --port 16390", status=2)
    assert "not an address of this machine" in head.run(f"{HEAD} --address worker1", status=2)

    joining = "trialfront node --network --workers 1 --join head:16390"
    assert "refused the token" in worker.run(joining, status=1, RAY_AUTH_TOKEN="x" * 64)
    (worker.tmp / "sitecustomize.py").write_text(
        "import sys\nif sys.argv[0].endswith('host.py'):\n"
        "    import ray._private.utils as u\n"
        "    u.compute_version_info = lambda real=u.compute_version_info: (real()[0], '3.11.99')\n"
    )
    said = " ".join(worker.run(joining, status=1, PYTHONPATH="/tmp").split())
    assert "and this machine Python 3.11.99" in said
