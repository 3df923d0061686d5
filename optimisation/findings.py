"""Slips in a simulator that show in its trials.

Each is kept among a tally's warnings, so that it is stored, resumed and reused with those trials.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..core.errors import InputError
from ..simulators import Batch, Runner, Simulator, SimulatorError, Tally
from ..simulators.execution.draws import FINDING, REPEATED, UNSEEDED
from ..simulators.tally import Sums
from .levels import Setting
from .results import Evaluation, Provenance
from .study import Study
from .study.arguments import in_formulas

_RATE = re.compile(r"reject(ed)?|success|significant", re.IGNORECASE)
# Such names may also be those of counts and shares, so they count only under a constraint.
_RATE_LIKE = re.compile(r"(.*[._])?(reject(ed|s|ion)?|sig(nif(icant)?)?|win)([._].*)?", re.I)
_SHARE = re.compile(r"share|prop|rate|frac|prob|mean|av", re.IGNORECASE)
_P_VALUE = re.compile(r"p([._ ]?val(ue)?)?", re.IGNORECASE)
_NO_DRAWS = (
    f"{FINDING}The simulator drew nothing from its random stream, so every trial has the same "
    "data. Does it use a fixed seed, or data that it drew once as it was loaded?"
)
_OTHER_SOURCE = (
    f"{REPEATED}, or may: their outputs vary, yet they draw nothing from their own stream. A "
    "generator kept between trials, or copied to other processes, gives each worker the same "
    "numbers. Draw from rng, or in R from the usual generator, and seed any other from that."
)
_NOT_A_RATE = "is not always 0 or 1"
_LEFT_OUT = f"{FINDING}Left out: "
_TRIALS_TO_KNOW_UNIFORM = 30
_DESIGNS_TO_KNOW_A_STEP, _TRIALS_TO_KNOW_A_STEP = 12, 10
_UNLIKELY = 1e-4
# A parameter counts as ignored once so many trials of so many batches have done without it.
_PROBE_TRIALS, _PROBE_BATCHES = 6, 4


def findings(study: Study, batch: Batch, tally: Tally, ignored: Collection[str]) -> dict[str, int]:
    """What is amiss in the trials of `batch`, with the number of trials that each concerns."""
    found = dict.fromkeys(_about_draws(batch, tally), tally.trials)
    for name in ignored:
        text = (
            f"{FINDING}The simulator does not use '{name}': it matches no named argument, and "
            "trials came out the same without it. Is it misspelt?"
        )
        found[text] = tally.trials
    judged = {quantity.output for quantity in study.quantities}
    for name, sums in tally.sums.items():
        is_rate = _RATE.fullmatch(name) is not None
        if not sums.binary and (
            is_rate or (name in judged and _is_p_value(study, batch, name, sums))
        ):
            text = (
                f"{FINDING}'{name}' {_NOT_A_RATE}, so its mean is not a power or an error "
                "rate. If it is a p-value, return the decision instead, such as p < 0.05."
            )
            found[text] = tally.trials
        if sums.count < tally.trials and (is_rate or (name in judged and sums.binary)):
            found[_LEFT_OUT + name] = tally.trials - sums.count
    return found


def _about_draws(batch: Batch, tally: Tally) -> Iterator[str]:
    explained = any(text.startswith((REPEATED, UNSEEDED)) for text in tally.warnings)
    if not tally.stream_unused or explained:
        return
    varied = any(sums.count > 1 and sums.variance for sums in tally.sums.values())
    if varied and not batch.has_priors:
        yield _OTHER_SOURCE
    elif tally.binary:
        yield _NO_DRAWS


def _is_p_value(study: Study, batch: Batch, name: str, sums: Sums) -> bool:
    """Whether an output is named as a p-value or a decision, or is uniform under a null."""
    if not (sums.count > 1 and sums.variance and 0 <= sums.squares <= sums.total <= sums.count):
        return False
    if _P_VALUE.fullmatch(name) or (_RATE_LIKE.fullmatch(name) and not _SHARE.search(name)):
        return True
    if batch.hypothesis not in study.null_hypotheses or sums.count < _TRIALS_TO_KNOW_UNIFORM:
        return False
    reach = 3 / math.sqrt(sums.count)
    mean_fits = abs(sums.total / sums.count - 1 / 2) < reach / math.sqrt(12)
    return mean_fits and abs(sums.variance - 1 / 12) < reach / math.sqrt(180)


def ignored_parameters(
    study: Study, runner: Runner, simulator: Simulator, batches: Sequence[Batch]
) -> list[str]:
    """The parameters that vanish into ``**kwargs``, R's ``...`` or a list of values.

    A few trials of `batches` are run again without each, and have to come out the same.
    """
    signature = runner.describe(simulator)
    exempt = {*signature.names, *in_formulas(study)}
    # A parameter may matter under only one hypothesis, or with only one choice of analysis.
    kinds = {
        (batch.hypothesis, *(v for v in batch.design.values() if isinstance(v, bool | str))): batch
        for batch in batches
    }
    # Every trial runs whatever fails, since R has to start again after a chunk that is cut short.
    policy = study.failures.model_copy(update={"allowed": 0.99, "count_as": {}})
    ignored: dict[str, bool] = {}
    for batch in list(kinds.values())[:_PROBE_BATCHES]:
        given = {**batch.design, **batch.parameters}
        names = [name for name in given if name not in exempt and ignored.get(name, True)]
        if simulator.language == "r" and signature.lists(given):  # a list evaluates all it holds
            names = [name for name in names if not isinstance(given[name], bool | str)]
        if not names:
            continue
        few = replace(batch.part(batch.first, _PROBE_TRIALS), strict=False)
        [usual] = runner.run(simulator, [few], policy)
        # A simulator that tries again after an error would do so for ever.
        limit = {"time_limit": min(policy.time_limit, 2 + 10 * usual.seconds)}
        for name in names if usual.failures < usual.trials else ():
            try:
                again = [replace(few, without=name)]
                ignored[name] = [usual] == runner.run(
                    simulator, again, policy.model_copy(update=limit)
                )
            except (InputError, SimulatorError):
                ignored[name] = False
    return [name for name in ignored if ignored[name]]


def doubtful_draws(evaluations: Iterable[Evaluation]) -> bool:
    """Whether a job's trials show repeated draws, so that they can confirm no design."""
    evaluations = list(evaluations)
    warnings = [evaluation.warnings for evaluation in evaluations]
    repeated = any(text.startswith(REPEATED) for each in warnings for text in each)
    drew_nothing = bool(warnings) and all(_NO_DRAWS in each for each in warnings)
    return repeated or drew_nothing or _stepping_rate(evaluations) is not None


def doubtful_rate(evaluations: Iterable[Evaluation]) -> bool:
    """Whether what the study takes for a rate seems to be something else, such as a p-value."""
    texts = (text for each in evaluations for text in each.warnings)
    return any(text.startswith(FINDING) and _NOT_A_RATE in text for text in texts)


def constant_outputs(
    study: Study, provenance: Provenance, evaluations: Sequence[Evaluation]
) -> list[str]:
    """A warning if nothing varied from trial to trial, even where something had to.

    A power of 1 is no such evidence. It takes a rate that is 0 at some designs, 1 at the others
    and never between, or a null under which the test never rejects.
    """
    is_known = any(
        text.startswith((REPEATED, _NO_DRAWS)) for each in evaluations for text in each.warnings
    )
    if is_known or _anything_varies(evaluations):
        return []
    advice = "Do all trials analyse the same data, drawn once or kept from an earlier trial?"
    if name := _stepping_rate(evaluations):
        return [
            f"No output varied from trial to trial: '{name}' jumps from 0 to 1 between designs. "
            f"{advice} No design can be confirmed."
        ]
    for each in () if provenance.simulator.startswith("builtin:") else evaluations:
        level = Setting(study, provenance, each.design, each.hypothesis).level(each.outputs)
        if not level or level.output not in each.binary or each.failures:
            continue
        if (1 - level.alpha) ** each.simulations < _UNLIKELY:
            return [
                f"No output varied from trial to trial, even under '{each.hypothesis}', where a "
                f"test at the level {level.alpha:g} would reject about "
                f"{level.alpha * each.simulations:,.0f} times in {each.simulations:,}. {advice}"
            ]
    return []


def _anything_varies(evaluations: Iterable[Evaluation]) -> bool:
    return any(figure.standard_error for each in evaluations for figure in each.outputs.values())


def _stepping_rate(evaluations: Sequence[Evaluation]) -> str | None:
    """A rate that is 0 at some of many designs and 1 at the rest, if nothing else varies."""
    if _anything_varies(evaluations):
        return None
    values: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for each in evaluations:
        if each.simulations >= _TRIALS_TO_KNOW_A_STEP:
            for name in sorted(each.outputs.keys() & each.binary):
                values[each.hypothesis, name][str(each.design)] = each.outputs[name].estimate
    for (_, name), rates in values.items():
        if len(rates) >= _DESIGNS_TO_KNOW_A_STEP and set(rates.values()) == {0, 1}:
            return name
    return None


def finding_remarks(totals: Mapping[str, int], trials: int) -> list[str]:
    """The findings among a job's warnings, each said once."""
    remarks: dict[str, str] = {}
    for text, count in sorted(totals.items()):
        # One design may well be settled without a draw.
        if not text.startswith(FINDING) or (text == _NO_DRAWS and count < trials):
            continue
        if text.startswith(_LEFT_OUT):
            name = text.removeprefix(_LEFT_OUT)
            remarks[text] = (
                f"'{name}' had no value in {count:,} of {trials:,} trials ({count / trials:.1%}), "
                "which were left out, so its rate is only among the rest. If their analyses "
                f"failed, that overstates a power: take '{name}' out of failures.may_be_undefined, "
                f"and set failures.allowed with count_as = {{ {name} = false }}."
            )
        elif text.startswith((REPEATED, _NO_DRAWS)):
            consequence = "Standard errors are too small, and no design can be confirmed."
            remarks.setdefault(REPEATED, f"{text.removeprefix(FINDING)} {consequence}")
        else:
            remarks[text] = text.removeprefix(FINDING)
    return list(remarks.values())
