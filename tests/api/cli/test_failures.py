import io
import shlex
from pathlib import Path

import pytest

FLAKY = """
def simulate(rng, *, n, k, effect, icc, test="t"):
    draw = rng.random()
    if draw < 0.02 and icc > 0.01:
        raise ValueError(f"[red]drew {draw}")
    rejects = draw < min(0.9, n + k + effect + len(test))
    return {"reject": rejects, "size": draw if draw < 0.5 else float("nan")}
"""
AT = "--at n=300 --at k=40"


@pytest.fixture
def flaky(study):
    (study.parent / "trial.py").write_text(FLAKY)
    study.write_text(study.read_text() + '[failures]\nmay_be_undefined = ["size"]\n')
    return study


def printed_replay(ran):
    return next(line for line in ran.err.splitlines() if "trialfront replay" in line).strip()


def what_was_drawn(ran):
    return ran.err.split("[red]drew ")[1].split()[0]


def test_a_failure_prints_a_command_that_replays_that_very_trial(trialfront, flaky):
    choice = "test = { type = 'choice', values = [\"Welch's $t; x\", 'z'] }\n[parameters]"
    flaky.write_text(flaky.read_text().replace("[parameters]", choice))
    at = f"""{AT} --at {shlex.quote("test=Welch's $t; x")}"""
    failed = trialfront(f"power study.toml {at} --seed 9 --json", code=1)
    assert "n=300" in failed.err and "trial.py" in failed.err and "raise ValueError" in failed.err
    assert failed.json["error"]["replay"] == printed_replay(failed)

    replayed = trialfront(printed_replay(failed), code=1)
    assert what_was_drawn(replayed) == what_was_drawn(failed)
    assert "line 5, in simulate" in replayed.err
    assert printed_replay(trialfront("show last", code=1)) == printed_replay(failed)


def test_a_failure_in_a_sensitivity_job_is_replayed_at_its_point(trialfront, flaky):
    line = f"sensitivity study.toml {AT} --set parameters.icc=0 --vary icc=0.01,0.3"
    failed = trialfront(line, code=1)
    assert what_was_drawn(trialfront(printed_replay(failed), code=1)) == what_was_drawn(failed)


def test_a_failed_block_of_a_vectorised_search_is_replayed(trialfront, study):
    source = Path("trial.py").read_text()
    raising = "    if z.max() > 4:\n        raise ValueError(f'[red]drew {z.sum()}')\n    return"
    Path("trial.py").write_text(source.replace("    return", raising))
    failed = trialfront("optimise study.toml", code=1)
    assert what_was_drawn(trialfront(printed_replay(failed), code=1)) == what_was_drawn(failed)


def test_replay_opens_a_debugger_in_the_simulator(trialfront, flaky, monkeypatch):
    failed = trialfront(f"power study.toml {AT}", code=1)
    monkeypatch.setattr("sys.stdin", io.StringIO("p 'local', draw\nq\n"))
    debugged = trialfront(printed_replay(failed) + " --debug", code=1)
    assert f"('local', {what_was_drawn(failed)})" in debugged.out


def test_failures_and_denominators_stand_beside_estimates(trialfront, flaky):
    flaky.write_text(flaky.read_text() + "allowed = 0.1\ncount_as = { reject = false }\n")
    out = trialfront(f"power study.toml {AT} --simulations 1000").out
    outputs = trialfront("show last --json").json["hypotheses"]["alternative"]
    assert f"{outputs['reject']['failures']} of 1,000 failed" in out
    assert f"defined in {outputs['size']['simulations']} of" in " ".join(out.split())
    assert max(map(len, out.splitlines())) <= 80
