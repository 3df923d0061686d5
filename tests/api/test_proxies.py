"""A token for a server on this machine goes through no proxy, from any client."""

import os
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from trialfront.api import Client

R_SOURCE = Path(__file__).parents[2] / "api" / "r" / "R"
HOSTS = ["127.0.0.1", "localhost", "LocalHost", "127.1"]
# Only the proxy is ever asked for this name.
ELSEWHERE = "http://unit.invalid"


class Listener(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.tokens.append(self.headers["Authorization"])
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b'{"items": [], "next_offset": null}')


@pytest.fixture
def listeners(monkeypatch):
    """A server, and a proxy that the environment names."""
    server, proxy = both = [HTTPServer(("127.0.0.1", 0), Listener) for _ in "12"]
    for each in both:
        each.tokens = []
        threading.Thread(target=each.serve_forever, daemon=True).start()
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name in ("http_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.server_port}")
    yield server, proxy
    for each in both:
        each.shutdown()
        each.server_close()


def from_python(urls):
    for url in urls:
        with Client(url, "tf_secret") as client:
            client.jobs()


def from_r(urls):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    code = """
        words <- commandArgs(TRUE)
        for (file in list.files(words[1], full.names = TRUE)) source(file)
        Sys.setenv(TRIALFRONT_TOKEN = "tf_secret")
        for (url in words[-1]) ask(url, "jobs")
    """
    subprocess.run(["Rscript", "-e", code.strip(), R_SOURCE, *urls], check=True)


@pytest.mark.parametrize("ask", [from_python, from_r])
def test_only_another_machine_is_reached_through_the_proxy(listeners, ask):
    server, proxy = listeners
    ask([*(f"http://{host}:{server.server_port}" for host in HOSTS), ELSEWHERE])
    assert server.tokens == ["Bearer tf_secret"] * len(HOSTS)
    assert len(proxy.tokens) == 1
