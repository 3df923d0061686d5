"""Steering a search to a precision: a cost, a range that binds, and requests that add nothing."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from trialfront.optimisation import choose, load_study, optimise
from trialfront.service import Workspace
from trialfront.service.reports import build_report

COST = "2000*clusters + 100*participants"


def least_cost(most_clusters=200):
    n, k = np.meshgrid(np.arange(100, 501), np.arange(10, 101))
    power = stats.norm.sf(1.959964 - 0.3 / np.sqrt(2 * (0.05 / k + 0.95 / n)))
    return (4000 * k + 200 * n)[(power >= 0.9) & (2 * k <= most_clusters)].min()


def words(text):
    return " ".join(text.split())


@pytest.fixture
def front(trialfront, study):
    return trialfront(
        "optimise study.toml --precision 0.1 --set verification.shortlist=2 --json"
    ).json


def test_a_cost_is_searched_for_and_written_up(trialfront, front):
    chosen = trialfront(f"choose last --cost '{COST}' --confirm --json").json
    assert chosen["chosen"]["verification"]["verdict"] == "confirmed"
    assert set(chosen["chosen"]["objectives"]) == {"participants", "clusters"}
    assert least_cost() <= chosen["cost"]["estimate"] <= 1.1 * least_cost()

    written = trialfront(f"report {front['id']} --cost '{COST}' -o r.html --json").json
    assert written["id"] == chosen["id"]
    assert f"chosen for the least cost, taken as {COST}" in words(Path("r.html").read_text())

    other = trialfront("choose last --cost participants --json").json
    assert other["id"] == front["id"] and other["eligible"] > 1


def test_python_searches_on_within_caps(trialfront, study):
    result = optimise(load_study("study.toml"), precision=0.1, workers=0)
    best = choose(result, cost=COST, caps={"clusters": 56}, confirm=True, workers=0)
    assert best.chosen.design["k"] <= 28
    assert least_cost(56) <= best.cost.estimate <= 1.1 * least_cost(56)
    assert best.chosen in best.search.pareto


def test_a_request_that_would_add_no_trial_is_refused(trialfront, front):
    assert "finer precision" in trialfront("extend last --more-simulations 3000", code=2).err
    number = next(n for n, each in enumerate(front["pareto"], 1) if each["verification"])
    assert (
        "Ask for more than" in trialfront(f"verify last --design {number} --simulations 9", 2).err
    )
    assert len(trialfront("jobs --json").json["items"]) == 1


def test_verifying_on_a_paused_search_runs_that_design_alone(trialfront, study):
    def stop(done, total, stage):
        if done > 1000:
            raise KeyboardInterrupt

    with Workspace() as jobs:
        job = jobs.create("optimise", {"study": load_study("study.toml").with_precision(0.02)})
        with pytest.raises(KeyboardInterrupt):
            jobs.run(job, workers=0, on_progress=stop)
        before = sum(each["simulations"] for each in jobs.evaluations(job))
    result = trialfront("verify last --at n=480 --at k=90 --simulations 500 --json").json
    assert sum(each["simulations"] for each in result["evaluations"]) - before == 2 * 500
    assert words(trialfront("show last").out).count("n = 480 and k = 90") >= 1
    assert trialfront("extend last --precision 0.2 --json").json["stopped"] == "precision"


def test_a_range_that_stops_the_search_is_the_first_thing_said(trialfront, study):
    line = "study.toml --set hypotheses.alternative.effect=1.2 --precision 0.05"
    answer = words(trialfront(f"optimise {line}").out).removeprefix("Cluster trial ")
    assert answer.startswith("The range stopped the search at n = 100, the bottom of its range")
    assert "is likely to be" not in answer and "may exist" not in answer


@pytest.mark.slow
def test_an_open_study_is_amended_extended_and_bundled(trialfront, study):
    text = Path("study.toml").read_text().replace(", low = 100, high = 500", "")
    Path("study.toml").write_text(text.replace(", low = 10, high = 100", ", high = 60"))
    first = trialfront("optimise study.toml --total-simulations 8000 --json").json
    assert first["study"]["design"]["k"]["high"] == 60
    more = trialfront("extend last --more-simulations 1000 --json").json
    assert more["simulations"]["reused"] >= first["simulations"]["search"]
    assert trialfront("amend last --set constraints.power.at_least=0.8 --json").json["pareto"]
    trialfront("report last -o r.html")
    assert "a range that the search found" in Path("r.html").read_text()
    trialfront("export last -o b.zip")
    trialfront("reproduce b.zip")


def test_a_grid_times_scenarios_past_the_limit_is_refused_before_it_is_stored(trialfront, study):
    many = "--set 'hypotheses.alternative.effect={between=[0.2,0.5],points=500}'"
    line = f"sensitivity study.toml {many} --vary n=100:139:1 --vary k=10:49:1"
    assert "801,600 in all" in words(trialfront(line, code=2).err)
    assert trialfront("jobs --json").json["items"] == []


def test_an_estimate_claims_no_more(trialfront, study):
    line = (
        "--set search.confirm=false --set design.k.low=40 --set design.k.high=40 --precision 0.05"
    )
    text = Path("study.toml").read_text().replace('clusters = { formula = "2 * k" }', "")
    Path("study.toml").write_text(text)
    answer = words(trialfront(f"optimise study.toml {line}").out)
    assert "participants that meets the constraints is estimated as" in answer
    assert "nothing is confirmed" in answer and "may exist" not in answer
    trialfront("report last -o r.html")
    assert len(trialfront("jobs --json").json["items"]) == 1
    report = words(Path("r.html").read_text())
    assert "may fall slightly short" in report and "only if it keeps" not in report


def test_a_design_is_simulated_afresh_before_its_paragraph(trialfront, search):
    number = next(n for n, each in enumerate(search["pareto"], 1) if not each["verification"])
    with Workspace() as jobs:
        unverified = build_report(jobs, search["id"], search["pareto"][number - 1]["design"]).html()
    assert b"has no paragraph" in unverified and b"The calculation assumes" not in unverified
    trialfront(f"report last --design {number} -o r.html")
    assert "run separately from the search" in Path("r.html").read_text()
