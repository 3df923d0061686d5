import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import tomli_w

from trialfront.service.kinds import all_kinds


@pytest.fixture(scope="module")
def http(server, source):
    client = server.http()
    client.post("/v1/simulators", json=source).raise_for_status()
    return client


@pytest.fixture
def power(make_study):
    study = make_study(simulator="z-test")
    return {"kind": "power", "study": study, "design": {"n": 90}, "simulations": 20}


def refused(answer, status):
    assert answer.status_code == answer.json()["status"] == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    return answer.json()


def test_versions_are_immutable_and_a_study_is_pinned(http, source, make_study):
    first = source | {"name": "versioned"}
    second = first | {"files": {"helper.py": "CRITICAL = 99\n"}}
    assert http.post("/v1/simulators", json=first).json()["version"] == 1
    answer = http.post("/v1/studies", json=make_study(simulator="versioned"))
    assert (answer.status_code, answer.json()["simulator"]) == (201, "versioned@1")
    assert [http.post("/v1/simulators", json=second).json()["version"] for _ in "12"] == [2, 2]

    assert http.get(answer.headers["location"]).json()["study"]["simulator"] == "versioned@1"
    assert "1.959964" in http.get("/v1/simulators/versioned@1/source").text
    assert http.get("/v1/simulators/versioned").json()["signature"]["required"] == ["n", "effect"]
    assert "versioned@2" in refused(http.get("/v1/simulators/versioned@3"), 404)["detail"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"source": "x = 1\n\ndef simulate(rng:\n"}, "line 3"),
        ({"source": "import no_such_module"}, "no_such_module"),
        ({"function": "simulat"}, "Did you mean 'simulate'"),
        ({"files": {"../helper.py": ""}}, "inside its folder"),
        ({"name": "a/b"}, "name"),
    ],
)
def test_a_bad_simulator_is_refused_at_once(http, source, change, words):
    problem = refused(http.post("/v1/simulators", json=source | {"name": "refused"} | change), 422)
    assert words in problem["detail"]
    assert http.get("/v1/simulators/refused").status_code == 404


def test_problems_name_the_field(http, make_study, power):
    def field(path, body):
        return refused(http.post(path, json=body), 422)["field"]

    study = make_study(simulator="z-test")
    swapped = {"n": {"type": "integer", "low": 9, "high": 1}}
    assert field("/v1/studies", study | {"design": swapped}) == "design.n"
    assert field("/v1/studies", study | {"parameters": {"efect": 1}}) == "parameters.efect"
    assert field("/v1/studies", study | {"simulator": "builtin:pace-binary"}).endswith(".effect")
    priced = {"parameters": {"price": 5}, "objectives": {"cost": {"formula": "price * n"}}}
    assert http.post("/v1/studies", json=study | priced).status_code == 201
    assert field("/v1/jobs", power | {"kind": "powr"}) == "kind"
    assert field("/v1/jobs", power | {"design": {"n": 1.5}}) == "design.n"
    assert field("/v1/jobs", power | {"study": study | {"serch": {}}}) == "study.serch"
    assert refused(http.get("/v1/jobs?limit=0"), 422)["field"] == "limit"
    refused(http.get("/v1/nothing"), 404)
    refused(http.put("/v1/jobs"), 405)


def test_a_study_file_can_be_sent_as_it_was_saved(http, make_study):
    text = tomli_w.dumps(make_study(simulator="z-test", name="Étude")).replace("\n", "\r\n")
    assert http.post("/v1/studies", content=text.encode("utf-16")).json()["name"] == "Étude"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no body"),
        (b'{"kind": ', "not valid JSON"),
        (b'{"a":' * 40 + b"1" + b"}" * 40, "32 levels"),
        (b'{"a":' + b"[" * 10**5, "nested too deeply"),
        (b'{"kind": "\\ud800"}', "surrogate"),
        (b'{"\\ud800": 1}', "surrogate"),
        (b'{"priority": NaN}', "finite"),
        (b'{"priority": 1' + b"0" * 400 + b"}", "finite"),
    ],
    ids=range(8),
)
def test_a_body_that_is_no_document_is_explained(http, content, words):
    assert words in refused(http.post("/v1/jobs", content=content), 422)["detail"]


def test_size_and_budget_are_limited(server, http, power):
    with socket.create_connection(("127.0.0.1", server.port), timeout=100) as connection:
        connection.sendall(b"POST /v1/jobs HTTP/1.1\r\nHost: x\r\nContent-Length: 99999999\r\n\r\n")
        assert connection.recv(12) == b"HTTP/1.1 413"  # without waiting for the body
    megabytes = (b" " * 2**20 for _ in range(17))
    assert "16,777,216" in refused(http.post("/v1/jobs", content=megabytes), 413)["detail"]
    refused(http.post("/v1/files", content=(b" " * 2**20 for _ in range(33))), 413)
    problem = refused(http.post("/v1/jobs", json=power | {"simulations": 3 * 10**8}), 422)
    assert "600,000,000" in problem["detail"]


def test_a_repeated_submission_makes_one_job(server, http, power):
    def submit(body, client=http):
        return client.post("/v1/jobs", json=body, headers={"Idempotency-Key": "monday"})

    before = http.get("/v1/jobs").json()["total"]
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(submit, [power] * 6))
    assert {answer.status_code for answer in answers} == {202}
    assert len({answer.json()["id"] for answer in answers}) == 1
    assert http.get("/v1/jobs").json()["total"] == before + 1
    assert refused(submit(power | {"simulations": 21}), 409)["field"] == "Idempotency-Key"
    assert refused(submit(power, server.http("outsiders")), 422)["field"] == "study.simulator"


def test_lists_are_paged(server):
    http = server.http("pagers")
    made = [http.post("/v1/files", files={"file": (f"{n}.csv", b"x")}).json() for n in range(5)]
    pages = [http.get(f"/v1/files?limit=2&offset={offset}").json() for offset in (0, 2, 4)]
    assert [item for page in pages for item in page["items"]] == made[::-1]
    assert [(page["total"], page["next_offset"]) for page in pages] == [(5, 2), (5, 4), (5, None)]
    assert http.delete(f"/v1/files/{made[0]['id']}").status_code == 204
    refused(http.get(f"/v1/files/{made[0]['id']}"), 404)


def test_events_follow_a_job_to_its_end(http, power, make_study, gate):
    job = http.post("/v1/jobs", json=power | {"study": make_study(gate, simulator="z-test")}).json()
    gate.holder()
    assert "running" in refused(http.get(f"/v1/jobs/{job['id']}/result"), 409)["detail"]
    refused(http.delete(f"/v1/jobs/{job['id']}"), 409)
    statuses = []
    with http.stream("GET", f"/v1/jobs/{job['id']}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        for line in stream.iter_lines():
            if line.startswith("data:") and "status" in (event := json.loads(line[5:])):
                statuses.append((event["status"], event["simulations_done"]))
                gate.open()
    assert (statuses[0], statuses[-1]) == (("running", 0), ("finished", 40))
    again = http.get(f"/v1/jobs/{job['id']}/events", headers={"Last-Event-ID": "1"}).text
    assert "Finished." in again
    assert "Started." not in again


def test_the_description_is_whole_and_its_page_loads_nothing(http):
    answer = http.get("/openapi.json")
    schemas = answer.json()["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', answer.text)) <= schemas.keys()
    options = [schemas[x["$ref"].rpartition("/")[2]] for x in schemas["Submission"]["oneOf"]]
    assert {option["properties"]["kind"]["const"] for option in options} == all_kinds().keys()

    page = http.get("/docs").text
    assert all(f"<code>{path}</code>" in page for path in answer.json()["paths"])
    targets = set(re.findall(r'(?:href|src)="([^"]*)"', page))
    anchors = {f"#{name}" for name in re.findall(r'id="([^"]*)"', page)}
    assert targets - anchors == {"data:,", "openapi.json"}
