"""The sample-size paragraph of a protocol. It says only what the figures show.

It follows the order of a sample-size statement: the design, outcome and test; the numbers; the
assumptions and their basis; the power and type I error; and how they were found.
"""

from collections.abc import Mapping

from ...optimisation.levels import Setting
from ...optimisation.results import AssessedDesign, OptimiseResult, Outputs, PowerResult
from ...optimisation.study import Study
from ..views.blocks import Notice
from ..views.design import prose
from ..views.design.answer import planned
from ..views.design.picks import outputs_of
from ..views.wording import count, listed
from .characteristics import characteristics, shared_values
from .value import value_sentence


def search_paragraph(result: OptimiseResult, chosen: AssessedDesign) -> str:
    place, fresh = planned(result, chosen.design), chosen.verification
    binary = {name for each in result.evaluations for name in each.binary}
    binary -= {n for each in result.evaluations for n in each.outputs if n not in each.binary}
    hypotheses = outputs_of(result.study, chosen)
    sentences = [*_plan(place), *characteristics(place, hypotheses, frozenset(binary), bool(fresh))]
    if fresh and fresh.verdict == "failed":
        sentences.append("The design therefore does not meet its requirements.")
    sentences += [prose.textbook_sentence(place), value_sentence(result, chosen)]
    sentences.append(_search(result, chosen))
    if fresh:
        sentences.append(_trials(hypotheses, ", run separately from the search"))
    else:
        sentences.append(
            "The estimates come from that search, and have not been verified on fresh trials."
        )
    return " ".join(filter(None, sentences))


def power_paragraph(result: PowerResult) -> str:
    place = planned(result, result.design)
    sentences = [
        *_plan(place),
        *characteristics(place, result.hypotheses),
        prose.textbook_sentence(place) if place.hypothesis in result.hypotheses else "",
        f"The design was assessed by simulation ({_software(result)}).",
        _trials(result.hypotheses, ""),
    ]
    return " ".join(filter(None, sentences))


def labels_notice(place: Setting) -> list[Notice]:
    """A note on the parameters that the paragraph can only call by their names."""
    varying = (name for table in place.study.hypotheses.values() for name in table)
    names = dict.fromkeys([*place.design, *shared_values(place), *varying])
    bare = [name for name in names if not prose.label_of(place.study, name)]
    if place.description or not bare:
        return []
    text = f"To put {listed(bare)} into words, label them in the study's [protocol.labels] table."
    return [Notice(text, "note")]


def _plan(place: Setting) -> list[str]:
    """The trial, its size and its assumptions."""
    study, trial = place.study, place.description
    own = study.protocol
    outcome = f"The primary outcome is {own.outcome.rstrip('.')}." if own and own.outcome else ""
    analysis, basis = (_sentence(own.analysis), _sentence(own.justification)) if own else ("", "")
    if trial:
        design, _, test = trial.methods().partition(". ")
        sentences = [_sentence(design), outcome, test, analysis]
        sentences.append(f"The trial will recruit {trial.size()}.")
        if losses := trial.losses():
            sentences.append(f"This allows for {losses}.")
        assumed = trial.assumptions()
    else:
        gives = prose.totals(place)
        sentences = [outcome, analysis, _level(place)]
        sentences.append(
            f"The trial will have {listed(prose.phrases(study, place.design))}"
            + (f", which gives {listed(gives)}." if gives else ".")
        )
        assumed = prose.phrases(study, shared_values(place))
    return [*sentences, f"The calculation assumes {listed(assumed)}." if assumed else "", basis]


def _sentence(text: str | None) -> str:
    text = " ".join((text or "").split())
    return text + "." * bool(text and text[-1] not in ".!?")


def _level(place: Setting) -> str:
    """The level of a user's test, if the study states it."""
    levels = (place._replace(hypothesis=name).level() for name in place.study.nulls or ())
    level = next((each for each in levels if each and each.source == "study"), None)
    return f"The test is at the {level} level." if level else ""


def _trials(hypotheses: Mapping[str, Outputs], how: str) -> str:
    figures = [list(outputs.values()) for outputs in hypotheses.values() if outputs]
    sizes = [max(e.simulations + (e.undefined or 0) for e in each) for each in figures]
    if not sizes:
        return ""
    failed = sum(max(e.failures or 0 for e in each) for each in figures)
    amount = f"{min(sizes):,} to " if len(set(sizes)) > 1 else ""
    return (
        f"The estimates are from {amount}{count(max(sizes), 'simulated trial')} under each "
        f"hypothesis{how}{f', of which {failed:,} in all failed' if failed else ''}."
    )


def _search(result: OptimiseResult, chosen: AssessedDesign) -> str:
    opening = f"The sample size was determined by simulation ({_software(result)})"
    search = f"a search of {count(result.simulations.search, 'simulated trial')}"
    if chosen not in result.pareto:
        return f"{opening}, and the design was chosen after {search}."
    return f"{opening}, in {search} for {_aim(result.study)}."


def _aim(study: Study) -> str:
    names = [prose.called(study, name) for name in study.objectives]
    if len(names) > 1:
        return f"the best balance between {listed(names)}"
    goal = next(iter(study.objectives.values())).goal
    return f"the design that {goal}s {names[0]}"


def _software(result: OptimiseResult | PowerResult) -> str:
    version = result.provenance.versions.get("trialfront", "")
    return f"{f'Trialfront {version}'.strip()}, seed {result.study.search.seed}"
