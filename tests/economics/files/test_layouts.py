"""Every layout gives the sample that the clean files give."""

import numpy as np
import openpyxl
import pytest

from trialfront.core import InputError
from trialfront.economics import read_psa


def columns(rows, order):
    return [[row[index] for index in order] for row in rows]


def numbered(rows, start=1):
    return [["", *rows[0]], *([n, *row] for n, row in enumerate(rows[1:], start))]


def headed(rows, header):
    return [header, *rows[1:]]


@pytest.fixture
def three(write, rows):
    def three(layout=None, **changed):
        tables = {role: getattr(rows, role) for role in ("parameters", "costs", "effects")}
        paths = {role: write(f"{role}.csv", table) for role, table in (tables | changed).items()}
        return read_psa(**paths, layout=layout)

    return three


def test_three_files(three, check):
    assert "costs.csv: text, separated by commas; 30 rows" in check(three(), parameters=True)


@pytest.mark.parametrize(
    ("costs", "effects"),
    [
        ("{}", "{}"),
        ("{} cost (£)", "{} QALYs"),
        ("cost_{}", "effect.{}"),
        ("Total costs: {}", "QALYs ({})"),
    ],
)
def test_strategies_in_another_order_are_matched_by_name(three, rows, truth, check, costs, effects):
    names = [effects.format(name.upper()) for name in truth.strategies]
    sample = three(
        costs=headed(rows.costs, [costs.format(name) for name in truth.strategies]),
        effects=columns(headed(rows.effects, names), [2, 0, 1]),
    )
    assert "another order" in check(sample)


def test_numbered_and_lettered_strategies(three, rows, check):
    effects = columns(headed(rows.effects, ["effects1", "effects2", "effects3"]), [1, 0, 2])
    names = ["costs1", "costs2", "costs3"]
    check(three(costs=headed(rows.costs, names), effects=effects), names)
    effects = columns(headed(rows.effects, ["C", "E", "Q"]), [1, 2, 0])
    check(three(costs=headed(rows.costs, ["C", "E", "Q"]), effects=effects), "CEQ")


def test_unrelated_headers_are_matched_by_position(three, rows, check):
    assert "by position" in check(three(effects=headed(rows.effects, ["V1", "V2", "V3"])))


@pytest.mark.parametrize(
    "header", [["Surg", "Chem", "Usu"], ["Usual care", "Chemo", "Radiotherapy"]]
)
def test_doubtful_matches_are_refused_until_named(three, rows, truth, check, header):
    effects = headed(rows.effects, header)
    with pytest.raises(InputError, match="cannot be matched for certain"):
        three(effects=effects)
    check(three({"cost_columns": truth.strategies, "effect_columns": header}, effects=effects))


def test_rows_are_matched_by_their_numbers(three, rows, check):
    effects = numbered(rows.effects)
    effects[1:] = sorted(effects[1:], key=lambda row: row[2])
    sample = three(
        costs=numbered(rows.costs), effects=effects, parameters=numbered(rows.parameters, start=0)
    )
    assert "matched by their run numbers" in check(sample, parameters=True)
    with pytest.raises(InputError, match=r"effects.csv, row \d+: the run numbers are out of order"):
        three(effects=effects)


def test_extra_columns_are_not_strategies(three, rows, truth, check):
    def extended(table, values):
        extra = np.column_stack([values[:, 1] - values[:, 0], truth.parameters[:, 0]]).tolist()
        return [a + b for a, b in zip(table, [["Incremental", "seed"], *extra], strict=True)]

    sample = three(
        costs=extended(rows.costs, truth.costs), effects=extended(rows.effects, truth.effects)
    )
    assert "'Incremental' is a difference" in check(sample)


@pytest.mark.parametrize("width", [1, 2])
def test_increments_get_a_comparator(three, truth, width):
    costs, effects = (x[:, 1 : 1 + width] - x[:, :1] for x in (truth.costs, truth.effects))
    sample = three(
        costs=[["inc.cost B", "inc.cost D"][:width], *costs],
        effects=[["diff.QALY B", "diff.QALY D"][:width], *effects],
    )
    assert sample.strategies[0] == "Comparator"
    assert np.allclose(sample.net_benefit(100), np.insert(100 * effects - costs, 0, 0, axis=1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: {"effects": r.effects[:-1]}, r"costs.csv has 30 runs .* effects.csv has 29"),
        (lambda r: {"parameters": r.parameters[:9]}, r"parameters.csv has 8 runs \(rows 2 to 9\)"),
        (lambda r: {"effects": columns(r.effects, [0, 1])}, "needs a cost and an effect"),
        (lambda r: {"costs": [["", *range(1, 31)], *zip(*r.costs, strict=True)]}, "transpose"),
        (lambda r: {"effects": r.costs}, "the same numbers"),
        (lambda r: {"costs": headed(r.costs, ["A", "B", "A"])}, "cannot be matched"),
        (lambda r: {"parameters": headed(r.parameters, ["p", "p"])}, r"column B \('p'\) repeats"),
        (lambda r: {"costs": headed(r.costs, ["A QALYs", "B QALYs", "D QALYs"])}, "Swap"),
        (lambda r: {"effects": headed(r.effects, ["A DALYs", "B DALYs", "D DALYs"])}, "less is"),
        (lambda r: {"costs": [r.costs[0], ["£000"] * 3, *r.costs[1:]]}, "thousands"),
        (lambda r: {"costs": [r.costs[0], ["£m"] * 3, *r.costs[1:]]}, "millions"),
        (
            lambda r: {"costs": numbered(r.costs), "effects": numbered(r.effects, start=5)},
            "effects.csv, row 28: run 31 is not in costs.csv",
        ),
    ],
)
def test_files_that_disagree_are_refused(three, rows, change, message):
    with pytest.raises(InputError, match=message):
        three(**change(rows))


def test_missing_values_in_single_columns_do_not_shift_rows(write, rows):
    costs, effects = columns(rows.costs, [1]), columns(rows.effects, [1])
    costs[4] = effects[9] = [""]
    with pytest.raises(InputError, match=r"c.csv, row 5, column A: the cell is empty"):
        read_psa(costs=write("c.csv", costs), effects=write("e.csv", effects))


def test_a_decimal_mark_is_learnt_from_the_other_file(write):
    costs = [["A", "B"], *([f"1.{200 + n * n}", f"2.{900 - n}"] for n in range(12))]
    effects = [["A", "B"], *([f"0,{50 + n}", f"0,{90 - n * 2}"] for n in range(12))]
    sample = read_psa(costs=write("c.txt", costs, "\t"), effects=write("e.txt", effects, "\t"))
    assert sample.costs[0].tolist() == [1200, 2900]


@pytest.mark.parametrize(
    ("cost", "effect"),
    [("{}_Cost", "{}_Eff"), ("Cost {}", "QALYs {}"), ("c.{}", "e.{}"), ("{}Cost", "{}QALY")],
)
def test_a_wide_table(write, rows, truth, check, cost, effect):
    rows.wide[0][1:7] = [form.format(name) for name in truth.strategies for form in (cost, effect)]
    footer = [[], ["Mean", *np.mean(rows.wide[1:], axis=0)[1:]]]
    path = write("w.csv", rows.wide + footer, above="PSA\n\n")
    assert "row 35 ('Mean')" in check(read_psa(path), parameters=True)
    check(read_psa(parameters=path, costs=path, effects=path), parameters=True)


def test_an_upload_given_twice_is_one_table(write, rows, check):
    upload = "w.csv", write("w.csv", rows.wide).read_bytes()
    check(read_psa(costs=upload, effects=upload), parameters=True)


def test_a_wide_table_with_merged_headers(write, rows, truth, check):
    upper = ["", *(cell for name in truth.strategies for cell in (name, "")), "Parameters", ""]
    lower = ["Run", *["Cost", "QALYs"] * 3, *truth.names]
    check(read_psa(write("w.csv", [upper, lower, *rows.wide[1:]])), parameters=True)


def test_results_in_a_wide_table_are_not_parameters(write, rows, check):
    extra = ["Inc_Cost", "Inc_Eff", "ICER", "Chemo NMB", "Chemo_LYs"]
    body = [
        [*r, r[3] - r[1], r[4] - r[2], "#DIV/0!", r[4] - r[3], r[4] * 1.2] for r in rows.wide[1:]
    ]
    header = [name.replace("_Eff", "_QALYs") for name in rows.wide[0]]
    check(read_psa(write("w.csv", [header + extra, *body])), parameters=True)


@pytest.mark.parametrize("names", [["c_drug", "e_drug"], ["Nausea_Cost", "Nausea_Eff"]])
def test_parameters_named_like_a_strategy_are_not_taken_for_one(write, rows, truth, names):
    table = [rows.wide[0] + names, *([*row, 2 * row[-1], 3 * row[-2]] for row in rows.wide[1:])]
    with pytest.raises(InputError, match="look like parameters"):
        read_psa(write("w.csv", table))
    layout = {"cost_columns": ["B", "4", "surgery cost"], "effect_columns": ["C", "E", "G"]}
    sample = read_psa(write("w.csv", table), layout=layout)
    assert np.array_equal(sample.costs, truth.costs)
    assert list(sample.parameters) == truth.names + names


def test_a_stray_comma_in_a_wide_table_is_refused(write, rows):
    padded = [[*row, ""] for row in rows.wide]
    padded[7][1:] = [1, 200.5, *rows.wide[7][2:]]
    with pytest.raises(InputError, match="row 8, column J"):
        read_psa(write("w.csv", padded), outcomes_only=True)


def test_half_a_strategy_is_refused(write, rows):
    rows.wide[0][6] = "Surgery_Efect"
    with pytest.raises(InputError, match="'Surgery_Cost' may be a strategy's"):
        read_psa(write("w.csv", rows.wide))


def test_a_bad_parameter_matters_only_when_parameters_do(write, rows, check):
    rows.wide[3][-1] = "#REF!"
    check(read_psa(write("w.csv", rows.wide), outcomes_only=True))
    with pytest.raises(InputError, match=r"row 4, column I \('log hazard'\)"):
        read_psa(write("w.csv", rows.wide))


@pytest.mark.parametrize(
    "header",
    [
        ["e1", "c1", "e2", "c2", "e3", "c3"],
        ["Effects", "Costs"] * 3,
        ["e", "c", "e.1", "c.1", "e.2", "c.2"],
        ["V1", "V2", "V3", "V4", "V5", "V6"],
    ],
)
def test_alternating_effects_and_costs(write, rows, truth, check, header):
    data = write("b.csv", headed(columns(rows.wide, [2, 1, 4, 3, 6, 5]), header))
    parameters = write("p.csv", rows.parameters)
    sample = read_psa(data, parameters=parameters, layout={"strategies": truth.strategies})
    check(sample, parameters=True)


def test_unnamed_columns_in_another_order_are_refused(write, rows):
    data = headed(columns(rows.wide, range(1, 7)), ["V1", "V2", "V3", "V4", "V5", "V6"])
    with pytest.raises(InputError, match="cost_columns"):
        read_psa(write("b.csv", data))


def test_long_rows_in_any_order(write, rows, check):
    rows.long[2:] = sorted(rows.long[2:], key=lambda row: -row[0])
    path, parameters = write("l.csv", rows.long), write("p.csv", rows.parameters)
    check(read_psa(path, parameters=parameters), parameters=True)
    apart = {"costs": [0, 1, 2, 3], "effects": [0, 1, 2, 4]}
    check(read_psa(**{k: write(f"{k}.csv", columns(rows.long, v)) for k, v in apart.items()}))


def test_long_rows_with_numbered_strategies_and_their_parameters(write, rows, truth, check):
    header = ["sample", "strategy_id", "grp_id", "costs", "qalys", *truth.names]
    body = [
        [run, truth.strategies.index(name) + 1, *rest, *truth.parameters[run - 1]]
        for run, name, *rest in rows.long[1:]
    ]
    check(read_psa(write("l.csv", [header, *body])), "123", parameters=True)


def test_subgroups_are_never_pooled(write, rows, check):
    other = [[run, name, 2, cost + 9, qalys] for run, name, _, cost, qalys in rows.long[1:]]
    path = write("l.csv", [rows.long[0], *other, *rows.long[1:]])
    with pytest.raises(InputError, match=r"(?s)2 subgroups.*select"):
        read_psa(path)
    check(read_psa(path, layout={"subgroup": "1"}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:40] + rows[41:], "run 10 has no row for 'Chemo'"),
        (lambda rows: [*rows, rows[5]], "row 92, column B .*run 5 already has 'Usual care'"),
        (lambda rows: columns(rows, [0, 3, 4]), "row 32, column A .*1 appears again"),
        (lambda rows: columns(rows, [1, 3, 4]), "which run the row is from"),
        (lambda rows: headed(columns(rows, [1, 3, 4]), ["drug", "cost", "qalys"]), "'drug'"),
    ],
)
def test_broken_long_rows(write, rows, change, message):
    with pytest.raises(InputError, match=message):
        read_psa(write("l.csv", change(rows.long)))


def test_net_benefits(write, rows, truth):
    table = 20_000 * truth.effects - truth.costs
    path, parameters = write("nb.csv", [truth.strategies, *table]), write("p.csv", rows.parameters)
    sample = read_psa(net_benefits=path, parameters=parameters)
    assert np.allclose(sample.net_benefit(), table)
    header = [*truth.names, *(f"NB {name}" for name in truth.strategies)]
    sample = read_psa(write("all.csv", [header, *np.hstack([truth.parameters, table])]))
    assert np.allclose(sample.net_benefit(), table)
    assert (sample.strategies, list(sample.parameters)) == (truth.strategies, truth.names)


def test_a_workbook_with_a_sheet_for_each_table(tmp_path, rows, check):
    book = openpyxl.Workbook()
    for title, table in (
        ("QALYs", rows.effects),
        ("Inputs", rows.parameters),
        ("Costs", rows.costs),
    ):
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(path := tmp_path / "psa.xlsx")
    check(read_psa(path), parameters=True)
    check(read_psa(parameters=path, costs=path, effects=path), parameters=True)
