"""A study in words and tables: its aim, its design space and its assumptions."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from ...core.paths import entries, placed
from ...optimisation.figures.levels import every_scenario
from ...optimisation.results import Provenance
from ...optimisation.study import Choice, Constraint, Criterion, Integer, Objective, Real, Study
from ...optimisation.study.examples import modest_designs
from ...simulators import Simulator
from ...simulators.builtin import BUILTINS
from ...simulators.builtin.registry import Builtin
from ..views.blocks import Block, Cell, Heading, Table, Text
from ..views.wording import listed, percent, setting, settings


def builtin_of(simulator: Simulator | None) -> Builtin | None:

    if simulator is None or simulator.language != "builtin":
        return None
    return BUILTINS.get(simulator.function)


def meanings(simulator: Simulator | None) -> dict[str, str]:
    """What each parameter means, which is known only for a built-in trial."""
    trial = builtin_of(simulator)
    return {each.name: each.description for each in trial.parameters} if trial else {}


def aim_blocks(study: Study, simulator: Simulator | None) -> list[Block]:
    goals = [
        f"{goal} {listed(names)}"
        for goal in ("minimise", "maximise")
        if (names := [name for name, each in study.objectives.items() if each.goal == goal])
    ]
    aim = f"The aim was to choose {listed(study.design)} so as to {listed(goals)}"
    limits = [
        f"{name} {each.describe()}"
        for name, each in study.constraints.items()
        if not _is_ceiling(each)
    ]
    aim += f", with {listed(limits)}." if limits else "."
    if len(study.objectives) > 1:
        aim += (
            " The answer is a Pareto set: the designs that cannot be made better in one objective"
            " without being made worse in another."
        )
    known = meanings(simulator)
    space = [[name, _range(each), known.get(name)] for name, each in study.design.items()]
    criteria: list[list[Cell]] = [
        [name, _definition(study, each), each.goal] for name, each in study.objectives.items()
    ]
    for name, constraint in study.constraints.items():
        wanted = constraint.describe()
        if constraint.tolerance and not constraint.quantile:
            wanted += f" ({constraint.target:g} with a tolerance of {constraint.tolerance:g})"
        if constraint.quantity:
            wanted += f", with {percent(constraint.confidence)} confidence"
        criteria.append([name, _definition(study, constraint), wanted])
    return [
        Heading("Aim"),
        *([Text(study.description)] if study.description else []),
        Text(aim),
        _table("space", "The design space", ["parameter", "values", "meaning"], space),
        Table("criteria", "Objectives and constraints", ["name", "definition", "aim"], criteria),
    ]


def _table(name: str, title: str, columns: list[str], rows: list[list[str | None]]) -> Table:
    """A table that loses its last column if that is empty."""
    width = len(columns) if any(row[-1] for row in rows) else -1
    return Table(name, title, columns[:width], [row[:width] for row in rows])


def _range(parameter: Integer | Real | Choice) -> str:
    if isinstance(parameter, Choice):
        return listed(map(setting, parameter.values), "or")
    given = (
        ("from", parameter.low),
        ("to" if parameter.low is not None else "up to", parameter.high),
    )
    ends = " ".join(f"{word} {setting(end)}" for word, end in given if end is not None)
    ends = ends or "of any size"
    if parameter.low_found and parameter.high_found:
        ends += " (a range that the search found)"
    elif parameter.low_found or parameter.high_found:
        ends += f" (the search found the {'lower' if parameter.low_found else 'upper'} end)"
    if isinstance(parameter, Real):
        return (
            f"any number {ends}"
            if parameter.step is None
            else f"{ends}, in steps of {parameter.step:g}"
        )
    steps = f", in steps of {parameter.step}" if parameter.step > 1 else ""
    return f"whole numbers {ends}{steps}"


def _is_ceiling(criterion: Criterion) -> bool:
    """Whether it is a formula that the search added, and so no part of the user's aim."""
    return isinstance(criterion, Constraint) and criterion.added and criterion.formula is not None


def _definition(study: Study, criterion: Criterion) -> str:
    if _is_ceiling(criterion):
        return f"added to keep the search to trials that can be carried out: {criterion.formula}"
    if criterion.formula is not None:
        return str(criterion.formula)
    if study.is_of_value(criterion.hypothesis):
        if criterion.output == "evsi":
            return "the expected value of sample information (EVSI), per person"
        return "the expected net benefit of sampling (ENBS)"
    hypothesis, measure = criterion.quantity or ("", "")
    text = f"the mean of {measure}"
    if isinstance(criterion, Objective) and criterion.quantile:
        text = f"the {percent(criterion.quantile)} quantile of {criterion.output}"
    elif criterion.quantile or "=" in measure:
        text = f"the share of trials with {measure}"
    text += f" under {hypothesis}"
    if (count := len(study.scenarios(hypothesis))) == 1:
        return text
    is_mean = isinstance(criterion, Objective) and criterion.over == "mean"
    return (
        f"{text}, {'averaged over its' if is_mean else 'in the worst of its'} {count:,} scenarios"
    )


def _key_by_key(parameters: Mapping[str, Any], name: str) -> dict[str, Any]:
    """`parameters`, with each value inside one parameter's tables under its path instead."""

    def leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
        inner = entries(value)
        if any(isinstance(each, dict) for each in (value, *inner.values())):
            for step, item in inner.items():
                yield from leaves(f"{path}.{step}", item)
        else:
            yield path, value

    found = placed(parameters, may_add=True)
    rest = {k: x for k, x in parameters.items() if k.partition(".")[0] != name}
    return rest | dict(leaves(name, found[name]) if name in found else ())


def _idle(study: Study, provenance: Provenance) -> set[str]:
    """The parameters of a built-in trial that the study's other settings switch off."""
    idle = set(provenance.defaults)
    designs = modest_designs(study)
    ends = [designs[0] | {name: end} for name, each in study.design.items() for end in each.ends]
    for design in (*designs, *ends):
        for each in every_scenario(study, provenance, design):
            idle &= set(each.description.unused() if each.description else ())
            if not idle:
                return idle
    return idle


def assumption_blocks(
    study: Study, simulator: Simulator | None, provenance: Provenance | None = None
) -> list[Block]:
    """Every parameter under every hypothesis, with the simulator's defaults if they are known."""
    trial, known = builtin_of(simulator), meanings(simulator)
    known_defaults = {each.name: each.default for each in (trial.parameters if trial else ())}
    idle = _idle(study, provenance) if provenance else set()
    defaults = {
        name: f"{setting(value)} (default)"
        for name, value in (provenance.defaults if provenance else known_defaults).items()
        if value is not None and name not in study.design
    }
    under = [study.parameters_under(hypothesis) for hypothesis in study.hypotheses]
    in_use = (name for name in defaults if name not in idle)
    names = dict.fromkeys(chain(*study.hypotheses.values(), *under, in_use))
    for parameter in (each for each in trial.parameters if each.keys) if trial else ():
        name = parameter.name
        under = [_key_by_key(table, name) for table in under]
        paths = [path for table in under for path in table if path.startswith(f"{name}.")]
        keys = {each.name: each.description for each in parameter.keys}
        known |= {path: keys.get(path.rpartition(".")[2], "") for path in paths}
        own = [each for each in names if not each.startswith(f"{name}.")]
        names = dict.fromkeys(x for each in own for x in (paths if each == name else [each]))
    rows: list[list[str | None]] = [
        [
            name,
            *(setting(t[name]) if name in t else defaults.get(name, "default") for t in under),
            known.get(name),
        ]
        for name in names
    ]
    blocks: list[Block] = [Heading("Hypotheses and assumptions")]
    if trial:
        blocks += [Text(" ".join(each.split())) for each in trial.description.split("\n\n")]
    else:
        blocks.append(
            Text(
                "The simulator, whose source is at the end of this report, makes and analyses the "
                "data of one trial. Any parameter that is not listed here has its default there."
            )
        )
    if rows:
        columns = ["parameter", *study.hypotheses, "meaning"]
        blocks.append(_table("assumptions", "Parameters under each hypothesis", columns, rows))
    if any(hasattr(value, "sample") for table in under for value in table.values()):
        blocks.append(Text("A parameter with a distribution was drawn anew for each trial."))
    if study.outputs:
        derived = [[name, str(formula)] for name, formula in study.outputs.items()]
        title = "Outputs derived from each trial's own"
        blocks.append(Table("derived", title, ["output", "formula"], derived))
    return [*blocks, Text(_failure_policy(study))]


def _failure_policy(study: Study) -> str:
    policy = study.failures
    text = "No simulated trial was allowed to fail: a failure would have stopped the work."
    if policy.allowed:
        text = (
            f"Up to {percent(policy.allowed)} of simulated trials were allowed to fail, and a "
            f"failed trial was counted as {settings(policy.count_as)}."
        )
    if policy.may_be_undefined:
        text += (
            f" Means of {listed(policy.may_be_undefined)} are over the trials in which there was "
            "a value."
        )
    return text
