"""Whether trials are independent draws, so far as their outputs show.

`simulators.execution.draws` watches the seeds and the generators themselves.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...simulators import Batch, SimulatorError, Tally
from ...simulators.execution.draws import FINDING, REPEATED, UNSEEDED
from ..figures.levels import Setting
from ..results import Evaluation
from .case import Case, Finding

NO_DRAWS = (
    f"{FINDING}The simulator drew nothing from its random stream, so every trial has the same "
    "data. Does it use a fixed seed, or data that it drew once as it was loaded?"
)
_OTHER_SOURCE = (
    f"{REPEATED}, or may: their outputs vary, yet they draw nothing from their own stream. A "
    "generator kept between trials, or copied to other processes, gives each worker the same "
    "numbers. Draw from rng, or in R from the usual generator, and seed any other from that."
)
_SAME_DATA = "Do all trials analyse the same data, drawn once or kept from an earlier trial?"
_MANY_DESIGNS, _TRIALS_TO_KNOW_A_STEP = 12, 10
# Even a test that used only this share of its level would almost never be accused.
_CONSERVATIVE, _UNLIKELY = 0.2, 1e-4


def slips_in_draws(batch: Batch, tally: Tally) -> Iterator[str]:
    """What to record with a batch whose trials drew nothing from their streams."""
    explained = any(text.startswith((REPEATED, UNSEEDED)) for text in tally.warnings)
    if not tally.stream_unused or explained:
        return
    varied = any(sums.count > 1 and sums.variance for sums in tally.sums.values())
    if varied and not batch.has_priors:
        yield _OTHER_SOURCE
    elif tally.binary:
        yield NO_DRAWS


def no_draws(case: Case) -> Iterator[Finding]:
    """Refuse a rate from trials that draw nothing. Some designs may be settled without a draw."""
    if case.evaluations and all(NO_DRAWS in each.warnings for each in case.evaluations):
        designs = {str(each.design) for each in case.evaluations}
        if case.is_finished or len(designs) >= _MANY_DESIGNS:
            yield SimulatorError(NO_DRAWS.removeprefix(FINDING))


def constant_outputs(case: Case) -> Iterator[Finding]:
    """Refuse trials in which nothing varied, even where something had to.

    A power of 1 is no such evidence. It takes a rate that is 0 at some designs, 1 at the others
    and never between, or a test that always rejects and yet never does under a null.
    """
    figures = (figure for each in case.evaluations for figure in each.outputs.values())
    if any(figure.standard_error for figure in figures):
        return
    if case.provenance.simulator.startswith("builtin:"):
        return
    if name := _stepping_rate(case.evaluations):
        yield SimulatorError(
            f"No output varied from trial to trial: '{name}' jumps from 0 to 1 between designs. "
            + _SAME_DATA
        )
    for each in case.evaluations:
        setting = Setting(case.study, case.provenance, each.design, each.hypothesis)
        level = setting.level(each.outputs)
        if not level or level.output not in each.binary or each.failures:
            continue
        is_unlikely = (1 - _CONSERVATIVE * level.alpha) ** each.simulations < _UNLIKELY
        rates = (other.outputs.get(level.output) for other in case.evaluations)
        if is_unlikely and any(rate and rate.estimate for rate in rates):
            yield SimulatorError(
                f"No output varied from trial to trial, even under '{each.hypothesis}', where a "
                f"test at the level {level.alpha:g} would reject about "
                f"{level.alpha * each.simulations:,.0f} times in {each.simulations:,}. {_SAME_DATA}"
            )


def _stepping_rate(evaluations: Sequence[Evaluation]) -> str | None:
    """A rate that is 0 at some of many designs and 1 at the rest."""
    values: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for each in evaluations:
        if each.simulations >= _TRIALS_TO_KNOW_A_STEP:
            for name in sorted(each.outputs.keys() & each.binary):
                values[each.hypothesis, name][str(each.design)] = each.outputs[name].estimate
    for (_, name), rates in values.items():
        if len(rates) >= _MANY_DESIGNS and set(rates.values()) == {0, 1}:
            return name
    return None
