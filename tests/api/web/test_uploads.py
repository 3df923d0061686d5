"""An author uploads a simulator on the pages, and a form outlasts its sign-in."""

import pytest

from trialfront.api import JobFailedError

CODE = b"""
from scale import SCALE

def trial(rng, *, n, delta):
    return bool(rng.normal(delta * (n / SCALE) ** 0.5) > 1.96) if %s else 1 / 0
"""


def test_a_failed_job_leads_to_an_upload_and_is_run_again(site):
    author, client = site.visitor("uploads", "author"), site.client("uploads")
    files = [("source", ("my trial.py", CODE % b"False")), ("helpers", ("scale.py", b"SCALE = 2"))]
    page = author.submit("/simulators/new", "/new", {"function": "trial"}, files)
    assert page.url.params["simulator"] == "my-trial@1"
    study = {
        "simulator": "my-trial",
        "design": {"n": {"type": "integer", "low": 10, "high": 500}},
        "hypotheses": {"alternative": {"delta": 0.5}},
    }
    job = client.submit(study, "power", design={"n": 63}, simulations=2000)
    with pytest.raises(JobFailedError):
        client.wait(job, progress=False)
    assert "ask an author" in site.visitor("uploads").get(f"/jobs/{job.id}").text
    tags = author.tags(author.get(f"/jobs/{job.id}"))
    [link] = [x["href"] for _, x in tags if x.get("href", "").startswith("/simulators/new")]

    page = author.submit(link, "/new", files={"source": ("my trial.py", b"def trial(rng:")})
    assert list(author.errors(page)) == ["source"]
    page = author.submit(page, "/new", files={"source": ("my trial.py", CODE % b"True")})
    again = author.job_of(author.submit(page, "/mend"))
    power = client.wait(again, progress=False).hypotheses["alternative"]["reject"]
    assert client.job(again).simulator == "my-trial@2"
    assert power.estimate == pytest.approx(0.801, abs=4 * power.standard_error)


def test_only_an_author_uploads_and_only_code(site):
    analyst, author = site.visitor("uploads"), site.visitor("uploads", "author")
    key = analyst.fields(analyst.get("/"), "/sign-out")
    files = {"source": ("a.py", CODE % b"True")}
    assert analyst.post("/simulators/new", data=key, files=files).status_code == 403
    page = author.submit("/simulators/new", "/new", files={"source": ("a.txt", b"x")})
    assert ".py or .R" in author.errors(page)["source"]


@pytest.mark.parametrize("signs_in_elsewhere", [False, True])
def test_a_form_outlasts_its_sign_in(site, signs_in_elsewhere):
    visitor = site.visitor(token=(token := site.token()))
    page = visitor.get("/studies/new?simulator=builtin:two-arm-binary")
    visitor.submit("/", "/sign-out")
    if signs_in_elsewhere:
        visitor.submit("/sign-in", "/sign-in", {"token": token})
    page = visitor.submit(page, "/new", {"name": 'Kept "&<é', "do": "download"})
    assert page.status_code == (403 if signs_in_elsewhere else 401)
    if not signs_in_elsewhere:
        page = visitor.submit(page, "/sign-in", {"token": "mistyped"})
        page = visitor.submit(page, "/sign-in", {"token": token})
    assert 'name = "Kept \\"&<é"' in visitor.submit(page, "/new").text
