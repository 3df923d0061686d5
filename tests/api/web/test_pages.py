"""The pages of a real server, used as a browser with no scripts would use them."""

import csv
import html
import io
import re
import time
import tomllib
import zipfile
from xml.etree import ElementTree

import docx
import psutil
import pytest

from trialfront.api import JobFailedError
from trialfront.api.web.site import PARTS
from trialfront.core import InputError
from trialfront.optimisation import load_study
from trialfront.service.store import teams
from trialfront.simulators.builtin import BUILTINS

SCRIPT = "<script>alert(1)</script>"
FORM = "/studies/new?simulator=builtin:cluster-continuous&example=true"
SOURCE = """
import os, time

def simulate(rng, *, n, effect, k=10, gate="", fail=False):
    while gate and not os.path.exists(gate):
        time.sleep(0.05)
    if fail:
        raise ValueError("<b>no</b> convergence")
    return bool(rng.normal(effect / (1 / n + 0.1 / k) ** 0.5) > 1.96)
"""


def study(**changes):
    return {
        "name": SCRIPT,
        "simulator": "z",
        "design": {
            "n": {"type": "integer", "low": 50, "high": 400},
            "k": {"type": "integer", "low": 5, "high": 60},
        },
        "hypotheses": {"alternative": {"effect": 0.3}, "null": {"effect": 0.0}},
        "objectives": {"=1+1": {"formula": "2 * n"}, "$x_$": {"formula": "2 * k"}},
        "constraints": {SCRIPT: {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
        "search": {"simulations": 1500},
        "verification": {"simulations": 300, "shortlist": 2},
        **changes,
    }


@pytest.fixture(scope="module")
def client(site, tmp_path_factory):
    path = tmp_path_factory.mktemp("code") / "z.py"
    path.write_text(SOURCE)
    client = site.client()
    client.register(f"{path}:simulate", name="z")
    return client


@pytest.fixture(scope="module")
def search(client):
    job = client.submit(client.add_study(study()))
    client.wait(job, progress=False)
    return job.id


@pytest.fixture(scope="module")
def routes(search):
    """Taken from the routers, so that no new page goes untested."""
    values = {"id": search, "name": "front", "format": "png", "kind": "psa"}
    found = [
        (method, route.path.format(**values))
        for part in PARTS
        for route in part.router.routes
        for method in route.methods
        if not route.path.startswith(("/static", "/sign-in"))
    ]
    assert len(found) > 20
    return found


def key_of(visitor):
    return visitor.fields(visitor.get("/"), "/sign-out")


def test_every_page_needs_a_sign_in(site, routes):
    stranger = site.stranger()
    for method, path in routes:
        answer = stranger.request(method, path)
        assert answer.url.path == "/sign-in" if method == "GET" else answer.status_code == 401


def test_signing_in_and_out(site):
    visitor, token = site.stranger(), site.token()
    page = visitor.get("/economics")
    wrong = visitor.submit(page, "/sign-in", {"token": "tf_mistyped"})
    assert wrong.status_code == 401 and "unknown" in wrong.text and "tf_mistyped" not in wrong.text
    answer = visitor.submit(wrong, "/sign-in", {"token": f" {token} "})
    cookie = answer.history[0].headers["set-cookie"]
    assert answer.url.path == "/economics"
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and token not in cookie
    assert "script-src 'self';" in answer.headers["content-security-policy"]
    assert visitor.get("/v1/jobs").status_code == 401  # the API takes no cookie
    secret = visitor.cookies["trialfront"]
    visitor.submit("/", "/sign-out")
    assert (
        site.stranger().get("/", headers={"Cookie": f"trialfront={secret}"}).url.path == "/sign-in"
    )


def test_the_cookie_is_secure_behind_tls(site):
    options = {"headers": {"X-Forwarded-Proto": "https"}, "follow_redirects": False}
    answer = site.stranger().submit("/sign-in", "/sign-in", {"token": site.token()}, **options)
    assert "Secure" in answer.headers["set-cookie"]


def test_revoking_a_token_ends_its_sign_in(site):
    visitor = site.visitor(token=(token := site.token()))
    assert visitor.get("/").url.path == "/"
    with site.database.write() as session:
        teams.revoke_token(session, token)
    assert visitor.get("/").url.path == "/sign-in"


def test_no_form_is_taken_from_another_site(site, routes, client, search):
    visitor, others = site.visitor(), key_of(site.visitor())
    attempts = [
        ({}, {}),
        (others, {}),
        (key_of(visitor), {"Sec-Fetch-Site": "same-site"}),
        (key_of(visitor), {"Origin": "http://127.0.0.1:1"}),
    ]
    for path in ["/sign-in", *(path for method, path in routes if method == "POST")]:
        for data, headers in attempts:
            assert visitor.post(path, data=data, headers=headers).status_code == 403, path
    assert client.job(search).status == "finished"


def test_a_viewer_reads_and_changes_nothing(site, routes, search, sample):
    viewer = site.visitor(role="viewer")
    key = key_of(viewer)
    for method, path in routes:
        if method == "POST" and path != "/sign-out":
            assert viewer.post(path, data=key).status_code == 403, path
    design = f"/jobs/{search}/design?at=n=100&at=k=20"
    for path in ("/", "/studies", "/economics", f"/jobs/{search}", f"/jobs/{sample}", design):
        page = viewer.get(path)
        posts = [x["action"] for tag, x in viewer.tags(page) if x.get("method") == "post"]
        assert (page.status_code, posts) == (200, ["/sign-out"])


def test_another_team_sees_nothing(site, routes, analyst, search):
    plot = re.search(r'<img src="(/jobs/[^"]+)"', analyst.get(f"/jobs/{search}").text)[1]
    assert analyst.get(plot).status_code == 200  # so that it is in the server's cache
    outsider = site.visitor("outsiders", "author")
    key = key_of(outsider)
    named = [plot, f"/studies/new?job={search}", f"/jobs/{search}/write-up/report.html"]
    for method, path in [*routes, *(("GET", path) for path in named)]:
        if search in path:
            answer = outsider.request(method, path, data=key if method == "POST" else None)
            assert answer.status_code == 404, path
    assert outsider.get("/studies/new?simulator=z").status_code == 404
    assert "No jobs yet" in outsider.get("/").text
    assert "z@1" in analyst.get("/studies").text and "z@1" not in outsider.get("/studies").text


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"parameters.n:low": "two hundred"}, "parameters.n:low", "a number"),
        ({"parameters.n:low": "900"}, "parameters.n:high", "at least 900"),
        ({"parameters.k:low": "0"}, "parameters.k:low", "1 or more"),
        ({"hypotheses.0.name": "alternative"}, "hypotheses.0.name", "earlier one"),
        ({"parameters.icc": "0,05"}, "parameters.icc", "0.05"),
        ({"parameters.icc": "1.5"}, "parameters.icc", "below 1"),
        ({"hypotheses.0.values.0.value": ""}, "hypotheses.0.values.0.value", "Fill this in"),
        ({"hypotheses.0.values.0.value": "0.3"}, "hypotheses.0.name", "are the same"),
        ({"objectives.0.measure": "2 * m"}, "objectives.0.measure", "'m'"),
        ({"constraints.0.limit": "90"}, "constraints.0.limit", "write 0.9"),
        ({"constraints.0.measure": "sucess"}, "constraints.0.measure", "'success'"),
        ({"constraints.0.hypothesis": "alt"}, "constraints.0.hypothesis", "no hypothesis"),
        ({"search.simulations": "900000000"}, "search.simulations", "limit"),
        ({"other": "[search]\nstrategy = 'best'"}, "other", "hypervolume"),
    ],
)
def test_an_error_stands_beside_its_field_and_nothing_is_lost(analyst, changes, field, words):
    page, changes = analyst.get(FORM), {"name": f'"{SCRIPT}', **changes}
    answer = analyst.submit(page, "/new", changes)
    errors = analyst.errors(answer)
    assert list(errors) == [field] and words in errors[field]
    assert (
        analyst.fields(answer, "/new").items() >= (analyst.fields(page, "/new") | changes).items()
    )


def test_rows_are_added_and_removed_and_the_study_saved(analyst):
    page = analyst.submit(FORM, "/new", {"do": "remove:constraints.1", "name": "Kept"})
    page = analyst.submit(page, "/new", {"do": "add:hypotheses"})
    row = {"hypotheses.1.name": "modest", "hypotheses.1.values.0.name": "effect"}
    row |= {"hypotheses.1.values.0.value": "0.2", "do": "download"}
    saved = tomllib.loads(analyst.submit(page, "/new", row).text)
    assert (saved["name"], list(saved["constraints"])) == ("Kept", ["power"])
    assert saved["hypotheses"]["modest"] == {"effect": 0.2}


def test_every_trial_is_offered_and_its_form_gives_its_ready_study(analyst):
    listing = analyst.get("/studies").text
    for name, trial in BUILTINS.items():
        assert f'<span class="id">builtin:{name}</span>' in listing
        page = f"/studies/new?simulator=builtin:{name}&example=true"
        saved = tomllib.loads(analyst.submit(page, "/new", {"do": "download"}).text)
        assert load_study(saved) == load_study(tomllib.loads(trial.study_text()))


def test_a_copy_of_a_study_keeps_its_priors(analyst, client):
    page = analyst.submit(FORM, "/new", {"parameters.effect:as": "prior", "do": "show"})
    prior = {"parameters.effect:mean": "0.3", "parameters.effect:sd": "0.1"}
    first = analyst.started(client, page := analyst.submit(page, "/new", prior))
    assert first["study"]["hypotheses"]["alternative"]["effect"]["distribution"] == "normal"
    again = analyst.submit(f"/studies/new?job={analyst.job_of(page)}", "/new")
    assert analyst.started(client, again) == first


def test_a_refused_study_file_comes_back_to_be_mended(analyst, client):
    text = """name = "Étude"
        simulator = "trial.py:simulate"
        design.n = { type = "integer", low = 50, high = 400 }
        hypotheses.alternative.effect = 0.3
        objectives.size.formula = "2 * m"
    """
    page = analyst.submit("/studies", "/upload", files={"file": ("s.toml", text.encode("utf-16"))})
    assert "objectives.size.formula" in analyst.errors(page)["text"]
    mended = analyst.fields(page, "/upload")["text"].replace("2 * m", "2 * n")
    page = analyst.submit(page, "/upload", {"text": mended})
    assert list(analyst.errors(page)) == ["simulator"]
    request = analyst.started(client, analyst.submit(page, "/upload", {"simulator": "z@1"}))
    assert (request["study"]["name"], request["study"]["simulator"]) == ("Étude", "z@1")


def test_a_failed_simulator_shows_its_traceback(analyst, client):
    changes = {"parameters.fail": "true", "parameters.effect": "0.3", "do": "check"}
    job = analyst.job_of(analyst.submit("/studies/new?simulator=z", "/new", changes))
    with pytest.raises(JobFailedError):
        client.wait(job, progress=False)
    page = analyst.get(f"/jobs/{job}").text
    traceback = html.unescape(re.search('"Traceback">(.*?)</pre>', page, re.DOTALL)[1])
    assert 'raise ValueError("<b>no</b> convergence")' in traceback and "<b>" not in page


def test_pausing_resuming_cancelling_and_deleting(analyst, client, tmp_path):
    held = client.add_study(study(parameters={"gate": str(tmp_path / "shut")}))
    job = client.submit(held, "power", design={"n": 90, "k": 10})
    page = f"/jobs/{job.id}"
    assert "data-refresh" in analyst.get(page).text
    for action, statuses in (("pause", ["paused"]), ("resume", ["queued", "running"])):
        analyst.submit(page, action)
        assert client.job(job).status in statuses
    assert "data-refresh" not in analyst.submit(page, "cancel").text
    assert client.job(job).status == "cancelled"
    assert job.id not in analyst.submit(page, "delete").text
    assert analyst.get(page).status_code == 404


def test_a_running_search_shows_its_front_so_far(analyst, client, search):
    job = client.amend(search, {"search": {"simulations": 50_000, "stop_when_settled": False}})
    while "of searching left" not in (page := analyst.get(f"/jobs/{job.id}").text):
        assert client.job(job).status in ("queued", "running")
        time.sleep(0.5)
    client.cancel(job)
    assert "Pareto set so far" in page and '<tr id="design-1"' in page
    plot = analyst.get(re.search(r'<img src="(/jobs/[^"]+)"', page)[1])
    assert "Simulated in the search" in plot.text


def test_caps_narrow_the_table_and_a_cost_picks_from_it(analyst, client, search):
    front = [each.design for each in client.result(search).pareto]
    most = sorted(each["k"] for each in front)[len(front) // 2]
    kept = {number: each for number, each in enumerate(front, 1) if each["k"] <= most}
    assert 1 < len(kept) < len(front)
    path = f"/jobs/{search}"
    page = analyst.submit(path, path, {"cap.$x_$": str(2 * most), "cost": "n + 9 * k"}).text
    assert list(map(int, re.findall(r'<tr id="design-(\d+)"', page))) == list(kept)
    best = min(kept.values(), key=lambda each: each["n"] + 9 * each["k"])
    assert f">n = {best['n']}, k = {best['k']}</a>" in page
    assert "Loosen one" in analyst.submit(path, path, {"cap.k": "1"}).text
    assert "Should be a number" in analyst.submit(path, path, {"cap.k": "few"}).text


def test_the_form_asks_for_a_precision_and_the_page_carries_on(analyst, client):
    assert analyst.fields(analyst.get("/studies/new?simulator=z"), "/new")["search.precision"]
    one = study(objectives={"size": {"formula": "2 * n"}}, search={"precision": 0.3})
    one["parameters"] = {"k": one["design"].pop("k")["high"]}
    client.cancel(job := client.submit(client.add_study(one), "check"))
    form = analyst.get(f"/studies/new?job={job.id}")
    assert analyst.fields(form, "/new")["search.simulations"] == ""
    assert list(analyst.errors(analyst.submit(form, "/new", {"search.precision": "20"}))) == [
        "search.precision"
    ]
    page = analyst.submit(form, "/new", {"search.precision": "20%"})
    result = client.wait(analyst.job_of(page), progress=False)
    assert (result.stopped, result.study.search.precision) == ("precision", 0.2)
    page = analyst.get(page.url.path)
    assert "alternative, confirmed." in page.text and "at this pace" in page.text
    assert analyst.fields(page, "extend")["precision"] == "0.1"
    assert list(analyst.errors(analyst.submit(page, "extend", {"precision": ""}))) == [
        "simulations"
    ]
    nearer = analyst.started(client, analyst.submit(page, "extend"))
    assert nearer["study"]["search"]["precision"] == 0.1


def test_extending_and_changing_a_target(analyst, client, search):
    path, target = f"/jobs/{search}", f"constraints.{SCRIPT}.at_least"
    assert list(analyst.errors(analyst.submit(path, "extend", {"simulations": "0"}))) == [
        "simulations"
    ]
    extended = analyst.started(client, analyst.submit(path, "extend", {"simulations": "1,000"}))
    assert extended["study"]["search"]["simulations"] == 2500
    assert "Nothing was changed" in analyst.submit(path, "amend").text
    assert list(analyst.errors(analyst.submit(path, "amend", {target: "85"}))) == [target]
    page = analyst.submit(path, "amend", {target: "0.85", "design.k.high": "70"})
    amended = analyst.started(client, page)["study"]
    assert amended["constraints"][SCRIPT]["at_least"] == 0.85
    assert amended["design"]["k"]["high"] == 70


def test_the_sensitivity_of_a_typed_design(analyst, client, search):
    page = analyst.submit(f"/jobs/{search}", "find", {"design.n": "123", "design.k": "45"})
    asked = {"first.name": "effect", "first.values": "0.1:0.3:0.1", "simulations": "50"}
    analyst.submit(page, "sensitivity", asked)
    result = client.wait(client.jobs(kind="sensitivity", parent=search)[0], progress=False)
    assert (result.design, result.varied) == ({"n": 123, "k": 45}, {"effect": [0.1, 0.2, 0.3]})
    assert "Sensitivity to effect" in analyst.get(page.url).text
    assert "Sensitivity to" not in analyst.get(f"/jobs/{search}/design?at=n=123&at=k=44").text


def test_names_stay_text_in_pages_plots_and_files(analyst, client, search, sample):
    design = re.search(r'href="([^"]+/design\?[^"]+)"', analyst.get(f"/jobs/{search}").text)[1]
    pages = ["/", f"/jobs/{search}", html.unescape(design), f"/studies/new?job={search}"]
    for path in [*pages, f"/jobs/{sample}"]:
        page = analyst.get(path)
        scripts = [x.get("src", "") for tag, x in analyst.tags(page) if tag == "script"]
        assert html.escape(SCRIPT) in page.text and [x[:8] for x in scripts] == ["/static/"], path
    for narrow in (0, 1):
        plot = analyst.get(f"/jobs/{search}/plots/front.svg?narrow={narrow}")
        assert "$x_$ (lower is better)" in ElementTree.fromstring(plot.content).itertext()
    table = analyst.get(f"/jobs/{sample}/tables/outcomes.csv").text
    assert [row[1] for row in csv.reader(io.StringIO(table))][1:3] == [SCRIPT, "'=1+1"]


def test_write_ups_through_the_client(client, search):
    chosen = next(each.design for each in client.result(search).pareto if each.verification)
    words = f"n = {chosen['n']} and k = {chosen['k']}"
    assert words in client.report(search, design=chosen).decode()
    word = docx.Document(io.BytesIO(client.report(search, "docx", chosen)))
    assert word.paragraphs[0].text == SCRIPT and any(words in x.text for x in word.paragraphs)
    figures = client.figures(search)
    assert figures["front.png"].startswith(b"\x89PNG") and b"<svg" in figures["front.svg"]
    with zipfile.ZipFile(io.BytesIO(client.export(search, chosen))) as bundle:
        assert f'"n": {chosen["n"]}' in bundle.read("bundle.json").decode()
    with pytest.raises(InputError, match="not on this job's front"):
        client.report(search, design={"n": 1, "k": 1})


def test_a_lost_browser_gets_a_page_and_a_program_a_problem(analyst):
    assert "no such page" in analyst.get("/nowhere", headers={"Accept": "text/html"}).text
    assert analyst.get("/nowhere").json()["status"] == 404
    assert analyst.get("/v1/nowhere", headers={"Accept": "text/html"}).json()["status"] == 404


def test_the_server_loads_nothing_that_searches_or_simulates(site, analyst, search):
    analyst.get("/studies")
    for name in ("cluster-binary", "repeated-measures", "pace-binary"):
        page = analyst.submit(f"/studies/new?simulator=builtin:{name}", "/new", {"do": "download"})
        assert page.status_code == 200
    assert "The least cost" in analyst.get(f"/jobs/{search}?cost=n").text
    loaded = " ".join(each.path for each in psutil.Process(site.pid).memory_maps())
    assert "pydantic_core" in loaded and not re.search("/(torch|ray|numba)/", loaded)


@pytest.mark.parametrize(
    ("typed", "exact"),
    [
        ({"parameters.effect": "5", "parameters.sd": "12"}, 122.0),
        ({"solve": "for:effect", "parameters.n": "120", "parameters.sd": "14"}, 5.88),
    ],
)
def test_the_curve_crosses_where_the_t_test_does(analyst, typed, exact):
    """The exact values are those of R's power.t.test. The sketch has two significant figures."""
    form = "/studies/new?simulator=builtin:two-arm-continuous"
    page = analyst.submit(form, "/new", typed | {"do": "curve"})
    about = float(re.search(r'id="about">([\d.]+)', page.text)[1])
    assert about == pytest.approx(exact, rel=0.1)


def test_a_users_simulator_gets_no_curve(analyst, client):
    fields = analyst.fields(analyst.get("/studies/new?simulator=z"), "/new")
    answer = analyst.post("/studies/curve", data=fields | {"parameters.effect": "0.3"})
    assert "no curve" in answer.text


def test_the_form_asks_for_the_effect_and_the_version(analyst, client, tmp_path):
    body = "    return bool(rng.normal(delta / %s * (n / 2) ** 0.5) > 1.96)"
    path = tmp_path / "own.py"
    path.write_text("def simulate(rng, *, n, delta, sd=1):\n" + body % "sd")
    client.register(path, "own")
    typed = {"parameters.delta": "0.5", "parameters.sd": "2"}
    page = analyst.submit("/studies/new?simulator=own", "/new", typed)
    assert list(analyst.errors(page)) == ["effect"]
    page = analyst.submit(page, "/new", {"effect": "delta", "effect.null": "0.5"})
    assert "are the same" in analyst.errors(page)["effect.null"]
    page = analyst.submit(page, "/new", {"effect.null": "0", "level": "2.5%"})
    study = analyst.started(client, page)["study"]
    assert study["hypotheses"] == {"alternative": {"delta": 0.5}, "null": {"delta": 0}}
    assert study["nulls"]["null"]["level"] == 0.025

    path.write_text("def simulate(rng, *, n, delta, sigma=1):\n" + body % "sigma")
    client.register(path, "own")
    copy = analyst.get(f"/studies/new?job={analyst.job_of(page)}")
    wanted = {"simulator": "own@1", "solve": "for:n", "effect": "delta", "effect.null": "0"}
    assert analyst.fields(copy, "/new").items() >= wanted.items()
    page = analyst.submit(copy, "/new", {"simulator": "own@2"})
    assert "does not take a parameter 'sd'" in analyst.errors(page)["others.0.value"]
    page = analyst.submit(page, "/new", {"do": "remove:others.0", "parameters.sigma": "2"})
    study = analyst.started(client, analyst.submit(page, "/new"))["study"]
    assert (study["simulator"], study["parameters"]) == ("own@2", {"sigma": 2})


def test_a_verification_and_its_search_point_to_each_other(client, analyst, search):
    design = next(x.design for x in client.result(search).pareto if not x.verification)
    address = f"/jobs/{search}/design?at=n={design['n']}&at=k={design['k']}"
    before = analyst.get(address)
    assert "Not verified" in before.text
    assert ("option", {"value": "fail"}) in analyst.tags(before)  # left at its default
    child = client.verify(search, design, 100)
    client.wait(child, progress=False)
    after = analyst.get(address)
    assert "Not verified" not in after.text and f'id="later" href="/jobs/{child.id}/' in after.text
    [link] = [
        x for _, x in analyst.tags(analyst.get(f"/jobs/{child.id}")) if x.get("id") == "verifies"
    ]
    assert link["href"].endswith(f"at=n%3D{design['n']}&at=k%3D{design['k']}")
    client.delete(child)


def test_a_check_leads_to_its_search(client, analyst):
    check = client.submit(study(), "check", name="Checked first")
    client.wait(check, progress=False)
    started = client.cancel(analyst.job_of(analyst.submit(f"/jobs/{check.id}", "/search")))
    assert (started.kind, started.name, started.simulator) == ("optimise", check.name, "z@1")
    listed = analyst.get("/jobs?name=checked")
    assert listed.url.path == "/" and listed.text.count('<td class="kind">') == 2


@pytest.mark.parametrize("kind", ["optimise", "power"])
def test_a_failed_job_can_be_run_with_a_newer_version(client, analyst, tmp_path, kind):
    (path := tmp_path / "mend.py").write_text("def simulate(rng, **_):\n    return 1 / 0")
    request = {"design": {"n": 90, "k": 9}} if kind == "power" else {}
    job = client.submit(study(simulator=client.register(path, kind).name), kind, **request)
    with pytest.raises(JobFailedError):
        client.wait(job, progress=False)
    assert "Run with" not in analyst.get(f"/jobs/{job.id}").text
    path.write_text("import time\ndef simulate(rng, **_):\n    return time.sleep(1) is None")
    client.register(path, kind)
    again = client.cancel(analyst.job_of(analyst.submit(f"/jobs/{job.id}", "/mend")))
    assert (again.kind, again.simulator, again.design) == (kind, f"{kind}@2", job.design)
