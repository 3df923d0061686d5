"""Every kind of job takes the same numbers from the same files and options."""

import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.economics import PsaSample, evppi, psa
from trialfront.economics.files.reader import Reader
from trialfront.service import Workspace
from trialfront.service.kinds import all_kinds, get_kind
from trialfront.service.kinds.psa import SampleRequest

rng = np.random.default_rng(2)
GAIN = rng.normal(0.05, 0.1, 200).round(4)
BENEFITS = np.column_stack([np.full(200, 105_305), 105_000 + 20_000 * GAIN]).round()
TRIAL = {"trial": {"collect": "normal", "of": "gain", "sd": 1}, "sizes": [10**8]}


@pytest.fixture
def files(tmp_path):
    """Only the parameters show that a point marks thousands, and one of them is spoilt."""
    benefits = ["Old,New", *(f"{a / 1000:.3f},{b / 1000:.3f}" for a, b in BENEFITS)]
    inputs = ["gain,spoilt", *(f'"{gain:.4f}",#DIV/0!'.replace(".", ",") for gain in GAIN)]
    for name, lines in (("nb.csv", benefits), ("p.csv", inputs)):
        (tmp_path / name).write_text("\n".join(lines))
    given = {"net_benefits": tmp_path / "nb.csv", "parameters": tmp_path / "p.csv"}
    return given | {"layout": {"skip_columns": ["spoilt"]}}


@pytest.fixture
def run(tmp_path):
    with Workspace(tmp_path / "home") as jobs:
        yield lambda kind, request: jobs.run(jobs.create(kind, request), workers=0)


def test_every_kind_has_the_numbers_that_are_shown(run, files, monkeypatch):
    read, samples = Reader.sample, []
    monkeypatch.setattr(
        Reader, "sample", lambda *given: samples.append(read(*given)) or samples[-1]
    )
    kinds = [kind for kind in all_kinds() if issubclass(get_kind(kind).request, SampleRequest)]
    results = {kind: run(kind, files | (TRIAL if kind == "evsi" else {})) for kind in kinds}
    assert len(samples) == len(kinds) >= 4
    assert all(np.array_equal(each.net_benefits, BENEFITS) for each in samples)
    assert len({tuple(each.reading) for each in results.values()}) == 1
    truth = PsaSample(net_benefits=BENEFITS, parameters={"gain": GAIN})
    assert results["psa"].evpi == psa(truth).evpi
    assert results["evppi"].groups[0].evppi == evppi(truth).groups[0].evppi


def test_a_fault_in_the_parameters_changes_no_outcome(run, files):
    assert run("psa", files | {"layout": {}}).evpi == run("psa", files).evpi


def test_an_analysis_fails_if_the_sample_was_shown_otherwise(run, files):
    means = BENEFITS.mean(axis=0)
    assert run("psa", files | {"shown": means.tolist()}).runs == 200
    with pytest.raises(InputError, match="Read them again"):
        run("psa", files | {"shown": (means / 1000).tolist()})
