"""psa and evppi on files."""

import csv
from pathlib import Path

import numpy as np
import pytest

from trialfront.api.options import readers
from trialfront.core import InputError
from trialfront.economics import PsaSample, evppi, psa
from trialfront.service.views import blocks_of
from trialfront.service.views.blocks import Plot
from trialfront.service.views.render.image import image

FILES = "--costs c.csv --effects e.csv"
NAMES = ["[red]Usual care", "=1+1", "_New $x_$"]


@pytest.fixture
def sample(tmp_path):
    a, b, c = drawn = np.random.default_rng(1).normal(size=(3, 400))
    costs = np.column_stack([100 + 0 * a, 900 + 100 * c, 1000 + 100 * c])
    effects = np.column_stack([1 + 0 * a, 1.01 + 0.05 * b, 1.1 + 0.1 * a])
    tables = {"c": (NAMES, costs), "e": (NAMES, effects), "p": ("abc", drawn.T)}
    for name, (header, values) in tables.items():
        np.savetxt(
            tmp_path / f"{name}.csv", values, "%.17g", ",", header=",".join(header), comments=""
        )
    parameters = dict(zip("abc", drawn, strict=True))
    return PsaSample(costs=costs, effects=effects, parameters=parameters, strategies=NAMES)


def test_psa_prints_the_contract(trialfront, sample):
    printed = trialfront(f"psa {FILES} --wtp 10000 --wtp 0:20000:5000 --json").json
    expected = psa(sample, 10_000)
    assert [each["name"] for each in printed["strategies"]] == NAMES
    assert printed["strategies"][2].keys() >= {"cost", "effect", "net_benefit", "probability_best"}
    assert printed["evpi"] == pytest.approx(expected.evpi.model_dump())
    assert printed["convergence"]["converged"] == expected.convergence.converged
    assert [point["wtp"] for point in printed["curves"]] == [0, 5000, 10_000, 15_000, 20_000]


def test_evppi_keeps_the_order_asked(trialfront, sample):
    line = f"evppi --parameters p.csv {FILES} --wtp 10000 --group c --group b,A --json"
    groups = trialfront(line).json["groups"]
    expected = evppi(sample, 10_000, ["c", "b,a"]).groups
    assert [(g["parameters"], g["method"]) for g in groups] == [(["c"], "gam"), (["b", "a"], "gam")]
    assert groups[1]["evppi"] == pytest.approx(expected[1].evppi.model_dump())
    assert groups[1]["bias"] == pytest.approx(expected[1].bias, abs=1e-3)
    assert len(trialfront(f"{line} --singles").json["groups"]) == 5


def test_psa_shows_and_saves_names_as_they_are(trialfront, sample):
    people = "--incidence 100 --horizon 5"
    shown = trialfront(f"psa {FILES} --wtp £10,000 {people} --icer-within 1 -o out").out
    for text in (*NAMES, "extendedly dominated", "has not converged", "c.csv: text"):
        assert text in " ".join(shown.split())
    saved = {path.name for path in Path("out").iterdir()}
    assert saved >= {"plane.png", "acceptability.png", "evpi.png", "convergence.png", "curves.csv"}
    with Path("out/strategies.csv").open(encoding="utf-8-sig") as file:
        assert not any(row[0].startswith("=") for row in csv.reader(file))


def test_evppi_saves_its_plots(trialfront, sample):
    shown = trialfront(f"evppi --parameters p.csv {FILES} --wtp 5000,10000 -o out --all").out
    assert "Held-out value" in shown
    saved = {path.name for path in Path("out").iterdir()}
    assert saved >= {"evppi.png", "evppi-curves.png", "residuals.png"}


@pytest.mark.parametrize(
    "outcomes",
    [{"net_benefits": np.zeros(40)}, {"costs": np.ones((40, 2)), "effects": np.ones((40, 2))}],
)
def test_a_decision_with_no_doubt_can_be_shown(outcomes):
    sample = PsaSample(**outcomes, parameters={"a": np.arange(40)})
    views = blocks_of("psa", psa(sample, 0)) + blocks_of("evppi", evppi(sample, 0))
    assert all(image(block).startswith(b"\x89PNG") for block in views if isinstance(block, Plot))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"psa {FILES}", "wtp: give the willingness to pay"),
        ("psa --costs c.csv --wtp 1", "a file of effects"),
        ("psa --costs c.csv --effects absent.csv --wtp 1", "absent.csv"),
        (f"psa {FILES} --wtp 1 --incidence 5", "horizon"),
        (f"psa {FILES} --wtp 1 --cost-columns Z", "no column 'Z'"),
        (f"evppi {FILES} --wtp 1", "parameters"),
        (f"evppi --parameters p.csv {FILES} --wtp 1 --group a,z", "no parameter 'z'"),
        (f"evppi --parameters p.csv {FILES} --wtp 1 --method spline", "gam"),
    ],
)
def test_bad_input(trialfront, sample, line, message):
    assert message in " ".join(trialfront(line, code=2).err.split())


def test_thresholds():
    assert readers.thresholds(["20,000"], "--wtp") == {"wtp": 20_000}
    assert readers.thresholds(["30000,20000"], "--wtp") == {
        "wtp": 30_000,
        "thresholds": [30_000, 20_000],
    }
    assert readers.thresholds(["0:40:20"], "--wtp") == {"wtp": 20, "thresholds": [0, 20, 40]}
    for text in ("20,000,30,000", "20k", "nan"):
        with pytest.raises(InputError, match="--wtp"):
            readers.thresholds([text], "--wtp")
