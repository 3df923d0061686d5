"""Each column of a wide table is known as a strategy, an increment, a result or an input."""

import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.economics import read_psa


def increments(truth, form, pairs=((1, 0), (2, 0))):
    return {
        form.format(word, truth.strategies[a], truth.strategies[b]): table[:, a] - table[:, b]
        for a, b in pairs
        for word, table in (("Cost", truth.costs), ("QALY", truth.effects))
    }


def draws(seed, mean, sd):
    return np.random.default_rng(seed).normal(mean, sd, 30)


@pytest.mark.parametrize(
    "form", ["{} {} vs {}", "{1} versus {2} {0}", "{} {} v {}", "{} {} - {}", "d{}", "{} gap"]
)
def test_increments_beside_the_totals_are_left_out(wide, truth, check, form):
    check(wide(increments(truth, form)), parameters=True)


def test_an_unnamed_difference_in_two_files_is_left_out(write, truth, check):
    def file(name, table):
        body = np.column_stack([table[:, 1] - table[:, 0], table]).round(4).tolist()
        return write(name, [["Gap", *truth.strategies], *body])

    sample = read_psa(costs=file("c.csv", truth.costs), effects=file("e.csv", truth.effects))
    assert "'Gap' is a difference" in check(sample)


def test_a_sum_of_strategies_is_asked_about(wide, truth):
    both = {"Cost Both": truth.costs[:, 1:].sum(1), "QALY Both": truth.effects[:, 1:].sum(1)}
    with pytest.raises(InputError, match="may be no strategy"):
        wide(both)


@pytest.mark.parametrize(
    ("form", "pairs", "comparator"),
    [
        ("{} {} vs {}", [(1, 0), (2, 0)], "Usual care"),
        ("Incremental {} ({} vs. {})", [(1, 0), (2, 1), (2, 0)], "Usual care"),
        ("{} {} - {}", [(1, 0), (2, 0)], "Usual care"),
        ("Inc {} {}", [(1, 0), (2, 0)], "Comparator"),
    ],
)
def test_increments_alone_get_their_comparator(wide, truth, form, pairs, comparator):
    sample = wide(increments(truth, form, pairs), totals=False)
    assert sample.strategies == (comparator, "Chemo", "Surgery")
    np.testing.assert_allclose(sample.costs, truth.costs - truth.costs[:, :1], atol=1e-9)
    np.testing.assert_allclose(sample.effects, truth.effects - truth.effects[:, :1], atol=1e-9)
    assert list(sample.parameters) == truth.names


def test_increments_that_do_not_connect_are_refused(wide, truth):
    apart = {"Cost X vs Y": draws(1, 90, 9), "QALY X vs Y": draws(2, 0, 1)}
    with pytest.raises(InputError, match="one comparator"):
        wide(increments(truth, "{} {} vs {}") | apart, totals=False)
    with pytest.raises(InputError, match=r"'Cost X vs Chemo'.*increments"):
        wide({name.replace("vs Y", "vs Chemo"): x for name, x in apart.items()})


def test_a_strategy_named_like_an_increment_is_not_lost(wide):
    sample = wide({"Cost Delta": draws(1, 900, 90), "QALY Delta": draws(2, 5, 0.3)})
    assert sample.strategies[-1] == "Delta"


def test_results_are_not_parameters(wide, truth, check):
    benefit, total = 20_000 * truth.effects - truth.costs, truth.costs[:, 1]
    results = {
        "Net monetary benefit Chemo": benefit[:, 1],
        "Net health benefit": benefit[:, 1] / 20_000,
        "Cost-effective? Chemo": benefit.argmax(1) == 1,
        "Opportunity loss": benefit.max(1) - benefit[:, 1],
        "Max": benefit.max(1),
        "Value": benefit[:, 2].round(),
        "Winner": benefit.argmax(1) + 1,
        "Chemo drug costs": draws(1, 100, 30),
        "Chemo event costs": total - draws(1, 100, 30),
    }
    check(wide(results), parameters=True)


def test_inputs_named_like_results_are_parameters(wide, truth, check):
    inputs = {
        "Utility increment": draws(1, 0.1, 0.01),
        "Incremental cost of stroke": draws(2, 900, 90),
        "Chemo monitoring cost": draws(3, 90, 9),
        "Utility Surgery": draws(4, 0.7, 0.05),
        "cost_stroke": draws(5, 9000, 900),
        "utility_stroke": draws(6, 0.5, 0.05),
        "price": truth.costs[:, 1] - truth.costs[:, 0],
    }
    sample = wide(last=inputs)
    assert list(sample.parameters) == [*truth.names, *inputs]
    assert "'utility_stroke', 'price'." in check(sample)


def test_a_doubtful_pair_is_named_and_can_be_left_out(wide, check):
    pair = {"cost_stroke": draws(1, 9000, 900), "qaly_stroke": draws(2, 0.5, 0.05)}
    with pytest.raises(InputError, match=r"csv: 'cost_stroke', 'qaly_stroke' are laid out"):
        wide(last=pair)
    check(wide(last=pair, skip_columns=["J:K"]), parameters=True)
    check(wide(last=pair, skip_columns=list(pair)), parameters=True)
    ranges = {"cost_columns": ["B:D"], "effect_columns": ["5:7"], "parameter_columns": ["H:I"]}
    check(wide(last=pair, **ranges), parameters=True)
    with pytest.raises(InputError, match="no column 'strike'"):
        wide(skip_columns=["strike"])


def test_discounted_totals_are_preferred(wide, truth, check):
    raw = {
        f"{name} {word} (undiscounted)": 1.3 * table[:, n]
        for n, name in enumerate(truth.strategies)
        for word, table in (("costs", truth.costs), ("QALYs", truth.effects))
    }
    discounted = {name.replace("(un", "("): x / 1.3 for name, x in raw.items()}
    check(wide(raw | discounted, totals=False), parameters=True)


def test_strategies_are_ordered_by_their_own_names(wide, truth):
    sample = wide(strategies=["surgery", "Usual care", "Chemo"])
    assert sample.strategies == ("surgery", "Usual care", "Chemo")
    assert np.array_equal(sample.costs, truth.costs[:, [2, 0, 1]])
    assert np.array_equal(sample.effects, truth.effects[:, [2, 0, 1]])
    with pytest.raises(InputError, match="the columns are of"):
        wide(strategies=["Chemo", "Control", "Surgery"])


def test_listed_columns_in_different_orders_are_refused(wide):
    with pytest.raises(InputError, match="same order"):
        wide(cost_columns=["B", "C"], effect_columns=["F", "E"])
