"""Tables of named scenarios, saved as people save them."""

import io

import pytest
from openpyxl import Workbook

from trialfront.core import InputError
from trialfront.optimisation import load_study
from trialfront.optimisation.study.scenario_files import read_scenarios

PLAIN = "scenario,p0,size\nLow é,0.1,1200\nUsual,0.25,1500\nHigh,0.4,900\n"
MEANT = {
    "Low é": {"p0": 0.1, "size": 1200},
    "Usual": {"p0": 0.25, "size": 1500},
    "High": {"p0": 0.4, "size": 900},
}
SAVED = {
    "with a byte-order mark": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "on Windows": PLAIN.encode("cp1252"),
    "as Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "with decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "as percentages": "name,p0,size\nLow é,10%,1200\nUsual,25%,1500\nHigh,40%,900\n".encode(),
    "by write.csv": PLAIN.replace("scenario", '""').encode(),
    "by write.table": 'p0 size\n"Low é" .1 1200\n"Usual" .25 1500\n"High" .4 900\n'.encode(),
    "under a title": f"Scenarios for the grant,,\n,,\n{PLAIN},,\n".encode(),
    "over a total": f"{PLAIN}Total,0.75,3600\n".encode(),
    "in a fence": f"```csv\n{PLAIN}```\n".encode(),
    "with remarks": PLAIN.replace("size\n", "size,Remarks\n").replace("0\n", "0,ok\n").encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_is_read_however_it_was_saved(content):
    assert read_scenarios(("table.csv", content)) == MEANT


def test_a_workbook_is_read_from_its_sheet_of_scenarios():
    book, content = Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Scenarios")
    for row in [("Scenario", "p0", "size"), *((k, *v.values()) for k, v in MEANT.items())]:
        sheet.append(row)
    book.save(content)
    assert read_scenarios(("table.xlsx", content.getvalue())) == MEANT


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("Control rates\n\np0\n0.1\n0.2\n", [{"p0": 0.1}, {"p0": 0.2}]),
        ("p0\n0,1\n0,2\n", [{"p0": 0.1}, {"p0": 0.2}]),
        ("test\nwald\nscore\n", [{"test": "wald"}, {"test": "score"}]),
        ("test;prior\nwald;flat\n", [{"test": "wald", "prior": "flat"}]),
        ('risks,adjust\n"[0.2, 0.3]",TRUE\n', [{"risks": [0.2, 0.3], "adjust": True}]),
        ("risks;p0\nc(0,2 0,3);0,5\n", [{"risks": [0.2, 0.3], "p0": 0.5}]),
    ],
)
def test_rows_without_names_are_numbered(text, rows):
    found = read_scenarios(("table.csv", text.encode()))
    assert found == {str(number): row for number, row in enumerate(rows, 1)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("0.25", "NA"), "row 3, column B: 'NA' cannot be read"),
        (PLAIN.replace("0.25", "low"), "'p0' is 'low' in scenario 'Usual'"),
        (PLAIN.replace("High", "Usual"), "another scenario is named 'Usual'"),
        (PLAIN.replace("0.25", ""), "other scenarios give 'p0'"),
        (PLAIN.replace("size", "p0"), "two columns named 'p0'"),
        ("p0\nlow\n0.1\n0.2\n", "'p0' is 'low'"),
        ("0.1,0.2\n0.3,0.4\n", "needs a row that names the parameters"),
        ("", "needs a row that names the parameters"),
    ],
)
def test_a_table_that_cannot_be_read_says_where(text, message, tmp_path):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    (tmp_path / "study.toml").write_text(
        'design.n = { type = "integer", low = 2, high = 9 }\n'
        'hypotheses.null = {}\nscenarios.null = "table.csv"\n'
    )
    with pytest.raises(InputError, match=message) as refusal:
        load_study(tmp_path / "study.toml")
    assert refusal.value.field.startswith("scenarios.null")
