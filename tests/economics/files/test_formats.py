"""R's data files, and the error cells of every kind of workbook."""

import gzip
import shutil
import subprocess
import zipfile

import numpy as np
import pytest
import xlwt

from trialfront.core import InputError
from trialfront.economics import psa, read_psa
from trialfront.economics.files import sheets, workbooks

# Lists in the shapes that the packages give, with the kinds of baggage that they carry.
SCRIPT = r"""
n <- 40; arms <- c("Usual care", "Th\u00e9rapie")
cost <- cbind(1000 + (1:n)^2, 4000 - 7 * (1:n)); eff <- cbind(5 + sin(1:n), 6 + cos(1:n))
pars <- data.frame(risk = sin(1:n) / 9, visits = (1:n) %% 4L, old = (1:n) %% 2 == 0)
named <- function(x) { colnames(x) <- arms; x }
frame <- function(x) as.data.frame(named(x))
saveRDS(list(n_sim = n, delta_e = data.frame(a = eff[, 2] - eff[, 1]), k = 0:500 * 100,
  delta_c = data.frame(a = cost[, 2] - cost[, 1]), U = array(0.5, c(n, 9, 2)),
  ol = matrix(runif(n * 9), n), interventions = arms, e = eff, c = cost), "bcea.rds")
saveRDS(list(strategies = arms, cost = frame(cost), effectiveness = frame(eff), parameters = pars,
  other_outcome = NULL, currency = "$"), "dampack.rds", compress = "xz")
rows <- data.frame(rbind(pars, pars), .n_indiv = 1000, .index = rep(1:n, 2),
  .strategy_names = factor(rep(arms, each = n)), .cost = 1000 * c(cost), .effect = 1000 * c(eff))
code <- compiler::cmpfun(function(x) file.create("ran"))
baggage <- list(parameters = pars[n:1, ], f = code, g = lapply, m = y ~ x, raw = as.raw(1:9),
  env = as.environment("package:stats"))
saveRDS(list(psa = rows, run_model = baggage, N = n), "heemod.rds", compress = "bzip2")
long <- data.frame(dr = 0.03, sample = rep(1:n, 2), strategy_id = rep(arms, each = n), grp_id = 1L)
saveRDS(list(costs = rbind(cbind(category = "drug", long, costs = c(cost) / 4),
  cbind(category = "total", long, costs = c(cost))), qalys = cbind(long, qalys = c(eff))),
  "hesim.rds", compress = FALSE)
my_cea <- list(e = named(eff), c = named(cost), k = c(1e4, 2e4)); my_pars <- pars
my_nb <- frame(2e4 * eff - cost); delayedAssign("lazy", file.create("ran"))
save(my_cea, my_pars, my_nb, lazy, file = "voi.RData", eval.promises = FALSE)
treats <- arms; cost.GP <- cost / 3; model_mat <- as.matrix(pars)
save(cost, cost.GP, eff, treats, model_mat, file = "loose.RData", version = 2)
save(cost, eff, treats, pars, file = "text.RData", ascii = TRUE)
other <- list(c = named(2 * cost), e = named(eff)); save(my_cea, other, file = "two.RData")
saveRDS(frame(cost), "costs.rds"); saveRDS(frame(eff)[order(eff[, 1]), ], "sorted.rds")
odd <- data.frame(run = n:1, cost_A = cost[, 1], qaly_A = sort(eff[, 1])[rank(eff[, 1])])
odd$cost_B <- cost %*% c(0, 1); odd$qaly_B <- as.list(eff[, 2]); odd$p <- as.matrix(pars[1:2])
odd$inner <- data.frame(old = pars$old); saveRDS(odd, "odd.rds")
df_c <- frame(cost); df_e <- eff; colnames(df_e) <- arms; inputs <- pars
l_psa <- list(strategies = arms, cost = df_c, effectiveness = frame(eff), parameters = pars)
save(inputs, df_c, df_e, l_psa, file = "parts.RData")
df_c <- 2 * df_c; save(df_c, df_e, l_psa, file = "other-parts.RData")
saveRDS(list(cost = frame(1.4 * cost), cost_disc = frame(cost), eff = frame(eff)), "rival.rds")
cost[7, 2] <- NA; saveRDS(named(cost), "missing.rds")
saveRDS(list(a = 1:2e9, b = 1:2e9), "huge.rds"); saveRDS(code, "function.rds")
"""
RUN = np.arange(1, 41)
COSTS = np.column_stack([1000 + RUN**2, 4000 - 7 * RUN])
EFFECTS = np.column_stack([5 + np.sin(RUN), 6 + np.cos(RUN)])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    (folder / "make.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "make.R"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize(
    "name",
    [
        "bcea.rds",
        "dampack.rds",
        "heemod.rds",
        "hesim.rds",
        "voi.RData",
        "loose.RData",
        "text.RData",
        "parts.RData",
    ],
)
def test_what_r_packages_save(saved, name, monkeypatch):
    monkeypatch.chdir(saved)
    sample = read_psa(name)
    assert sample.strategies == ("Usual care", "Thérapie")
    np.testing.assert_allclose([sample.costs, sample.effects], [COSTS, EFFECTS])
    if name not in ("bcea.rds", "hesim.rds"):
        wanted = np.column_stack([np.sin(RUN) / 9, RUN % 4, RUN % 2 == 0])
        np.testing.assert_allclose(sample.columns(["risk", "visits", "old"]), wanted)
    assert psa(name, 20_000).runs == 40 and not (saved / "ran").exists()


def test_tables_in_r_files_can_be_chosen(saved):
    with pytest.raises(InputError, match=r"(?s)'my_cea\$c'.*'other\$c'.*sheets"):
        read_psa(saved / "two.RData")
    other = read_psa(saved / "two.RData", layout={"sheets": "other"})
    assert np.array_equal(other.costs, 2 * COSTS)
    part = read_psa(saved / "loose.RData", layout={"sheets": {"costs": "cost.GP"}})
    np.testing.assert_allclose(part.costs, COSTS / 3)
    assert "not read: 'cost'" in " ".join(part.reading)
    np.testing.assert_allclose(
        read_psa(net_benefits=saved / "voi.RData").net_benefit(), 20_000 * EFFECTS - COSTS
    )


def test_matrices_lists_and_falling_sequences_in_a_data_frame(saved):
    sample = read_psa(saved / "odd.rds")
    np.testing.assert_allclose([sample.costs, sample.effects], [COSTS, EFFECTS])
    assert list(sample.parameters) == ["p.risk", "p.visits", "inner"]


@pytest.mark.parametrize("name", ["other-parts.RData", "rival.rds"])
def test_a_second_table_of_costs_is_asked_about(saved, name):
    with pytest.raises(InputError) as refusal:
        read_psa(saved / name)
    found = [read_psa(saved / name, layout=x).costs for x in refusal.value.readings.values()]
    assert [np.allclose(costs, COSTS) for costs in found].count(True) == 1 < len(found)


def test_a_sorted_frame_is_not_paired_by_position(saved):
    with pytest.raises(InputError, match="out of order"):
        read_psa(costs=saved / "costs.rds", effects=saved / "sorted.rds")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing.rds", r"row 8, column B \('Thérapie'\): 'NA' is not a number"),
        ("huge.rds", "unpacks to too much"),
        ("function.rds", "no data frame or matrix"),
    ],
)
def test_r_files_that_are_refused(saved, name, message):
    with pytest.raises(InputError, match=message):
        read_psa(net_benefits=saved / name)


def test_a_damaged_r_file_is_refused(saved):
    packed = (saved / "costs.rds").read_bytes()
    plain = gzip.decompress(packed)
    for content in (packed[:-30], *(plain[:end] for end in range(6, len(plain), 37))):
        with pytest.raises(InputError, match="damaged"):
            read_psa(net_benefits=("nb.rds", content))


def test_a_compressed_file_has_the_same_limit(monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to too much"):
        read_psa(("psa.rds", gzip.compress(b"X\n" + bytes(10_000))))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("separator", [",", ";", " "])
def test_text_has_the_limit_on_cells(write, rows, monkeypatch, pack, separator):
    content = pack(write("nb.csv", [list("ABC"), *rows.costs[1:]], separator).read_bytes())
    monkeypatch.setattr(workbooks, "MOST_CELLS", 130)
    assert read_psa(net_benefits=("nb.csv", content)).runs == 30
    monkeypatch.setattr(workbooks, "MOST_CELLS", 90)
    with pytest.raises(InputError, match="may have 90 cells"):
        sheets.open_sheets(("nb.csv", content))


def ods_row(attributes, texts, rows=1, columns=1):
    cells = "".join(
        f'<table:table-cell {attributes.format(text)} table:number-columns-repeated="{columns}">'
        f"<text:p>{text}</text:p></table:table-cell>"
        for text in texts
    )
    return f'<table:table-row table:number-rows-repeated="{rows}">{cells}</table:table-row>'


def ods(path, rows):
    spaces = " ".join(f'xmlns:{n}="urn:{n}"' for n in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="PSA">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


NUMBER = 'office:value-type="float" office:value="{}"'
ERROR = 'office:value-type="string" office:string-value="" calcext:value-type="error"'


@pytest.mark.parametrize("row", [9, 31])
@pytest.mark.parametrize("attributes", [ERROR, NUMBER.format(0)])
def test_errors_in_an_ods_file(tmp_path, rows, truth, row, attributes):
    body = [ods_row('office:value-type="string"', rows.costs[0])]
    body += [ods_row(NUMBER, cells) for cells in rows.costs[1:]]
    clean = read_psa(net_benefits=ods(tmp_path / "nb.ods", body))
    assert np.array_equal(clean.net_benefits, truth.costs)
    body.insert(row, ods_row(attributes, ["#DIV/0!"], 4, 3))
    with pytest.raises(InputError, match=rf"row {row + 1}, column A .*#DIV/0!.*3 more"):
        read_psa(net_benefits=ods(tmp_path / "nb.ods", body))


def test_repeats_in_an_ods_file_do_not_exhaust_memory(tmp_path):
    with pytest.raises(InputError, match="too large"):
        read_psa(ods(tmp_path / "psa.ods", [ods_row(NUMBER, [1], 10**6, 1000)]))


@pytest.mark.parametrize("row", [9, 30])
def test_errors_in_an_xls_file(tmp_path, rows, row):
    book = xlwt.Workbook()
    sheet = book.add_sheet("PSA")
    for line, cells in enumerate(rows.costs):
        for column, cell in enumerate(cells):
            if line == row:
                sheet.row(line).set_cell_error(column, "#DIV/0!")
            else:
                sheet.write(line, column, cell)
    book.save(tmp_path / "nb.xls")
    with pytest.raises(InputError, match=rf"row {row + 1}, column A .*#DIV/0!"):
        read_psa(net_benefits=tmp_path / "nb.xls")
    assert read_psa(net_benefits=tmp_path / "nb.xls", layout={"skip_rows": [row + 1]}).runs == 29


def test_blank_rows_between_runs_are_named(write, rows):
    rows.costs[5] = rows.costs[12] = ["", "", ""]
    path = write("nb.csv", [*rows.costs, [], ["Made by version 2"]])
    assert "blank rows between the runs (2): 6, 13." in read_psa(net_benefits=path).warnings[0]
    assert not read_psa(net_benefits=path, layout={"skip_rows": [6, 13]}).warnings
