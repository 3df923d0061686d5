import numpy as np
import pandas as pd
import pytest

FILES = "--parameters p.csv --costs c.csv --effects e.csv --wtp 1000"
EVSI = f"evsi {FILES} --collect normal --of a --sd 4 --json"


@pytest.fixture(autouse=True)
def psa_files(tmp_path):
    a, b = np.random.default_rng(1).normal(0.2, 0.5, (2, 300))
    pd.DataFrame({"a": a, "b": b}).to_csv(tmp_path / "p.csv", index=False)
    pd.DataFrame({"Old": 0, "New": 100 + 50 * b}).to_csv(tmp_path / "c.csv", index=False)
    pd.DataFrame({"Old": 0, "New": a}).to_csv(tmp_path / "e.csv", index=False)


def test_a_thousands_separator_is_not_taken_for_a_list(trialfront):
    for sizes, meant in [("1,500", "1500"), ("500,2,500", "500, 2500")]:
        assert f"Write '{meant}' or" in trialfront(f"{EVSI} --sizes {sizes}", code=2).err
    priced = f"{EVSI} --incidence 100 --horizon 5 --cost '500.000 + 4.000 * n'"
    assert "could be 500 or 500000" in trialfront(priced, code=2).err
    for sizes in ([100, 300, 900], [5, 100, 2000]):
        found = trialfront(f"{EVSI} --sizes {','.join(map(str, sizes))}").json["sizes"]
        assert [size["n"] for size in found] == sizes


def test_groups_are_named_in_the_order_asked(trialfront):
    groups = trialfront(f"evppi {FILES} --group trial=b,a --group a --json").json["groups"]
    assert [(g["name"], g["parameters"]) for g in groups] == [("trial", ["b", "a"]), ("a", ["a"])]


def test_a_stored_job_keeps_the_order_of_named_groups(tmp_path):
    from trialfront.service import Workspace

    files = {role: tmp_path / f"{role[0]}.csv" for role in ("parameters", "costs", "effects")}
    with Workspace(tmp_path / "home") as workspace:
        job = workspace.create("evppi", {**files, "wtp": 1000, "groups": {"z": "a", "y": ["b"]}})
        workspace.run(job.id, workers=0)
        assert [group["name"] for group in workspace.result_json(job.id)["groups"]] == ["z", "y"]
