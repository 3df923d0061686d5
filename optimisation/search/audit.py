"""Putting a front to the test before it is reported.

Where the surrogate is smooth, the designs about to be reported are simulated, and its intervals are
widened if its predictions missed. Where it is jagged or has missed badly, it only nominates, and
the nominees are raced on their own trials.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, bdtrc, ndtr, ndtri

from ...core.estimate import Estimate
from ..evidence import Evidence
from ..points import Array, Indices, Mask, crossed, locate
from ..surrogate.direct import Direct
from ..surrogate.models import GPModel
from .candidates import Candidates, Surrogate
from .pareto import covers, sample_volume, spread_along
from .proposals import Proposal

# The factors by which a surrogate's standard deviations may be too small, and their prior. With
# this much on 1, the posterior median stays there until the Bayes factor passes 6.
WIDENINGS = np.array([1.0, 1.4, 2.0, 3.0, 5.0])
WIDENING_PRIOR = np.array([0.85, 0.09, 0.045, 0.01, 0.005])
# It is judged on this last share of the trials, since earlier predictions came from cruder fits.
RECENT_SHARE = 0.35
# Standardised errors are capped here, so that one unlucky evaluation does not condemn a surrogate.
LARGEST_ERROR = 3.5
# A surrogate that has to be widened this much is not trusted away from the simulated designs.
UNTRUSTED = 3.0
# One round of the audit has at most this many designs, with at least this many trials of each.
AUDITED_DESIGNS, AUDIT_TRIALS = 12, 60
# A nominee gets at least this many trials under each hypothesis, so that its figures can be shown.
FEWEST_OWN_TRIALS = 200
# In each round of a race, a nominee gets this share of the trials that it is likely to need.
ROUND_SHARE = 0.4


def standardised_error(predicted: Estimate, observed: Estimate, binary: bool) -> float:
    """How surprising `observed` was, as a standard normal deviate."""
    if not binary or not 0 < predicted.low <= predicted.high < 1:
        spread = math.hypot(predicted.standard_error, observed.standard_error)
        if binary:
            spread = math.hypot(spread, 1 / observed.simulations)
        return (observed.estimate - predicted.estimate) / max(spread, 1e-12)
    count = round(observed.estimate * observed.simulations)
    return _mid_p_z(predicted.low, predicted.high, predicted.level, count, observed.simulations)


@lru_cache(maxsize=4096)
def _mid_p_z(low: float, high: float, level: float, count: int, trials: int) -> float:
    """The probit of a count's mid-p value, over a normal belief about the rate's probit."""
    start, end = ndtri([low, high])
    grid = np.linspace(-6, 6, 241)
    latent = (start + end) / 2 + grid * (end - start) / (2 * ndtri((1 + level) / 2))
    weights, rates = np.exp(-0.5 * grid**2), ndtr(latent)
    fewer = bdtr(count - 1, trials, rates) if count else 0.0
    mid_p = np.average((1 + fewer - bdtrc(count, trials, rates)) / 2, weights=weights)
    return float(ndtri(np.clip(mid_p, 1e-12, 1 - 1e-12)))


def widening(evidence: Evidence, model: GPModel) -> float:
    """The factor on a model's standard deviations that explains its recent errors of prediction."""
    (hypothesis, output), binary = model.quantity, model.seen.binary
    rows, trials = [], 0
    for evaluation in reversed(evidence.evaluations):
        if trials > RECENT_SHARE * evidence.simulations:
            break
        trials += evaluation.simulations
        predicted, observed = evaluation.predicted.get(output), evaluation.outputs.get(output)
        if evaluation.hypothesis == hypothesis and predicted and observed:
            noise = observed.standard_error**2
            if binary:
                noise = predicted.estimate * (1 - predicted.estimate) / observed.simulations
            share = predicted.standard_error**2 / (predicted.standard_error**2 + noise + 1e-300)
            rows.append((standardised_error(predicted, observed, binary), share))
    errors, shares = np.array(rows).reshape(-1, 2).T
    variances = 1 + shares * (WIDENINGS[:, None] ** 2 - 1)
    squares = errors.clip(-LARGEST_ERROR, LARGEST_ERROR) ** 2
    log_likelihood = -0.5 * (squares / variances + np.log(variances)).sum(axis=1)
    cumulative = np.cumsum(WIDENING_PRIOR * np.exp(log_likelihood - log_likelihood.max()))
    return float(WIDENINGS[np.searchsorted(cumulative, cumulative[-1] / 2)])


def only_nominates(surrogate: Surrogate[GPModel]) -> bool:
    """Whether some constraint's model cannot vouch for a design that was not itself simulated."""
    models = (surrogate.models[quantity] for _, quantity in surrogate.constraints)
    return any(model.rough or model.widening >= UNTRUSTED for model in models)


def audit(
    surrogate: Surrogate[GPModel],
    front: Candidates,
    hypotheses: list[str],
    trials: int,
    rng: np.random.Generator,
) -> list[Proposal]:
    """About `trials` in all, of designs that span `front`, each where its limits bind."""
    count = int(np.clip(trials // (AUDIT_TRIALS * len(hypotheses)), 1, AUDITED_DESIGNS))
    sample = front[rng.permutation(len(front))[: 3 * count]]  # so that each round takes others
    points = sample.points[spread_along(sample.losses, count)]
    cases = dict.fromkeys(
        (row, criterion.quantity.hypothesis, int(scenario))
        for _, criterion in surrogate.space.study.criteria()
        if criterion.quantity and criterion.quantity.hypothesis in hypotheses
        for row, scenario in enumerate(surrogate.worst_scenarios(criterion, points))
    )
    each, extra = divmod(trials, len(cases))
    return [
        Proposal(points[row], hypothesis, each + (number < extra), scenario, "audit")
        for number, (row, hypothesis, scenario) in enumerate(cases)
    ]


def own_trials(surrogate: Surrogate[GPModel]) -> Surrogate[Direct]:
    """The same evidence, with each design judged on its own trials alone."""
    space = surrogate.space
    models = {
        quantity: Direct(model.seen, len(space.scenarios[quantity.hypothesis]))
        for quantity, model in surrogate.models.items()
    }
    return Surrogate(space, models, jointly=False)


def race(
    surrogate: Surrogate[GPModel],
    pool: Candidates,
    hypotheses: list[str],
    reference: Array,
    remaining: int,
    least: int,
    rng: np.random.Generator,
) -> list[Proposal]:
    """One round, of at least `least` trials, for the nominees that are worth what `remains`."""
    needs = {h: _trials_needed(surrogate, pool, h) for h in hypotheses}
    costs = np.hstack(list(needs.values())).sum(axis=1)
    corners, volumes = sample_volume(pool.losses, reference, rng, 10)
    nominees = _best_buys(
        covers(pool.losses, corners), volumes, ndtr(pool.margin), costs, remaining
    )
    if not (total := costs[nominees].sum()):
        return []
    share = min(1.0, max(ROUND_SHARE, least / total))
    return [
        Proposal(pool.points[row], hypothesis, int(trials), scenario, "race")
        for row in nominees
        for hypothesis, need in needs.items()
        for scenario, wanted in enumerate(need[row])
        if (trials := max(share * wanted, min(wanted, FEWEST_OWN_TRIALS))) >= 2
    ]


def _trials_needed(surrogate: Surrogate[GPModel], pool: Candidates, hypothesis: str) -> Array:
    """The further trials with which each design would likely stand alone, for each scenario."""
    scenarios = np.arange(len(surrogate.space.scenarios[hypothesis]))
    inputs, shape = crossed(pool.points, scenarios), (len(pool), len(scenarios))
    needed = np.zeros(shape)
    for quantity, model in surrogate.models.items():
        if quantity.hypothesis != hypothesis:
            continue
        rows = locate(inputs, model.seen.inputs).reshape(shape)
        have = np.where(rows >= 0, model.seen.count[rows], 0)
        needed = np.maximum(needed, FEWEST_OWN_TRIALS - have)
        for constraint in (c for c, q in surrogate.constraints if q == quantity):
            z, forecast = ndtri(constraint.confidence), surrogate.forecast(quantity, pool.points)
            gap, variance = surrogate.gaps(constraint, forecast)
            own = Direct(model.seen).forecast(pool.points, scenarios).margin(constraint)
            stands = (rows >= 0) & (own >= z) & (forecast.margin(constraint) >= z)
            more = np.maximum((z + 0.5) ** 2 * variance / gap**2 - have, have / 4)
            needed = np.maximum(needed, np.where(stands, 0, more))
    return np.ceil(needed)


def _best_buys(covered: Mask, volumes: Array, chances: Array, costs: Array, budget: int) -> Indices:
    """The designs that add most expected volume within `budget`: greedily, at a price per trial."""
    cover = covered.T.astype(np.float32)
    left = volumes * ~covered[:, (costs == 0) & (chances > 0.5)].any(axis=1)
    rows = np.flatnonzero((costs > 0) & (costs <= budget))
    cover, chances, costs = cover[rows], chances[rows], costs[rows]

    def bought(price: float) -> list[int] | None:
        open_, chosen = left.astype(np.float32), list[int]()
        while len(rows) and costs[chosen].sum() <= budget:
            profit = chances * (cover @ open_) - price * costs
            profit[chosen] = 0
            if profit.max() <= 0:
                return chosen
            chosen.append(best := int(profit.argmax()))
            open_ *= 1 - np.float32(chances[best]) * cover[best]
        return None

    best: list[int] = []
    for price in volumes.sum() / budget * 2.0 ** np.arange(0, -14, -1):
        if (chosen := bought(price)) is None:
            break
        best = chosen
    return rows[best]
