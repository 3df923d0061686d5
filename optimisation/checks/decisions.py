"""Whether the outputs that a study takes for decisions are true or false in every trial."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from ...core.errors import InputError, suggest
from ...simulators import Batch, Tally
from ...simulators.execution.draws import FINDING
from ...simulators.tally import Sums, likely_undefined, undefined_as_false
from ..figures.worst_case import label_of
from ..study import Study
from ..study.nulls import ERROR_RATE, POWER
from .case import Case, Finding

UNDECIDED = f"{FINDING}Undecided: "
_DECISION = re.compile(
    r"(.*[._])?(reject(ed|s|ion)?|success|sig(nif(icant)?)?|wins?)([._].*)?", re.IGNORECASE
)
# A trial may report its chance of rejecting, or the share of its hypotheses that it rejects.
_CHANCE = re.compile(r"power|assur|chance|share|prop|rate|frac|prob|mean|av", re.IGNORECASE)
_P_VALUE = re.compile(r"(.*[._])?p[._ ]?val(ue)?([._].*)?|p", re.IGNORECASE)
_TRIALS_TO_KNOW_UNIFORM = 30


def decisions(study: Study, tally: Tally) -> set[str]:
    """The outputs whose mean is given as a power or an error rate."""
    names = {"reject"} if "reject" in tally.sums else {"success"}
    names |= {null.output for null in (study.nulls or {}).values() if null.output}
    for name, criterion in (*study.objectives.items(), *study.constraints.items()):
        output = criterion.output or ""
        is_probability = 0 < getattr(criterion, "limit", 0) < 1
        is_called_so = any(POWER.search(text) or ERROR_RATE.search(text) for text in (name, output))
        is_named_so = _DECISION.fullmatch(output) or _P_VALUE.fullmatch(output)
        if not criterion.quantile and (is_called_so or (is_probability and is_named_so)):
            names.add(output)
    return names & tally.sums.keys()


def with_decisions_settled(study: Study, tally: Tally) -> Tally:
    """`tally`, with a decision that a trial left undefined counted as false.

    So is any event whose chance a constraint holds up: leaving trials out would flatter it.
    """
    wanted = {each.output for each in study.constraints.values() if each.sign > 0}
    wanted |= {each.output for each in study.objectives.values() if each.sign < 0}
    settled, warnings = tally, dict(tally.warnings)
    named = decisions(study, tally) | {"success"}
    for name, own in tally.sums.items():
        if own.count == tally.full_analyses or name in tally.labels:
            continue
        is_event = own.binary and own.count > 0 and name in wanted
        if is_event or (name in named and (own.binary or _is_share(own))):
            settled = undefined_as_false(settled, name)
            warnings[UNDECIDED + name] = likely_undefined(tally, name)
    return replace(settled, warnings=warnings)


def slips_in_decisions(study: Study, batch: Batch, tally: Tally) -> Iterator[str]:
    """What to record with a batch in which a decision is some other number."""
    for name in sorted(decisions(study, tally)):
        sums = tally.sums[name]
        is_p_value = batch.hypothesis in study.null_hypotheses and _is_uniform(sums)
        if not (sums.binary or (_CHANCE.search(name) and _is_share(sums) and not is_p_value)):
            yield (
                f"{FINDING}'{name}' is not always 0 or 1, so its mean is not a power or an error "
                "rate. Return the decision, such as p < 0.05. If it is a trial's chance of "
                "rejecting, call it 'power'."
            )


def _is_share(sums: Sums) -> bool:
    return bool(0 <= sums.squares <= sums.total <= sums.count) and not 1 < sums.greatest < math.inf


def _is_uniform(sums: Sums) -> bool:
    """Whether its mean and variance are those of a p-value under the null."""
    if sums.count < _TRIALS_TO_KNOW_UNIFORM:
        return False
    reach = 3 / math.sqrt(sums.count)
    mean_fits = abs(sums.total / sums.count - 1 / 2) < reach / math.sqrt(12)
    return mean_fits and abs(sums.variance - 1 / 12) < reach / math.sqrt(180)


def undefined_decisions(case: Case) -> Iterator[Finding]:
    """Say how many trials reached no decision."""
    for text, count in sorted(case.warnings.items()):
        if text.startswith(UNDECIDED):
            yield (
                f"'{text.removeprefix(UNDECIDED)}' had no value in {count:,} of {case.trials:,} "
                f"trials ({count / case.trials:.1%}), and was counted as false in them."
            )


def unseen_labels(case: Case) -> Iterator[Finding]:
    """Refuse the share of a label that the simulator cannot give. A rare one is only named."""
    seen = {name for each in case.evaluations for name, x in each.outputs.items() if x.estimate}
    simulated = {each.hypothesis for each in case.evaluations} if case.is_finished else ()
    for path, criterion in case.study.criteria():
        output = criterion.output or ""
        if label_of(output) and output not in seen and criterion.hypothesis in simulated:
            others = sorted(name for name in seen if label_of(name) == label_of(output))
            advice = suggest(output, others)
            if _is_misspelt(case, output, others):
                yield InputError(f"the simulator never gives {output}. {advice}", f"{path}.output")
            elif case.question != "check":
                yield f"No trial had {output}, which {path} names. {advice}"


def _is_misspelt(case: Case, output: str, others: list[str]) -> bool:
    """Whether the simulator's code spells out the labels that came up, and not this one."""
    words = set(case.signature.reads.words) if case.signature else set()
    label, labels = output.partition("=")[2], {name.partition("=")[2] for name in others}
    given = str([case.study.parameters_under(name) for name in case.study.hypotheses])
    could_be_built = any(len(word) > 2 and label.startswith(word) for word in words - labels)
    is_possible = label in words or label in given or could_be_built
    return bool(labels) and labels <= words and not is_possible
