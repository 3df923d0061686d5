"""Saying how a sample is read, and analysing it as it is shown."""

import io

import numpy as np
import pandas as pd
import pytest

from trialfront.api import JobFailedError

rng = np.random.default_rng(5)
RUNS = 150
INPUTS = pd.DataFrame({"Prob. response": rng.beta(30, 50, RUNS)})
INPUTS["QALY gain, B"] = rng.normal(0.3, 0.2, RUNS)
COSTS = pd.DataFrame({"Old": rng.normal(1000, 50, RUNS), "New": rng.normal(3000, 90, RUNS)})
QALYS = pd.DataFrame({"Old": 5 + 0 * COSTS["Old"], "New": 5 + INPUTS.prod(axis=1)})


@pytest.fixture(scope="module")
def client(site):
    return site.client()


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        for title, frame in sheets.items():
            frame.to_excel(book, sheet_name=title, index=False)
    return {"data": ("model.xlsx", content.getvalue())}


def refused(analyst, client, files):
    job = analyst.job_of(analyst.submit("/economics", "/economics", files=files))
    with pytest.raises(JobFailedError):
        client.wait(job, progress=False)
    return f"/jobs/{job}"


def finished(analyst, client, page):
    job = analyst.job_of(page)
    return f"/jobs/{job}", client.wait(job, progress=False)


@pytest.fixture(scope="module")
def picked(analyst, client):
    """A workbook whose titles say nothing, with a spoilt parameter, read by picking its roles."""
    inputs = INPUTS.assign(spoilt=["#DIV/0!", *range(1, RUNS)])
    old = refused(analyst, client, workbook(Sheet1=COSTS, Sheet2=QALYS, Sheet3=inputs))
    picks = {"sheet.0": "costs", "sheet.1": "effects", "sheet.2": "parameters"}
    page = analyst.submit(old, "/read", picks | {"column.2.C": "skip_columns"})
    return old, *finished(analyst, client, page)


def test_a_corrected_reading_replaces_the_old_one(analyst, picked):
    old, new, sample = picked
    assert [each.name for each in sample.parameters] == list(INPUTS)
    assert sample.outcomes[1].first == pytest.approx(COSTS["New"][0])
    listed, page = analyst.get("/economics").text, analyst.get(old).text
    assert new in listed and f'"{old}"' not in listed
    assert f'href="{new}"' in page and "/read" not in page


def test_each_reading_on_offer_has_a_button(analyst, client):
    files = workbook(**{"Costs NHS": COSTS, "Costs societal": 2 * COSTS, "QALYs": QALYS})
    old = refused(analyst, client, files)
    assert "--sheet" not in analyst.get(old).text.partition('id="readings"')[0]
    new, sample = finished(analyst, client, analyst.submit(old, "/offered", {"reading": "1"}))
    assert sample.outcomes[0].mean == pytest.approx(2 * COSTS["Old"].mean())
    assert "sheet.2" in analyst.errors(analyst.submit(new, "/read", {"sheet.2": "costs"}))


def test_columns_and_the_header_are_picked(analyst, client):
    body = pd.concat([COSTS, QALYS, INPUTS], axis=1).to_csv(index=False, header=False)
    files = {"data": ("psa.csv", f"a1,b1,a2,b2,p,q\nu,v,w,x,y,z\n{body}".encode())}
    old = refused(analyst, client, files)
    picks = dict.fromkeys(["column.0.A", "column.0.B"], "cost_columns")
    picks |= dict.fromkeys(["column.0.C", "column.0.D"], "effect_columns")
    page = analyst.submit(old, "/read", picks | {"header.0": "1", "skip_rows": "2"})
    new, sample = finished(analyst, client, page)
    assert (sample.strategies, sample.runs) == (["a1", "b1"], RUNS)
    page = analyst.submit(new, "/read", {"column.0.E": "skip_columns"})
    _, again = finished(analyst, client, page)
    assert again.outcomes == sample.outcomes and [x.name for x in again.parameters] == ["q"]


def test_any_label_serves_and_an_analysis_is_named_and_copied(analyst, client, picked):
    _, sample, _ = picked
    typed = {"name": "Both", "wtp": "27,500", "groups": "all = QALY gain, B, Prob. response"}
    first, result = finished(analyst, client, analyst.submit(sample, "/evppi", typed))
    assert (result.groups[0].name, len(result.groups[0].parameters)) == ("all", 2)
    assert "at a threshold of 27,500" in analyst.get(sample).text
    page = analyst.get(f"{first}/copy")
    assert analyst.fields(page, "/evppi").items() >= (typed | {"wtp": "27500"}).items()

    typed = {"collect": "difference", "of": "Prob. response * `QALY gain, B`", "of.second": "?"}
    typed |= {"sizes": "50", "sd": "0"}
    assert list(analyst.errors(analyst.submit(sample, "/evsi", typed))) == ["sd"]
    first, result = finished(analyst, client, analyst.submit(sample, "/evsi", typed | {"sd": "1"}))
    _, again = finished(analyst, client, analyst.submit(f"{first}/copy", "/evsi"))
    assert again == result


def test_an_analysis_with_no_sample_is_copied(analyst, client, tmp_path):
    COSTS.to_csv(tmp_path / "c.csv"), QALYS.to_csv(tmp_path / "e.csv")
    request = {"costs": tmp_path / "c.csv", "effects": tmp_path / "e.csv", "wtp": 20_000}
    client.run(job := client.create("psa", request))
    typed = {"wtp": "30,000", "incidence": "100", "horizon": "5", "name": "Higher"}
    page = analyst.submit(f"/jobs/{job.id}/copy", "/copy", typed)
    _, result = finished(analyst, client, page)
    assert (result.wtp, result.population.incidence) == (30_000, 100) and "Higher" in page.text
