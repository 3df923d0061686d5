"""Who enters when, in which stratum and on which arm.

Time is measured in flow: how many would have entered by then if every stratum were open.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import compiled, laid_out
from ..trial import Array, collapsed, require, require_length
from .curves import NEVER, Curves
from .truth import Truth

_RAMP_STEPS = 30
_AT_ONCE = 1e-6  # months


class Roster(NamedTuple):
    """Participants in order of entry. Places that no one fills have an infinite date.

    Trials that have the same participants share a row, and `rows` has each trial's. A cell is an
    arm times the number of strata, plus a stratum. `open_arms` has a bit for each arm to which the
    participant could have been randomised.
    """

    entry: Array
    cells: Array
    open_arms: Array
    closes: Array
    rows: Array

    def by_trial(self, values: Array) -> Array:
        """An array like `entry`, with a row for each trial or one for all."""
        return values if len(values) in (1, len(self.rows)) else values[self.rows]


class Enrolment:
    """Recruitment, with randomisation that is balanced within strata.

    Attributes:
        places: The most participants that a trial can have.
        rate: Participants a month, once recruitment is in full flow.
    """

    def __init__(self, truth: Truth) -> None:
        plan, self._shares = truth.plan, truth.shares.T
        self._protocol, self._sizes = plan.protocol, np.array(plan.sizes)
        self._if_enriched = plan.enriched_sizes - self._sizes
        opens = plan.protocol.opens or {}
        dates = [collapsed(opens.get(name, 0.0)) for name in (*plan.arms, *plan.strata)]
        opening = np.stack(np.broadcast_arrays(*dates), axis=1)
        self.places = plan.places
        flow = self._flow(opening[:, len(plan.arms) :].copy())
        self._opens, self._date_at = flow.at(opening), flow.inverse()

    def chances(self, rng: np.random.Generator, trials: int) -> tuple[Array, Array]:
        """The flow between arrivals, and the uniforms that choose their strata."""
        protocol, shape = self._protocol, (trials, self.places)
        gaps = rng.standard_exponential(shape) if protocol.poisson else np.ones((1, self.places))
        is_drawn = self._shares.shape[1] > 1 and not protocol.quotas
        return gaps, rng.random(shape) if is_drawn else np.zeros((1, self.places))

    def roster(self, chances: tuple[Array, Array], closes: Array) -> Roster:
        """The participants, if each arm and then each stratum (column) closes after so many."""
        rows = np.arange(len(closes))
        if max(map(len, (*chances, self._shares, self._opens, self.rate))) == 1:
            as_bytes = closes.view(f"V{closes[0].nbytes}").ravel()
            _, firsts, index = np.unique(as_bytes, return_index=True, return_inverse=True)
            if len(firsts) < len(closes):
                closes, rows = closes[firsts], index
        shares, quotas = laid_out(self._shares, self._shares.shape), self._protocol.quotas
        sizes = self._sizes, self._if_enriched
        flow, cells, open_arms = _enrol(*chances, shares, *sizes, self._opens, closes, quotas)
        return Roster(self._date_at.at(flow), cells, open_arms, closes, rows)

    def _flow(self, strata_open: Array) -> Curves:
        """The flow by each date."""
        p, total = self._protocol, self._sizes.sum()
        given, ramp = collapsed(p.accrual_rate), collapsed(p.ramp)
        length = np.maximum(collapsed(p.accrual), _AT_ONCE)
        ways = int(ramp.any()) + bool(p.early_rates) + bool(p.accrual_pattern)
        require(ways < 2, "ramp", None, "given by only one of ramp, early_rates, accrual_pattern")
        require_length(p.early_until, "early_until", len(p.early_rates), "of early_rates")
        # The ends of the pieces, and their rates as shares of the full rate.
        ends: list[Array] = []
        rates: list[Array] = []
        if p.early_rates:
            require(given > 0, "accrual_rate", None, "given, to follow early_rates")
            require(np.diff(p.early_until) > 0, "early_until", None, "in rising order")
            ends = [collapsed(end) for end in p.early_until]
            rates = [rate / given for rate in p.early_rates]
        elif p.accrual_pattern:
            pattern = np.array(p.accrual_pattern)[:, None]
            require(pattern[-1] > 0, "accrual_pattern", None, "above 0 at its end")
            length = np.where(given > 0, total / np.maximum(given, _AT_ONCE), length)
            ends = [length * part / len(pattern) for part in range(1, len(pattern))]
            rates, given = list(pattern[:-1] / pattern[-1]), given * pattern[-1] / pattern.mean()
        elif ramp.any():
            ends = [ramp * (step + 1) / _RAMP_STEPS for step in range(_RAMP_STEPS)]
            rates = [collapsed((step + 0.5) / _RAMP_STEPS) for step in range(_RAMP_STEPS)]
        dates = np.array(np.broadcast_arrays(0.0, *ends, collapsed(NEVER)))[:, None]
        steps = np.diff(dates, axis=0) * np.array(np.broadcast_arrays(*rates, [1.0]))[:, None]
        shape = np.concatenate([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])
        unit = Curves(dates, shape)
        each = (unit.at(length[:, None]) - unit.at(strata_open)).clip(0)
        filled = (each * self._shares).sum(axis=1)
        require((given > 0) | (filled > 0), "opens", None, "before recruitment ends")
        self.rate = collapsed(np.where(given > 0, given, total / np.maximum(filled, 1e-300)))
        return Curves(dates, shape * self.rate)


@compiled
def _enrol(
    gaps: Array,
    picks: Array,
    shares: Array,
    sizes: Array,
    if_enriched: Array,
    opens: Array,
    closes: Array,
    quotas: bool,
) -> tuple[Array, Array, Array]:
    """Each participant's flow at entry, cell and open arms.

    An arm is open until it is full and has a full control arm's worth of concurrent controls.
    """
    shape, arms, strata = (len(closes), gaps.shape[1]), len(sizes), shares.shape[1]
    flows = np.full(shape, np.inf)
    cells, open_arms = np.zeros(shape, np.int16), np.zeros(shape, np.int16)
    steps, takes, weights = 1 / sizes, np.zeros(arms, np.bool_), np.zeros(strata)
    for row in range(len(closes)):
        gap, pick, close = gaps[row % len(gaps)], picks[row % len(picks)], closes[row]
        share, opening = shares[row % len(shares)], opens[row % len(opens)]
        wanted, controls = sizes.copy(), np.full(arms, sizes[0])
        quota = np.ceil(share * sizes.sum() - 1e-9)
        # Counted since the last opening, so that what opens late does not catch up.
        in_cell, in_arm, in_stratum = np.zeros((strata, arms)), np.zeros(arms), np.zeros(strata)
        flow, wait, i, is_enriched = 0.0, gap[0], 0, False
        while i < shape[1]:
            if close[arms:].min() == i and wanted.max() > 0 and not is_enriched:
                wanted, controls, is_enriched = (
                    wanted + if_enriched,
                    controls + if_enriched[0],
                    True,
                )
            # What is open now, and the flow or the place at which that will change.
            next_opening, next_closing, bits = np.inf, shape[1], 0
            for k in range(arms + strata):
                if close[k] > i:
                    next_closing = min(next_closing, close[k])
                    next_opening = min(next_opening, opening[k] if opening[k] > flow else np.inf)
            takes[:] = False
            for arm in range(1, arms):
                if opening[arm] <= flow and close[arm] > i and max(wanted[arm], controls[arm]) > 0:
                    bits |= 1 << arm
                    takes[arm] = wanted[arm] > 0
                    takes[0] |= controls[arm] > 0
            has_quotas = quotas and close[arms:].min() > i and quota.max() > 0
            for s in range(strata):
                is_open = opening[arms + s] <= flow and close[arms + s] > i and bits > 0
                weights[s] = share[s] if is_open and (quota[s] > 0 or not has_quotas) else 0.0
            open_share = weights.sum()

            has_changed = False
            while i < next_closing and not has_changed:
                if open_share == 0 or flow + wait / open_share > next_opening:
                    if next_opening == np.inf:
                        i = shape[1]
                    wait, flow = wait - open_share * (next_opening - flow), next_opening
                    in_cell[:], in_arm[:], in_stratum[:] = 0, 0, 0
                    break
                flow += wait / open_share
                stratum = _stratum(weights, pick[i] * open_share, in_stratum, quotas)
                arm = _arm(takes, steps, in_cell, stratum, in_arm)
                flows[row, i], cells[row, i], open_arms[row, i] = flow, arm * strata + stratum, bits
                in_cell[stratum, arm] += 1
                in_arm[arm] += 1
                in_stratum[stratum] += 1
                wanted[arm] -= 1
                quota[stratum] -= 1
                has_changed = wanted[arm] == 0 or quota[stratum] == 0
                for other in range(1, arms if arm == 0 else 0):
                    controls[other] -= bits >> other & 1
                    has_changed |= controls[other] == 0 and bits >> other & 1 == 1
                i += 1
                wait = gap[min(i, shape[1] - 1)]
    return flows, cells, open_arms


@compiled
def _stratum(weights: Array, pick: float, counts: Array, quotas: bool) -> int:
    """One at random, or with quotas the one that is furthest behind its share."""
    chosen, least, below = 0, np.inf, 0.0
    for s in range(len(weights)):
        if quotas:
            progress = (counts[s] + 0.5) / weights[s]
            chosen, least = (s, progress) if progress < least else (chosen, least)
        else:
            chosen = s if (below <= pick) & (weights[s] > 0) else chosen
            below += weights[s]
    return chosen


@compiled
def _arm(takes: Array, steps: Array, in_cell: Array, stratum: int, in_arm: Array) -> int:
    """The one that is furthest behind in the stratum, and at a tie in the whole trial."""
    chosen, least = 0, np.inf
    for arm in range(len(takes)):
        progress = (in_cell[stratum, arm] + 0.5 + 1e-8 * in_arm[arm]) * steps[arm]
        is_behind = takes[arm] & (progress < least)
        chosen, least = arm if is_behind else chosen, progress if is_behind else least
    return chosen
