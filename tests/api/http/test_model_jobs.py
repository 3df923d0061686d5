import numpy as np
import pytest

from trialfront.economics import model_evppi, model_psa

SOURCE = """
def model(*, a, b):
    return {"Old": {"cost": 0, "effect": 0}, "New": {"cost": b, "effect": a}}
"""


def test_a_built_in_model_needs_only_its_name(server):
    client = server.client("economists")
    job = client.create("model-psa", {"model": "builtin:markov", "runs": 600})
    assert client.run(job.id) == model_psa("builtin:markov", runs=600, workers=0)


def test_a_registered_function_runs_on_uploaded_draws(server, tmp_path):
    draws = np.random.default_rng(1).multivariate_normal([1, 2], [[1, 0.5], [0.5, 4]], 500)
    np.savetxt(tmp_path / "d.csv", draws, delimiter=",", header="a,b", comments="")
    (tmp_path / "m.py").write_text(SOURCE)
    joint = {"j": {"distribution": "draws", "names": ["a", "b"], "file": str(tmp_path / "d.csv")}}
    model = {"function": f"{tmp_path}/m.py:model", "wtp": 3, "joint": joint}
    expected = model_evppi(model, rmse=0.05, workers=0)

    body = {"name": "pair", "language": "python", "source": SOURCE, "function": "model"}
    assert server.http("economists").post("/v1/simulators", json=body).status_code == 201
    client = server.client("economists", "analyst")
    files = {joint["j"]["file"]: client.add_file(tmp_path / "d.csv").id}
    request = {"model": {**model, "function": "pair"}, "files": files, "rmse": 0.05}
    assert client.run(client.create("model-evppi", request).id).groups == expected.groups


@pytest.mark.parametrize("kind", ["model-psa", "model-evppi", "patient-psa"])
def test_a_path_is_never_read_on_the_server(server, tmp_path, kind):
    (tmp_path / "m.py").write_text(SOURCE)
    (tmp_path / "d.csv").write_text("a,b\n" + "1,2\n3,5\n" * 100)
    path = str(tmp_path / "d.csv")
    model = {
        "function": "builtin:markov",
        "wtp": 1,
        "patient_level": kind == "patient-psa",
        "joint": {"j": {"distribution": "draws", "names": ["a", "b"], "file": path}},
    }
    own_code = {"function": f"{tmp_path}/m.py:model", "joint": {}}
    own_code["parameters"] = {name: {"distribution": "poisson", "mean": 1} for name in "ab"}
    http = server.http("economists")
    for request in (
        {"model": model},
        {"model": model, "files": {path: path}},
        {"model": model | own_code},
        {"model": str(tmp_path / "m.toml")},
    ):
        assert http.post("/v1/jobs", json={"kind": kind, **request}).status_code in (404, 422)
