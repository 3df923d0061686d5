"""However a table is saved, it is read rightly or refused with its place."""

import numpy as np
import openpyxl
import pytest

from trialfront.core import InputError
from trialfront.economics.files.numbers import number
from trialfront.economics.files.table import read_table


def values(table):
    return np.column_stack([table.column(name) for name in table.names])


def shown(rows, form):
    return [rows[0], *([form(cell) for cell in row] for row in rows[1:])]


def european(cell, form="{:,.2f}"):
    return form.format(cell).translate(str.maketrans(",.", ".,"))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("text", "mark", "expected"),
    [
        ("£1,200", ".", 1200),
        ("-£1,200.50", ".", -1200.5),
        ("£-3", ".", -3),
        ("(£1,200)", ".", -1200),
        ("$(45.5)", ".", -45.5),
        ("300-", ".", -300),
        ("−0.5", ".", -0.5),
        (" £ - ", ".", 0),
        ("1.234,5 €", ",", 1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("1,5E-03", ",", 0.0015),
        ("12,34,567", ".", 1234567),
        ("12.5%", ".", 0.125),
        ("TRUE", ".", 1),
        *(
            (text, ".", None)
            for text in ("1,2", "0,123", "1.2.3", "(5", "--5", "-", "nan", "1e999")
        ),
        *((text, ".", None) for text in ("", "£", "12k", "2024-01-05", "1 2", "<0.001", "(-5)")),
        ("0.5", ",", None),
    ],
)
def test_numbers(text, mark, expected):
    assert number(text, mark) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("separator", "end"), [(",", "\r\n"), ("\t", "\r"), (";", "\n")])
def test_encodings_and_separators(write, rows, truth, encoding, separator, end):
    rows.costs[0][1] = "Chimiothérapie, à vie"
    money = shown(rows.costs, "£{:,.2f}".format)
    table = read_table(write("c.csv", money, separator, encoding, end))
    assert table.names == ["Usual care", "Chimiothérapie, à vie", "Surgery"]
    assert np.array_equal(values(table), truth.costs)
    assert np.array_equal(table.column("chimiotherapie a vie"), truth.costs[:, 1])


@pytest.mark.parametrize("separator", [";", "\t", ","])
@pytest.mark.parametrize("form", ["{:.2f}", "{:,.2f} €"])
def test_decimal_commas(write, rows, truth, separator, form):
    table = read_table(write("c.csv", shown(rows.costs, lambda c: european(c, form)), separator))
    assert np.array_equal(values(table), truth.costs)
    assert "commas were read as decimal marks" in table.notes[0]


@pytest.mark.parametrize("form", [str, lambda cell: european(cell, "{:.2f}"), "£{:,.2f}".format])
def test_one_column_keeps_its_commas(write, truth, form):
    column = [["extra cost"], *([form(cost)] for cost in truth.costs[:, 0])]
    assert np.array_equal(read_table(write("c.csv", column, ";")).column(0), truth.costs[:, 0])


@pytest.mark.parametrize(("separator", "cell"), [("\t", "1,{}"), (";", "1.{}")])
def test_a_mark_that_could_be_either_is_asked_about(write, separator, cell):
    body = [[cell.format(200 + 7 * n), cell.format(900 - n * n)] for n in range(12)]
    path = write("c.csv", [["A", "B"], *body], separator)
    with pytest.raises(
        InputError, match=r"c.csv, row 2, column A: '1.200' could be.*point or comma"
    ):
        read_table(path)
    assert {read_table(path, decimal=mark).column("A")[0] for mark in ("point", "comma")} == {
        1.2,
        1200,
    }


@pytest.mark.parametrize(
    "above",
    [
        "PSA results, 1,000 runs\n\n",
        "Costs,,\n,,\n",
        "Exported,2026-01-05\nRuns,30\nSeed,12345\n",
        "sep=,\n",
        "# made by model.R, version 2\n",
        'The "final" results\n',
        ",,\nMean,1200.5,300.1\n\n",
    ],
)
def test_what_is_above_the_header_is_skipped(write, rows, truth, above):
    table = read_table(write("c.csv", rows.costs, above=above))
    assert table.names == list(truth.strategies)
    assert np.array_equal(values(table), truth.costs)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: [*rows[:5], [], ["", "", ""], *rows[5:], [], ["", "", ""]],
        lambda rows: [["", *rows[0]], *([n + 1, *row] for n, row in enumerate(rows[1:]))],
        lambda rows: [["", *rows[0]], *([3 * n + 2, *row] for n, row in enumerate(rows[1:]))],
        lambda rows: [rows[0], *([n + 1, *row] for n, row in enumerate(rows[1:]))],
        lambda rows: [[*rows[0], "Nummer"], *([*row, n] for n, row in enumerate(rows[1:]))],
        lambda rows: [["id", *rows[0]], *([f"run {n}", *row] for n, row in enumerate(rows[1:]))],
        lambda rows: [["", *row, ""] for row in rows],
        lambda rows: [rows[0], ["(£)", "(£)", "(£)"], *rows[1:]],
        lambda rows: [rows[0], ["-", "-", "-"], *rows[1:]],
        lambda rows: [*rows[:4], rows[0], *rows[4:20], rows[0], *rows[20:]],
        lambda rows: [row + row for row in rows],
        lambda rows: [
            r + (["", "Mean", 9.5] if n in (2, 3) else [""] * 3) for n, r in enumerate(rows)
        ],
        lambda rows: [*rows, [], ["Source: model 2.1"]],
        lambda rows: [*rows, ["Total", 1, 2]],
        lambda rows: [*(["", *row] for row in rows), ["Mean", 1, 2, 3], ["2.5th centile", 1, 2, 3]],
        lambda rows: [["", *rows[0]], ["Deterministic", 1, 2, 3], *(["", *r] for r in rows[1:])],
        lambda rows: [*rows, np.mean(rows[1:], axis=0).round(2)],
        lambda rows: [*rows, np.mean(rows[1:], axis=0).round(), np.std(rows[1:], axis=0)],
        lambda rows: [*rows, [], np.sum(rows[1:], axis=0).round(2)],
    ],
)
def test_what_is_not_a_run_is_left_out(write, rows, truth, change):
    table = read_table(write("c.csv", change(rows.costs)))
    assert table.names == list(truth.strategies)
    assert np.array_equal(values(table), truth.costs)


def test_a_run_is_not_mistaken_for_the_means(write):
    rng = np.random.default_rng(1)
    for digits in (0, 1, 2):
        for _ in range(30):
            body = rng.normal(5, 1, (40, rng.integers(1, 3))).round(digits).tolist()
            table = read_table(write("e.csv", [["A", "B"][: len(body[0])], *body]))
            assert table.rows == 40


@pytest.mark.parametrize(
    "header", [[0, 1, 2], [10, 20, 40], ["None", "5 mg", "0.25 mg"], ["No", "Yes", "True"]]
)
def test_names_that_look_like_numbers(write, rows, truth, header):
    table = read_table(write("c.csv", [header, *rows.costs[1:]]))
    assert table.names == list(map(str, header))
    assert np.array_equal(values(table), truth.costs)


def test_a_stray_comma_cannot_hide_in_a_padded_row(write, rows):
    padded = [[*row, "", ""] for row in rows.costs]
    padded[7] = [1, 200.5, 300.25, 15, 100.75]
    with pytest.raises(InputError, match="row 8, column D"):
        read_table(write("c.csv", padded))


def test_no_header(write, rows, truth):
    table = read_table(write("c.txt", rows.costs[1:], " "))
    assert np.array_equal(values(table), truth.costs)
    assert "no header" in table.notes[0]


@pytest.mark.parametrize("row", [1, 4, 30])
@pytest.mark.parametrize("cell", ["#DIV/0!", "", "NA", "inf", "about 12", "1,5", "12k"])
def test_a_bad_cell_is_refused_with_its_place(write, rows, row, cell):
    rows.costs[row][1] = cell
    table = read_table(write("c.csv", rows.costs, above="Title\n\n"))
    with pytest.raises(InputError, match=rf"c.csv, row {row + 3}, column B \('Chemo'\)"):
        values(table)


@pytest.mark.parametrize("row", [1, 4, 20, 30])
@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("cell", ["#N/A", "about 530.5"])
def test_a_whole_bad_row_is_refused(write, rows, row, width, cell):
    rows.costs[row] = [cell] * 3
    with pytest.raises(InputError, match=rf"c.csv, row {row + 1}"):
        values(read_table(write("c.csv", [each[:width] for each in rows.costs])))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,200.5,300.25,15000.75", "row 8, column D: '15000.75' lies beyond"),
        ("1200.5,300.25", r"row 8, column C \('Surgery'\): the cell is empty"),
        ('1200.5,300.25,"15000.75', "row 8: a quotation mark"),
        ("Surgery,Chemo,Usual care", "row 8"),
    ],
)
def test_broken_rows(write, rows, line, message):
    path = write("c.csv", rows.costs)
    lines = path.read_text().split("\n")
    path.write_text("\n".join([*lines[:7], line, *lines[8:]]))
    with pytest.raises(InputError, match=message):
        values(read_table(path))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"A,B\n", "no rows of numbers"),
        (b"A,B\n1.5,2.5\n", "fewer than 2 rows"),
        (b"1200,300\n1400,250\n1100,310\n", "no row above that names"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), "text"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
)
def test_what_is_no_table(content, message):
    with pytest.raises(InputError, match=message):
        read_table(("x.csv", content))


def test_a_workbook_is_known_by_its_content(tmp_path, rows, truth):
    offset = [[None, "Costs"], [], *([None, *row] for row in rows.costs)]
    path = workbook(tmp_path / "c.csv", Notes=[["Runs", 30]], Results=offset)
    table = read_table(path)
    assert np.array_equal(values(table), truth.costs)
    assert "sheet 'Results'" in table.notes[0]


def test_several_sheets_need_a_name(tmp_path, rows, truth):
    path = workbook(tmp_path / "c.xlsx", First=rows.effects, Second=rows.costs)
    with pytest.raises(InputError, match=r"'First', 'Second'.*Name the sheet"):
        read_table(path)
    assert np.array_equal(values(read_table(path, sheet="second")), truth.costs)


@pytest.mark.parametrize("row", [5, 30])
def test_a_row_of_errors_in_a_workbook_is_not_a_blank_row(tmp_path, rows, row):
    rows.costs[row] = ["#DIV/0!"] * 3
    with pytest.raises(InputError, match=rf"row {row + 1}, column A .*#DIV/0!"):
        values(read_table(workbook(tmp_path / "c.xlsx", Costs=rows.costs)))


@pytest.mark.parametrize("cell", ["B1000000", "XFD1048576", "XFD9", "C90"])
@pytest.mark.parametrize("value", [1.5, "checked"])
def test_a_stray_cell_is_left_out_at_little_cost(tmp_path, rows, truth, cell, value):
    book = openpyxl.load_workbook(workbook(tmp_path / "c.xlsx", Costs=rows.costs))
    book.active[cell] = value
    book.save(tmp_path / "c.xlsx")
    table = read_table(tmp_path / "c.xlsx")
    assert np.array_equal(values(table), truth.costs)
    assert sum(1 for _ in table.sheet.all_rows()) < 100
