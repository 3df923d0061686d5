import os
import re
import subprocess
import sys
from contextlib import ExitStack, suppress
from html.parser import HTMLParser

import httpx
import numpy as np
import pytest

from trialfront.api import Client
from trialfront.service.errors import ConflictError
from trialfront.service.store import teams
from trialfront.service.store.database import Database


class Forms(HTMLParser):
    """What each form of a page would send, by its action's path, and the errors by field."""

    def __init__(self, text):
        super().__init__()
        self.forms, self.errors, self.tags = {}, {}, []
        self._names, self._select, self._writing = {}, None, None
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.tags.append((tag, given))
        name = self._names[given.get("id")] = given.get("name")
        if tag == "form":
            self._fields = {}
            self.forms[re.split("[?#]", given["action"])[0]] = (given, self._fields)
        elif tag == "input" and given["type"] != "file":
            if given["type"] != "checkbox" or "checked" in given:
                self._fields[name] = given.get("value", "on")
        elif tag == "select":
            self._select = name
        elif tag == "option" and self._select:
            if "selected" in given or self._select not in self._fields:
                self._fields[self._select] = given["value"]
        elif tag == "textarea":
            self._writing = (self._fields, name)
        elif given.get("class") == "error":
            self._writing = (self.errors, self._names[given["id"].removesuffix("-error")])

    def handle_data(self, text):
        if self._writing:
            table, name = self._writing
            table[name] = text.removeprefix("\n")

    def handle_endtag(self, tag):
        self._select, self._writing = None if tag == "select" else self._select, None


class Visitor(httpx.Client):
    """Fills in the forms that pages really hold, as a browser with no scripts would."""

    def submit(self, page, action, changes=None, files=None, **options):
        page = self.get(page) if isinstance(page, str) else page
        [(form, fields)] = [
            x for path, x in Forms(page.text).forms.items() if path.endswith(action)
        ]
        values = fields | (changes or {})
        if form["method"] == "get":
            return self.get(form["action"], params=values)
        return self.post(form["action"], data=values, files=files, **options)

    def fields(self, page, action):
        return next(x for path, (_, x) in Forms(page.text).forms.items() if path.endswith(action))

    def errors(self, page):
        assert page.status_code == 422
        return Forms(page.text).errors

    def tags(self, page):
        return Forms(page.text).tags

    def job_of(self, page):
        assert page.status_code == 200, Forms(page.text).errors or page.text
        return page.url.path.split("/")[2]

    def started(self, client, page):
        """The request of the job that a form made, which is then stopped."""
        job = self.job_of(page)
        with suppress(ConflictError):  # it has finished already
            client.cancel(job)
        return client.provenance(job).request


class Site:
    def __init__(self, url, database, pid, stack):
        self.url, self.database, self.pid, self._stack = url, database, pid, stack

    def token(self, team="a", role="author"):
        with self.database.write() as session:
            return teams.create_token(session, team, role)

    def client(self, team="a"):
        return self._stack.enter_context(Client(self.url, self.token(team), patience=200))

    def stranger(self):
        options = {"timeout": 200, "trust_env": False, "verify": False, "follow_redirects": True}
        return self._stack.enter_context(Visitor(base_url=self.url, **options))

    def visitor(self, team="a", role="analyst", token=None):
        visitor = self.stranger()
        visitor.submit("/sign-in", "/sign-in", {"token": token or self.token(team, role)})
        return visitor


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A real `trialfront serve`."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "trialfront.api.cli", "serve", "--port", "0", "--workers", "0"]
    environment = os.environ | {"TRIALFRONT_HOME": str(folder / "home")}
    with ExitStack() as stack:
        log = stack.enter_context((folder / "server.log").open("w"))
        server = stack.enter_context(
            subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
            )
        )
        stack.callback(server.terminate)
        url = next((line.split()[-1] for line in server.stdout if "serving at" in line), None)
        assert url, (folder / "server.log").read_text()
        database = Database(folder / "home")
        stack.callback(database.close)
        yield Site(url, database, server.pid, stack)


@pytest.fixture(scope="session")
def sample_files():
    """The second strategy's extra effect is the parameter `gain`; `noise` does not matter."""
    rng = np.random.default_rng(1)
    gain, noise = rng.normal(0.05, 0.1, 400), rng.normal(size=400)
    strategies = "<script>alert(1)</script>,=1+1"
    tables = {
        "costs": (strategies, 1000 + 5 * noise, 2000 + 5 * noise),
        "effects": (strategies, np.ones(400), 1 + gain),
        "parameters": ("gain,$x_$", gain, noise),
    }
    return {
        role: (f"{role}.csv", "\n".join([header, *map("{},{}".format, *columns)]).encode())
        for role, (header, *columns) in tables.items()
    }


@pytest.fixture(scope="session")
def analyst(site):
    return site.visitor()


@pytest.fixture(scope="session")
def sample(site, analyst, sample_files):
    job = analyst.job_of(analyst.submit("/economics", "/economics", {"name": "Gain"}, sample_files))
    site.client().wait(job, progress=False)
    return job
