"""Every column gets a role, and a reading that is in doubt is refused or warned of."""

import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.economics import PsaSample, psa, read_psa

RUNS = 60
rng = np.random.default_rng(8)
COSTS = rng.normal([4000, 6500, 7000], 400, (RUNS, 3)).round(1)
EFFECTS = rng.normal([7, 7.1, 7.15], 0.2, (RUNS, 3)).round(4)
NOISE = rng.uniform(0.2, 0.8, (RUNS, 6)).round(4).T
NAMES = ("Usual", "Drug")


def benefit(wtp):
    return (wtp * EFFECTS - COSTS).round(3)


def family(form, table, names=NAMES):
    return {form.format(name): table[:, n] for n, name in enumerate(names)}


def totals(cost="{}_Cost", effect="{}_Eff"):
    return family(cost, COSTS) | family(effect, EFFECTS)


@pytest.fixture
def file(write):
    def file(columns, name="psa.csv"):
        body = zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)
        return write(name, [list(columns), *body])

    return file


def roles(sample):
    return {each.header: each.role for each in sample.roles}


@pytest.mark.parametrize("role", ["data", "net_benefits"])
@pytest.mark.parametrize(
    ("form", "low", "high"),
    [
        ("NMB {{}} ({})", "20,000", "30,000"),
        ("NMB_{{}}_{}", "20k", "30k"),
        ("nmb{}{{}}", "20000", "30000"),
        ("{{}} net benefit at {}/QALY", "£20,000", "£30,000"),
        ("NMB (WTP={}) {{}}", "20 000", "30 000"),
        ("INB.{{}}.{}", "2e+04", "3e+04"),
    ],
)
def test_net_benefits_are_used_at_their_own_threshold(file, role, form, low, high):
    columns = family(form.format(low), benefit(20_000))
    columns |= dict(reversed(family(form.format(high), benefit(30_000)).items()))
    sample = read_psa(**{role: file(columns)})
    assert sample.strategies[-2:] == NAMES
    for wtp in (20_000, 30_000):
        assert np.array_equal(sample.take(slice(9)).net_benefit(wtp)[:, -2:], benefit(wtp)[:9, :2])
    result = psa(sample, 30_000, thresholds=[20_000, 30_000])
    assert result.wtp == 30_000 and result.curves[1].evpi == result.evpi != result.curves[0].evpi
    for wtp in (None, 25_000):
        with pytest.raises(InputError, match=r"20,000 and .?30,000.*net_benefit_columns"):
            psa(sample, wtp)


def test_one_threshold_is_taken_from_the_file(file):
    headed = family("NMB {} 20k", benefit(20_000))
    beside = family("NMB {}", benefit(20_000)) | {"WTP": [20_000] * RUNS}
    for columns in (headed, beside):
        assert psa(file(columns)).wtp == 20_000
        with pytest.raises(InputError, match="at 20,000, and hold at no other"):
            psa(file(columns), 30_000)
    with pytest.raises(InputError, match="several thresholds"):
        read_psa(file(beside | {"WTP": [20_000, 30_000] * (RUNS // 2)}))
    with pytest.raises(InputError, match="not of the same strategies"):
        read_psa(file({"NMB A 20k": COSTS[:, 0], "NMB B 30k": COSTS[:, 1]}))


@pytest.mark.parametrize(
    "names", [("2020", "2025"), ("Dose 5000 IU", "Dose 10000 IU"), ("None", "Screen 10000")]
)
def test_other_numbers_in_names_are_no_thresholds(file, names):
    sample = read_psa(net_benefits=file(family("{}", benefit(20_000), names)))
    assert sample.strategies == names and list(sample.by_threshold) == [None]


def test_a_threshold_cannot_relabel_net_benefits(file):
    path = file(family("{}", benefit(20_000)))
    result = psa(read_psa(net_benefits=path), 30_000)
    assert result.wtp is None and "wtp (30,000) has no effect" in result.warnings[0]
    stated = psa(read_psa(net_benefits=path, layout={"net_benefit_wtp": 20_000}), 20_000)
    assert stated.wtp == 20_000 and not any("wtp" in text for text in stated.warnings)


@pytest.mark.parametrize(
    "form", ["NHB {}", "{} net health benefit", "nhb_{}", "Net benefit {} (QALYs)", "NHB {} 20k"]
)
def test_net_health_benefit_is_turned_into_money(file, form):
    sample = read_psa(file(family(form, benefit(20_000) / 20_000)))
    np.testing.assert_allclose(sample.net_benefit(20_000), benefit(20_000)[:, :2])
    if "20k" not in form:
        with pytest.raises(InputError, match="turns net health benefits into money"):
            psa(sample)


def test_the_unit_of_bare_net_benefits(file):
    money = benefit(20_000)
    health = family("{}", money / 20_000)
    with pytest.raises(InputError, match="units of health"):
        psa(read_psa(net_benefits=file(health)), 20_000)
    told = read_psa(net_benefits=file(health), layout={"net_benefit_unit": "health"})
    both = read_psa(file(family("NHB {}", money / 20_000) | family("NMB {}", money)))
    for sample in (told, both, read_psa(net_benefits=file(health, "nhb.csv"))):
        np.testing.assert_allclose(sample.net_benefit(20_000), money[:, :2])


@pytest.mark.parametrize("slip", ["nmmC", "NBM C", "nm C", "C_nmv"])
def test_a_mistyped_net_benefit_is_not_a_parameter(file, slip):
    table = benefit(20_000)
    path = file({"risk": NOISE[0], **family("nmb{}", table, "AB"), slip: table[:, 2]})
    with pytest.raises(InputError, match=f"(?s){slip}.*net_benefit_columns"):
        read_psa(path, outcomes_only=True)
    assert len(read_psa(path, layout={"net_benefit_columns": ["B:D"]}).strategies) == 3


def test_other_columns_beside_net_benefits(file):
    table = benefit(20_000)
    columns = family("NMB {}", table) | {"Max NMB": table[:, :2].max(1), "Surgery": table[:, 2]}
    path = file(columns | {"Benefit of rest": NOISE[0]})
    with pytest.raises(InputError, match="'Surgery' may be a strategy's"):
        read_psa(path, outcomes_only=True)
    sample = read_psa(path, layout={"skip_columns": ["Surgery"]})
    assert list(roles(sample).values()) == ["net benefit"] * 2 + ["output", "unused", "parameter"]


def test_a_strategy_mistyped_twice_is_refused(file):
    with pytest.raises(InputError, match=r"'C_Cots'.*misspelt"):
        read_psa(file(totals() | {"C_Cots": COSTS[:, 2], "C_Ef": EFFECTS[:, 2]}))


@pytest.mark.parametrize("forms", [["c{}"], ["c_{}", "e_{}"], ["cost_{}"], ["c{}", "Utility {}"]])
def test_unit_costs_are_parameters(file, forms):
    inputs = {}
    for n, form in enumerate(forms):
        inputs |= family(form, NOISE[2 * n :].T * (900 if n == 0 else 1))
    sample = read_psa(file(totals() | inputs))
    assert np.array_equal(sample.costs, COSTS[:, :2])
    assert np.array_equal(sample.effects, EFFECTS[:, :2])
    assert list(sample.parameters) == list(inputs) and not sample.warnings


def test_rival_costs(file):
    with pytest.raises(InputError, match=r"costs could be 'Usual cost'.* or 'cUsual'"):
        read_psa(file(totals("c{}", "e{}") | family("{} cost", COSTS / 2)))
    sample = read_psa(file(family("Cost {}", COSTS / 2) | totals("Total cost {}", "QALY {}")))
    assert np.array_equal(sample.costs, COSTS[:, :2]) and roles(sample)["Cost Drug"] == "output"


def test_columns_that_come_one_to_a_strategy(file):
    forms = ["Years alive ({})", "tox ({})", "p_response_{}", "Cure {}"]
    columns = totals("Cost ({})", "Effectiveness ({})")
    for n, form in enumerate(forms):
        columns |= family(form, NOISE[n:].T + n)
    sample = read_psa(file(columns))
    assert list(sample.parameters) == list(columns)[-4:]
    assert [roles(sample)[form.format("Drug")] for form in forms[:2]] == ["output"] * 2
    asked = read_psa(file(columns), layout={"parameter_columns": ["tox (Drug)"]})
    assert list(asked.parameters) == ["tox (Drug)"] and roles(asked)["Cure Drug"] == "unused"
    with pytest.raises(InputError, match="may be outputs"):
        read_psa(file(totals("Cost {}", "QALY {}") | family("Cure {}", NOISE.T)))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_headers_of_two_lines(write, separator):
    columns = totals("Cost\n({})", "Effectiveness\n({})")
    columns |= {f"x{n}\n(all, 1)": NOISE[0] + n for n in range(300)}
    body = np.column_stack(list(columns.values())).tolist()
    sample = read_psa(write("t.csv", [list(columns), *body], separator))
    assert np.array_equal(sample.costs, COSTS[:, :2]) and len(sample.parameters) == 300


@pytest.mark.parametrize(
    "names",
    [("Age <50", "Age >50"), ("HER2-", "HER2"), ("<50", "≥50"), ("Dose -10%", "Dose 10%")],
)
def test_names_that_differ_by_a_sign(file, names):
    def turned(columns):
        return dict(reversed(columns.items()))

    costs, effects = family("Cost {}", COSTS.round(), names), family("QALY {}", EFFECTS, names)
    bare = family("{}", COSTS.round(), names), turned(family("{}", EFFECTS, names))
    for sample in (
        read_psa(file(costs | turned(effects))),
        read_psa(costs=file(bare[0], "c.csv"), effects=file(bare[1], "e.csv")),
        PsaSample(costs=costs, effects=turned(effects)),
    ):
        assert np.array_equal(sample.effects, EFFECTS[:, :2])
        assert all(map(str.endswith, sample.strategies, names))
    ordered = read_psa(file(costs | effects), layout={"strategies": names[::-1]})
    assert np.array_equal(ordered.effects, EFFECTS[:, 1::-1])


def stacked(**columns):
    labels = {".strategy_names": np.repeat(NAMES, RUNS), ".index": np.tile(range(1, RUNS + 1), 2)}
    whole = {name: np.broadcast_to(each, COSTS.shape) for name, each in columns.items()}
    return {name: each[:, :2].T.ravel() for name, each in whole.items()} | labels


def cohort(size, scale):
    declared = {".n_indiv": size, ".cost": scale * COSTS, ".effect": scale * EFFECTS}
    return stacked(total_cost=2 * scale * COSTS, qalys=scale * EFFECTS / 2, **declared)


def test_declared_outcomes_are_used_and_divided_by_their_cohort(file):
    sample = read_psa(file(cohort(500, 500)))
    np.testing.assert_allclose([sample.costs, sample.effects], [COSTS[:, :2], EFFECTS[:, :2]])
    assert "divided by a cohort of 500" in " ".join(sample.reading) and not sample.parameters
    divided = read_psa(file(cohort(500, 1)))
    assert np.array_equal(divided.costs, COSTS[:, :2]) and "not divided" in divided.reading[0]
    with pytest.raises(InputError, match="cohort_size"):
        read_psa(file(cohort(10, 10)))


def test_totals_for_a_cohort(file):
    path = file({name: 1000 * column for name, column in totals().items()})
    assert "size of the cohort" in read_psa(path).warnings[0]
    with pytest.raises(InputError, match="cohort_size"):
        psa(path, 20_000)
    sample = read_psa(path, layout={"cohort_size": 1000})
    assert np.allclose(sample.costs, COSTS[:, :2]) and not sample.warnings


@pytest.mark.parametrize("total", [True, False])
@pytest.mark.parametrize("apart", [True, False])
def test_rows_by_category_of_cost(write, total, apart):
    shares = {"care": (1, 0.75), "drug": (0, 0.25)} | ({"total": (1, 1)} if total else {})
    rows = [
        [category, rate, run + 1, n + 1, 1, share * COSTS[run, n] * more, EFFECTS[run, n] * more]
        for category, each in shares.items()
        for rate, more in ((0, 1.2), (0.03, 1))
        for n, share in enumerate(each)
        for run in range(RUNS)
        if share
    ]
    rows.insert(0, ["category", "dr", "sample", "strategy_id", "grp_id", "costs", "qalys"])
    files = {"data": write("both.csv", rows)}
    if apart:
        qalys = [[*row[1:5], row[6]] for row in rows if row[0] in ("category", "care")]
        files = {"costs": write("c.csv", [r[:6] for r in rows]), "effects": write("q.csv", qalys)}
    sample = read_psa(**files)
    np.testing.assert_allclose([sample.costs, sample.effects], [COSTS[:, :2], EFFECTS[:, :2]])
    raw = read_psa(**files, layout={"select": {"dr": 0, "category": "care"}})
    np.testing.assert_allclose(raw.costs, 1.2 * COSTS[:, :2] * [1, 0.75])
    with pytest.raises(InputError, match="'rate'"):
        read_psa(**files, layout={"select": {"rate": 0}})


def test_rows_at_several_thresholds(file):
    low, high = (stacked(wtp=at, nmb=benefit(at)) for at in (20_000, 30_000))
    path = file({name: np.concatenate([low[name], high[name]]) for name in low})
    with pytest.raises(InputError, match=r"(?s)select.*20000.*select.*30000"):
        read_psa(path)
    sample = read_psa(path, layout={"select": {"wtp": 30_000}})
    assert sample.threshold() == 30_000
    assert np.array_equal(sample.net_benefit(), benefit(30_000)[:, :2])
    side_by_side = read_psa(file(stacked(nmb_20k=benefit(20_000), nmb_30k=benefit(30_000))))
    assert np.array_equal(side_by_side.net_benefit(30_000), benefit(30_000)[:, :2])


@pytest.mark.parametrize("outcomes_only", [True, False])
def test_every_column_is_accounted_for(file, outcomes_only):
    columns = {"Run": range(1, RUNS + 1), **totals("{} cost (£)", "{} QALYs"), "ICER": NOISE[0]}
    columns |= {"risk": NOISE[1], "Note": ["fine"] * RUNS, "old": NOISE[2]}
    sample = read_psa(file(columns), layout={"skip_columns": ["old"]}, outcomes_only=outcomes_only)
    wanted = ["unused", "cost", "cost", "effect", "effect", "output", "parameter", *["unused"] * 2]
    assert roles(sample) == dict(zip(columns, wanted, strict=True))
    assert all(f"'{name}'" in " ".join(sample.reading) for name in columns)
    assert sample.units.ratio == "£ per QALY"


@pytest.mark.parametrize(
    ("low", "high"),
    [("NB20 {}", "NB30 {}"), ("NMB {} (low)", "NMB {} (high)"), ("NB {}", "NB {}.1")],
)
def test_thresholds_that_are_only_hinted_at_are_refused(file, low, high):
    path = file(family(low, benefit(20_000)) | family(high, benefit(30_000)))
    with pytest.raises(InputError, match=r"(?s)two thresholds.*net_benefit_columns"):
        read_psa(path)
    assert len(read_psa(path, layout={"net_benefit_columns": ["A:B"]}).strategies) == 2


def test_a_factorial_design_is_not_two_thresholds(file):
    table = np.hstack([benefit(20_000)[:, :2], benefit(20_000)[::-1, :2]])
    names = ("A low", "B low", "A high", "B high")
    assert read_psa(file(family("NMB {}", table, names))).strategies == names


def test_a_threshold_need_not_be_round(file):
    path = file(family("{} (12,936)", benefit(12_936)) | family("{} (20,000)", benefit(20_000)))
    assert np.array_equal(read_psa(net_benefits=path).net_benefit(12_936), benefit(12_936)[:, :2])


def test_inmb_is_an_increment(file):
    gains = benefit(20_000)[:, 1:] - benefit(20_000)[:, :1]
    sample = read_psa(file(family("iNMB {}", gains, "BC")))
    assert sample.strategies == ("Comparator", "B", "C")


def test_a_total_is_not_preferred_to_a_cost_of_its_own_size(file):
    with pytest.raises(InputError, match="could be 'cost_total' or 'cost'"):
        read_psa(file(stacked(cost=COSTS, cost_total=1.3 * COSTS, qaly=EFFECTS)))
    for cost in (COSTS / 4, COSTS):
        sample = read_psa(file(stacked(cost=cost, cost_total=COSTS, qaly=EFFECTS)))
        assert np.array_equal(sample.costs, COSTS[:, :2])


def test_a_pair_with_the_sizes_of_a_strategy_is_asked_about(file):
    with pytest.raises(InputError, match="'Spend C', 'Health C' may be a strategy's"):
        read_psa(file(totals() | {"Spend C": COSTS[:, 2], "Health C": EFFECTS[:, 2]}))


def test_doses_are_a_header(file):
    sample = read_psa(net_benefits=file(family("{}", benefit(20_000), ("0.5", "2", "7.5"))))
    assert sample.strategies == ("0.5", "2", "7.5") and sample.runs == RUNS


def test_an_empty_strategy_does_not_turn_the_other_into_an_increment(file):
    with pytest.raises(InputError, match=r"'Drug'\) is empty"):
        read_psa(net_benefits=file({"Usual": benefit(20_000)[:, 0], "Drug": [""] * RUNS}))
