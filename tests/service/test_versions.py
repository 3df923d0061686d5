"""Trials of different package versions are never pooled unannounced."""

import sys

import pytest

from trialfront.core.versions import version_of
from trialfront.optimisation import optimise, power, verify
from trialfront.simulators import Runner, Simulator
from trialfront.simulators.source.packages import python_versions

SOURCE = """
import os, localstat
def simulate(rng, *, n, effect):
    critical = localstat.critical()
    return {"reject": rng.normal(effect * (n / 2) ** 0.5) > critical, "critical": critical}
"""
STUDY = {
    "design": {"n": {"type": "integer", "low": 10, "high": 300}},
    "hypotheses": {"alternative": {"effect": 0.5}},
    "objectives": {"participants": {"formula": "2 * n"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
    "search": {"simulations": 400},
    "verification": {"simulations": 200, "shortlist": 1},
}
SIMULATOR = Simulator.from_source(SOURCE)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a version of the package `localstat`, as if this process had then started anew."""
    folder = tmp_path / "site-packages"
    (folder / "localstat-0.dist-info").mkdir(parents=True)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        sys.modules.pop("localstat", None)
        version_of.cache_clear()
        python_versions.cache_clear()

    def install(version, critical):
        (folder / "localstat.py").write_text(f"import os\ndef critical(): return {critical}\n")
        metadata = f"Name: localstat\nVersion: {version}\n"
        (folder / "localstat-0.dist-info" / "METADATA").write_text(metadata)
        forget()

    install("1.0", 1.96)
    yield install
    forget()


def stop_after(trials):
    def interrupt(done, total, stage):
        if done > trials:
            raise KeyboardInterrupt

    return interrupt


def run(workspace, job, stop=None):
    with Runner(workers=0) as runner:
        if stop is None:
            return workspace.run(job, runner=runner)
        with pytest.raises(KeyboardInterrupt):
            workspace.run(job, runner=runner, on_progress=stop_after(stop))


def search(**options):
    with Runner(workers=0) as runner:
        return optimise(options.pop("study", STUDY), simulator=SIMULATOR, runner=runner, **options)


def half_done_power(workspace):
    request = {"study": STUDY, "design": {"n": 63}, "simulations": 3000}
    job = workspace.create("power", request, SIMULATOR)
    run(workspace, job, stop=1000)
    return job


def test_a_power_job_starts_again_if_an_upgrade_changes_its_trials(workspace, install):
    job = half_done_power(workspace)
    install("2.0", 3.0)
    result = run(workspace, job)
    assert result.hypotheses["alternative"]["critical"].estimate == 3.0
    [warning] = result.warnings
    assert "not reused" in warning
    assert "localstat 1.0 is now 2.0" in warning


def test_a_power_job_carries_on_through_a_harmless_upgrade_and_names_it(workspace, install):
    job = half_done_power(workspace)
    install("1.1", 1.96)
    expected = ["Earlier trials ran with other versions: localstat 1.0 is now 1.1."]
    assert run(workspace, job).warnings == expected


def test_a_simulator_that_never_repeats_itself_keeps_its_trials(workspace, install):
    install("1.0", "os.urandom(1)[0] / 100")
    job = half_done_power(workspace)
    install("1.1", "os.urandom(1)[0] / 100")
    warnings = run(workspace, job).warnings
    assert not any("not reused" in warning for warning in warnings)
    assert any("localstat 1.0 is now 1.1" in warning for warning in warnings)


def test_a_resumed_search_starts_again_if_an_upgrade_changes_its_trials(workspace, install):
    job = workspace.create("optimise", {"study": STUDY}, SIMULATOR)
    run(workspace, job, stop=250)
    install("2.0", 3.0)
    result = run(workspace, job)
    assert {e.outputs["critical"].estimate for e in result.evaluations} == {3.0}
    assert any("not reused" in w and "localstat 1.0 is now 2.0" in w for w in result.warnings)


@pytest.mark.parametrize("critical", [1.96, 3.0])
def test_a_verification_is_never_pooled_with_one_from_before_an_upgrade(install, critical):
    first = search()
    old = next(e for e in first.evaluations if e.phase == "verification")
    install("2.0", critical)
    with Runner(workers=0) as runner:
        result = verify(first, old.design, simulations=500, simulator=SIMULATOR, runner=runner)
    assert old not in result.evaluations
    fresh = [e for e in result.evaluations if e.phase == "verification" and e.design == old.design]
    assert sum(e.simulations for e in fresh) >= 500
    assert {e.outputs["critical"].estimate for e in fresh} == {critical}


def test_every_later_search_names_the_versions_that_it_rests_on(install):
    result = search()
    for version in ("1.1", "1.2", "1.2"):
        install(version, 1.96)
        result = search(study=result.study.extended(40), previous=result)
    assert result.simulations.search == 520
    assert result.provenance.earlier_versions == {"localstat": ["1.0", "1.1"]}
    assert sum("localstat 1.0 or 1.1 is now 1.2" in warning for warning in result.warnings) == 1


def test_a_new_release_of_trialfront_alone_keeps_a_verification(install):
    first = search()
    changes = {"versions": first.provenance.versions | {"trialfront": "0.9"}, "library": None}
    earlier = first.model_copy(update={"provenance": first.provenance.model_copy(update=changes)})
    result = search(previous=earlier)
    assert result.evaluations == first.evaluations
    assert any("trialfront 0.9 is now" in warning for warning in result.warnings)


def test_a_models_job_names_an_upgrade(workspace, install):
    returned = "{k: {'cost': 1, 'effect': x * localstat.critical()} for k in 'ab'}"
    code = Simulator.from_source(f"import localstat\ndef model(x): return {returned}", "model")
    model = {
        "function": "model.py:model",
        "wtp": 10,
        "parameters": {"x": {"distribution": "normal", "mean": 1, "sd": 1}},
    }
    job = workspace.create("model-psa", {"model": model, "runs": 5000}, code)
    run(workspace, job, stop=0)
    install("2.0", 3.0)
    assert any("localstat 1.0 is now 2.0" in warning for warning in run(workspace, job).warnings)


def as_a_function(rng, *, n, effect):
    import statsmodels

    return {"reject": bool(statsmodels) and rng.normal(effect * n) > 2}


@pytest.mark.parametrize(
    "line",
    [
        "import os, statsmodels",
        "import os; import statsmodels.tools as t",
        "import os, \\\n  statsmodels",
        "if True: from statsmodels import tools",
        "import importlib\nimportlib.import_module('statsmodels')",
        None,
    ],
)
def test_every_package_that_is_imported_is_recorded_with_those_it_requires(line):
    source = f"{line}\ndef simulate(rng, *, n, effect): return rng.normal(effect * n) > 2"
    simulator = Simulator.from_source(source) if line else as_a_function
    result = power(STUDY, {"n": 10}, simulations=2, simulator=simulator, workers=0)
    assert {"statsmodels", "pandas"} <= result.provenance.versions.keys()
