"""Embedded Ray listens on and connects to loopback only.

Everything here runs under strace in a network namespace of its own, which has no way out.
"""

import ipaddress
import re
import shutil
import subprocess
import sys

import pytest

ISOLATED = ["unshare", "--user", "--map-root-user", "--net"]
CALLS = "trace=bind,connect,sendto,sendmsg,sendmmsg"
ADDRESS = re.compile(r'sin6?_port=htons\((\d+)\)[^}]*?"([\da-f.:]+)"')

# Brings loopback up, with a second address that stands for the machine's own on a network.
PRELUDE = """
import fcntl, socket, struct
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 0x41))
address = struct.pack("16sHH4s16x", b"lo:1", socket.AF_INET, 0, socket.inet_aton("192.0.2.1"))
fcntl.ioctl(socket.socket(), 0x8916, address)
"""

RUN = """
import time
from trialfront.simulators import Batch, Runner, load_simulator
with Runner(workers=1) as runner:
    [tally] = runner.run(load_simulator(lambda rng: True), [Batch({}, "null", {}, 1, 0, 10)])
    assert tally.trials == 10
    time.sleep(3)  # for whatever Ray does in the background once it is up
"""


@pytest.fixture
def trace(tmp_path):
    """Runs a script, and returns each (address, port) that it or its children bound or sent to."""
    if not (shutil.which("strace") and shutil.which("unshare")):
        pytest.skip("needs strace and unshare")
    if subprocess.run([*ISOLATED, "strace", "-o/dev/null", "true"], capture_output=True).returncode:
        pytest.skip("needs permission to make a network namespace and to trace in it")

    def run(script):
        log = tmp_path / "trace"
        tracer = ["strace", "-f", "--seccomp-bpf", "-qq", "-s0", "-v", "-e", CALLS, "-o", log]
        subprocess.run([*ISOLATED, *tracer, sys.executable, "-c", PRELUDE + script], check=True)
        return {(host, int(port)) for port, host in ADDRESS.findall(log.read_text())}

    return run


def beyond_loopback(endpoints):
    def is_local(host, port):
        address = ipaddress.ip_address(host.removeprefix("::ffff:"))
        return address.is_loopback and port != 53  # a local resolver passes questions on

    return {endpoint for endpoint in endpoints if not is_local(*endpoint)}


@pytest.mark.parametrize("beginning", ["", "import ray"])
def test_embedded_ray_keeps_to_loopback(beginning, trace):
    endpoints = trace(beginning + RUN)
    assert len(endpoints) > 3
    assert beyond_loopback(endpoints) == set()


def test_the_trace_sees_listeners_connections_datagrams_and_look_ups(trace):
    script = """
import os
if os.fork():
    os._exit(os.waitstatus_to_exitcode(os.wait()[1]))
os.setsid()
listener = socket.create_server(("0.0.0.0", 8001))
socket.create_connection(("192.0.2.1", 8001))
socket.socket(type=socket.SOCK_DGRAM).connect(("192.0.2.1", 8002))
socket.socket(type=socket.SOCK_DGRAM).sendto(b"x", ("192.0.2.1", 8003))
socket.socket(type=socket.SOCK_DGRAM).sendto(b"x", ("127.0.0.1", 53))
socket.socket(type=socket.SOCK_DGRAM).sendto(b"x", ("127.0.0.1", 8004))
"""
    assert beyond_loopback(trace(script)) == {
        ("0.0.0.0", 8001),
        ("192.0.2.1", 8001),
        ("192.0.2.1", 8002),
        ("192.0.2.1", 8003),
        ("127.0.0.1", 53),
    }
