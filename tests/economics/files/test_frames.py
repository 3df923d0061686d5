"""Data frames have the guards that files do."""

import numpy as np
import pandas as pd
import pytest

from trialfront.core import InputError
from trialfront.economics import PsaSample, read_psa


@pytest.fixture
def frames(rows):
    tables = {role: getattr(rows, role) for role in ("costs", "effects", "parameters")}
    return {role: pd.DataFrame(table[1:], columns=table[0]) for role, table in tables.items()}


@pytest.mark.parametrize("read", [PsaSample, read_psa])
@pytest.mark.parametrize("role", ["costs", "parameters"])
def test_rows_are_matched_by_index(frames, check, read, role):
    frames[role] = frames[role].sort_values(frames[role].columns[0])
    check(read(**frames), parameters=True)


def test_rows_that_cannot_be_matched_are_refused(frames):
    costs, effects = frames["costs"], frames["effects"]
    with pytest.raises(InputError, match="different indexes"):
        PsaSample(costs=costs.drop(3), effects=effects.drop(7))
    with pytest.raises(InputError, match="out of order"):
        PsaSample(costs=costs.sort_values("Chemo"), effects=effects.to_numpy())


@pytest.mark.parametrize("name", ["Iteration", "index"])
def test_run_numbers_are_no_strategy(frames, check, name):
    frames = {role: frame.reset_index(names=name) for role, frame in frames.items()}
    with pytest.raises(InputError, match=f"run numbers, '{name}'"):
        PsaSample(**frames)
    frames["effects"] = frames["effects"].sort_values("Chemo", ignore_index=True)
    check(read_psa(**frames), parameters=True)


def test_wide_and_long_frames(rows, frames, check):
    wide, long = (pd.DataFrame(table[1:], columns=table[0]) for table in (rows.wide, rows.long))
    check(read_psa(wide), parameters=True)
    check(read_psa(costs=wide, effects=wide), parameters=True)
    long = long.set_index(["sample", "strategy"])
    check(read_psa(long, parameters=frames["parameters"]), parameters=True)


def test_strategies_are_ordered_by_their_own_names(frames, truth):
    sample = PsaSample(**frames, strategies=truth.strategies[::-1])
    assert np.array_equal(sample.costs, truth.costs[:, ::-1])
    assert np.array_equal(sample.effects, truth.effects[:, ::-1])


@pytest.mark.parametrize("in_a_workbook", [False, True])
def test_false_is_a_number_only_in_a_column_of_truth_values(truth, tmp_path, in_a_workbook):
    def read(frame):
        if in_a_workbook:
            frame.to_excel(tmp_path / "psa.xlsx", index=False)
        return read_psa(tmp_path / "psa.xlsx" if in_a_workbook else frame)

    names = [f"{word} {name}" for word in ("Cost", "QALY") for name in truth.strategies]
    frame = pd.DataFrame(np.hstack([truth.costs, truth.effects]), columns=names, dtype=object)
    frame["cured"] = truth.parameters[:, 0] > 0.3
    np.testing.assert_array_equal(read(frame).parameters["cured"], frame["cured"])
    frame.iloc[4, 0] = False
    with pytest.raises(InputError, match="'False' is not a number"):
        read(frame)
