"""read-psa, and the amounts that people type."""

import numpy as np
import pandas as pd
import pytest

from trialfront.api.options.derived import read_given, request_of
from trialfront.api.web.forms.form import Form
from trialfront.api.web.forms.reading import read_reading
from trialfront.api.web.forms.sample import read_analysis
from trialfront.core import InputError
from trialfront.service.kinds.read_psa import ReadPsaResult


def request(**texts):
    return request_of(read_given("psa", {name: [text] for name, text in texts.items()}))


def test_read_psa_shows_the_reading_and_its_warnings(trialfront, tmp_path):
    (tmp_path / "c.csv").write_text("A;B\n5,1;6,2\n5,4;6,1\n5,2;6,6\nx;y\n5,0;6,3\n")
    (tmp_path / "e.csv").write_text("A;B\n900,5;800\n950;870\n990;810\n1;1\n940;820\n")
    line = "read-psa --costs c.csv --effects e.csv --skip-rows 5 --decimal comma"
    assert "wrong way round" in trialfront(line, code=2).err
    shown = " ".join(trialfront(f"{line} --cohort-size 1").out.split())
    assert "wrong way round" in shown
    assert "Rows left out as asked: 5" in shown


def test_the_options_that_a_refusal_offers_can_be_pasted(trialfront, tmp_path):
    rng = np.random.default_rng(1)
    costs, qalys = rng.normal(9000, 900, 60), rng.normal(6, 0.2, 60)
    columns = {"run": np.repeat(range(30), 2), "arm": ["Old", "New"] * 30, "QALYs": qalys}
    columns |= {"cost": 1.5 * costs, "cost's PV ($)": costs, "cost, all": 2 * costs}
    pd.DataFrame(columns).to_csv(tmp_path / "psa.csv", index=False)
    refusal = trialfront("read-psa --data psa.csv", code=2).err
    offered = [line for line in refusal.splitlines() if line.startswith("    --")]
    read = [trialfront(f"read-psa --data psa.csv {line} --json").json for line in offered]
    firsts = [each["outcomes"][0]["first"] for each in read]
    assert firsts == pytest.approx(costs[0] * np.array([1.5, 1, 2]))


def test_typed_amounts():
    assert request(incidence="5,000") == {"population": {"incidence": 5000}}
    assert request(wtp="20000.000")["wtp"] == 20_000
    for text in ("20.000", "£20.000", "20.000,30.000", "0:50.000:1.000"):
        with pytest.raises(InputError, match=r"--wtp: .* could be"):
            request(wtp=text)


def test_the_form_reads_amounts_and_layouts_alike():
    column = dict.fromkeys(("first", "last", "mean", "least", "most"), 1)
    outcomes = [column | {"holds": "cost", "name": "A"}]
    sample = ReadPsaResult(
        runs=2, strategies=[], outcomes=outcomes, parameters=[], reading=[], warnings=[]
    )
    assert read_analysis(Form({"wtp": "£20,000"}), "psa", sample) == {"wtp": 20_000}
    read_analysis(form := Form({"wtp": "20.000", "thresholds": "0:50.000"}), "psa", sample)
    assert set(form.errors) == {"wtp", "thresholds"}
    given = {"data": "id", "layout": {"sheets": "PSA", "skip_rows": [7, "9:12"]}}
    layout = read_reading(Form(), given, [])["layout"]
    assert (layout["sheets"]["data"], layout["skip_rows"]) == ("PSA", ["7", "9:12"])
