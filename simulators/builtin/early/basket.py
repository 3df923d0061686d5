"""Basket trial with a binary response: independent, hierarchical or EXNEX analysis.

A basket goes forward if its response rate is likely enough to be above a reference. In the
hierarchical model, the baskets' log odds come from one normal distribution. In EXNEX, each comes
from one of up to two such groups, or stands alone. Posteriors are integrated, not sampled.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy import special

from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from ..descriptions import Description, Nominal, phrases, unused_if
from ..engine import (
    Array,
    Count,
    Cutoff,
    Group,
    Outputs,
    Probability,
    Ratio,
    require,
    require_length,
    trial,
)

CELLS = 16  # of a basket's log odds, to each node of a group's mean
REACH = 6  # standard deviations of a prior


class Plan(Group):
    """The baskets and their model. A list by basket or by group may have one value for all.

    Design:
        n (Size of a basket; participants) [size]: Participants in a basket of relative size 1.
        relative_sizes (Relative sizes): What multiplies n, rounded up: one value, or one a basket.
        threshold (Posterior threshold; proportion): What the chance of being above the reference
            must exceed: one value, or one a basket.
        method (Method): exnex, hierarchical or independent.

    Outcome:
        rates (Response rates; proportion) [effect]: By basket. One works if above its reference.

    Priors:
        weights (Chances of being exchangeable; proportion): For EXNEX, a basket's prior chance of
            belonging to each of one or two groups. It stands alone with the rest.
        group_rates (Centres of the groups; proportion): The rate on whose log odds the normal prior
            of each group's mean is centred. By default, the reference.
        group_sds (Prior SDs of the groups' means; log odds): One value, or one a group.
        spread (Scale of the spread; log odds): That of the half-normal prior on the standard
            deviation within a group. The smaller it is, the more is borrowed.
        own_rate (Centre of a lone basket; proportion): As group_rates, for a basket on its own.
        own_sd (Prior SD of a lone basket; log odds): That prior's standard deviation.

    Analysis:
        reference (Rate to beat; proportion): One value, or one a basket. If they differ, what is
            borrowed is the odds ratio to the reference, and the centres are the first basket's.
        least_mean (Least posterior mean; proportion): What the posterior mean rate must exceed too.
    """

    n: Count
    relative_sizes: Sequence[Ratio] = (1.0,)
    threshold: Sequence[Cutoff] = (0.95,)
    method: Literal["exnex", "hierarchical", "independent"] = "exnex"
    rates: Sequence[Probability] = (0.3, 0.3, 0.1, 0.1)
    weights: Sequence[Cutoff] = (0.5,)
    group_rates: Sequence[Cutoff] = ()
    group_sds: Sequence[Ratio] = (2.0,)
    spread: Ratio = 1.0
    own_rate: Cutoff | None = None
    own_sd: Ratio = 2.5
    reference: Sequence[Cutoff] = (0.1,)
    least_mean: Sequence[Probability] = (0.0,)

    def each(self, name: str, values: Sequence[float], groups: int = 0) -> Array:
        """A list with a value for each basket, or for each of some groups."""
        length, kind = (groups, "group") if groups else (len(self.rates), "basket")
        if len(values) != 1:
            require_length(values, name, length, kind)
        return np.resize(values, length)

    def sizes(self) -> Array:
        return np.asarray(
            np.ceil(self.n * self.each("relative_sizes", self.relative_sizes) - 1e-9), int
        )

    def works(self) -> Array:
        return np.asarray(self.rates > self.each("reference", self.reference) + 1e-9)

    def priors(self) -> tuple[tuple[float, float, float], ...]:
        """The weight, mean and SD for a lone basket, and then for each group's mean."""
        weights = {"exnex": self.weights, "hierarchical": [1], "independent": []}[self.method]
        first = self.reference[0]
        rows = [(1 - sum(weights), self.own_rate or first, self.own_sd)]
        if weights:
            centres = self.each("group_rates", self.group_rates or [first], len(weights))
            sds = self.each("group_sds", self.group_sds, len(weights))
            rows += zip(weights, centres, sds, strict=True)
        return tuple((w, special.logit(rate) - special.logit(first), sd) for w, rate, sd in rows)


@trial(size=lambda rates: len(rates), block=4096)
def simulate(rng: np.random.Generator, trials: int, plan: Plan) -> Outputs:
    """For baskets of one treatment: a binary response, analysed apart or with borrowing.

    Outputs:
        reject: Some basket went forward.
        success: Some basket that works went forward.
        false_positive: Some basket that does not work did. This is the familywise error.
        all_correct: Every basket that works went forward, and no other.
        go: For each basket, whether it went forward: go[1], go[2] and so on.
        false_go: For each, whether it did so without working. This is its type I error.
        estimate: For each, its posterior mean rate.
    """
    baskets, groups = len(plan.rates), len(plan.weights)
    require(2 <= baskets <= 30, "rates", None, "a list for 2 to 30 baskets")
    require(plan.sizes() <= 1000, "n", plan.n, "such that no basket has over 1,000 participants")
    is_feasible = groups == 1 or (groups == 2 and baskets <= 8)
    require(is_feasible, "weights", None, "one value, or two with up to 8 baskets")
    require(sum(plan.weights) <= 1, "weights", sum(plan.weights), "at most 1 when added up")
    for name in ("spread", "own_sd", "group_sds"):
        sds = np.array(getattr(plan, name))
        require((sds >= 0.1) & (sds <= 100), name, sds, "from 0.1 to 100")
    responses = rng.binomial(plan.sizes(), plan.rates, (trials, baskets))
    estimate, chance = posterior(plan, responses)
    go = chance > plan.each("threshold", plan.threshold)
    go &= estimate > plan.each("least_mean", plan.least_mean)
    works = plan.works()
    return {
        "reject": go.any(axis=1),
        "success": (go & works).any(axis=1),
        "false_positive": (go & ~works).any(axis=1),
        "all_correct": (go == works).all(axis=1),
        "go": go.T,
        "false_go": (go & ~works).T,
        "estimate": estimate.T,
    }


def posterior(plan: Plan, responses: Array) -> Array:
    """The mean rate, and the chance of being above the reference, each by trial and basket."""
    baskets = tuple(zip(plan.sizes(), plan.each("reference", plan.reference), strict=True))
    groups = tables(baskets, plan.priors(), plan.spread)
    outcomes, back = np.unique(responses, axis=0, return_inverse=True)
    width = len(groups[0][0]) * (2 ** len(baskets) if len(groups) > 1 else len(baskets))
    parts = np.array_split(outcomes, min(len(outcomes), 1 + len(outcomes) * width // 2**17))
    found = np.concatenate([summed(groups, part) for part in parts], axis=1)
    require(np.isfinite(found), "spread", None, "larger: this prior all but rules out the data")
    return found[:, back.ravel()]


def summed(groups: list[tuple[Array, list[Array]]], outcomes: Array) -> Array:
    """Sum over the nodes, and over the ways of sharing the baskets between two groups."""
    seen = [  # by integral, trial, basket and node
        np.stack([table[:, y] for table, y in zip(own, outcomes.T, strict=True)], axis=2)
        for _, own in groups
    ]
    masses = [groups[0][0] * seen[0][0].prod(axis=1, keepdims=True)]
    if len(groups) > 1:
        products = [np.tile(prior, (len(outcomes), 1, 1)) for prior, _ in groups]
        baskets = np.arange(outcomes.shape[1])
        for j in baskets:  # subsets are in binary order, so their complements are in reverse
            products = [
                np.hstack([x, x * own[0, :, j, None]])
                for x, own in zip(products, seen, strict=True)
            ]
        belongs = np.arange(2 ** len(baskets)) >> baskets[:, None] & 1
        pairs = zip(products, reversed(products), strict=True)
        masses = [(belongs * rest.sum(axis=2)[:, None, ::-1]) @ own for own, rest in pairs]
    sums = sum(np.vecdot(mass, own[1:]) for mass, own in zip(masses, seen, strict=True))
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / sum(mass.sum(axis=2) for mass in masses))


@lru_cache(maxsize=8)
def tables(baskets: Any, priors: Any, spread: float) -> list[tuple[Array, list[Array]]]:
    """Given a group's mean and spread, its baskets are independent. So each group has a prior over
    nodes of those two, and each basket's `integrals` there. Lone baskets join the first group."""
    sizes, references = np.array(baskets).T
    edges = cell_edges(sizes.sum(), references.mean(), priors)
    means, widths = (x[CELLS // 2 :: CELLS] for x in (edges, np.gradient(edges)))
    # Spreads are evenly spaced up to a basket's standard error, and in proportion beyond it.
    unit, step = min(2 / sizes.max() ** 0.5, spread / 2), 0.7 / (len(sizes) + 2) ** 0.5
    steps = np.arange(step / 2, np.arcsinh(2 * REACH * spread / unit), step)
    spreads = unit * np.sinh(steps)
    spread_prior = np.cosh(steps) * np.exp(-0.5 * (spreads / spread) ** 2)

    def cells(mean: Array, sd: Array) -> Array:
        z = (np.r_[-np.inf, edges[1:-1], np.inf][:, None] - mean) / sd
        tails = special.ndtr(-np.abs(z))  # from the nearer end, which keeps their digits
        return np.asarray(np.diff(np.where(z > 0, -tails, tails), axis=0) + np.diff(z > 0, axis=0))

    alone, kinds = priors[0][0] * cells(*priors[0][1:]), []
    together = cells(np.repeat(means, len(spreads)), np.tile(spreads, len(means)))
    for place, (weight, mean, sd) in enumerate(priors[1:]):
        prior = np.outer(widths * np.exp(-0.5 * ((means - mean) / sd) ** 2), spread_prior).ravel()
        kinds.append((prior / prior.sum(), weight * together + (0 if place else alone)))
    groups = []
    for prior, chances in kinds or [(np.ones(1), alone)]:
        distinct = {basket: integrals(basket, edges, chances) for basket in set(baskets)}
        groups.append((prior, [distinct[basket] for basket in baskets]))
    return groups


def integrals(basket: tuple[int, float], edges: Array, chances: Array) -> Array:
    """The likelihood, mean rate and chance of being above the reference, by responses and node."""
    (size, reference), centres = basket, (edges[1:] + edges[:-1]) / 2
    log_odds = centres + special.logit(reference)
    logs = np.arange(size + 1)[:, None] * log_odds - size * np.logaddexp(0, log_odds)
    likelihood = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    integrands = np.array([np.ones(len(centres)), special.expit(log_odds), centres > 0])
    found = (integrands[:, None] * likelihood) @ chances
    found[1:] /= found[0]
    return np.asarray(found)


def cell_edges(participants: int, reference: float, priors: Any) -> Array:
    """Cells of the log odds ratio to the reference, with an edge at 0."""
    reach = max(12, *(abs(mean) + REACH * sd for _, mean, sd in priors))
    x = np.sinh(np.linspace(-1, 1, 40_001) * np.arcsinh(reach))
    # Nodes are counted in standard errors of the pooled rate, and in each prior's SDs. They crowd
    # at 0, since a basket's chance steps there when the spread is small.
    rates = special.expit(x + special.logit(reference))
    nodes = 2 * participants**0.5 * np.arcsin(rates**0.5) + 1.5 * np.arcsinh(x / 0.1)
    nodes += sum(2 * np.arcsinh((x - mean) / (2 * sd)) for _, mean, sd in priors)
    nodes -= nodes[len(x) // 2]
    cells = np.arange(np.ceil(nodes[0]) * CELLS, np.floor(nodes[-1]) * CELLS + 1)
    return np.asarray(np.interp(cells / CELLS, nodes, x))


class About(Description):
    sized_by = ("n", "relative_sizes")
    topics, element = ("priors",), "basket"
    by_element = {"rates": "true rate", "go": "chance of going on", "estimate": "mean estimate"}
    named = {
        "false_positive": "chance that a basket which does not work goes on",
        "all_correct": "chance of the right decision in every basket",
    }

    @property
    def _plan(self) -> Plan:
        return Plan(**vars(self.p))

    def levels(self) -> list[Nominal]:
        baskets = range(1, len(self.p.rates) + 1)
        return [Nominal(f"false_go[{j}]", 0.05, 1, "convention") for j in baskets]

    def error_name(self, output: str) -> str:
        basket = output.partition("[")[2].removesuffix("]")
        return f"type I error of basket {basket}" if basket else "familywise type I error"

    def boundary(self) -> None:
        """Each basket has its own."""

    def effects_in(self) -> str:
        return "rates"

    def can_err(self) -> bool:
        return not self._plan.works().all()

    def can_succeed(self) -> bool:
        return bool(self._plan.works().any())

    def null_values(self) -> dict[str, Any]:
        return {"rates": self._plan.each("reference", self.p.reference).tolist()}

    def partial_nulls(self) -> list[dict[str, Any]]:
        """Borrowing raises the error if the last few work, or all but one, as well as any does."""
        if not self.can_succeed():
            return []
        null, places = special.logit(self.null_values()["rates"]), np.arange(len(self.p.rates))
        working = special.expit(null + (special.logit(self.p.rates) - null).max()).round(6)
        patterns = [*(places >= j for j in places[:0:-1]), *(places != j for j in places[1:])]
        return [{"rates": np.where(x, working, self.p.reference).tolist()} for x in patterns]

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        return phrases.level_for_threshold("threshold", min(self.p.threshold))

    def unused(self) -> dict[str, str]:
        method, why = self.p.method, f"the method is {self.p.method}, which has no use for it"
        return (
            unused_if(method != "exnex", why, "weights")
            | unused_if(method == "independent", why, "group_rates", "group_sds", "spread")
            | unused_if(method == "hierarchical", why, "own_rate", "own_sd")
        )

    def size(self) -> str:
        sizes = self._plan.sizes().tolist()
        if len(set(sizes)) == 1:
            return f"{count(sizes[0], 'participant')} a basket, {sum(sizes):,} in all"
        return f"baskets of {listed(map(number, sizes))} participants, {sum(sizes):,} in all"

    def methods(self) -> str:
        def each(values: Sequence[float]) -> str:
            return listed(map(phrases.threshold, values)) + (" in turn" if len(values) > 1 else "")

        p = self.p
        alone = f"a normal prior centred on {percent(p.own_rate or p.reference[0])}, with a "
        alone += f"standard deviation of {number(p.own_sd)}"
        group = (
            "Within a group they are normal. Its mean has a normal prior centred on "
            f"{each(p.group_rates or p.reference[:1])}, with a standard deviation of "
            f"{listed(map(number, p.group_sds))}, and its standard deviation has a half-normal "
            f"prior with a scale of {number(p.spread)}."
        )
        model = {
            "independent": f"Each is analysed alone, and its log odds have {alone}.",
            "hierarchical": f"In a hierarchical model, their log odds form one group. {group}",
            "exnex": f"In an EXNEX model with {count(len(p.weights), 'group')}, each one's log "
            f"odds are exchangeable with prior probability {each(p.weights)}, and otherwise have "
            f"{alone}. {group}",
        }[p.method]
        if len(set(p.reference)) > 1:
            model += " Each basket's log odds are offset by its reference's, less the first's."
        mean = f", and its mean exceeds {each(p.least_mean)}" if any(p.least_mean) else ""
        return (
            f"This is a trial of {len(p.rates)} baskets with a binary response. {model} A basket "
            f"goes on if the posterior probability of a rate above {each(p.reference)} exceeds "
            f"{each(p.threshold)}{mean}. The trial succeeds if one that works goes on."
        )

    def effect(self) -> str:
        return f"response rates of {listed(map(percent, self.p.rates))}"
