import functools
import linecache
import os
import shutil
import subprocess
import sys
import threading

import pytest

from trialfront.core import InputError
from trialfront.simulators import Simulator, SimulatorError, load_simulator, vectorised

USES_HELPER = "import helper\ndef simulate(rng): return {'x': helper.X}\n"


def value(tally):
    return tally.estimate("x").estimate


def test_helpers_and_data_travel_with_the_simulator(runner, tally, from_files):
    files = {
        "trial.py": """
            import importlib, sys
            from pathlib import Path
            from simulators import ONE
            from analysis import tests
            sys.path.append("lib")
            import vendored

            def simulate(rng):
                import late
                named = importlib.import_module("by_name")
                text = (Path(__file__).parent / "data" / "pilot.csv").read_text()
                binary = open(f"arm{1}.bin", "rb").read()
                parts = ONE, tests.TWO, late.X, named.X, int(text), binary[1], vendored.X
                return {"x": sum(parts)}

            if __name__ == "__main__":
                import plots
        """,
        "simulators.py": "ONE = 1",
        "analysis/__init__.py": "",
        "analysis/tests.py": "from .deep.er import TWO",
        "analysis/deep/er.py": "TWO = 2",
        "late.py": "X = 4",
        "by_name.py": "X = 8",
        "data/pilot.csv": "16",
        "arm1.bin": bytes([255, 32]),
        "lib/vendored.py": "X = 64",
        "plots.py": "",
        "private.csv": "",
    }
    simulator = from_files(files)
    assert simulator.parts.keys() == files.keys() - {"plots.py", "private.csv"}
    shutil.rmtree(simulator.folder)
    stored = Simulator.model_validate_json(simulator.model_dump_json())
    assert value(tally(runner, stored)) == 127
    assert not {"simulators", "analysis", "vendored", "late"} & sys.modules.keys()


def test_helpers_of_one_name_do_not_mix(runner, tally, from_files):
    late = "def simulate(rng):\n import helper\n return {'x': helper.X}"
    simulators = [from_files({"trial.py": late, "helper.py": f"X = {x}"}) for x in (2, 3)]
    assert [value(tally(runner, simulator)) for simulator in simulators * 2] == [2, 3, 2, 3]


@pytest.mark.parametrize("name", ["random.py", "numpy.py", "my trial v1.2.py", "TRIAL.PY"])
def test_a_file_can_have_any_name(name, local, tally, from_files):
    source = "import numpy, random\ndef simulate(rng): return numpy.less(random.random(), 1)"
    assert tally(local, from_files({name: source})).estimate("reject").estimate == 1


@pytest.mark.parametrize("statement", ["from . import helper", "from sims import helper"])
def test_a_simulator_can_be_part_of_a_package(statement, local, tally, from_files):
    source = USES_HELPER.replace("import helper", statement)
    files = {"sims/trial.py": source, "sims/__init__.py": "", "sims/helper.py": "X = 5"}
    assert value(tally(local, from_files(files))) == 5


@pytest.mark.parametrize(
    ("encoding", "heading", "line_end"),
    [
        ("utf-8-sig", "", "\r\n"),
        ("utf-16", "", "\r\n"),
        ("cp1252", "", "\r"),
        ("iso8859-15", "# -*- coding: iso8859-15 -*-\n", "\n"),
    ],
)
def test_a_file_can_be_saved_in_any_way(encoding, heading, line_end, local, tally, from_files):
    helper = f"{heading}X = ord('€')\n".replace("\n", line_end).encode(encoding)
    source = USES_HELPER.replace("\n", line_end).encode(encoding)
    assert value(tally(local, from_files({"trial.py": source, "helper.py": helper}))) == ord("€")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"trial.py": "\ndef simulate(rng:\n"}, "trial.py, line 2: SyntaxError"),
        ({"trial.py": USES_HELPER, "helper.py": "\n\n1 / 0"}, "helper.py, line 3: ZeroDivision"),
        ({"trial.py": "import not_installed"}, "line 1: .*not_installed.* Install it"),
        ({"trial.py": "raise SystemExit"}, "__main__"),
        ({"trial.py": "def simulat(rng): pass"}, "Did you mean 'simulat'"),
        ({"trial.py": "simulate = 3"}, "not a function"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_bad_input(files, message, runner, from_files):
    simulator = from_files(files)
    with pytest.raises(InputError, match=message):
        runner.describe(simulator)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("trail.py:simulate", "Did you mean 'trial.py'"),
        ("trial:simulate", "does not name a simulator"),
        ("trial.py:", "not the name of a function"),
        ("builtin:pace-binry", "Did you mean 'pace-binary'"),
    ],
)
def test_a_wrong_reference_is_named(reference, message, tmp_path):
    (tmp_path / "trial.py").touch()
    with pytest.raises(InputError, match=message):
        load_simulator(reference, tmp_path)


@pytest.mark.parametrize("path", ["../helper.py", "/helper.py", "a//b.py", "simulator.py/x", ""])
def test_files_stay_inside_the_folder(path):
    with pytest.raises(InputError):
        Simulator.from_source("", files={path: ""})


def test_the_signature_is_read_and_checked(local, tally):
    def simulate(rng, n, *, trials, effect=0.3, looks=(1, 2)):
        return True

    signature = local.describe(load_simulator(vectorised(simulate)))
    assert (signature.required, signature.vectorised) == (["n"], True)
    assert signature.optional == {"effect": 0.3, "looks": [1, 2]}
    for function, parameters, message in [
        (simulate, {"n": 1, "efect": 2}, "Did you mean 'effect'"),
        (simulate, {}, "needs 'n'"),
        (lambda n, effect: True, {"n": 1, "effect": 2}, "Put rng before it"),
        (lambda *, n: True, {"n": 1}, "should be the random generator"),
        (lambda rng, trials: True, {}, "mark it @vectorised"),
    ]:
        with pytest.raises(InputError, match=message):
            tally(local, function, **parameters)


def test_the_fingerprint_follows_the_files_and_not_their_place(from_files):
    first, moved, changed = (
        from_files({"trial.py": USES_HELPER, "helper.py": text})
        for text in ("X = 1\n", b"X = 1\r\n", "X = 2\n")
    )
    assert first.fingerprint == moved.fingerprint != changed.fingerprint
    assert changed.changes_from(first) == ["helper.py"]


NOTEBOOK = """
import dataclasses, functools
import numpy as np, pandas as pd
from scipy import stats
from trialfront.simulators import load_simulator

PILOT = pd.DataFrame({"y": [1.5, 2.5], "arm": ["a", "b"]})
ARMS, PRIOR, WEIGHTS = {"a", "b", "c", "d"}, stats.norm(0, 2), np.arange(2000.0)

@dataclasses.dataclass
class Model:
    scale: float
    def mean(self): return self.scale * 10

@functools.cache
def critical(): return 1.96

def make(model):
    def simulate(rng, alpha=0.05):
        named = "a" in {"a", "x", "y", "z"}
        return {"x": model.mean() + critical() + PILOT.y.sum() + len(ARMS) + WEIGHTS[5] + named,
                "prior": PRIOR.rvs()}
    return simulate

simulator = load_simulator(make(Model(3)))
"""


def notebook(source=NOTEBOOK):
    cells = {"__name__": "__main__"}
    exec(source, cells)
    return cells["simulator"]


def test_a_notebook_function_runs_anywhere(runner, tally):
    stored = Simulator.model_validate_json(notebook().model_dump_json())
    assert value(tally(runner, stored)) == pytest.approx(30 + 1.96 + 4 + 4 + 5 + 1)


def test_a_function_has_the_same_fingerprint_in_another_process():
    script = f"\n\n{NOTEBOOK}\nprint(simulator.fingerprint)"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == notebook().fingerprint


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("2.5]", "2.6]", "PILOT"),
        ('"d"', '"e"', "ARMS"),
        ("norm(0, 2)", "norm(0, 3)", "PRIOR"),
        ("2000.0", "2001.0", "WEIGHTS"),
        ("* 10", "* 11", "model"),
        ("Model(3)", "Model(4)", "model"),
        ("1.96", "1.64", "critical"),
        ("0.05", "0.1", "the code of simulate"),
        ("+ named", "- named", "the code of simulate"),
    ],
)
def test_a_change_to_anything_captured_is_named(old, new, part):
    assert notebook(NOTEBOOK.replace(old, new)).changes_from(notebook()) == [part]


def test_a_function_takes_the_users_modules_with_it(ray_runner, tally, tmp_path, monkeypatch):
    (tmp_path / "early_helper.py").write_text("def two(): return 2")
    (tmp_path / "late_helper.py").write_text("X = 3")
    monkeypatch.syspath_prepend(tmp_path)
    import early_helper

    def simulate(rng, scale):
        from late_helper import X

        return {"x": scale * early_helper.two() * X}

    simulator = load_simulator(functools.partial(simulate, scale=5))
    del sys.modules["early_helper"]
    shutil.rmtree(tmp_path)
    assert value(tally(ray_runner, simulator)) == 30


def test_a_traceback_from_a_worker_shows_the_notebook_cell(ray_runner, tally, monkeypatch):
    lines, cells = ["def simulate(rng):\n", "    return 1 / 0\n"], {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, "cell-7", (0, None, lines, "cell-7"))
    exec(compile("".join(lines), "cell-7", "exec"), cells)
    with pytest.raises(SimulatorError) as raised:
        tally(ray_runner, cells["simulate"])
    assert '"cell-7", line 2, in simulate\n    return 1 / 0' in raised.value.traceback


def test_what_cannot_be_copied_runs_only_in_the_process(local, ray_runner, tally):
    lock = threading.Lock()

    def simulate(rng):
        return lock.locked()

    assert tally(local, simulate).trials == 20
    with pytest.raises(InputError, match=r"'lock'.*workers=0"):
        tally(ray_runner, simulate)


FOLDER = {
    "lib/a.R": "",
    "lib/deep/b.R": "",
    "lib/notes.txt": "",
    "lib/.Rhistory": "",
    "out/old.csv": "",
    "pilot1.csv": "",
}


@pytest.mark.parametrize(
    ("entry", "source", "copied"),
    [
        ("t.R", 'lapply(list.files("lib", full.names = TRUE), source); "out"', "a.R notes.txt"),
        ("t.R", 'list.files("lib", recursive = TRUE)', "a.R b.R notes.txt"),
        ("t.R", r'dir(file.path("lib", "deep"), "\\.R$")', "b.R"),
        ("t.R", 'here <- "lib/"; list.files(here, pattern = "*.R")', "a.R"),
        ("t.R", 'list.files(paste0(getwd(), "/lib/deep"))', "b.R"),
        ("t.R", 'Sys.glob("lib/*.R")', "a.R"),
        ("t.R", 'list.files(pattern = "^pilot")', "pilot1.csv"),
        ("t.R", 'for (x in c("a")) source(file.path("lib", paste0(x, ".R")))', "a.R"),
        ("t.py", 'import glob; glob.glob("out/*.csv")', "old.csv"),
        ("t.py", 'DATA = HERE / "lib"; DATA.glob("*.txt")', "notes.txt"),
        ("t.py", 'import os; os.listdir("out")', "old.csv"),
        # To copy more than a simulator reads would change its fingerprint.
        ("t.R", 'source(file.path("lib", "a.R")); "out" # list.files("lib")', "a.R"),
        ("t.R", 'list.files(tempdir()); list.files("/data"); "out"', ""),
    ],
)
def test_a_folder_that_is_listed_is_copied(entry, source, copied, from_files):
    files = from_files({entry: source, **FOLDER}).files
    assert sorted(name.rpartition("/")[2] for name in files if name != entry) == copied.split()


def test_a_listed_folder_is_never_copied_in_part(from_files):
    with pytest.raises(InputError, match="absolute path"):
        from_files({"t.R": 'list.files("data")', "data/big.bin": bytes(20_000_001)})


BESIDE = "patients.csv pilot.csv pilot_a.csv pilot_b.csv p1.csv data/north.csv data/ids.csv plot.py"


@pytest.mark.parametrize(
    ("entry", "source", "copied"),
    [
        ("t.py", 'def f(tag): open(f"{tag}.csv"); return {"patients": 1}', ""),
        ("t.py", 'def f(tag="pilot"): open(f"{tag}.csv")', "pilot.csv"),
        ("t.py", 'def f(k): open(f"p{k}.csv")', "p1.csv"),
        ("t.py", 'def f(site): open(f"pilot_{site}.csv")', "pilot_a.csv pilot_b.csv"),
        ("t.py", 'for arm in {"a": 1}: open(f"pilot_{arm}.csv")', "pilot_a.csv"),
        ("t.py", 'def f(site): open(f"data/{site}.csv")', "data/north.csv"),
        ("t.py", 'def f(x): open(f"pilot_{x}.csv", "w"); x.to_csv(HERE / "p1.csv")', ""),
        ("t.py", 'def f(x): out = Path(f"pilot_{x}.csv"); out.open(mode="a")', ""),
        (
            "t.py",
            'p = "p1.csv"; open(p, "w"); print(open(p), open("pilot.csv"))',
            "p1.csv pilot.csv",
        ),
        ("t.py", 'D = Path("/mnt/registry"); D.glob("*.csv")', ""),
        ("t.py", 'def f(folder): Path(folder).glob("*.csv")', ""),
        ("t.py", 'glob.glob("out/*.csv"); Path("out").glob("*.csv")', ""),
        ("t.py", 'D = Path(__file__).parent / "data"; D.glob("n*.csv")', "data/north.csv"),
        ("t.py", 'Path(__file__).parent.glob("pilot_*")', "pilot_a.csv pilot_b.csv"),
        ("t.py", 'def f(x): glob.glob(f"pilot_{x}*.csv")', "pilot_a.csv pilot_b.csv"),
        ("t.py", 'def walk(x): pass\nwalk("data")', ""),
        ("t.py", "def f(name): importlib.import_module(name)", ""),
        ("t.py", 'def f(name="plot"): importlib.import_module(name)', "plot.py"),
        ("t.R", 'read.csv(sprintf("%s.csv", tag)); d[["patients"]]', ""),
        ("t.R", 'read.csv(sprintf("p%d.csv", k))', "p1.csv"),
        ("t.R", 'read.csv(sprintf("data/%s.csv", site))', "data/north.csv"),
        ("t.R", 'write.csv(read.csv("p1.csv"), sprintf("pilot_%s.csv", tag))', "p1.csv"),
        ("t.R", 'saveRDS(x, file.path("data", "ids.csv")); message("pilot.csv")', ""),
        ("t.R", 'd <- "/mnt/registry"; list.files(d, "csv$")', ""),
        ("t.R", 'list.files(tempdir(), pattern = "csv$"); list.files("out", "csv$")', ""),
    ],
)
def test_only_what_is_named_and_read_is_copied(entry, source, copied, tmp_path):
    (tmp_path / "data").mkdir()
    for name in BESIDE.split():
        (tmp_path / name).touch()
    (tmp_path / entry).write_text(source)
    files = load_simulator(entry, tmp_path, parameters={"site": ["north"]}).files
    assert sorted(files.keys() - {entry}) == copied.split()
