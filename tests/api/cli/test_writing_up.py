import html
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import docx
import pytest

SECTIONS = [
    "Sample size",
    "Aim",
    "Hypotheses and assumptions",
    "Method",
    "The designs found",
    "The chosen design",
    "Sensitivity",
    "How the search went",
    "Reproducibility",
]


def numbered(search, verified):
    return next(
        (number, each)
        for number, each in enumerate(search["pareto"], 1)
        if bool(each["verification"]) == verified
    )


def paragraph_of(path):
    return html.unescape(
        re.search(r"Sample size</h2>\s*<p[^>]*>(.*?)</p>", Path(path).read_text())[1]
    )


def test_the_report_holds_what_a_reviewer_looks_for(trialfront, search):
    number, chosen = numbered(search, verified=True)
    trialfront(f"sensitivity last --design {number} --vary icc=0.02,0.08 --simulations 200 --json")
    trialfront(f"report {search['id']} --design {number} --output report.html")

    page = Path("report.html").read_text()
    assert re.findall(r"<h2>(.*?)</h2>", page) == SECTIONS
    assert all(url.startswith("data:") for url in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "def simulate(rng" in page and search["provenance"]["fingerprint"] in page

    paragraph, fresh = paragraph_of("report.html"), chosen["verification"]["hypotheses"]
    design = chosen["design"]
    assert f"n = {design['n']} and k = {design['k']}" in paragraph
    assert f"clusters = {2 * design['k']}" in paragraph and "icc = 0.05" in paragraph
    for name, hypothesis in (("power", "alternative"), ("type I error", "null")):
        said = re.search(rf"{name} is ([\d.]+)% \(.*?([\d.]+)% to ([\d.]+)%", paragraph).groups()
        figure = fresh[hypothesis]["reject"]
        true = [100 * figure[part] for part in ("estimate", "low", "high")]
        assert list(map(float, said)) == pytest.approx(true, abs=0.0501)
    assert "4,000 simulated trials under each hypothesis" in paragraph


def test_an_unverified_design_is_not_passed_off_as_verified(trialfront, search):
    number, _ = numbered(search, verified=False)
    assert "Verify it first" in trialfront(f"export last --design {number}", code=2).err
    assert "Verifying" in trialfront(f"report last --design {number} -o report.html").err
    paragraph = paragraph_of("report.html")
    assert "type I error is" in paragraph and "model-based" not in paragraph


def test_an_underpowered_design_is_said_to_be(trialfront, study):
    trialfront("power study.toml --at n=150 --at k=20 --simulations 1000")
    trialfront("report last -o report.html")
    assert "target of 90%, which it does not meet" in paragraph_of("report.html")


def test_awkward_names_stay_text_everywhere(trialfront, study):
    names = {
        "Cluster trial": "<script>[red]a\\u001b",
        "participants": '"=1+1"',
        "clusters": '"$x_$"',
    }
    text = study.read_text().replace("power =", '"_[/b]" =')
    for old, new in names.items():
        text = text.replace(old, new)
    study.write_text(text)
    out = trialfront("optimise study.toml --total-simulations 1200 -o out").out
    assert all(name in out for name in ("<script>[red]a", "=1+1", "$x_$", "_[/b]"))
    assert "\x1b" not in out + trialfront("jobs").out
    assert ",'=1+1," in Path("out/pareto.csv").read_text()

    trialfront("report last -o report.html")
    assert "<script" not in Path("report.html").read_text()
    trialfront("report last -o report.docx --figures figures")
    document = docx.Document("report.docx")
    assert document.paragraphs[0].text.startswith("<script>[red]a")
    assert "=1+1" in [cell.text for table in document.tables for cell in table._cells]
    assert len(document.inline_shapes) == len(list(Path("figures").glob("*.png"))) >= 4
    labels = "".join(ElementTree.parse("figures/front.svg").getroot().itertext())
    assert "$x_$" in labels and "=1+1" in labels


def test_a_bundle_gives_the_same_figures_where_nothing_else_is_left(
    trialfront, study, tmp_path_factory, trialfront_home
):
    source = Path("trial.py").read_text().replace("1.959964", "critical()")
    Path("trial.py").write_text("from helper import critical\n" + source)
    Path("helper.py").write_text('def critical():\n    return float(open("limit.csv").read())\n')
    Path("limit.csv").write_text("1.96\n")
    trialfront("optimise study.toml --total-simulations 500 --set verification.shortlist=0 --json")
    trialfront("verify last --at n=420 --at k=50 --json")
    result = trialfront("verify last --at n=420 --at k=50 --simulations 6100 --json").json
    [verified] = [
        e
        for e in result["pareto"] + result["off_front"]
        if e["design"]["n"] == 420 and e["design"]["k"] == 50
    ]

    elsewhere = tmp_path_factory.mktemp("a reviewer")
    trialfront(f"export last --with-data --at n=420 --at k=50 -o '{elsewhere}/bundle.zip'")
    shutil.rmtree(trialfront_home)
    for name in ("trial.py", "helper.py", "limit.csv", "study.toml"):
        Path(name).unlink()
    ran = subprocess.run(
        [
            sys.executable,
            "-m",
            "trialfront.api.cli",
            *["reproduce", "bundle.zip", "--workers=0", "--json"],
        ],
        cwd=elsewhere,
        env={"PATH": os.environ["PATH"], "HOME": str(elsewhere), "PYTHONHASHSEED": "7"},
        capture_output=True,
    )
    assert ran.returncode == 0, ran.stderr
    for name, reported in verified["verification"]["hypotheses"].items():
        again = json.loads(ran.stdout)["hypotheses"][name]
        assert again["reject"] == reported["reject"] and again["reject"]["simulations"] == 6100
        # The search pools its two runs in floating point.
        for part in ("estimate", "standard_error"):
            assert again["z"][part] == pytest.approx(reported["z"][part], rel=1e-12)

    zipfile.ZipFile(elsewhere / "bundle.zip").extractall("unpacked")
    assert "Every figure is reproduced" in trialfront("reproduce unpacked --workers 0").out
    Path("unpacked/simulator/limit.csv").write_text("1.7\n")
    assert "limit.csv has changed" in trialfront("reproduce unpacked --workers 0", code=1).out


def test_a_power_job_with_a_built_in_trial_and_a_prior_is_reproduced(trialfront):
    trialfront("init --from cluster-continuous")
    prior = "'hypotheses.alternative.effect={distribution=\"normal\", mean=0.3, sd=0.1}'"
    trialfront(f"power study.toml --at n=200 --at k=20 --simulations 500 --set {prior}")
    trialfront("export last -o bundle.zip")
    assert trialfront("reproduce bundle.zip --workers 0 --json").json["reproduced"]
    page = zipfile.ZipFile("bundle.zip").read("report.html").decode()
    assert "normal prior with mean 0.3 and standard deviation 0.1" in page and "(default)" in page


def test_a_closure_from_a_notebook_is_reproduced(trialfront, study):
    from trialfront.optimisation import load_study
    from trialfront.service import Workspace
    from trialfront.simulators import load_simulator

    rate = 0.3
    simulator = load_simulator(lambda rng, **given: rng.random() < rate + 1 / sum(given.values()))
    request = {"study": load_study(study), "design": {"n": 100, "k": 10}, "simulations": 200}
    with Workspace() as workspace:
        workspace.run(workspace.create("power", request, simulator).id, workers=0)
    trialfront("export last --with-data -o bundle.zip")
    assert trialfront("reproduce bundle.zip --workers 0 --json").json["reproduced"]


def test_any_other_kind_of_job_is_reported_through_its_view(trialfront):
    rows = range(200)
    Path("costs.csv").write_text("Old,<b>New\n" + "".join(f"100,{150 + i / 7}\n" for i in rows))
    Path("effects.csv").write_text("Old,<b>New\n" + "".join(f"1,{1 + i % 5 / 100}\n" for i in rows))
    trialfront("psa --costs costs.csv --effects effects.csv --wtp 2500 --json")
    trialfront("report last -o report.html")
    page = Path("report.html").read_text()
    assert "&lt;b&gt;New" in page and "<b>" not in page
    assert "EVPI" in page and "data:image/svg" in page and "Reproducibility" in page
    assert "search or a power job" in trialfront("export last", code=2).err
