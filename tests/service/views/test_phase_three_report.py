"""A simulation report of PFS and OS says nothing that is not true of that trial."""

import tomllib

import pytest

from trialfront.optimisation import load_study, power
from trialfront.optimisation.simulating.holding import within_reach
from trialfront.service.reports.simulation import plan_blocks
from trialfront.service.reports.study import aim_blocks, assumption_blocks
from trialfront.service.views.design.operating import operating_table
from trialfront.service.views.design.simulated import Simulated
from trialfront.service.views.render.terminal import blocks_text
from trialfront.simulators import load_simulator
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe

STUDY = """
simulator = "builtin:confirmatory"
design.deaths = { type = "integer", low = 50, high = 200 }
objectives.deaths = { formula = "deaths" }
constraints.power = { output = "rejected_os", hypothesis = "alternative", at_least = 0.8 }
hypotheses = { alternative = {}, null = {} }
scenarios.null = { a = { true_nulls = ["pfs", "os"] }, b = { true_nulls = ["os"] } }
[parameters]
n = 80
accrual_rate = 28
endpoints.pfs = { type = "time", median = 4.5, hazard_ratio = 0.65 }
endpoints.os = { type = "time", median = 11, hazard_ratio = 0.7 }
looks = [{ endpoint = "os", events = 40 }, { endpoint = "os", events = { formula = "deaths" } }]
"""


@pytest.fixture(scope="module")
def result():
    return power(load_study(tomllib.loads(STUDY)), {"deaths": 110}, simulations=300, workers=0)


def words(blocks):
    return " ".join(blocks_text(blocks, 400, everything=True).split())


def test_a_default_that_is_switched_off_is_no_assumption(result):
    simulator = load_simulator("builtin:confirmatory")
    text = words(assumption_blocks(result.study, simulator, result.provenance))
    assert "accrual_rate 28" in text and "poisson false (default)" in text
    assert "24 (default)" not in text


def test_the_aim_is_the_users_own(result):
    text = words(aim_blocks(within_reach(result.study, result.provenance), None))
    assert "minimise deaths, with power at least 0.8." in text
    assert "trials that can be carried out" in text


def test_each_null_is_spelt_out(result):
    text = words(plan_blocks(Simulated.of_power(result)))
    assert "Scenario 'b' has the null holding for 'os'." in text and "looks.2" not in text


@pytest.mark.parametrize(("progressions", "is_overtaken"), [(40, False), (150, True)])
def test_a_look_that_is_overtaken_is_said_to_be(result, progressions, is_overtaken):
    looks = [{"endpoint": "pfs", "events": progressions}, {"endpoint": "os", "events": 50}]
    values = tomllib.loads(STUDY)["parameters"] | {"looks": looks}
    text = describe("builtin:confirmatory", result.provenance.defaults | values).methods()
    assert ("Analysis 2 is expected to be due by the time of analysis 1" in text) == is_overtaken


def test_a_wide_table_gives_the_same_figures_once(result):
    table = operating_table(Simulated.of_power(result), "Figures")
    labels = [column.label for column in table.headers]
    assert "any_rejected" in labels and "reject" not in labels
    assert "The figures of any_rejected are also those of reject" in table.note
    assert "short_of_events" in labels and "reject" in str(table.plain)


def test_no_description_has_a_link_that_only_the_manual_can_follow():
    assert not [name for name, trial in BUILTINS.items() if "](" in trial.description]
