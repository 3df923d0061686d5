"""Uploading a PSA sample and analysing it, through the pages of a real server."""

import io
import re
from functools import partial
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest

from trialfront.api import JobFailedError
from trialfront.api.options.derived import options_in, read_given, request_of
from trialfront.api.options.ways import MODEL
from trialfront.service.kinds import get_kind


@pytest.fixture(scope="module")
def client(site):
    return site.client()


def test_an_upload_that_is_refused_keeps_its_files(analyst, client, sample_files):
    page = analyst.submit("/economics", "/economics", files={"costs": sample_files["costs"]})
    assert list(analyst.errors(page)) == ["effects"]
    page = analyst.submit(page, "/economics", files={"effects": ("e.csv", b"a,b\n1,2\n1,oops\n")})
    with pytest.raises(JobFailedError):
        client.wait(job := analyst.job_of(page), progress=False)
    assert client.file(client.provenance(job).request["costs"]) == sample_files["costs"]
    page = analyst.get(f"/jobs/{job}").text
    assert "oops" in page and "Say how to read the files" in page


def test_a_sample_is_shown_as_read_and_can_be_read_another_way(analyst, client, sample_files):
    sample = analyst.job_of(
        analyst.submit("/economics", "/economics", {"name": "Gain"}, sample_files)
    )
    read = client.wait(sample, progress=False)
    last = sample_files["effects"][1].split(b",")[-1]
    assert (read.runs, read.outcomes[-1].last) == (400, float(last))
    assert "separated by commas" in analyst.get(f"/jobs/{sample}").text
    again = analyst.job_of(analyst.submit(f"/jobs/{sample}", "/read", {"strategies": "Old, New"}))
    client.wait(again, progress=False)
    page = analyst.submit(f"/jobs/{again}", "/psa", {"wtp": "30,000", "reference": "New"})
    result = client.wait(analyst.job_of(page), progress=False)
    assert client.job(analyst.job_of(page)).name == "Gain"
    assert (result.wtp, result.reference, result.best) == (30000, "New", "New")
    shown = re.findall(r'class="plot" data-name="([\w-]+)"', analyst.get(page.url).text)
    assert {"plane", "acceptability", "convergence"} <= set(shown)


def test_evppi_of_a_sample(analyst, client, sample):
    path = f"/jobs/{sample}"
    errors = analyst.errors(analyst.submit(path, "/evppi", {"groups": "gian", "incidence": "9"}))
    assert "'gain'" in errors["groups"] and "horizon" in errors
    page = analyst.submit(path, "/evppi", {"groups": "gain\r\n$x_$\r\n"})
    result = client.wait(analyst.job_of(page), progress=False)
    assert [list(each.parameters) for each in result.groups] == [["gain"], ["$x_$"]]
    plot = re.search(r'<img src="(/jobs/[^"]+)"', analyst.get(page.url).text)[1]
    assert "$x_$" in ElementTree.fromstring(analyst.get(plot).content).itertext()


def test_evsi_of_a_sample(analyst, client, sample):
    path, asked = f"/jobs/{sample}", {"collect": "difference", "of": "gain", "sd": "0.5"}
    errors = analyst.errors(analyst.submit(path, "/evsi", {"of": "2 * gian"}))
    assert "'gain'" in errors["of"] and "sd" in errors
    asked |= {"sizes": "20, 200", "cost": "1e5 + 900 * n"}
    assert list(analyst.errors(analyst.submit(path, "/evsi", asked))) == ["incidence"]
    page = analyst.submit(path, "/evsi", asked | {"incidence": "5,000", "horizon": "10"})
    result = client.wait(job := analyst.job_of(page), progress=False)
    trial = client.provenance(job).request["trial"]
    assert (trial["collect"], trial["arms"], trial["of"]) == ("normal", 2, ["gain"])
    assert [each.n for each in result.sizes] == [20, 200]
    shown = re.findall(r'class="plot" data-name="([\w-]+)"', analyst.get(page.url).text)
    assert len(shown) >= 2


def test_evsi_of_a_simulated_trial(analyst, client, sample):
    asked = {"collect": "simulated", "simulator": "builtin:cluster-continuous"}
    asked |= {"mapping": "effect = 2 * gain\r\n", "fixed": "k = 20, icc = 0.05"}
    trial = analyst.started(client, analyst.submit(f"/jobs/{sample}", "/evsi", asked))["trial"]
    assert (trial["mapping"], trial["fixed"]["k"]) == ({"effect": "2 * gain"}, 20)


def test_the_files_of_a_sample_go_with_its_last_job(analyst, client, sample_files):
    def stored():
        return {each["name"] for each in client._connection.items("/v1/files")}

    before = stored()
    files = {role: (f"{role}-2.csv", sample_files[role][1]) for role in ("costs", "effects")}
    page = analyst.submit("/economics", "/economics", files={"costs": ("wrong.csv", b"1")})
    sample = analyst.job_of(analyst.submit(page, "/economics", files=files))
    client.wait(sample, progress=False)
    analysis = analyst.job_of(analyst.submit(f"/jobs/{sample}", "/psa", {"wtp": "100"}))
    client.wait(analysis, progress=False)
    analyst.submit(f"/jobs/{sample}", "delete")
    assert stored() - before == {"costs-2.csv", "effects-2.csv"}
    client._connection.request("DELETE", f"/v1/jobs/{analysis}")
    assert stored() == before


def test_routes_and_pages_give_a_simulators_data_only_when_asked(analyst, client, tmp_path):
    (tmp_path / "pilot.txt").write_text("SECRET")
    source = "def simulate(rng, n): return {'x': len(open('pilot.txt').read()) + rng.normal(n)}"
    (tmp_path / "trial.py").write_text(source)
    study = {"design": {"n": {"type": "integer", "low": 2, "high": 9}}, "hypotheses": {"any": {}}}
    request = {"study": study, "design": {"n": 3}, "simulations": 20}
    client.run(job := client.create("power", request, str(tmp_path / "trial.py")))
    get = partial(client._connection.request, "GET")
    for path in (f"jobs/{job.id}/simulator", f"simulators/{job.simulator}/source"):
        bare, full = (get(f"/v1/{path}", with_data=x).text for x in (None, True))
        assert "pilot.txt" in bare and "SECRET" not in bare and "SECRET" in full
    links = re.findall(r'href="([^"]+bundle\.zip[^"]*)"', analyst.get(f"/jobs/{job.id}").text)
    from_page = [analyst.get(link).content for link in links]
    for bundles in (from_page, [client.export(job), client.export(job, with_data=True)]):
        names = [ZipFile(io.BytesIO(each)).namelist() for each in bundles]
        assert ["simulator/pilot.txt" in each for each in names] == [False, True]


@pytest.mark.parametrize("kind", ["psa", "evppi", "evsi"])
def test_the_forms_have_a_field_for_every_option(analyst, sample, kind):
    page = analyst.get(f"/jobs/{sample}")
    shown = {given["name"] for _, given in analyst.tags(page) if given.get("type") == "checkbox"}
    shown |= {*analyst.fields(page, f"/{kind}"), *analyst.fields(page, "/read")}
    for option in options_in(get_kind(kind).request, kind):
        is_for_a_model = option.group == MODEL
        # A sample of costs has no net benefits. The arms follow from what is observed.
        is_settled = option.is_file or option.name.startswith(("net_benefit_", "arms", "sheet"))
        names = {option.name, option.path[-1]}
        assert names & shown or is_for_a_model or is_settled, option.name


def test_a_form_makes_the_request_that_the_options_do(analyst, client, sample):
    typed = {"wtp": "30,000", "icer_within": "1,500", "level": "90%"}
    request = client.provenance(
        analyst.job_of(analyst.submit(f"/jobs/{sample}", "/psa", typed))
    ).request
    meant = request_of(read_given("psa", {name: [text] for name, text in typed.items()}))
    assert meant == {"wtp": 30_000, "rules": {"icer": 1500, "level": 0.9}}
    assert request["rules"].items() >= meant["rules"].items()
    errors = analyst.errors(analyst.submit(f"/jobs/{sample}", "/psa", {"level": "2"}))
    assert list(errors) == ["level"]
