from pathlib import Path

import pandas as pd
import pytest

from trialfront.economics import draw_sample, evsi
from trialfront.optimisation import load_study, optimise
from trialfront.simulators import Simulator

EXAMPLE = Path(__file__).parents[3] / "examples" / "trial-value"
QUICK = {
    "value": {"runs": 300},
    "search": {"simulations": 3000, "precision": None},
    "verification": {"simulations": 200, "shortlist": 2},
    "constraints": {"power": None},
}
TRIAL = {"collect": "normal", "of": "effect", "sd": 1}


@pytest.fixture
def study():
    return load_study(EXAMPLE / "study.toml").amended(QUICK)


@pytest.mark.slow
def test_a_search_on_a_model_gives_the_same_front_in_the_queue(server, study):
    client = server.client("valuers")
    job = client.submit(study)
    assert client.run(job.id).pareto == optimise(study, workers=0).pareto
    function = client.provenance(job.id).request["study"]["value"]["model"]["function"]
    assert function.startswith("model.model-") and function.endswith("@1")
    amended = client.run(client.amend(job, {"value": {"cost": "1e9"}}, 0).id)
    assert amended.value.worthwhile is False
    assert amended.simulations.reused > 0


def test_a_search_on_files_keeps_its_uploads(server, study, tmp_path):
    sample = draw_sample(EXAMPLE / "model.toml", 600, workers=0)
    pd.DataFrame(sample.parameters).to_csv(tmp_path / "p.csv", index=False)
    gains = pd.DataFrame(sample.net_benefit(20_000), columns=sample.strategies)
    gains.to_csv(tmp_path / "b.csv", index=False)
    files = {"parameters": str(tmp_path / "p.csv"), "net_benefits": str(tmp_path / "b.csv")}
    study = study.amended({"value": {"model": None, **files}})
    client = server.client("valuers", "analyst")
    registered = client.add_study(study)
    result = client.run(client.submit(registered).id)
    assert result.value.verified_on == "reserved rows"
    assert result.pareto == optimise(study, workers=0).pareto
    upload = registered.study["value"]["parameters"]
    assert server.http("valuers").delete(f"/v1/files/{upload}").status_code == 409
    assert server.http("others").post("/v1/studies", json=registered.study).status_code == 422


def test_a_study_names_no_path_on_a_server(server, study, tmp_path):
    (tmp_path / "b.csv").write_text("a,b\n" + "1,2\n3,5\n" * 500)
    http, document = server.http("valuers"), study.model_dump(mode="json", exclude_none=True)
    prior = {"effect": {"distribution": "normal", "mean": 0, "sd": 1}}
    draws = {"j": {"distribution": "draws", "names": ["a", "b"], "file": str(tmp_path / "b.csv")}}
    for source in (
        {"model": str(EXAMPLE / "model.toml")},
        {"model": {"function": f"{EXAMPLE}/model.py:model", "parameters": prior}},
        {"model": {"function": "builtin:markov", "joint": draws}},
        {"model": None, "data": str(tmp_path / "b.csv")},
    ):
        named = {**document, "value": {**document["value"], **source}}
        for answer in (
            http.post("/v1/studies", json=named),
            http.post("/v1/jobs", json={"kind": "optimise", "study": named}),
            http.post("/v1/jobs", json={"kind": "check", "study": named}),
        ):
            assert answer.status_code == 422
            assert "reads no paths" in answer.text


def test_a_models_code_is_looked_up_and_never_taken_from_the_request(server):
    trial = {**TRIAL, "of": "x5"}
    sent = Simulator.from_source("def model(**x):\n    raise ValueError\n", "model")
    request = {"model": "builtin:decision-tree", "trial": trial, "runs": 500, "sizes": [20]}
    body = {"kind": "evsi", **request, "model_code": sent.model_dump(mode="json")}
    http = server.http("valuers", "analyst")
    refusal = http.post("/v1/jobs", json=body)
    assert (refusal.status_code, refusal.json()["field"]) == (422, "model_code")
    job = http.post("/v1/jobs", json={"kind": "evsi", **request}).json()
    expected = evsi("builtin:decision-tree", trial=trial, runs=500, sizes=[20], workers=0)
    assert server.client("valuers").run(job["id"]) == expected
