"""A bundle holds the study and the code, and data only when they are asked for."""

import functools
import hashlib
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.stats import norm

from trialfront.optimisation import load_study, power
from trialfront.service import Workspace
from trialfront.simulators import load_simulator, vectorised

STUDY = """
simulator = "trial.py:simulate"
design.n = { type = "integer", low = 10, high = 300 }
parameters.site = "north"
hypotheses.alternative.effect = 0.5
"""
TRIAL = """
import warnings

def simulate(rng, *, n, effect, site):
    patient, sd = open(f"data/{site}.csv").read().split(",")
    warnings.warn(f"{patient} is an outlier")
    return {"reject": rng.normal(effect / float(sd) * (n / 2) ** 0.5) > 1.96}
"""
VALUED = """
simulator = "builtin:two-arm-continuous"
design.n = { type = "integer", low = 150, high = 200, step = 50 }
hypotheses.alternative.effect = 0.4
objectives.participants.formula = "2 * n"
constraints.power = { output = "success", hypothesis = "alternative", at_least = 0.8 }
search = { simulations = 1000, strategy = "sobol" }
verification = { simulations = 500, shortlist = 1 }

[value]
wtp = 20000
runs = 500
mapping.effect = "gain / 2"
population = { incidence = 1000, horizon = 10 }
"""
MODEL = """
import numpy as np

def model(gain, price):
    rebate = float(open("rebate.txt").read().split()[0])
    zero = np.zeros_like(gain)
    return {
        "Old": {"cost": zero, "effect": zero},
        "New": {"cost": price - rebate, "effect": 0.05 * gain},
    }
"""
POWER = "power study.toml --at n=64 --simulations 200"
PILOT = [1.0, 1.2]


def everything_in(path):
    with zipfile.ZipFile(path) as archive:
        return b"".join(name.encode() + archive.read(name) for name in archive.namelist())


def is_reproduced(trialfront, line):
    return trialfront(f"reproduce {line} --json").json["reproduced"]


def test_a_file_is_named_by_its_hash_until_it_is_asked_for(trialfront, tmp_path):
    Path("data").mkdir()
    files = {"study.toml": STUDY, "trial.py": TRIAL, "data/north.csv": "SECRET-1,1.1"}
    for name, text in (files | {"data/staff.csv": "SECRET-2,1"}).items():
        Path(name).write_text(text)
    assert "SECRET-1" in trialfront(POWER).out
    assert "simulator/data/north.csv" in trialfront("export last -o bare.zip").out
    bare = everything_in("bare.zip")
    assert hashlib.sha256(b"SECRET-1,1.1").hexdigest().encode() in bare
    assert TRIAL.encode() in bare and b"The simulator warned" in bare
    assert not any(text in bare for text in (b"SECRET", b"staff", str(tmp_path).encode()))

    [added] = trialfront("export last --with-data -o full.zip --json").json["data"]
    assert added["path"] == "simulator/data/north.csv"
    assert is_reproduced(trialfront, "full.zip")

    assert "--with-data" in trialfront("reproduce bare.zip", code=2).err
    shutil.copy("data/north.csv", "renamed.csv")
    Path("data/north.csv").write_text("SECRET-1,1.2")
    assert "other content" in trialfront("reproduce bare.zip --data data", code=2).err
    assert is_reproduced(trialfront, "bare.zip --data renamed.csv")
    zipfile.ZipFile("bare.zip").extractall("unpacked")
    shutil.copy("renamed.csv", "unpacked")
    assert is_reproduced(trialfront, "unpacked")


def test_a_report_does_not_quote_a_file_that_is_read_from_elsewhere(trialfront, tmp_path):
    Path("north.csv").write_text("SECRET-1,1.1")
    Path("study.toml").write_text(STUDY)
    Path("trial.py").write_text(TRIAL.replace("data/", f"{tmp_path.as_posix()}/"))
    assert "SECRET" in trialfront(POWER).out
    trialfront("report last -o report.html")
    page = Path("report.html").read_text()
    assert "The simulator warned" in page and "SECRET" not in page


def test_a_study_completes_a_files_name_from_python_too(trialfront):
    Path("data").mkdir()
    for name, text in {"study.toml": STUDY, "trial.py": TRIAL, "data/north.csv": "a,1"}.items():
        Path(name).write_text(text)
    found = power("study.toml", {"n": 64}, simulations=400, workers=0)
    assert found.hypotheses["alternative"]["reject"].estimate == pytest.approx(0.807, abs=0.08)


def test_what_a_function_captures_is_data(trialfront):
    pilot = {"SECRET": 1.1}

    def simulate(rng, *, n, effect):
        return rng.normal(effect / max(pilot.values()) * np.sqrt(n / 2)) > 1.96

    Path("study.toml").write_text(STUDY.replace('parameters.site = "north"', ""))
    request = {"study": load_study("study.toml"), "design": {"n": 64}, "simulations": 200}
    with Workspace() as jobs:
        jobs.run(job := jobs.create("power", request, simulate), workers=0)
        Path("bare.zip").write_bytes(jobs.export(job))
        Path("full.zip").write_bytes(jobs.export(job, with_data=True))
    assert b"max(pilot.values())" in everything_in("bare.zip")
    assert b"SECRET" not in everything_in("bare.zip") and b"SECRET" in everything_in("full.zip")
    assert "pilot" in trialfront("reproduce bare.zip", code=2).err
    assert is_reproduced(trialfront, "full.zip")


@pytest.mark.parametrize("reading", ["open(NAME).read()", "open(NAME).readlines()", "table()"])
def test_a_default_that_is_read_from_a_file_is_data(trialfront, reading):
    Path("pilot.csv").write_text("patient,sd\nSECRET,1\n")
    Path("trial.py").write_text(f"""
import pandas
NAME, ALPHA = "pilot.csv", 0.0125
def table():
    return pandas.read_csv(NAME)
def simulate(rng, *, n, effect, pilot={reading}, visits=(3, 6), alpha=ALPHA):
    return rng.normal(effect * n**0.5) > 1.96
""")
    Path("study.toml").write_text(STUDY.replace('parameters.site = "north"', ""))
    assert "SECRET" not in trialfront(f"{POWER} --json").out
    trialfront("export last -o bare.zip")
    bundle = everything_in("bare.zip")
    assert b"SECRET" not in bundle
    assert b"[3, 6] (default)" in bundle and b"0.0125 (default)" in bundle


def only_code(rng, *, trials, alpha=0.05):
    return np.sqrt(rng.random(trials)) > norm.isf(alpha)


def by_default(rng, pilot=PILOT):
    return max(pilot)


def by_a_helper(rng):
    return by_default(rng)


@pytest.mark.parametrize(
    ("function", "captured"),
    [
        (vectorised(only_code), []),
        (by_default, ["pilot"]),
        (by_a_helper, ["by_default"]),
        (lambda rng: max(PILOT), ["PILOT"]),
        (functools.partial(only_code, alpha=0.1), ["its state"]),
    ],
)
def test_data_are_found_wherever_a_function_keeps_them(function, captured):
    assert load_simulator(function).captured == captured


@pytest.mark.slow
def test_of_a_workbook_only_the_columns_read_are_added(trialfront):
    rng, book = np.random.default_rng(1), openpyxl.Workbook()
    book.active.append(["Cost Old", "Cost New", "QALY Old", "QALY New", "gain", "price", "note"])
    for gain in rng.normal(0.4, 0.3, 1000):
        costs = rng.normal([900, 1280], 20)
        book.active.append([*costs, 5, 5 + gain / 20, gain, 4321.5 + gain, "SECRET"])
    book.create_sheet("Deal").append(["SECRET"])
    book["Deal"].sheet_state = "veryHidden"
    book.save("model.xlsx")
    Path("study.toml").write_text(VALUED + 'data = "model.xlsx"')
    trialfront("optimise study.toml")
    trialfront("export last -o bare.zip")
    assert not any(name.startswith("psa/") for name in zipfile.ZipFile("bare.zip").namelist())
    assert is_reproduced(trialfront, "bare.zip --data model.xlsx")
    trialfront("export last --with-data -o full.zip")
    header = zipfile.ZipFile("full.zip").read("psa/psa.csv").splitlines()[0]
    assert header.split(b",")[4:] == [b"gain"]
    assert not any(text in everything_in("full.zip") for text in (b"SECRET", b"Deal"))
    again = trialfront("reproduce full.zip --json").json
    assert again["reproduced"] and "evsi" in again["hypotheses"]["value"]


@pytest.mark.slow
def test_a_trial_of_a_worthless_parameter_is_reproduced_too(trialfront):
    gain, other = np.random.default_rng(2).normal(0.4, 0.3, (2, 1000))
    rows = "".join(f"0,{1000 * y - 400},{x},{y}\n" for x, y in zip(gain, other, strict=True))
    Path("psa.csv").write_text("NMB Old,NMB New,gain,other\n" + rows)
    Path("study.toml").write_text(VALUED + 'data = "psa.csv"')
    trialfront("optimise study.toml")
    assert "gain and other" in trialfront("export last --with-data -o full.zip").out
    assert is_reproduced(trialfront, "full.zip")


@pytest.mark.slow
def test_a_models_draws_and_files_are_data(trialfront, tmp_path):
    draws = np.random.default_rng(1).normal([0.4, 400], [0.3, 20], (2000, 2))
    Path("draws.csv").write_text("g,p,note\n" + "".join(f"{g},{p},SECRET\n" for g, p in draws))
    Path("rebate.txt").write_text("12 REBATE")
    Path("model.py").write_text(MODEL)
    joint = 'distribution = "draws", file = "draws.csv", names = ["gain", "price"]'
    function = (tmp_path / "model.py:model").as_posix()
    model = f'function = "{function}"\njoint.fit = {{ {joint}, columns = ["g", "p"] }}'
    Path("model.toml").write_text(model)
    Path("study.toml").write_text(VALUED + 'model = "model.toml"')
    trialfront("optimise study.toml")
    trialfront("export last -o bare.zip")
    for text in (b"SECRET", b"REBATE", str(draws[0, 0]).encode(), str(tmp_path).encode()):
        assert text not in everything_in("bare.zip")
    assert is_reproduced(trialfront, "bare.zip --data .")
    trialfront("export last --with-data -o full.zip")
    assert b"SECRET" not in everything_in("full.zip")
    assert is_reproduced(trialfront, "full.zip")
