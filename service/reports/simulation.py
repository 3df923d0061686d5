"""The sections that make a report a simulation report, for a regulator or a funder.

What only the authors can say is taken from the study's [protocol.reasons], or left as a marked gap.
"""

import shlex
from collections.abc import Sequence

from ...core.distributions import Univariate
from ...core.errors import InputError
from ...core.estimate import Estimate
from ...optimisation.figures.exhibits import planned
from ...optimisation.figures.worst_case import figure_over, worst_of
from ...optimisation.results import OptimiseResult, PowerResult, ScenarioResult
from ...optimisation.study import Study
from ...optimisation.study.parameters import Between, Computed, Each
from ...simulators.builtin import BUILTINS
from ...simulators.builtin.descriptions import Description
from ..records import Job
from ..views.blocks import Block, Cell, Code, Heading, Notice, Table, Text
from ..views.design.figures import analysed_in_full, trials_of
from ..views.design.operating import examples_table
from ..views.design.side_by_side import side_by_side
from ..views.design.simulated import ACCURACY, Simulated
from ..views.wording import count, listed, setting, settings
from .paragraph import PREVIEWS

ONE_ANALYSIS = ("parallel", "crossover", "cluster")
_MOST_SPELT_OUT = 15
_WANTED = {
    "scenarios": "why these scenarios, and the evidence for their values",
    "trials": "why this number of trials is enough",
    "comparator": "why this design is preferred to a well-understood one, such as a fixed design",
    "futility": "whether the rules for futility bind, and the type I error if they are ignored, "
    "which a comparison with the same design without them gives",
    "trends": "if randomisation adapts, what a trend over time would do",
    "priors": "if the analysis is Bayesian, the rule for success, the priors, and how much the "
    "results depend on them",
    "conclusions": "what you conclude, and the limits that matter for this trial",
}


def is_wanted(simulated: Simulated, others: Sequence[Simulated], asked: bool | None) -> bool:
    """Whether a design's report is a simulation report. `asked` is the user's choice, if any."""
    if others and asked is False:
        raise InputError("a comparison is part of the simulation report.", "compare")
    protocol = simulated.study.protocol
    signs = others, simulated.has_scenarios, simulated.looks, protocol and protocol.reasons
    return any(signs) if asked is None else asked


def plan_blocks(simulated: Simulated) -> list[Block]:
    """What was simulated, and how often."""
    study = simulated.study
    blocks: list[Block] = [
        Heading("Design and analysis"),
        *_methods(simulated),
        Heading("Scenarios"),
    ]
    blocks += [Text(_scenarios_of(simulated, name)) for name in simulated.by_hypothesis]
    errors = (
        ", type I error included," if simulated.setting(simulated.scenarios[0]).has_test else ""
    )
    claim = f"Every figure{errors} is claimed for the scenarios simulated only."
    blocks += [Text(claim), _reason(study, "scenarios"), Heading("Number of simulated trials")]
    trials = sorted(trials_of(each.outputs) for each in simulated.scenarios)
    amount = count(trials[-1], "trial")
    if trials[0] < trials[-1]:
        amount = f"{trials[0]:,} to {amount}"
    text = f"Each scenario had {amount}, on random numbers of its own."
    if trials[0] < trials[-1]:
        text += (
            " More went where a limit was harder to settle; 'trialfront verify' adds more to all."
        )
    if full := analysed_in_full(each.outputs for each in simulated.scenarios):
        text += f" Of all these, {full:,} were analysed in full. {PREVIEWS}"
    else:
        reaches = [_reach(rate, trials[0]) for rate in (0.025, 0.8)]
        text += (
            f" With {trials[0]:,}, a 95% interval reaches about {reaches[0]} either side of a rate "
            f"of 2.5%, and {reaches[1]} either side of one of 80%."
        )
    if isinstance(simulated.result, OptimiseResult):
        text += " The intervals of a verification are wider where they allow for repeated looks."
    return [*blocks, Text(text), _reason(study, "trials")]


def _methods(simulated: Simulated) -> list[Block]:
    """The design's values, and how the trial is run and analysed."""
    place = planned(simulated.result, simulated.design)
    trial, protocol = place.description, simulated.study.protocol
    texts = [trial and trial.methods(), protocol and protocol.analysis]
    blocks: list[Block] = [Text(each) for each in texts if each]
    blocks = blocks or [_gap("how the trial is run and analysed", "protocol.analysis")]
    if not simulated.study.description:
        blocks.insert(0, _gap("the questions that the trial is to answer", "description"))
    return [*blocks, Text(f"The design has {settings(simulated.design)}.")]


def _scenarios_of(simulated: Simulated, hypothesis: str) -> str:
    study, own = simulated.study, simulated.by_hypothesis[hypothesis]
    rows = (study.named_scenarios or {}).get(hypothesis, {})
    in_rows = dict.fromkeys(name for row in rows.values() for name in row)
    parts = [f"{listed(in_rows)} as in {count(len(rows), 'named scenario')}"] if rows else []
    varied = {*in_rows, *simulated.varied(own[0])}
    for name, value in study.parameters_under(hypothesis).items():
        follows = isinstance(value, Computed) and not varied.isdisjoint(value.names)
        if isinstance(value, Between):
            points = len({each.values[name] for each in own})
            low, high = map(setting, value.between)
            parts.append(f"{name} at {points} points from {low} to {high}")
        elif isinstance(value, Each) and name not in in_rows:
            parts.append(f"{name} at each of {listed(map(setting, value.each))}")
        elif follows or name in study.hypotheses[hypothesis].keys() - in_rows:
            parts.append(
                f"{name} {'from' if isinstance(value, Univariate) else '='} {setting(value)}"
            )
    values = f", with {listed(parts)}" if parts else ""
    text = f"The hypothesis '{hypothesis}' has {count(len(own), 'scenario')}{values}."
    return " ".join([text, *_effects_of(simulated, own)]) if len(rows) == len(own) else text


def _effects_of(simulated: Simulated, named: Sequence[ScenarioResult]) -> list[str]:
    """What is true in each scenario of a built-in trial, which its name may not say."""
    trials = [(each.name, simulated.setting(each).description) for each in named[:_MOST_SPELT_OUT]]
    effects = {name: trial.effect() for name, trial in trials if trial}
    if len(effects) < len(named) or len(set(effects.values())) < 2:
        return []
    return [f"Scenario '{name}' has {effect}." for name, effect in effects.items()]


def _reach(rate: float, trials: int) -> str:
    half_width = Estimate.normal(0, (rate * (1 - rate) / trials) ** 0.5, trials).high
    return f"{float(f'{100 * half_width:.2g}'):g} percentage points"


def finding_blocks(simulated: Simulated, others: Sequence[Simulated], job: Job) -> list[Block]:
    """What follows the operating characteristics."""
    study, blocks = simulated.study, _accuracy(simulated)
    if examples := examples_table(simulated):
        blocks += [Heading("Example trials"), examples]
    blocks.append(Heading("Comparison with other designs"))
    if others:
        blocks += side_by_side([simulated, *others])
    else:
        how = f"simulate it with 'trialfront power STUDY --scenarios-from {job.id}', and name"
        text = f"To set another design beside this one, {how} that job with --compare."
        blocks.append(Notice(text, "note"))
    blocks.append(_reason(study, "comparator"))
    trial = BUILTINS.get(simulated.result.provenance.simulator.removeprefix("builtin:"))
    about = simulated.setting(simulated.scenarios[0]).description or Description
    asked = () if trial and trial.family in ONE_ANALYSIS else about.topics
    reasons = study.protocol and study.protocol.reasons
    if topics := [x for x in Description.topics if x in asked or getattr(reasons, x, None)]:
        title = listed("time trends" if each == "trends" else each for each in topics)
        blocks += [Heading(title.capitalize()), *_futility_ignored(simulated)]
        blocks += [_reason(study, name) for name in topics]
    blocks += [Heading("Conclusions and limits"), *_conclusions(simulated)]
    limits = (
        "The intervals cover Monte Carlo error alone. They do not cover a mistake in the "
        "simulator, or a truth outside these scenarios. This report does not claim to comply with "
        "any guidance."
    )
    return [*blocks, Text(limits), _reason(study, "conclusions"), _commands(simulated, job)]


def _accuracy(simulated: Simulated) -> list[Block]:
    missing = [
        word for word, name in ACCURACY.items() if not any(map(name.search, simulated.measures))
    ]
    place = simulated.setting(simulated.scenarios[0])
    if not (missing and place.has_test):
        return []
    how = 'A study can derive such outputs under [outputs], as in bias = "estimate - effect".'
    if place.description and place.values.get("accuracy") is False:
        how = "This built-in trial gives them with the parameter accuracy = true."
    return [Notice(f"No output is named as an estimate's {listed(missing, 'or')}. {how}", "note")]


def _futility_ignored(simulated: Simulated) -> list[Block]:
    """The type I error of trials that run on past a stop for futility, if the simulator has it."""
    nulls = [each for each in simulated.scenarios if simulated.setting(each).is_null]
    blocks: list[Block] = []
    errors = {x.output for each in nulls for x in simulated.setting(each).levels(each.outputs)}
    suffix = "_ignoring_futility"
    for name in sorted({each.removesuffix(suffix) + suffix for each in errors}):
        if figures := [each.outputs[name] for each in nulls if name in each.outputs]:
            where = f" in the worst of {len(figures):,} scenarios" if len(figures) > 1 else ""
            error = f"the type I error ({name}) is {worst_of(figures, 1)}{where}"
            blocks.append(Text(f"If every stop for futility is ignored, {error}."))
    return blocks


def _conclusions(simulated: Simulated) -> list[Block]:
    rows: list[list[Cell]] = []
    for name, constraint in simulated.study.constraints.items():
        hypothesis, output = constraint.quantity or ("", "")
        of_value = simulated.hypotheses.get(hypothesis, {}).get(output)
        if figure := figure_over(constraint, simulated.scenarios) or of_value:
            verdict = {1: "kept", 0: "not settled", -1: "broken"}[constraint.side(figure)]
            scenarios = len(simulated.by_hypothesis.get(hypothesis, [None]))
            rows.append([name, hypothesis, constraint.describe(), scenarios, figure, verdict])
    columns = ["constraint", "under", "limit", "scenarios", "worst case", "verdict"]
    note = "A limit is kept if the whole interval keeps it, and broken if none of it does."
    return [Table("limits", "The simulated limits", columns, rows, note=note)] if rows else []


def _commands(simulated: Simulated, job: Job) -> Code:
    is_power = isinstance(simulated.result, PowerResult)
    at = [f"--at {shlex.quote(f'{name}={value}')}" for name, value in simulated.design.items()]
    export = " ".join(
        ["trialfront export", job.id, *([] if is_power else at), "--with-data -o bundle.zip"]
    )
    title = "To run these trials again, on the same random numbers"
    return Code(f"{export}\ntrialfront reproduce bundle.zip", title)


def _reason(study: Study, name: str) -> Block:
    if given := getattr(study.protocol and study.protocol.reasons, name, None):
        return Text(given)
    return _gap(_WANTED[name], f"protocol.reasons.{name}")


def _gap(wanted: str, key: str) -> Notice:
    return Notice(f"[For the authors: {wanted}. Write it here, or in the study as {key}.]", "note")
