import inspect
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.optimisation.study import load_study
from trialfront.simulators.builtin import BUILTINS, find_builtin
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.vectorised import block_size

RECORDED = Path(__file__).with_name("recorded")
every_trial = pytest.mark.parametrize("builtin", BUILTINS.values(), ids=list(BUILTINS))


def run(simulate, values):
    sizing = {"trials": 2} if block_size(simulate) else {}
    return simulate(np.random.default_rng(1), **sizing, **values)


@pytest.fixture
def study(builtin, tmp_path):
    (tmp_path / "study.toml").write_text(builtin.study_text(), encoding="utf-8")
    return load_study(tmp_path / "study.toml")


def test_describing_every_trial_loads_nothing_heavy():
    script = """
import sys
from trialfront.simulators.builtin import BUILTINS
for builtin in BUILTINS.values():
    assert builtin.summary and builtin.parameters and builtin.outputs and builtin.study_text()
print(*sorted({"scipy", "numba", "pandas", "ray", "torch"}.intersection(sys.modules)))
print(*[name for name in sys.modules if name.endswith("builtin.engine")])
for builtin in BUILTINS.values():
    assert builtin.module().About
print(*{"numba", "pandas"}.intersection(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_a_misspelt_name_gets_a_suggestion():
    assert find_builtin("builtin:stepped-wedge") is BUILTINS["stepped-wedge"]
    with pytest.raises(InputError, match="Did you mean 'stepped-wedge'"):
        find_builtin("stepped_wedge")


@every_trial
def test_the_documented_parameters_are_the_real_ones(builtin):
    signature = inspect.signature(builtin.load()).parameters
    real = {name: p.default for name, p in signature.items() if name not in ("rng", "trials")}
    empty = inspect.Parameter.empty
    assert {p.name: empty if p.required else p.default for p in builtin.parameters} == real
    assert [
        p.name for p in builtin.parameters if not (p.description and p.label and p.domain)
    ] == []
    assert all(p.design for p in builtin.parameters if p.required)


@every_trial
def test_one_parameter_is_the_size_and_one_the_effect(builtin):
    roles = [p.role for p in builtin.parameters]
    assert roles.count("size") == roles.count("effect") == 1 and roles.count("level") <= 1
    assert builtin.size.required and builtin.size.domain.kind == "integer"
    names = {p.name for p in builtin.parameters}
    assert (builtin.level is not None) == bool(names & {"alpha", "a"})
    case = json.loads((RECORDED / f"{builtin.name}.json").read_text())["cases"][0]["parameters"]
    null = describe(f"builtin:{builtin.name}", case).null_values()
    assert builtin.effect.name in (null or ["p", "risks"]) or null["true_nulls"]


@every_trial
def test_the_ready_study_runs_at_its_ends_and_gives_the_documented_outputs(builtin, study):
    if builtin.name == "confirmatory":
        pytest.skip("a study names its outputs, which test_confirmatory_studies.py checks")
    assert study.simulator == f"builtin:{builtin.name}"
    assert ("null" in study.hypotheses) == (builtin.name != "dose-finding")
    assert {"success", "go[1]"} & {constraint.output for constraint in study.constraints.values()}
    for end, hypothesis in [(0, list(study.hypotheses)[-1]), (-1, "alternative")]:
        design = {name: parameter.ends[end] for name, parameter in study.design.items()}
        values = study.parameters_at(design, hypothesis, study.scenarios(hypothesis)[end])
        if "accuracy" in [p.name for p in builtin.parameters]:
            values |= {"accuracy": True, "delay": 0} if "delay" in values else {"accuracy": True}
        if builtin.name == "dose-ranging":
            values |= {"gain": 0.1}
        outputs = run(builtin.load(), design | values)
        assert {re.sub(r"_\d+$", "_N", name) for name in outputs} == builtin.outputs.keys() - {
            "reached_horizon"
        }
        assert outputs.keys() >= {"reject", "success", "estimate"} or "correct" in outputs


@every_trial
def test_a_copy_of_the_source_runs_outside_the_package(builtin, study):
    copy = {"__name__": "trial"}
    exec(builtin.source_text(), copy)
    values = {name: parameter.ends[0] for name, parameter in study.design.items()}
    last = list(study.hypotheses)[-1]
    values |= study.parameters_at(values, last, study.scenarios(last)[0])
    values = {p.name: values[p.name] for p in builtin.parameters if p.name in values}
    np.testing.assert_equal(run(copy["simulate"], values), run(builtin.load(), values))


def test_the_manual_has_every_trial_as_its_source_gives_it():
    docs = Path(__file__).parents[3] / "docs"
    for path, text in runpy.run_path(docs / "trial_pages.py")["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "Run: python docs/trial_pages.py"
    overview = (docs / "built-in-trials.md").read_text(encoding="utf-8")
    assert [t.name for t in BUILTINS.values() if f"{t.family}.md#{t.name})" not in overview] == []
