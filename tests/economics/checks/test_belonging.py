"""No value from parameters that are not those of the outcomes, and no false alarm."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from trialfront.core import InputError
from trialfront.economics import PsaSample, evppi, evsi, patient_psa_from_file, psa
from trialfront.economics.checks.belonging import mismatch

ROWS, WTP = 3000, 30_000
TRIAL = {"collect": "normal", "of": "utility", "sd": 0.8, "arms": 2}
PAYOFF = {"population": {"incidence": 2000, "horizon": 8}, "cost": "2e5 + 800 * n"}


def sample_with(change):
    rng = np.random.default_rng(11)
    utility, price, shared, idle = rng.normal(size=(4, ROWS))
    drawn = {"utility": 0.05 + 0.06 * utility, "price": 1300 + 90 * price}
    drawn |= {"shared": 4000 + 500 * shared, "idle": idle}
    return PsaSample(
        costs={"Usual": drawn["shared"], "Drug": drawn["shared"] + drawn["price"]},
        effects={"Usual": np.full(ROWS, 7.0), "Drug": 7 + drawn["utility"]},
        parameters=change(pd.DataFrame(drawn)).reset_index(drop=True),
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.sample(frac=1, random_state=1), "no outcome shows any dependence"),
        (lambda table: table.iloc[np.arange(ROWS) - 1], "moved 1 row up"),
        (lambda table: table.iloc[np.r_[:2400, 2401:ROWS, 0]], "not in runs 2,401 to 3,000"),
        (lambda table: table.assign(utility=np.sort(table.utility)), "'utility' is in order"),
    ],
)
def test_parameters_of_other_runs_give_no_value(change, message):
    sample = sample_with(change)
    with pytest.raises(InputError, match=message):
        evppi(sample, WTP)
    with pytest.raises(InputError, match=message):
        evsi(sample, WTP, TRIAL, sizes=[200], **PAYOFF)
    assert psa(sample, WTP).best == "Drug"


def test_the_right_parameters_give_the_exact_value():
    result = evsi(sample_with(lambda table: table[["utility"]]), WTP, TRIAL, sizes=[200], **PAYOFF)
    spread = WTP * 0.06**2 / np.sqrt(0.06**2 + 2 * 0.8**2 / 200)
    exact = spread * norm.pdf(200 / spread) - 200 * norm.sf(200 / spread)
    assert result.sizes[0].evsi.low < exact < result.sizes[0].evsi.high
    assert (result.worthwhile, result.warnings) == (True, [])


@pytest.mark.parametrize("supplied", [["utility", "idle"], ["shared", "idle"]])
def test_a_parameter_with_no_value_is_found_to_have_none(supplied):
    sample = sample_with(lambda table: table[supplied])
    [group] = evppi(sample, WTP, ["idle"]).groups
    assert (group.evppi.low, group.warnings) == (0, [])
    result = evsi(sample, WTP, TRIAL | {"of": "idle"}, sizes=[50])
    assert "any dependence on 'idle'" in result.warnings[0]


@pytest.mark.parametrize(
    ("benefit", "width", "rows"),
    [
        (lambda x, z: np.cos(7 * x[0]) + z, 3, 800),
        (lambda x, z: np.sign(x[0] * x[2]) + z, 4, 600),
        (lambda x, z: x.sum(axis=0), 250, 200),
        (lambda x, z: x[0] + 8 * z, 6, 5000),
        (lambda x, z: np.where(x[0] > 0, 3 * x[1], 0) + z, 2, 2000),
    ],
)
@pytest.mark.parametrize("order", ["drawn", "outcome", "parameter"])
def test_a_sound_sample_is_not_accused(benefit, width, rows, order):
    rng = np.random.default_rng(12)
    x = rng.normal(size=(width, rows))
    y = benefit(x, rng.normal(size=rows))
    index = np.argsort({"drawn": np.arange(rows), "outcome": y, "parameter": x[0]}[order])
    sample = PsaSample(net_benefits=y[index], parameters=x.T[index])
    assert mismatch(sample) is None


def test_a_file_of_patient_runs_keeps_only_what_does_not_rest_on_its_parameters(tmp_path):
    rng = np.random.default_rng(13)
    risk, noise = rng.normal(size=(2, 600))
    runs = pd.DataFrame({"mean": 300 * (risk + noise), "sd": 3000, "n": 100, "risk": risk})
    runs.to_csv(tmp_path / "right.csv", index=False)
    runs.assign(risk=risk[::-1]).to_csv(tmp_path / "wrong.csv", index=False)
    right, wrong = (patient_psa_from_file(tmp_path / f"{x}.csv") for x in ("right", "wrong"))
    assert right.evpi.low < 300 * norm.pdf(0) < right.evpi.high
    assert (wrong.evpi, wrong.groups, wrong.comparisons) == (None, [], right.comparisons)
    with pytest.raises(InputError, match="any dependence"):
        patient_psa_from_file(tmp_path / "wrong.csv", groups=["risk"])
