"""Any label that a spreadsheet can have serves in a formula, and in a group."""

import numpy as np
import pytest

from trialfront.api.options.readers import formulas
from trialfront.core import InputError
from trialfront.economics import PsaSample, evsi
from trialfront.economics.regression.evppi import groups_in
from trialfront.economics.sample_information.mapping import read_draws

LABELS = ["Prob. response", "QALY gain, B", "2020", "a-b", "Age <50", "Age >50", "p[1,2]", "in"]
LABELS += ["cost (£/day)", "# visits", "HER2+", "Müller's `x`", "log", "u = 1", "a", "b", "死亡率"]
DRAWS = dict(zip(LABELS, np.random.default_rng(1).uniform(1, 2, (len(LABELS), 200)), strict=True))
SAMPLE = PsaSample(net_benefits=sum(DRAWS.values()) - 1.5 * len(DRAWS), parameters=DRAWS)


@pytest.mark.parametrize("label", LABELS)
def test_a_label_in_backticks(label):
    [text] = formulas([f"2 * log(`{label}`) + b"], "--of")
    assert np.allclose(read_draws(SAMPLE, text, "of").values, 2 * np.log(DRAWS[label]) + DRAWS["b"])
    for group in (f"g = {label}, b", f"g = `{label}`, b"):
        assert set(groups_in(SAMPLE, [group])[0].parameters) == {label, "b"}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Prob. response * QALY gain, B", DRAWS["Prob. response"] * DRAWS["QALY gain, B"]),
        ("prob_response / Age >50", DRAWS["Prob. response"] / DRAWS["Age >50"]),
        ("exp(cost (£/day))", np.exp(DRAWS["cost (£/day)"])),
        ("a-b * 2020", DRAWS["a"] - 2020 * DRAWS["b"]),
    ],
)
def test_a_label_as_it_stands_unless_it_is_arithmetic(text, wanted):
    assert np.allclose(read_draws(SAMPLE, text, "of").values, wanted)


def test_a_misspelt_label_is_named():
    with pytest.raises(InputError, match=r"backticks, as in `Prob\. response`"):
        read_draws(SAMPLE, "2 * Prob. respons", "of")


def test_a_label_with_a_comma_is_one_arm():
    trials = (
        {"of": of, "collect": "normal", "sd": 1} for of in (LABELS[1], formulas(LABELS[1:2], ""))
    )
    whole, split = (evsi(SAMPLE, trial=trial, sizes=[20]).sizes for trial in trials)
    assert whole == split
