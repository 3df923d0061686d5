"""Asking for a precision, on a z-test whose least size is known."""

import re
from pathlib import Path

import pytest
from scipy.stats import norm

from trialfront.api.cli.frame import running
from trialfront.service.store.journal import StoredJournal

TRIAL = """
from trialfront.simulators import vectorised


@vectorised
def simulate(rng, *, trials, n, effect, critical=1.959964):
    return {"reject": abs(rng.normal(effect * (n / 2) ** 0.5, size=trials)) > critical}
"""
STUDY = """
name = "Z test"
simulator = "trial.py:simulate"
design = { n = { type = "integer", low = 50, high = 600 } }
hypotheses = { alternative = { effect = 0.3 }, null = { effect = 0.0 } }
objectives = { participants = { formula = "2 * n" } }
constraints = { power = { output = "reject", hypothesis = "alternative", at_least = 0.9 } }
search = { simulations = 1500 }
verification = { simulations = 2000 }
"""
LEAST = 2 * ((norm.isf(0.025) + norm.isf(0.1)) / 0.3) ** 2


@pytest.fixture(autouse=True)
def files(trialfront):
    Path("trial.py").write_text(TRIAL)
    Path("study.toml").write_text(STUDY)


def words(ran):
    return " ".join(ran.out.split())


def test_a_budget_says_how_near_it_came_and_extend_comes_nearer(trialfront):
    first = trialfront("optimise study.toml")
    said = re.search(r"up to ([\d.]+)% smaller may exist\. Halving .* trials, or \d", words(first))
    n = trialfront("show last --json").json["pareto"][0]["design"]["n"]
    assert float(said[1]) / 100 > 1 - LEAST / n - 0.02
    assert first.out.index("may exist") < first.out.index("Pareto set")
    assert "--precision" in first.err

    result = trialfront("extend last --precision 4% --json").json
    [best] = result["pareto"]
    assert (result["stopped"], best["verification"]["verdict"]) == ("precision", "confirmed")
    assert result["precision_reached"] <= 0.04 and result["simulations"]["reused"] >= 1500
    assert LEAST <= best["design"]["n"] <= 1.06 * LEAST
    assert "reached the precision asked for" in words(trialfront("show last"))
    trialfront("report last -o report.html")
    assert "group-sequential test" in Path("report.html").read_text()


def test_a_cap_leaves_what_was_confirmed_and_says_so(trialfront):
    shown = words(trialfront("optimise study.toml --precision 0.005 --total-simulations 25000"))
    assert (
        "alternative, confirmed." in shown
        and "the 0.5% that was asked for was not reached" in shown
    )
    assert "stopped at its cap on trials" in shown
    result = trialfront("extend last --precision 0.005 --more-simulations 3000 --json").json
    spent = result["simulations"]
    assert 0 < spent["search"] + spent["verification"] - spent["reused"] <= 3000


def test_an_interrupt_leaves_the_confirmed_designs(trialfront, monkeypatch):
    publish, stages = StoredJournal.publish, []

    def interrupt_once_confirmed(journal, result):
        publish(journal, result)
        if stages and "within" in stages[-1] and any(x.verification for x in result.pareto):
            raise KeyboardInterrupt

    monkeypatch.setattr("trialfront.optimisation.running.loop.PUBLISH_SECONDS", 0)
    monkeypatch.setattr(StoredJournal, "publish", interrupt_once_confirmed)
    monkeypatch.setattr(running.ProgressBar, "__call__", lambda _, *now: stages.append(now[2]))
    ran = trialfront("optimise study.toml --precision 0.01", code=130)
    assert "best so far" in words(ran) and "alternative, confirmed." in words(ran)
    assert "may exist" in words(ran) and "trialfront resume" in ran.err
    assert "best so far" in words(trialfront("show last"))


def test_a_liberal_test_gives_no_design_unless_it_is_only_to_be_reported(trialfront):
    line = "optimise study.toml --precision 0.1 --set parameters.critical=1.6 -o out --json"
    refused = trialfront(line, code=3).json
    assert refused["warnings"][0].startswith("No design holds the type I error")
    reported = trialfront(f"{line} --set nulls.null.hold=false").json
    assert reported["pareto"][0]["verification"]["verdict"] == "confirmed"
    assert any("liberal" in text for text in reported["warnings"])


def test_check_forecasts_each_precision(trialfront):
    ran = trialfront("check study.toml --precision 0.03")
    assert "A precision of 3% is likely to take about" in words(ran)
    rows = dict(re.findall(r"^(\d+)% +([\d,]+)", ran.out, re.MULTILINE))
    trials = [int(each.replace(",", "")) for each in rows.values()]
    assert list(rows) == ["10", "5", "3", "2", "1"] and trials == sorted(set(trials))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("optimise study.toml --precision 2", "For 2%, write 0.02"),
        ("optimise study.toml --precision fine", "Should be a number"),
        ("extend last", "Say how far to go"),
    ],
)
def test_a_slip_is_named(trialfront, line, cause):
    assert cause in trialfront(line, code=2).err
