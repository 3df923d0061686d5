"""A built-in keeps its identity, and users their stored trials, exactly while its results stand."""

import json

import pytest
from record import FOLDER, summaries

from trialfront.simulators import load_simulator
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.mixed import fit_mixed
from trialfront.simulators.source import revisions

ADVICE = (
    "The results of {0} have changed. If that is a correction, add it to CORRECTIONS in "
    "simulators/source/revisions.py, and run: python tests/simulators/builtin/record.py {0}"
)


@pytest.mark.parametrize("name", BUILTINS)
def test_a_revision_gives_its_recorded_outputs(name):
    path = FOLDER / f"{name}.json"
    assert path.exists(), f"Run: python tests/simulators/builtin/record.py {name}"
    recorded = json.loads(path.read_text())
    assert recorded["revision"] == revisions.revision(name), ADVICE.format(name)
    assert recorded["cases"]
    for case in recorded["cases"]:
        # The slack is that of an optimiser's stopping rule.
        expected = {k: pytest.approx(v, rel=1e-5, abs=1e-5) for k, v in case["outputs"].items()}
        assert summaries(name, case["parameters"]) == expected, ADVICE.format(name)


def test_a_correction_changes_one_trials_identity_and_is_named(monkeypatch):
    before = {name: load_simulator(f"builtin:{name}") for name in BUILTINS}
    monkeypatch.setitem(revisions.CORRECTIONS, "simon-two-stage", ("it stopped too soon",))
    changes = [load_simulator(old.name).changes_from(old) for old in before.values()]
    assert list(filter(None, changes)) == [["builtin:simon-two-stage (it stopped too soon)"]]


def test_a_function_that_uses_fit_mixed_keeps_the_first_releases_hash_of_it():
    parts = load_simulator(lambda rng: fit_mixed("y ~ (1 | g)", {})).parts
    assert parts["fit_mixed"] == "f0346e4f0ffa6298e4e075aec8718c31c1de0a0c2bae2d07db7c78f49887a6a9"
