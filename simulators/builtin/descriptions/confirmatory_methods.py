"""A confirmatory trial's design and analysis, in a protocol's words."""

import math
from collections.abc import Iterable, Iterator

from ....core.wording import count, listed, number, percent, spaced
from ..parts.confirmatory.adaptations import Choice
from ..parts.confirmatory.closed import Piece
from ..parts.confirmatory.conduct import Blueprint
from ..parts.confirmatory.naming import given_keys
from ..parts.confirmatory.plan import Hypothesis, Plan, Wait, whole
from . import phrases
from .bounds import futility_condition, spending_function

_A_DAY = 1 / 30
_INTERSECTIONS = {"dunnett": "Dunnett's", "simes": "Simes's", "bonferroni": "Bonferroni's"}


def quoted(name: str) -> str:
    """A name that the study chose."""
    return f"'{spaced(name)}'"


def names(chosen: Iterable[str], last: str = "and") -> str:
    """Some of them."""
    return listed(map(quoted, chosen), last)


def months(length: float) -> str:
    """'6 months'."""
    return phrases.time(length, "months")


def _analyses(looks: Iterable[int]) -> str:
    numbers = [str(look + 1) for look in looks]
    return f"{'analyses' if len(numbers) > 1 else 'analysis'} {listed(numbers)}"


def _piece(piece: Piece) -> str:
    whose = "" if piece.stage == "both" else f"the {piece.stage} stage "
    return f"{piece.weight:.3f} ({whose}up to analysis {piece.look + 1})"


class MethodWords:
    """`blueprint` gives the looks' dates and a combination test's weights, if they are known."""

    def __init__(self, plan: Plan, blueprint: Blueprint | None) -> None:
        self.plan, self.protocol, self._blueprint = plan, plan.protocol, blueprint

    def text(self) -> str:
        """All the sentences."""
        plan = self.plan
        sentences = [self._opening(), self._looks(), *self._overtaken()]
        sentences += map(self._test, plan.tests)
        sentences += [self._multiplicity(), *self._adaptations(), *self._ending()]
        return " ".join(sentences)

    def _opening(self) -> str:
        plan = self.plan
        arms = "a two-arm confirmatory trial"
        if len(plan.arms) > 2:
            arms = f"a confirmatory trial of {names(plan.arms[1:])} against a shared control"
        if len(plan.strata) > 1:
            arms += f", randomised within {len(plan.strata)} strata"
        kinds = {"time": "a time to an event", "binary": "binary", "continuous": "continuous"}
        endpoints = listed(
            f"{quoted(name)} ({kinds[x.type]})" for name, x in plan.endpoints.items()
        )
        noun = "endpoints are" if len(plan.endpoints) > 1 else "endpoint is"
        return f"This is {arms}. Its {noun} {endpoints}."

    def _looks(self) -> str:
        whens = [self._when(look) for look in range(len(self.plan.looks))]
        if len(whens) == 1:
            return f"The one analysis will take place {whens[0]}."
        each = "; ".join(f"analysis {place}, {when}" for place, when in enumerate(whens, 1))
        return f"There will be up to {len(whens)} analyses: {each}."

    def _overtaken(self) -> Iterator[str]:
        """The looks whose targets have as a rule been met by the look before."""
        if self._blueprint is None:
            return
        dates = self._blueprint.forecast.dates
        for look in range(1, len(dates)):
            if dates[look] - dates[look - 1] < _A_DAY:
                yield (
                    f"Analysis {look + 1} is expected to be due by the time of analysis {look}, "
                    "and is then held with it."
                )

    def _when(self, look: int) -> str:
        rules, waits = self.plan.looks[look], list(map(self._wait, self.plan.waits[look]))
        if rules.date:
            waits.append(f"{months(rules.date)} after recruitment opens")
        clauses = [listed(waits, "or")] if waits else []
        if len(waits) > 1:
            clauses.append(f"whichever is {rules.whichever}")
        least = list(map(self._wait, self.plan.least[look]))
        if not given_keys(rules):
            least = ["when every participant's outcome is known"]
        if rules.gap:
            least.append(f"{months(rules.gap)} after the analysis before")
        if least:
            clauses.append(f"and no sooner than {listed(least)}" if waits else listed(least))
        if rules.latest:
            latest = f"{months(rules.latest)} after recruitment opens"
            clauses.append(f"but no later than {latest}" if clauses else latest)
        return ", ".join(clauses)

    def _wait(self, wait: Wait) -> str:
        plan, among = self.plan, self._population(wait.strata)
        if len(wait.arms) < len(plan.arms):
            among += f" on {names(plan.arms[arm] for arm in wait.arms)}"
        if wait.is_for_events:
            return f"at {wait.number:,} {quoted(str(wait.endpoint))} events{among}"
        who = f"{wait.number:,}" if wait.number else "all"
        done = f"reached their {quoted(wait.endpoint)} outcome" if wait.endpoint else "entered"
        when = f"{months(wait.follow_up)} after" if wait.follow_up else "when"
        return f"{when} {who} participants{among} have {done}"

    def _population(self, strata: tuple[int, ...]) -> str:
        if len(strata) == len(self.plan.strata):
            return ""
        return f" in {names(self.plan.strata[each] for each in strata)}"

    def _test(self, test: Hypothesis) -> str:
        plan, comparison, rules = self.plan, test.comparison, test.rules
        arm = quoted(plan.arms[comparison.arm]) if len(plan.arms) > 2 else "treatment"
        control = "concurrent controls" if plan.has_late_arm else "control"
        what = f"{quoted(comparison.endpoint)}{self._population(comparison.strata)}"
        text = f"Test {quoted(test.name)} compares {arm} with {control} on {what}, by "
        text += self._statistic(test)
        row = plan.names.index(test.name)
        if not plan.is_tested[row]:
            return f"{text}, for futility alone.{self._futility(test)}"
        if len(plan.looks) > 1:
            text += f", at {_analyses(test.looks)}"
        if len(test.looks) > 1:
            text += f", with {self._spending(test)}"
        if plan.is_tested.sum() > 1:
            level = round(float(plan.levels[-1, row]), 8)
            passes = zip(plan.transitions[row].round(6), plan.names, strict=True)
            shares = [f"{percent(x)} to {quoted(other)}" for x, other in passes if x]
            text += f". It starts with a level of {percent(level)}"
            text += f", and once rejected passes {listed(shares)}" if shares else ""
        binds = "binding" if rules.binding else "not binding"
        return f"{text}.{self._futility(test, f', which is {binds}')}"

    def _statistic(self, test: Hypothesis) -> str:
        comparison, table = test.comparison, self.plan.endpoints[test.comparison.endpoint]
        name = {"time": "log-rank test", "binary": "score test", "continuous": "t-test"}[table.type]
        name = "z-test" if table.known_sd else name
        is_stratified = comparison.stratified and len(comparison.strata) > 1
        text = f"the {'stratified ' if is_stratified else ''}{name}"
        if not comparison.null:
            return text
        if table.type == "time":
            return f"{text} of a null hazard ratio of {number(math.exp(comparison.null))}"
        return f"{text} of a null difference of {number(comparison.null)}"

    def _spending(self, test: Hypothesis) -> str:
        rules = test.rules
        if rules.spent:
            return f"{listed(map(percent, rules.spent))} of its level spent before the last"
        if rules.spending == "none":
            return "nothing spent before the last"
        text = f"spending by {spending_function(rules.spending, rules.spending_gamma)}"
        if rules.spend_at:
            return f"{text}, taken at {listed(map(percent, rules.spend_at))} of the information"
        if rules.information:
            unit = "events" if self.plan.is_time(test.comparison.endpoint) else "outcomes"
            return f"{text}, by the share of {whole(rules.information):,} {unit} that is observed"
        return text

    def _futility(self, test: Hypothesis, binding: str = "") -> str:
        if not test.futility_looks:
            return ""
        rules, is_time = test.rules, self.plan.is_time(test.comparison.endpoint)
        rule = f"z is below {listed(map(number, rules.futility))}"
        if rules.rule:
            rule = futility_condition(rules, (), "hazard ratio" if is_time else "difference")
        ends = "The arm is dropped" if len(self.plan.arms) > 2 else "The trial stops"
        ends = "The test ends" if rules.futility_drops == "test" else ends
        return f" {ends} for futility, at {_analyses(test.futility_looks)}, if {rule}{binding}."

    def _multiplicity(self) -> str:
        plan, level = self.plan, f"a nominal one-sided level of {percent(self.plan.level)}"
        if not plan.is_closed:
            if plan.is_tested.sum() == 1:
                return f"The type I error is held at {level}."
            method = "Maurer and Bretz's" if len(plan.looks) > 1 else "this"
            return f"The familywise error is held at {level} by {method} graphical procedure."
        families = self._blueprint.families if self._blueprint else []
        tests = {_INTERSECTIONS[x.method]: None for x in families if len(x.members) > 1}
        text = f"The familywise error is held at {level} by a closed test"
        text += f", with {listed(tests)} test of each intersection" if tests else ""
        stages = {listed(map(_piece, x.pieces)): None for x in families if len(x.pieces) > 1}
        if stages or not families:
            text += ". Its stages are combined by the inverse normal method, with "
            text += f"squared weights of {'; and of '.join(stages)}" if stages else "fixed weights"
        return f"{text}."

    def _adaptations(self) -> Iterator[str]:
        if rules := self.protocol.selection:
            choice = Choice(self.plan, rules)
            is_time = self.plan.is_time(choice.endpoint)
            scale = "z" if rules.by == "z" else "hazard ratio" if is_time else "difference"
            limits = []
            if choice.keep < len(choice.candidates):
                limits.append("the best" if choice.keep == 1 else f"among the best {choice.keep}")
            if rules.within is not None:
                limits.append(f"within {number(rules.within)} of the best")
            for value in dict.fromkeys(choice.thresholds.values()):
                own = [name for name, each in choice.thresholds.items() if each == value]
                whose = "" if len(own) == len(choice.candidates) else f" for {names(own)}"
                limits.append(f"at least as good as {number(value)}{whose}")
            yield (
                f"After analysis {rules.look}, {names(choice.candidates, 'or')} goes on only if "
                f"its {scale} on {quoted(choice.endpoint)} is {listed(limits)}."
            )
            if rules.enriched_n:
                size = count(whole(rules.enriched_n), "participant")
                yield f"If a stratum is dropped, the control arm will have {size}."
            if choice.splits_participants:
                yield "Those who have entered by then make up the first stage, and are followed up."
        if again := self.protocol.reestimation:
            yield (
                f"At analysis {again.look}, the last analysis's events are raised to the number "
                f"that the pooled hazard predicts {months(again.date)} after recruitment opens, "
                f"up to {count(whole(again.most), 'event')}."
            )

    def _ending(self) -> Iterator[str]:
        plan, protocol = self.plan, self.protocol
        if plan.is_tested.sum() == 1:
            return
        primary = [plan.names[row] for row in plan.primary]
        goal = f"{names(primary, 'or')} is"
        if protocol.needs_all and len(primary) > 1:
            goal = f"{names(primary)} are"
        ends = {
            "no-test-open": "goes on while any test is open",
            "success": "stops then",
            "all-rejected": "stops early for efficacy only if every hypothesis is",
        }
        tail = f", and {ends[protocol.ends_when]}" if len(plan.looks) > 1 else ""
        yield f"The trial succeeds if {goal} rejected{tail}."
