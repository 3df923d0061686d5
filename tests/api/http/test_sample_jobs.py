import numpy as np
import pytest

from trialfront.economics import evppi, psa, read_psa


@pytest.fixture
def data(tmp_path):
    a, b = np.random.default_rng(1).normal(size=(2, 300))
    table = np.column_stack([0 * a, 1 + 0 * a, 500 + 90 * b, 1.1 + a / 5, a, b])
    header = "Old cost;Old QALYs;New cost;New QALYs;a;b"
    np.savetxt(tmp_path / "psa.csv", table, "%.6f", ";", header=header, comments="")
    return tmp_path / "psa.csv"


def test_an_uploaded_sample_gives_what_python_does(server, data):
    client, sample = server.client("economists", "analyst"), read_psa(data)
    request = {"data": client.add_file(data).id, "wtp": 4000}
    result = client.run(client.create("psa", request).id)
    assert result.strategies == psa(sample, 4000).strategies
    assert "psa.csv" in result.reading[0]
    group = client.run(client.create("evppi", {**request, "groups": [["a"]]}).id).groups[0]
    assert group.evppi.estimate == pytest.approx(
        evppi(sample, 4000, ["a"]).groups[0].evppi.estimate
    )


def test_a_path_is_not_an_upload(server, data):
    answer = server.http("economists").post("/v1/jobs", json={"kind": "psa", "data": str(data)})
    assert answer.status_code in (404, 422)
