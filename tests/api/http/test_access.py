"""Every route, by every role and by another team."""

import re

import pytest

from trialfront.service.store import teams

ROLES = ["viewer", "analyst", "author"]
OPEN = {("GET", "/healthz")}


@pytest.fixture(scope="module")
def things(server, source, make_study):
    """One of everything, in team a."""
    client, http = server.client(), server.http()
    http.post("/v1/simulators", json=source).raise_for_status()
    study = client.add_study(make_study(simulator="z-test", name="Confidential"))
    job = client.submit(study, "power", design={"n": 90}, simulations=20)
    client.wait(job, progress=False)
    file = client.add_file("confidential.csv", b"1,2")
    table = client.tables(job)[0].name
    return {"jobs": job.id, "studies": study.id, "files": file.id, "table": table}


@pytest.fixture(scope="module")
def routes(server, things):
    """Taken from the API's own description, so that no new route goes untested."""
    found = []
    for template, operations in server.http(role=None).get("/openapi.json").json()["paths"].items():
        values = {"reference": "z-test", "name": things["table"]}
        path = template.format(id=things.get([*template.split("/"), ""][2]), **values)
        found += [(method.upper(), template, path) for method in operations]
    assert len(found) > 30
    return [each for each in found if each[:2] not in OPEN]


def least_role(method, template):
    return "viewer" if method == "GET" else "author" if template == "/v1/simulators" else "analyst"


def test_every_route_needs_a_valid_token(server, routes):
    revoked = server.token()
    with server.database.write() as session:
        teams.revoke_token(session, revoked)
    http = server.http(role=None)
    for header in (None, "Bearer", "Bearer wrong", f"Bearer {revoked}", f"Basic {server.token()}"):
        for method, _, path in routes:
            headers = {"Authorization": header} if header else {}
            answer = http.request(method, path, headers=headers, content=b"{not json")
            assert answer.status_code == 401, (method, path, header)
            assert answer.headers["WWW-Authenticate"] == "Bearer"
    for path in ("/healthz", "/docs", "/openapi.json"):
        assert http.get(path).status_code == 200


@pytest.mark.parametrize("role", ROLES)
def test_each_role_may_do_just_its_own(server, routes, role):
    http = server.http(role=role)
    for method, template, path in routes:
        allowed = ROLES.index(role) >= ROLES.index(least_role(method, template))
        spared = f"{path}-none" if method == "DELETE" and allowed else path
        status = http.request(method, spared, json={}).status_code
        expected = {403} if not allowed else {200} if method == "GET" else {201, 404, 409, 422}
        if template.endswith("choice.zip"):
            expected = {422}  # the job is not a search
        assert status in expected, (method, path)


def test_another_team_sees_nothing_and_cannot_tell_what_exists(server, routes, things):
    http = server.http("outsiders")
    for method, template, path in routes:
        answer = http.request(method, path, json={})
        if "{" in template:
            name = path.split("/")[3]
            unreal = http.request(method, path.replace(name, "q" * len(name)), json={})
            assert answer.status_code == 404, (method, path)
            assert answer.text.replace(name, "q" * len(name)) == unreal.text
        else:
            for sign in ("onfidential", "z-test", 'team="a"', *things.values()):
                assert sign not in answer.text or sign == things["table"], (method, path)
    assert http.get("/v1/jobs", params={"prefix": things["jobs"]}).json()["total"] == 0
    assert server.client().job(things["jobs"]).status == "finished"


def test_another_teams_things_cannot_be_named_in_a_request(server, things, make_study):
    http = server.http("outsiders")
    attempts = {
        "study": {"kind": "optimise", "study": things["studies"]},
        "parent": {"kind": "optimise", "parent": things["jobs"]},
        "study.simulator": {"kind": "optimise", "study": make_study(simulator="z-test@1")},
        "costs": {"kind": "psa", "costs": things["files"], "effects": things["files"], "wtp": 1},
    }
    for field, body in attempts.items():
        answer = http.post("/v1/jobs", json=body)
        assert answer.status_code in (404, 422)
        assert answer.json()["field"] == field
    assert http.get("/v1/jobs").json()["total"] == 0


def test_only_the_operators_team_counts_other_teams_jobs(server, things):
    counted = r'trialfront_jobs\{status="finished",team="a"\} [1-9]'
    assert re.search(counted, server.http("operators", "viewer").get("/metrics").text)
    assert re.search(counted, server.http("a", "viewer").get("/metrics").text)


def test_a_study_cannot_name_a_path_or_a_module(server, make_study, tmp_path):
    mark = tmp_path / "ran"
    (tmp_path / "trial.py").write_text(f"open({str(mark)!r}, 'w')\ndef simulate(rng, **_): ...")
    http, on_disk = server.http(role="analyst"), f"{tmp_path}/trial.py:simulate"
    search = http.post(
        "/v1/jobs",
        json={"kind": "optimise", "study": make_study(simulator="z-test"), "priority": 0},
    ).json()["id"]
    http.post(f"/v1/jobs/{search}/cancel").raise_for_status()
    for name in (on_disk, "trial.py", "os:system", f"builtin:{on_disk}", "builtin:none", None):
        study = make_study(simulator=name)
        answers = [
            http.post("/v1/studies", json=study),
            http.post("/v1/jobs", json={"kind": "check", "study": study}),
            http.post("/v1/jobs", json={"kind": "check", "study": study, "parent": search}),
            http.post(f"/v1/jobs/{search}/amend", json={"changes": {"simulator": name}}),
        ]
        for answer in answers:
            assert answer.status_code == 422, name
            assert answer.json()["field"].endswith("simulator")
    assert not mark.exists()


def test_no_pickle_is_accepted(server, source):
    http = server.http()
    for change, field in (({"language": "pickle"}, "language"), ({"pickle": "gAQu"}, "pickle")):
        assert http.post("/v1/simulators", json=source | change).json()["field"] == field


def test_simulators_inherit_no_secrets(server):
    reveal = "import os\nraise RuntimeError(' '.join(sorted(os.environ)))"
    detail = server.http().post("/v1/simulators", json={"name": "x", "source": reveal}).text
    assert "R_LIBS_SITE" in detail
    assert "TRIALFRONT_" not in detail
    assert "PGPASSWORD" not in detail


def test_the_first_token_is_printed_and_no_token_is_logged_or_stored(server, wait_for):
    first, http = server.printed[1].strip(), server.http(role=None)
    headers = {"Authorization": f"Bearer {first}"}
    assert http.get("/v1/me", headers=headers).json()["role"] == "author"
    assert http.get(f"/v1/jobs/{first}", headers=headers).status_code == 404
    assert http.get(f"/v1/jobs?token={first}", headers=headers).status_code == 422
    wait_for(lambda: any(x.get("path") == "/v1/jobs/[token]" for x in server.events()))
    assert "tf_" not in server.log_path.read_text()
    with server.database.read() as session:
        assert first not in "".join(session.connection().connection.iterdump())
