"""One design's figures in every scenario, from a power job or from a search's verification."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ....core.estimate import Estimate
from ....optimisation.figures.levels import Setting
from ....optimisation.figures.worst_case import label_of, worst_scenario
from ....optimisation.results import (
    AssessedDesign,
    Evaluation,
    OptimiseResult,
    Outputs,
    PowerResult,
    ScenarioResult,
)
from ....optimisation.study import Design, Scenario, Study
from ....optimisation.study.nulls import REJECTION
from ....optimisation.study.parameters import Between, Each
from ....simulators.elements import split_element
from ..blocks import spread
from ..wording import settings
from . import prose

SIZE = re.compile(r"participants|patients|recruited|enrolled|size|^n(_total)?$", re.IGNORECASE)
DURATION = re.compile(r"duration|length|months|weeks|years|time", re.IGNORECASE)
SQUARED_ERROR = re.compile(r"(?<![a-z])mse|squared?[._]?err", re.IGNORECASE)
ACCURACY = {
    "bias": re.compile("bias", re.IGNORECASE),
    "mean squared error": SQUARED_ERROR,
    "coverage": re.compile("cover", re.IGNORECASE),
}
_AT_A_LOOK = re.compile(r"(?=.*(efficacy|futil|stop|look|stage|interim))\D*(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Simulated:
    """`hypotheses` has each hypothesis's worst figures, and `scenarios` all of them."""

    result: OptimiseResult | PowerResult
    design: Design
    hypotheses: dict[str, Outputs]
    scenarios: list[ScenarioResult]

    @classmethod
    def of_power(cls, result: PowerResult) -> "Simulated":
        scenarios = result.scenarios or _plain(result.study, result.hypotheses)
        return cls(result, result.design, result.hypotheses, scenarios)

    @classmethod
    def of_verified(cls, result: OptimiseResult, assessed: AssessedDesign) -> "Simulated | None":
        if (fresh := assessed.verification) is None:
            return None
        scenarios = fresh.scenarios or _plain(result.study, fresh.hypotheses, result.evaluations)
        return cls(result, assessed.design, fresh.hypotheses, scenarios) if scenarios else None

    @property
    def study(self) -> Study:
        return self.result.study

    @cached_property
    def by_hypothesis(self) -> dict[str, list[ScenarioResult]]:
        groups: dict[str, list[ScenarioResult]] = {}
        for each in self.scenarios:
            groups.setdefault(each.hypothesis, []).append(each)
        return groups

    @property
    def has_scenarios(self) -> bool:
        """Whether some hypothesis has more than one."""
        return len(self.scenarios) > len(self.by_hypothesis)

    @cached_property
    def worst(self) -> dict[str, ScenarioResult]:
        return {name: worst_scenario(self.study, own) for name, own in self.by_hypothesis.items()}

    @cached_property
    def _varied(self) -> dict[str, list[str]]:
        tables = {name: self.study.parameters_under(name) for name in self.by_hypothesis}
        return {
            hypothesis: [name for name, value in table.items() if isinstance(value, Each | Between)]
            for hypothesis, table in tables.items()
        }

    def varied(self, scenario: ScenarioResult) -> Scenario:
        """The values that tell a scenario from the others, without those of formulas."""
        if self.study.averaged_by(scenario.hypothesis):
            return {}
        return {name: scenario.values[name] for name in self._varied[scenario.hypothesis]}

    def setting(self, scenario: ScenarioResult) -> Setting:
        place = self.study, self.result.provenance, self.design, scenario.hypothesis
        return Setting(*place, self.varied(scenario))

    def name(self, scenario: ScenarioResult) -> str:
        """'null', or 'null: p0 = 0.1'."""
        own = self.own_name(scenario)
        return f"{scenario.hypothesis}: {own}" if own else scenario.hypothesis

    def own_name(self, scenario: ScenarioResult) -> str:
        """What a scenario is called within its hypothesis."""
        listed = (self.study.named_scenarios or {}).get(scenario.hypothesis, {}).values()
        crossed = {
            k: v for k, v in self.varied(scenario).items() if all(k not in x for x in listed)
        }
        return ", ".join(filter(None, [scenario.name, settings(crossed)]))

    @cached_property
    def rates(self) -> set[str]:
        """The outputs that are shares of trials in every scenario."""
        numbers = {n for each in self.scenarios for n in each.outputs if n not in each.rates}
        return {name for each in self.scenarios for name in each.rates} - numbers

    @cached_property
    def looks(self) -> dict[str, int]:
        """The outputs that are the chance of stopping at a look, each with its look."""
        found = ((name, _AT_A_LOOK.fullmatch(name)) for name in sorted(self.rates))
        pairs = [(name, int(at[2])) for name, at in found if at and " <= " not in name]
        pairs = [pair for pair in pairs if not split_element(pair[0])[1]]
        return dict(sorted(pairs, key=lambda pair: pair[1])) if len(pairs) > 1 else {}

    @cached_property
    def vectors(self) -> dict[str, list[str]]:
        """The elements of each output that is a vector."""
        found: dict[str, list[str]] = {}
        for name in dict.fromkeys(name for each in self.scenarios for name in each.outputs):
            vector, element = split_element(name)
            if element:
                found.setdefault(vector, []).append(element)
        return {
            vector: sorted(elements, key=int) if all(map(str.isdecimal, elements)) else elements
            for vector, elements in found.items()
        }

    @property
    def looks_title(self) -> str:
        """Only a built-in trial's outputs are known to be stops."""
        source = self.result.provenance
        is_builtin = source.simulator.startswith("builtin:") or source.about
        return "The chance of stopping at each look" if is_builtin else "Rates at each look"

    @cached_property
    def measures(self) -> list[str]:
        """Every other output: rejections, what the study names, size, duration, accuracy."""
        named = [quantity.output for quantity in self.study.quantities]
        names = {name for each in self.scenarios for name in each.outputs}

        def rank(name: str) -> tuple[object, ...]:
            is_rejection = name in self.rates and bool(REJECTION.search(name))
            kinds = (kind.search(name) for kind in (SIZE, DURATION, *ACCURACY.values()))
            traits = is_rejection, name in named, *kinds
            return *(not trait for trait in traits), bool(label_of(name)), name

        apart = {name for name in names if name in self.looks or split_element(name)[1]}
        return sorted(names - apart.difference(named), key=rank)

    def figures(self, output: str) -> list[Estimate | None]:
        return [each.outputs.get(output) for each in self.scenarios]

    def sample(self, most: int) -> list[ScenarioResult]:
        """About `most` scenarios, spread evenly, with each hypothesis's worst among them."""
        keep = [row for row, each in enumerate(self.scenarios) if self.is_worst(each)]
        return [self.scenarios[row] for row in spread(len(self.scenarios), most, keep)]

    def is_worst(self, scenario: ScenarioResult) -> bool:
        return scenario is self.worst[scenario.hypothesis]


def _plain(
    study: Study, hypotheses: dict[str, Outputs], evaluations: Sequence[Evaluation] = ()
) -> list[ScenarioResult]:
    """The scenarios of a result from before they were stored."""
    binary = {name for each in evaluations for name in each.binary}
    binary -= {name for each in evaluations for name in each.outputs if name not in each.binary}
    return [
        ScenarioResult(
            hypothesis=name,
            values={},
            outputs=outputs,
            rates=[name for name, figure in outputs.items() if prose.is_rate(figure, name, binary)],
        )
        for name, outputs in hypotheses.items()
        if name in study.hypotheses and outputs
    ]
