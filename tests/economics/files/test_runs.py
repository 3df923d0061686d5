"""Rows that are not runs are left out, refused or warned of."""

import numpy as np
import openpyxl
import pytest

from trialfront.core import InputError
from trialfront.economics import read_psa


def followed_by(rows, more):
    return [*rows, *([n, *row] for n, row in enumerate(more, len(rows)))]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (lambda body: [[0] * 8] * 30, "every outcome is zero"),
        (lambda body: [row[1:] for row in body], "these repeat the 30 runs"),
    ],
)
def test_rows_that_were_never_run_are_refused(write, rows, check, more, message):
    path = write("w.csv", followed_by(rows.wide, more(rows.wide[1:])))
    with pytest.raises(InputError, match=f"rows 32 to 61: {message}"):
        read_psa(path)
    check(read_psa(path, layout={"skip_rows": ["32:60", 61]}), parameters=True)


def test_coarse_outcomes_may_repeat(write):
    gains = np.random.default_rng(1).choice([0, 0, 0, 50, -20], (500, 1)).tolist()
    sample = read_psa(net_benefits=write("nb.csv", [["gain"], *gains]))
    assert (sample.runs, sample.warnings) == (500, [])


def test_plain_slips_are_refused_and_doubts_outlast_take(write, rows):
    costs, effects = write("c.csv", rows.costs), write("e.csv", rows.effects)
    assert read_psa(costs=costs, effects=effects).warnings == []
    with pytest.raises(InputError, match="wrong way round"):
        read_psa(costs=effects, effects=costs)
    named = {"cost_columns": rows.costs[0], "effect_columns": rows.costs[0]}
    insisted = read_psa(costs=effects, effects=costs, layout=named | {"cohort_size": 1})
    (warning,) = insisted.take(slice(9)).warnings
    assert "wrong way round" in warning
    rows.wide[5][1:] = [0] * 8
    with pytest.raises(InputError, match=r"w.csv, row 6: every outcome is zero"):
        read_psa(write("w.csv", rows.wide))


def test_unlabelled_increments_are_refused(write, truth):
    costs, effects = (
        write(name, [["B", "D"], *(table[:, 1:] - table[:, :1]).tolist()])
        for name, table in (("c.csv", truth.costs), ("e.csv", truth.effects))
    )
    with pytest.raises(InputError, match="comparator is missing"):
        read_psa(costs=costs, effects=effects)
    named = {"cost_columns": ["B", "D"], "effect_columns": ["B", "D"]}
    assert read_psa(costs=costs, effects=effects, layout=named).warnings == []


def test_a_row_numbered_zero(write):
    body = [[n, *x] for n, x in enumerate(np.random.default_rng(1).normal(size=(101, 2)))]
    body[0] = [0, 0.01, -0.02]
    assert read_psa(net_benefits=write("nb.csv", [["Run", "A", "B"], *body[:100]])).runs == 100
    path = write("nb.csv", [["Run", "A", "B"], *body])
    with pytest.raises(InputError, match="row 2: this is numbered 0") as refusal:
        read_psa(net_benefits=path)
    runs = [read_psa(net_benefits=path, layout=x).runs for x in refusal.value.readings.values()]
    assert runs == [100, 101]


def test_runs_that_were_not_recalculated_are_refused(write, rows):
    doubled = [rows.costs[0], *(row for row in rows.costs[1:] for _ in range(2))]
    with pytest.raises(InputError, match="repeats the run above") as refusal:
        read_psa(net_benefits=write("nb.csv", doubled))
    layout = refusal.value.readings["Leave them out"]
    assert read_psa(net_benefits=write("nb.csv", doubled), layout=layout).runs == 30


@pytest.mark.parametrize("label", ["", "Live values", "This draw"])
def test_a_row_of_live_formulas_is_left_out(write, rows, check, label):
    rows.wide.insert(1, [label, *rows.wide[-1][1:]])
    assert "row 2" in check(read_psa(write("w.csv", rows.wide)), parameters=True)


@pytest.mark.parametrize("length", [11, 30, 41])
def test_a_curve_beside_the_runs_is_left_out(write, rows, check, length):
    curve = [["WTP", "Chemo"], *([1000 * n, n / 50] for n in range(length))]
    size = max(len(curve), len(rows.wide))
    left, right = (t + [[""] * len(t[0])] * (size - len(t)) for t in (rows.wide, curve))
    path = write("w.csv", [[*a, "", *b] for a, b in zip(left, right, strict=True)])
    assert "'WTP', 'Chemo' lies beside" in check(read_psa(path), parameters=True)


def test_skipped_rows_cannot_put_files_out_of_line(write, rows):
    files = {"costs": write("c.csv", rows.costs, above="Costs\n")}
    files["effects"] = write("e.csv", rows.effects)
    with pytest.raises(InputError, match="different runs"):
        read_psa(**files, layout={"skip_rows": [9]})
    with pytest.raises(InputError, match="a row such as 7"):
        read_psa(**files, layout={"skip_rows": ["9-12"]})


def test_one_name_for_the_sheet(tmp_path, rows, check):
    book = openpyxl.Workbook()
    for title, table in (("Old", rows.wide[:-1]), ("New", rows.wide)):
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(tmp_path / "w.xlsx")
    check(read_psa(tmp_path / "w.xlsx", layout={"sheets": "New", "decimal": "point"}))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Плацебо", "Препарат", "Операция"], "cp1251"),
        (["对照", "化疗", "手术"], "gbk"),
        (["대조군", "치료군", "수술"], "cp949"),
    ],
)
def test_short_names_in_other_scripts(write, rows, check, names, encoding):
    costs, effects = (
        write(name, [names, *table[1:]], encoding=encoding)
        for name, table in (("c.csv", rows.costs), ("e.csv", rows.effects))
    )
    check(read_psa(costs=costs, effects=effects, layout={"encoding": encoding}), names)
    unsaid = read_psa(costs=costs, effects=effects)
    check(unsaid, unsaid.strategies)
    with pytest.raises(InputError, match="encoding"):
        read_psa(costs=costs, effects=effects, layout={"encoding": "klingon"})
