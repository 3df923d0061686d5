"""The sample-size paragraph of a protocol. It says only what the figures show.

It follows the order of a sample-size statement: the design, outcome and test; the numbers; the
assumptions and their basis; the power and type I error; and how they were found.
"""

from ...optimisation.checks import why_withheld
from ...optimisation.figures.levels import Setting, liberal_design
from ...optimisation.results import AssessedDesign, OptimiseResult, PowerResult, full_analyses
from ..views.blocks import Notice
from ..views.design import prose
from ..views.design.answer import choice_words, optimum_sentence, parameter_labels
from ..views.design.characteristics import Assessment, of_design, of_power
from ..views.design.figures import analysed_in_full, trials_words
from ..views.design.textbook import textbook_sentence
from ..views.wording import count, listed
from .characteristics import Statement
from .value import value_sentence

PREVIEWS = (
    "Simulated trials were drawn at random for the full analysis, with probabilities that depended "
    "on a preview (a quick statistic of their data), and were weighted to stand for the rest. With "
    "this two-phase sampling, the estimates are those of the full analysis."
)


def search_paragraph(result: OptimiseResult, chosen: AssessedDesign) -> str:
    if reason := why_withheld(result) or _why_not_written(result, chosen):
        return reason
    assessment, fresh = of_design(result, chosen), chosen.verification
    sentences = _statement(assessment)
    if fresh and fresh.verdict == "failed":
        sentences.append("The design therefore does not meet its requirements.")
    sentences.append(_liberal(assessment))
    sentences += [textbook_sentence(assessment), value_sentence(result, chosen)]
    sentences.append(_search(result))
    if fresh:
        sentences.append(_trials(assessment, ", run separately from the search"))
    else:
        sentences.append(optimum_sentence(result))
        sentences.append(
            "The figures are estimates from a model of that search's trials. They have not been "
            "confirmed on fresh trials, and the design may fall slightly short of its limits."
        )
        if any(each.is_sampled for each in result.evaluations):
            sentences.append(PREVIEWS)
    return " ".join(filter(None, sentences))


def _why_not_written(result: OptimiseResult, chosen: AssessedDesign) -> str | None:
    """What stands in place of the paragraph of a design that cannot yet go into a protocol."""
    study = result.study
    if chosen.verification is None and study.search.confirm:
        return (
            "This design has no paragraph until it has been simulated afresh, since its type I "
            "error is not known and its power rests on a model. Verify it first."
        )
    if excess := liberal_design(result, chosen):
        null = (study.nulls or {}).get(excess.setting.hypothesis)
        if null is None or null.hold:
            return (
                f"This design has no paragraph, since its test is liberal: the type I error is "
                f"{excess.rate}, against {excess.level.alpha:g}. That overstates its power."
            )
    return None


def power_paragraph(result: PowerResult) -> str:
    if reason := why_withheld(result):
        return reason
    assessment = of_power(result)
    sentences = [
        *_statement(assessment),
        _liberal(assessment),
        textbook_sentence(assessment),
        f"The design was assessed by simulation ({_software(result)}).",
        _trials(assessment, ""),
    ]
    return " ".join(filter(None, sentences))


def labels_notice(assessment: Assessment) -> list[Notice]:
    """A note on the parameters that the paragraph can only call by their names."""
    place = assessment.planned
    names = [] if place.description else Statement(assessment).parameters()
    if not (bare := [name for name in names if not prose.label_of(place.study, name)]):
        return []
    text = f"To put {listed(bare)} into words, label them in the study's [protocol.labels] table."
    return [Notice(text, "note")]


def _statement(assessment: Assessment) -> list[str]:
    """The trial, its size, its assumptions and its operating characteristics."""
    place, statement = assessment.planned, Statement(assessment)
    study, trial, own = place.study, place.description, place.study.protocol
    outcome = _sentence(f"The primary outcome is {own.outcome}") if own and own.outcome else ""
    analysis, basis = (_sentence(own.analysis), _sentence(own.justification)) if own else ("", "")
    if trial:
        design, _, test = trial.methods().partition(". ")
        sentences = [_sentence(design), outcome, test, analysis]
        size = f"The trial will recruit {trial.size()}"
    else:
        sentences = [outcome, analysis, _level(place)]
        size = f"The design has {listed(prose.phrases(study, place.design))}"
    # A built-in trial's paragraph is all prose, and an objective's bare name would spoil it.
    totals = prose.further_totals(place).items()
    gives = [text for name, text in totals if not trial or prose.label_of(study, name)]
    sentences.append(f"{size}, which gives {listed(gives)}." if gives else f"{size}.")
    if statement.losses:
        sentences.append(f"This allows for {statement.losses}.")
    if statement.assumptions:
        sentences.append(f"The calculation assumes {listed(statement.assumptions)}.")
    return [*sentences, *statement.characteristics(), basis]


def _sentence(text: str | None) -> str:
    text = " ".join((text or "").split())
    return f"{text}." if text and text[-1] not in ".!?" else text


def _liberal(assessment: Assessment) -> str:
    excesses = [each.excess for alike in assessment.figures for each in alike if each.excess]
    if all(each.level.source == "constraint" for each in excesses):
        return ""
    return "A liberal test overstates the power, so these figures do not justify this design."


def _level(place: Setting) -> str:
    """The level of a user's test, if the study states it."""
    nulls = {name: place._replace(hypothesis=name).level() for name in place.study.nulls or ()}
    levels = {name: str(each) for name, each in nulls.items() if each and each.source == "study"}
    if len(set(levels.values())) > 1:
        each = (f"{level} {prose.under(place.study, name)}" for name, level in levels.items())
        return f"The level is {listed(each)}."
    return "".join(f"The test is at the {level} level." for level in set(levels.values()))


def _trials(assessment: Assessment, how: str) -> str:
    figures = [outputs for _, outputs in assessment.simulated if outputs]
    if not figures:
        return ""
    varied = any(place.changes for place, _ in assessment.simulated)
    is_sampled = analysed_in_full(figures) is not None
    text = f"The estimates are from {trials_words(figures, varied, 'simulated')}{how}"
    if failed := sum(max(e.failures or 0 for e in each.values()) for each in figures):
        text += f", of which {'an estimated ' if is_sampled else ''}{failed:,} in all failed"
    left_out = max(
        (each.estimate.undefined or 0 for x in assessment.figures for each in x), default=0
    )
    if left_out:
        text += (
            f". Trials with no value for an output were left out of its figure (up to {left_out:,})"
        )
    return f"{text}. {PREVIEWS}" if is_sampled else f"{text}."


def _search(result: OptimiseResult) -> str:
    trials = count(result.simulations.search, "simulated trial")
    searched = [each for each in result.evaluations if each.phase == "search"]
    if any(each.is_sampled for each in searched):
        trials += f" ({full_analyses(searched):,} full analyses)"
    return (
        f"The sample size was determined by simulation ({_software(result)}), after a search of "
        f"{trials} for {_aim(result)}."
    )


def _aim(result: OptimiseResult) -> str:
    study = result.study
    if study.choice:
        return f"the design with {choice_words(study)}"
    names = [_objective(result, name) for name in study.objectives]
    if len(names) > 1:
        return f"the best balance between {listed(names)}"
    goal = next(iter(study.objectives.values())).goal
    return f"the design that {goal}s {names[0]}"


def _objective(result: OptimiseResult, name: str) -> str:
    """One that is just a built-in trial's parameter goes by that parameter's label."""
    study, labels = result.study, parameter_labels(result)
    is_parameter = name in labels and str(study.objectives[name].formula) == name
    if is_parameter and not prose.label_of(study, name):
        return f"the {labels[name][0].lower()}{labels[name][1:]}"
    return prose.aim(study, name)


def _software(result: OptimiseResult | PowerResult) -> str:
    version = result.provenance.versions.get("trialfront", "")
    return f"{f'Trialfront {version}'.strip()}, seed {result.study.search.seed}"
