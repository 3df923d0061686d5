import csv
import io
from xml.etree import ElementTree

import pytest
from rich.console import Console

from trialfront.core import Estimate
from trialfront.service.views import style
from trialfront.service.views.blocks import Code, Column, Facts, Notice, Plot, Table, spread
from trialfront.service.views.render.csv import table_csv
from trialfront.service.views.render.html import blocks_html
from trialfront.service.views.render.image import image
from trialfront.service.views.render.terminal import print_blocks
from trialfront.service.views.wording import write

AWKWARD = ["<script>", "=1+1", "$x_$", "[red]", "[/x]", ":smile:", "_hidden", "試験"]


def on_terminal(blocks, width=80, everything=False):
    console = Console(file=io.StringIO(), width=width)
    print_blocks(blocks, console, everything)
    return console.file.getvalue()


@pytest.mark.parametrize("width", [50, 80, 200])
def test_a_wide_table_is_cut_into_parts_and_no_figure_is_broken(width):
    figures = [Estimate.proportion(900 + index, 1000) for index in range(9)]
    columns = [Column(f"a long label {index}", group="Modelled") for index in range(9)]
    out = on_terminal([Table("t", "Wide", ["#", *columns], [[1, *figures]])], width)
    assert max(map(len, out.splitlines())) <= width
    assert all(str(write(figure)) in out for figure in figures)


def test_brief_rows_keep_those_that_matter():
    rows = spread(200, keep=[3, 77])
    assert len(rows) == 15 and {0, 3, 77, 199} <= set(rows)
    table = Table("t", "Long", ["row"], [[f"r{row}."] for row in range(200)], brief=rows)
    assert "r77." in on_terminal([table]) and "r78." not in on_terminal([table])
    assert "r78." in on_terminal([table], everything=True)


@pytest.mark.parametrize("name", AWKWARD)
def test_a_name_stays_text(name):
    table = Table("t", name, [Column(name, group=name)], [[name]], note=name)
    blocks = [table, Notice(name), Code(name, name), Facts([(name, name)], name)]
    assert on_terminal(blocks).count(name) == 11
    markup = blocks_html(blocks)
    assert "<script" not in markup and markup.unescape().count(name) == 12

    def draw(figure):
        axes = figure.subplots()
        axes.loglog([1, 1000], [1, 20_000], label=name)
        axes.set_xlabel(name)
        style.legend(figure)

    svg = ElementTree.fromstring(image(Plot("p", name, name, draw), "svg"))
    texts = [element.text for element in svg.iterfind(".//{*}text")]
    assert texts.count(name) == 3 and "10,000" in texts


def test_csv_has_every_digit_and_no_formula():
    figure = Estimate.proportion(1, 3).model_copy(update={"failures": 2})
    table = Table("t", "", ["=a", "b", "power"], [["@x", -1.5, figure], [" +1", 2, None]])
    first, second = csv.DictReader(io.StringIO(table_csv(table).decode()))
    assert (first["'=a"], second["'=a"], first["b"]) == ("'@x", "' +1", "-1.5")
    assert float(first["power"]) == 1 / 3 and float(first["power_high"]) == figure.high
    assert (first["power_failures"], second["power_low"]) == ("2", "")


def test_the_same_plot_is_the_same_file():
    plot = Plot("p", "Title", "", lambda figure: figure.subplots().plot([1, 2]))
    assert image(plot, "svg") == image(plot, "svg")


def test_an_interval_whose_ends_differ_only_by_rounding_is_not_shown():
    figure = Estimate.normal(0.3, 0, 2000).model_copy(update={"high": 0.1 + 0.2})
    assert str(write(figure)) == "0.3"
