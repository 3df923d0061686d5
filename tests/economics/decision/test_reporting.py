"""The incremental table, the curves and the plots, on means that are known exactly."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from trialfront.economics import PsaSample, evppi, psa
from trialfront.service.views import blocks_of
from trialfront.service.views.blocks import Plot
from trialfront.service.views.render.image import figure_of

RUNS = 1500
# The frontier is A, B, C, E, with ICERs of 10,100, 10,300 and 29,000. D lies above the line from
# C to E, and the rest cost more than C for less.
COSTS = np.array([1000, 2010, 3040, 7000, 8840, *range(4000, 4600, 100)])
EFFECTS = np.array([5, 5.1, 5.2, 5.3, 5.4, *[5.05] * 6])
NAMES = list("ABCDEFGHIJK")


def centred(rng, sd):
    noise = rng.normal(0, sd, (RUNS, len(NAMES)))
    return noise - noise.mean(axis=0)


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(2)
    costs, effects = COSTS + centred(rng, 300), EFFECTS + centred(rng, 0.02)
    return PsaSample(
        costs=costs, effects=effects, strategies=NAMES, currency="£", effect_name="QALYs"
    )


@pytest.fixture(scope="module")
def view(sample):
    blocks = blocks_of("psa", psa(sample, 20_000))
    return {block.name: block for block in blocks if hasattr(block, "name")}


def drawn(plot):
    figure = Figure()
    plot.draw(figure)
    return figure, " ".join(" ".join(t.get_text() for t in figure.findobj(Text)).split())


def test_the_incremental_table(view):
    table = view["incremental"]
    assert [row[0] for row in table.rows] == list("ABCFGHIJKDE")
    icers = {row[0]: row[5] for row in table.rows}
    assert [icers[name].estimate for name in "BCE"] == pytest.approx([10_100, 10_300, 29_000])
    assert (icers["A"], icers["D"], icers["F"]) == (None, "ext. dom.", "dominated")
    money, health = (figure.estimate for figure in table.rows[2][6:8])
    assert (money, health) == pytest.approx((20_000 * 5.2 - 3040, 5.2 - 3040 / 20_000))
    assert table.headers[5].label == "ICER (£ per QALY)"
    assert {view[name].place for name in ("strategies", "comparisons", "frontier")} == {"detail"}


def test_curves_miss_no_strategy_and_no_peak(sample):
    def evpi_at(wtp):
        benefits = wtp * sample.effects - sample.costs
        return benefits.max(axis=1).mean() - benefits.mean(axis=0).max()

    curves = psa(sample, 20_000).curves
    assert list(dict.fromkeys(point.best for point in curves)) == list("ABCE")
    peak = max(point.evpi.estimate for point in curves)
    assert peak == pytest.approx(max(map(evpi_at, range(0, 40_001, 100))))
    chosen = psa(sample, 20_000, thresholds=[0, 20_000])
    assert [point.wtp for point in chosen.curves] == [0, 20_000]
    assert [point.best for point in chosen.switches] == list("BC")


def test_pairwise_acceptability(sample):
    (point,) = psa(sample, 20_000, thresholds=[28_000], reference="C").curves
    benefits = 28_000 * sample.effects - sample.costs
    assert point.probability_better["E"].estimate == np.mean(benefits[:, 4] > benefits[:, 2])


@pytest.mark.parametrize("name", ["plane", "acceptability", "pairwise-acceptability", "evpi"])
def test_plots_state_their_threshold_units_and_bands(view, name):
    assert "£20,000 per QALY" in (text := drawn(view[name])[1])
    assert "95% ellipse" in text if name == "plane" else "95% Monte Carlo interval" in text


def test_plots_keep_strategies_apart_and_say_what_they_leave_out(view):
    lines = [ln for ln in drawn(view["acceptability"])[0].axes[0].lines if ln.get_label() in NAMES]
    assert len({line.get_color() for line in lines}) == len(NAMES)
    text = drawn(view["plane"])[1]
    assert "1,000 of the 1,500 runs" in text and "£30,000 per QALY" in text


def test_the_upward_bias_is_never_negative():
    rng = np.random.default_rng(4)
    for _ in range(5):
        x, noise = rng.normal(size=(2, 300))
        benefit = x + 2 * noise
        sample = PsaSample(net_benefits=benefit - benefit.mean(), parameters={"x": x})
        assert evppi(sample).groups[0].bias >= 0


def test_legends_hold_the_whole_of_long_names():
    names = [
        f"Strategy {n}, given {'twice daily with six-monthly imaging and ' * n}care"
        for n in range(4)
    ]
    draws = np.random.default_rng(1).normal(size=(2, 50, 4))
    result = psa(PsaSample(costs=900 * draws[0], effects=draws[1], strategies=names), 1000)
    plots = {x.name: x for x in blocks_of("psa", result) if isinstance(x, Plot)}
    for figure in (figure_of(plots[name]) for name in ("plane", "acceptability")):
        [legend] = figure.legends
        assert {" ".join(text.get_text().split()) for text in legend.get_texts()} >= set(names)
        assert 0 <= legend.get_window_extent().x0 < legend.get_window_extent().x1 <= figure.bbox.x1
