"""A design is the same, and is written up the same, from each job that was made from one search."""

import csv
import html
import re
from pathlib import Path

import pytest

from trialfront.service import Workspace
from trialfront.service.store import jobs


@pytest.fixture
def modelled(search):
    """Two designs that the search did not verify, each with its number and its options."""
    designs = [(n, x["design"]) for n, x in enumerate(search["pareto"], 1) if not x["verification"]]
    return [(n, f"--at n={x['n']} --at k={x['k']}") for n, x in (designs[0], designs[-1])]


@pytest.fixture
def first(trialfront, search):
    return trialfront("jobs --json").json["items"][0]["id"]


def report(trialfront, job, options=""):
    trialfront(f"report {job} {options} -o report.html")
    return html.unescape(Path("report.html").read_text("utf-8"))


def paragraph(text):
    return re.search(r"The design has n = [^<]*", text)[0]


def row(trialfront, job, number):
    trialfront(f"show {job} --output shown")
    with Path("shown/pareto.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))[number - 1]


def test_a_later_verification_shows_in_the_first_search(trialfront, search, first, modelled):
    (number, at), (_, other) = modelled
    made = trialfront(f"verify {first} {at} --simulations 30000 --json").json["id"]
    sibling = trialfront(f"verify {first} {other} --simulations 500 --json").json["id"]
    fewer = trialfront(f"verify {first} {at} --simulations 500 --json").json["id"]
    assert row(trialfront, first, number)["verdict"] == "confirmed"
    texts = {paragraph(report(trialfront, job, at)) for job in (first, made, sibling, fewer)}
    assert len(texts) == 1 and "30,000 simulated trials under each" in texts.pop()
    assert f"were run in job {made}" in report(trialfront, first, at)
    trialfront(f"export {first} {at} -o bundle.zip")
    assert trialfront("reproduce bundle.zip --json").json["reproduced"]
    assert trialfront(f"show {first} --json").json == search


def test_a_verdict_under_another_limit_is_not_shared(trialfront, first, modelled):
    (number, at), _ = modelled
    change = "--set constraints.power.at_least=0.5 --more-simulations 100"
    amended = trialfront(f"amend {first} {change} --json").json["id"]
    trialfront(f"verify {amended} {at} --simulations 2000 --json")
    assert row(trialfront, first, number)["verdict"] == ""


def test_a_design_that_fails_later_keeps_its_row_and_is_not_chosen(trialfront, first, search):
    cheapest = search["pareto"][0]["design"]
    made = trialfront(f"verify {first} --design 1 --simulations 8000 --json").json["id"]
    with Workspace() as workspace, workspace.database.write() as session:
        result = workspace.result_json(made)
        for each in (*result["pareto"], *result["off_front"]):
            if each["design"] == cheapest:
                each["verification"]["verdict"] = "failed"
        jobs.keep_result(session, made, result)
    assert row(trialfront, first, 1)["verdict"] == "failed"
    assert trialfront(f"choose {first} --json").json["number"] == 2
    assert "(#1)" not in trialfront(f"show {first}").out


@pytest.mark.slow
def test_a_report_holds_only_its_own_sensitivity_and_outlives_the_search(
    trialfront, first, modelled
):
    (_, at), (_, other) = modelled
    made = trialfront(f"verify {first} {at} --simulations 2000 --json").json["id"]
    later = trialfront(f"verify {made} {at} --simulations 3000 --json").json["id"]
    trialfront(f"sensitivity {first} {at} --vary icc=0.02,0.08 --simulations 50 --json")
    trialfront(f"sensitivity {later} {other} --vary effect=0.2,0.4 --simulations 50 --json")
    trialfront(
        f"sensitivity {first} {other} --vary n=200,300 --vary k=20,30 --simulations 50 --json"
    )

    def tables(job, design):
        return set(re.findall(r"Sensitivity to (\w+)", report(trialfront, job, design)))

    assert tables(first, at) == tables(later, at) == {"icc"}
    assert tables(first, other) == {"effect", "n"}
    before = paragraph(report(trialfront, later, at))
    for job in first, made:
        trialfront(f"delete {job}")
        assert tables(later, at) == {"icc"} and paragraph(Path("report.html").read_text()) == before
