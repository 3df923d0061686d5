"""read-psa, and the amounts that people type."""

import pytest

from trialfront.api.options.derived import read_given, request_of
from trialfront.api.web.forms.form import Form
from trialfront.api.web.forms.sample import layout_form, read_analysis, read_layout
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
    layout = read_layout(layout_form({"sheets": "PSA", "skip_rows": [7, "9:12"]}))
    assert (layout["sheets"]["data"], layout["skip_rows"]) == ("PSA", ["7", "9:12"])
