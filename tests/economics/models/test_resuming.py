import json

import pytest

from trialfront.core import Journal
from trialfront.economics import model_evppi, model_psa, patient_psa

ANALYSES = {
    "mlqmc": lambda **keys: model_evppi("builtin:depression", groups="cbt", rmse=3, **keys),
    "mlmc": lambda **keys: model_evppi(
        "builtin:markov", None, "trial", method="mlmc", rmse=30, **keys
    ),
    "psa": lambda **keys: model_psa("builtin:depression", thresholds=[], **keys),
    "patients": lambda **keys: patient_psa("builtin:fractures", precision=0.2, **keys),
}


class Fragile(Journal):
    """Keeps only what JSON keeps, and is interrupted after so many saves."""

    def __init__(self, saves):
        super().__init__()
        self.saves, self.keys = saves, []

    def append(self, series, entries):
        entries = json.loads(json.dumps(entries))
        super().append(series, entries)
        self.keys += [entry["key"] for entry in entries if "key" in entry]
        self.saves -= 1
        if self.saves == 0:
            raise KeyboardInterrupt


@pytest.mark.parametrize("name", ANALYSES)
def test_an_interrupted_run_resumes_to_the_same_result_and_repeats_nothing(name):
    journal = Fragile(saves=2)
    with pytest.raises(KeyboardInterrupt):
        ANALYSES[name](journal=journal, workers=0)
    assert ANALYSES[name](journal=journal, workers=0) == ANALYSES[name](workers=0)
    assert len(set(journal.keys)) == len(journal.keys)


def test_blocks_saved_for_other_settings_or_another_model_are_not_used(linear):
    journal = Fragile(saves=4)
    with pytest.raises(KeyboardInterrupt):
        model_evppi(linear, groups="a", journal=journal, workers=0)
    saved = journal.read("model-blocks")
    changed = {**linear, "parameters": {**linear["parameters"], "c": 5}}
    for model, keys in ((linear, {"wtp": 20}), (linear, {"seed": 2}), (changed, {})):
        stale = Journal()
        stale.append("model-blocks", saved)
        resumed = model_evppi(model, groups="a", journal=stale, workers=0, **keys)
        assert resumed == model_evppi(model, groups="a", workers=0, **keys)


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(name, ray_runner):
    assert ANALYSES[name](runner=ray_runner) == ANALYSES[name](workers=0)
