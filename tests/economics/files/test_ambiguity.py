"""Files that can be read in two ways are refused, and one reading on offer is the right one."""

from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest

from trialfront.core import InputError
from trialfront.economics import read_psa
from trialfront.economics.decision.inputs import AmbiguityError

RUNS, NAMES = 80, ("Usual", "Drug")
rng = np.random.default_rng(3)
INPUTS = {"risk": rng.beta(20, 60, RUNS), "death": rng.gamma(50, 0.001, RUNS)}
INPUTS["price"] = rng.gamma(40, 20, RUNS)
RISKS = INPUTS["risk"][:, None] * [1, 0.7]


def totals(rate):
    """Costs and QALYs over thirty years."""
    force = INPUTS["death"][:, None] + 0.05 * RISKS + rate
    years = -np.expm1(-30 * force) / force
    costs = years * (INPUTS["price"][:, None] * [0.2, 1] + 4000 * RISKS)
    return costs.round(2), (years * (0.8 - 0.3 * RISKS)).round(5)


(COSTS, QALYS), (RAW_COSTS, RAW_QALYS) = totals(0.035), totals(0)


def wide(sets, names=NAMES):
    return {
        form.format(x): table[:, n] for form, table in sets.items() for n, x in enumerate(names)
    }


def long(sets):
    labels = {"sample": np.repeat(np.arange(1, RUNS + 1), 2), "strategy": NAMES * RUNS}
    drawn = {name: np.repeat(values, 2) for name, values in INPUTS.items()}
    return labels | {name: table.ravel() for name, table in sets.items()} | drawn


def is_right(sample):
    same = np.array_equal(sample.costs, COSTS) and np.array_equal(sample.effects, QALYS)
    return same and list(sample.parameters) == list(INPUTS)


def offered(*data, **files):
    """The sample that each reading gives."""
    with pytest.raises(InputError, match="Say which is meant") as refusal:
        read_psa(*data, **files)
    samples = []
    for layout in refusal.value.readings.values():
        with suppress(AmbiguityError):  # a wrong reading may raise further questions
            samples.append(read_psa(*data, **files, layout=layout))
    return samples


@pytest.mark.parametrize(
    ("cost", "effect"),
    [("cost disc", "QALY disc"), ("dCost", "dQALY"), ("pvcosts", "pvqalys"), ("NPV", "healthy")],
)
def test_a_second_set_in_a_long_table(cost, effect):
    sets = {"costs": RAW_COSTS, "qalys": RAW_QALYS, cost: COSTS, effect: QALYS}
    assert list(map(is_right, offered(pd.DataFrame(long(sets))))).count(True) == 1


@pytest.mark.parametrize("names", [NAMES, ("Screening", "No screening"), ("SoC", "Drug C")])
@pytest.mark.parametrize(
    ("raw", "discounted"),
    [
        ("t_{}_{{}}", "t_{}_d_{{}}"),
        ("Undisc {} {{}}", "Disc {} {{}}"),
        ("{{}} {}", "{{}} {} (PV)"),
        ("{} {{}}", "{{}} present {}"),
    ],
)
def test_a_second_set_in_a_wide_table(names, raw, discounted):
    sets = {raw.format("cost"): RAW_COSTS, raw.format("qaly"): RAW_QALYS}
    sets |= {discounted.format("cost"): COSTS, discounted.format("qaly"): QALYS}
    assert list(map(is_right, offered(pd.DataFrame(INPUTS | wide(sets, names))))).count(True) == 1


def test_costs_that_are_hardly_discounted():
    sets = {"Cost {}": COSTS * [1.005, 1.05], "QALY {}": QALYS, "Cost {} PV": COSTS}
    assert list(map(is_right, offered(pd.DataFrame(wide(sets) | INPUTS)))) == [False, True]


def test_costs_from_a_wider_perspective():
    sets = {"Cost {}": COSTS + 900, "QALY {}": QALYS, "NHS cost {}": COSTS}
    assert list(map(is_right, offered(pd.DataFrame(wide(sets) | INPUTS)))) == [False, True]


@pytest.mark.parametrize("effects", [{"{}": QALYS}, {"{}": RAW_QALYS, "{} 3.5%": QALYS}])
def test_an_arm_counted_twice_in_files_of_their_own(effects):
    files = {"costs": wide({"{}": RAW_COSTS, "{} 3.5%": COSTS}), "effects": wide(effects)}
    files = {role: pd.DataFrame(each) for role, each in (files | {"parameters": INPUTS}).items()}
    assert list(map(is_right, offered(**files))).count(True) == 1


def test_strategies_that_share_words_and_a_baseline_are_read():
    names = ("Drug", "Drug and test", "Surgery", "Surgery and test")
    gains = np.random.default_rng(1).normal([0, 0.05, 0.2, 0.3], 0.08, (RUNS, 4))
    sets = {
        "Cost {}": COSTS[:, :1] + [0, 90, 700, 800] + 99 * gains**2,
        "QALY {}": QALYS[:, :1] + gains,
    }
    assert read_psa(pd.DataFrame(wide(sets, names))).strategies == names


@pytest.mark.parametrize("form", ["{} strokes", "stroke_cost_{}", "Time on treatment ({})"])
def test_outputs_do_not_become_parameters_unasked(form):
    frame = pd.DataFrame(wide({"cost_{}": COSTS, "qaly_{}": QALYS}) | INPUTS | wide({form: RISKS}))
    outputs, inputs = offered(frame)
    assert is_right(outputs) and len(inputs.parameters) == 5
    alone = read_psa(frame, outcomes_only=True)
    assert np.array_equal(alone.costs, COSTS) and not alone.parameters


def test_numbers_beside_the_outcomes_are_not_dropped_for_a_file_of_parameters():
    data = pd.DataFrame(
        wide({"cost_{}": COSTS, "qaly_{}": QALYS}) | {"age": rng.normal(60, 3, RUNS)}
    )
    left_out, taken = offered(data, parameters=pd.DataFrame(INPUTS))
    assert is_right(left_out) and set(taken.parameters) == {*INPUTS, "age"}


def test_increments_can_be_said_to_be_so():
    gains = np.random.default_rng(2).normal(0.02, 0.1, (RUNS, 2))
    costs, effects = (pd.DataFrame(wide({"{}": x})) for x in (COSTS, gains))
    increments, as_totals = offered(costs=costs, effects=effects)
    assert (increments.strategies, as_totals.strategies) == (("Comparator", *NAMES), NAMES)
    sample = read_psa(costs=costs, effects=effects, layout={"comparator": "None"})
    assert sample.strategies[0] == "None" and np.array_equal(sample.effects[:, 1:], gains)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, columns in sheets.items():
        sheet = book.create_sheet(title)
        rows = (
            columns
            if isinstance(columns, list)
            else [columns, *zip(*columns.values(), strict=True)]
        )
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


@pytest.mark.parametrize(
    "titles", [("Costs NHS", "QALYs", "Parameters", "Costs societal"), ("One", "Two", "Three")]
)
def test_a_sheet_for_each_role(tmp_path, titles):
    tables = (wide({"{}": COSTS}), wide({"{}": QALYS}), INPUTS, wide({"{}": RAW_COSTS}))
    path = workbook(tmp_path / "w.xlsx", **dict(zip(titles, tables, strict=False)))
    assert is_right(offered(path)[0])
    sheets = {"costs": titles[0], "effects": titles[1]}
    sample = read_psa(path, layout={"sheets": sheets, "parameter_columns": ["price"]})
    assert list(sample.parameters) == ["price"]


@pytest.mark.parametrize("left", [False, True])
def test_results_beside_the_header(tmp_path, left):
    body = np.column_stack([*INPUTS.values(), COSTS[:, 0], QALYS[:, 0], COSTS[:, 1], QALYS[:, 1]])
    rows = [
        ["Inputs", None, None, "Usual", None, "Drug", None],
        [*INPUTS, "Cost", "QALYs", "Cost", "QALYs"],
        *body.tolist(),
    ]
    side = [["Threshold", 20000], ["EVPI", 312.875], ["Mean gain", 0.3115], ["Total", 80.5]]
    side += [[None, None]] * len(rows)
    rows = [[*b, None, *a] if left else [*a, None, *b] for a, b in zip(rows, side, strict=False)]
    sample = read_psa(workbook(tmp_path / "w.xlsx", Model=rows))
    assert sample.strategies == NAMES and is_right(sample)


def test_the_header_and_every_role_can_be_said(write):
    body = np.column_stack([np.repeat(range(RUNS), 2), [7, 9] * RUNS, COSTS.ravel(), QALYS.ravel()])
    path = write("l.csv", [[1.25, 2.25, 3.25, 4.25], [10, 20, 30, 40], *body.tolist()])
    layout = {"header_row": 2, "run_columns": ["A"], "strategy_columns": ["data=B"]}
    sample = read_psa(path, layout=layout | {"cost_columns": ["30"], "effect_columns": ["D"]})
    assert sample.strategies == ("7", "9") and np.array_equal(sample.effects, QALYS)
    with pytest.raises(InputError, match="header_row"):
        read_psa(path, layout={"header_row": 999})


@pytest.mark.parametrize("name", ["$50 voucher", "£1,000 grant", "Bon de 20€", "Drug $ saver"])
@pytest.mark.parametrize(
    "forms", [("{} Cost", "{} QALY"), ("Cost ($) {}", "QALY {}"), ("{}", "{}")]
)
def test_a_currency_in_a_name(write, name, forms):
    costs, effects = (
        wide({form: x}, ("Usual", name)) for form, x in zip(forms, (COSTS, QALYS), strict=True)
    )
    tables = {"costs": costs, "effects": effects} if forms[0] == "{}" else {"data": costs | effects}
    files = {role: write(role, [x, *zip(*x.values(), strict=True)]) for role, x in tables.items()}
    assert read_psa(**files).strategies == ("Usual", name)
