"""Many trials' participants: when a look falls due, and what the data say by then."""

from typing import Literal, NamedTuple

import numpy as np

from ..compiled import compiled, laid_out
from ..inference import Analysis, ratio
from ..proportions import null_variance
from ..survival import FollowUp
from ..trial import Array
from .enrolment import Enrolment
from .plan import Comparison, Wait
from .truth import Sampler

# Those who entered by the selection, those who entered after it, or everyone.
Stage = Literal["first", "second", "both"]
_HUGE_Z = 40  # its p-value is 0


class Result(NamedTuple):
    """A comparison in each trial. `z` is positive for a benefit, and NaN if there is no test.

    `size` is the events, or the participants with an outcome. `information` grows as the
    reciprocal of the estimate's variance does, and `error` is its standard error under the null.
    """

    z: Array
    estimate: Array
    size: Array
    information: Array
    error: Array


class Cohort:
    """The participants of many trials. Closing an arm changes only those who have yet to enter."""

    def __init__(
        self, rng: np.random.Generator, trials: int, sampler: Sampler, enrolment: Enrolment
    ) -> None:
        self.trials, self._sampler, self._enrolment = trials, sampler, enrolment
        self._truth, self._plan = sampler.truth, sampler.truth.plan
        arms, strata = len(self._plan.arms), len(self._plan.strata)
        self._arm_of, self._stratum_of = np.divmod(np.arange(arms * strata), strata)
        shape = trials, enrolment.places
        self._chances, self._latent = enrolment.chances(rng, trials), sampler.latent(rng, shape)
        # One draw decides all of a participant's dropout, so equal rates give a single date.
        losses = [x.dropout_hazard for x in self._truth.timed.values()]
        losses += [x.lost_below for x in self._truth.measured.values()]
        self._leaving = rng.standard_exponential(shape) if any(map(np.any, losses)) else None
        competes = any(x.competing_hazard.any() for x in self._truth.timed.values())
        self._competing = rng.standard_exponential(shape) if competes else None
        self._closes = np.full((trials, arms + strata), enrolment.places + 1)
        self._first_stage = np.full(trials, enrolment.places)
        self._enrol()

    def close(self, date: Array, arms: Array, strata: Array) -> None:
        """Stop recruiting after a date to some arms and strata, in arrays with trials last."""
        closing = np.concatenate([arms, strata]).T & (self._closes > self._enrolment.places)
        if closing.any():
            np.copyto(self._closes, self.entered(date)[:, None], where=closing)
            self._enrol()

    def end_first_stage(self, date: Array) -> None:
        """Those who enter later belong to the second."""
        self._first_stage = self.entered(date)

    def entered(self, date: Array) -> Array:
        """How many have entered by a date."""
        return _count_by(self._entry, date)

    def events(self, endpoint: str, date: Array) -> Array:
        """How many have had an event by a date, in all arms."""
        return _count_by(self._entry, date, self._timed[endpoint][0])

    def date_of(self, wait: Wait, count: Array | None = None) -> tuple[Array, Array]:
        """When a wait is over, or nothing more will come, and whether its events never came."""
        dates, each = self._sorted_dates(wait), np.arange(self.trials)
        rows = each if wait.is_for_events else self._roster.rows % len(dates)
        wanted = (wait.number or dates.shape[1]) if count is None else count
        date = dates[rows, np.minimum(wanted, dates.shape[1]) - 1]
        is_short = np.isinf(date) | (wanted > dates.shape[1])
        if is_short.any():
            date = np.where(is_short, _last(dates)[rows], date)
        if wait.is_for_events:
            ended = np.maximum(date, _last(self._entry)) if is_short.any() else date
            return np.where(is_short, ended, date), is_short
        lag = self._truth.measured[wait.endpoint].lag if wait.endpoint else 0.0
        return date + lag + wait.follow_up, np.zeros(self.trials, bool)

    def eventually(self, wait: Wait) -> Array:
        """How many of what a wait counts would come, given for ever."""
        return np.asarray(np.isfinite(self._sorted_dates(wait)).sum(axis=1))

    def predicted_events(self, wait: Wait, date: Array, by: float) -> Array:
        """The events to expect by a later date, from the pooled hazards of events and of losses."""
        event, stay = self._timed[str(wait.endpoint)]
        counted = self._roster.by_trial(self._counted(wait)) & np.isfinite(self._entry)
        since = (date[:, None] - self._entry).clip(0)
        had_event, is_lost = counted & (event <= since), counted & (stay < np.minimum(since, event))
        exposure = (counted * np.minimum(since, np.minimum(event, stay))).sum(axis=1)
        events, ended = had_event.sum(axis=1), (had_event | is_lost).sum(axis=1)
        left = (by - np.maximum(date[:, None], self._entry)).clip(0)
        will_end = -np.expm1(-ratio(ended, exposure, 0.0)[:, None] * left)
        at_risk = counted & ~had_event & ~is_lost
        return np.asarray(events + ratio(events, ended, 0.0) * (at_risk * will_end).sum(axis=1))

    def compare(
        self,
        comparison: Comparison,
        date: Array,
        where: Array,
        stage: Stage = "both",
        estimated: bool = False,
    ) -> Result:
        """Analyse some of the trials at a date. Cox's estimate is only made if it is asked for."""
        groups, endpoint = self._groups(comparison, stage), comparison.endpoint
        if endpoint not in self._timed:
            return self._compare_means(comparison, groups, date, where)
        arms = FollowUp(self._entry, *self._timed[endpoint], groups)
        arms.follow_to(date, where)
        estimate, z, _ = arms.compare(comparison.null, estimated=estimated)
        treated, control = self._plan.sizes[comparison.arm], self._plan.sizes[0]
        # Schoenfeld's, so that a bound that rests on it does not move with the true effect.
        error = ratio(treated + control, np.sqrt(arms.events * treated * control))
        return Result(self._plan.sign(endpoint) * z, estimate, arms.events, arms.information, error)

    def _enrol(self) -> None:
        roster = self._roster = self._enrolment.roster(self._chances, self._closes)
        self._entry, self._cells = roster.by_trial(roster.entry), roster.by_trial(roster.cells)
        self._sorted: dict[object, Array] = {}
        self._grouped: dict[object, Array] = {}
        self._timed: dict[str, tuple[Array, Array]] = {}
        stays: dict[bytes, Array] = {}
        for name, event in self._sampler.times(self._latent, self._cells).items():
            outcome = self._truth.timed[name]
            key = repr(outcome.dropout_hazard.shape).encode() + outcome.dropout_hazard.tobytes()
            if key not in stays:
                stays[key] = self._time_to(self._leaving, outcome.dropout_hazard)
            stay = stays[key]
            if outcome.competing_hazard.any():
                stay = np.minimum(stay, self._time_to(self._competing, outcome.competing_hazard))
            _censor(event, stay)
            self._timed[name] = event, stay

    def _time_to(self, draws: Array | None, hazard: Array) -> Array:
        if draws is None:
            return np.full((1, self._enrolment.places), np.inf)
        with np.errstate(divide="ignore"):
            return np.asarray(draws * self._each(1 / hazard))

    def _by_cell(self, values: Array) -> Array:
        """An array (arms, strata, trials) as one of (trials, cells)."""
        shape = len(self._plan.arms), len(self._plan.strata), values.shape[-1]
        return laid_out(
            np.broadcast_to(values, shape).reshape(-1, shape[-1]).T, (shape[-1], len(self._arm_of))
        )

    def _each(self, values: Array) -> Array:
        """The same, with a column for each participant, or one for all."""
        if values.shape[:2] == (1, 1):
            return np.asarray(values[0].T)
        return np.take_along_axis(self._by_cell(values), self._cells, axis=1)

    def _cells_in(self, arms: tuple[int, ...], strata: tuple[int, ...]) -> Array:
        cells = np.zeros((len(self._plan.arms), len(self._plan.strata)), bool)
        cells[np.array(arms)[:, None], strata] = True
        return cells.ravel()

    def _counted(self, wait: Wait) -> Array:
        """Who counts towards a wait, in each row of the roster."""
        is_open, arms = self._roster.closes > self._enrolment.places, len(self._plan.arms)
        counts = is_open[:, self._arm_of] & is_open[:, arms + self._stratum_of]
        counts &= self._cells_in(wait.arms, wait.strata)
        if counts.all():
            return np.ones((1, 1), bool)
        return np.take_along_axis(counts, self._roster.cells, axis=1)

    def _sorted_dates(self, wait: Wait) -> Array:
        key = wait.is_for_events and wait.endpoint, wait.arms, wait.strata
        if key not in self._sorted:
            counted, dates = self._counted(wait), self._roster.entry
            if wait.is_for_events:
                counted = self._roster.by_trial(counted)
                dates = self._entry + self._timed[str(wait.endpoint)][0]
            self._sorted[key] = dates if counted.all() else np.where(counted, dates, np.inf)
            self._sorted[key].sort(axis=1)
        return self._sorted[key]

    def _groups(self, comparison: Comparison, stage: Stage) -> Array:
        """Each participant's place in a comparison, as `FollowUp` takes it."""
        _, arm, strata, _, is_stratified = comparison
        if (key := (arm, strata, is_stratified)) not in self._grouped:
            is_in = self._cells_in((0, arm), strata)
            places = (self._arm_of > 0) + (2 * self._stratum_of if is_stratified else 0)
            groups = np.where(is_in, places, -1).astype(np.int8).take(self._roster.cells)
            # Only concurrent controls are compared.
            groups[self._roster.open_arms & 1 << arm == 0] = -1
            self._grouped[key] = self._roster.by_trial(groups)
        if stage == "both":
            return self._grouped[key]
        is_first = np.arange(self._enrolment.places) < self._first_stage[:, None]
        return np.where(is_first == (stage == "first"), self._grouped[key], np.int8(-1))

    def _compare_means(
        self, comparison: Comparison, groups: Array, date: Array, where: Array
    ) -> Result:
        """The difference over strata by Mantel and Haenszel's weights, with its test."""
        outcome, null = self._truth.measured[comparison.endpoint], np.asarray(comparison.null)
        if self._leaving is not None and outcome.lost_below.any():
            groups = np.where(self._leaving < self._each(outcome.lost_below), np.int8(-1), groups)
        # Rounding must not lose the participant whose outcome the look waited for.
        entered_by = np.where(where, (date - outcome.lag) + 1e-12 * date, -1.0)
        people = self._latent[comparison.endpoint], self._entry, self._cells, groups
        model = self._by_cell(outcome.means), self._by_cell(outcome.sd), outcome.is_binary
        sums = _tally(*people, *model, entered_by, len(self._plan.strata))
        (n0, n1), (total0, total1), squares = sums.transpose(3, 2, 1, 0)
        weights = ratio(n0 * n1, n0 + n1, 0.0)
        gaps = ratio(total1, n1, 0.0) - ratio(total0, n0, 0.0)
        information, count, df = weights.sum(axis=0), (n0 + n1).sum(axis=0), None
        estimate = ratio((weights * gaps).sum(axis=0), information)
        if outcome.is_binary:
            variances = np.nan_to_num(null_variance(total0, n0, total1, n1, null))
            variance = ratio((weights**2 * variances).sum(axis=0), information**2)
        elif outcome.table.known_sd:
            is_in = self._cells_in((0,), comparison.strata)[: len(weights), None]
            shares = self._truth.shares * is_in
            pooled = (shares * outcome.sd[0] ** 2).sum(axis=0) / shares.sum(axis=0)
            variance = ratio(pooled, information)
        else:
            # As in a regression on the strata and the arm.
            within = (squares.sum(axis=0) - ratio((total0 + total1) ** 2, n0 + n1, 0.0)).sum(axis=0)
            df = count - (n0 + n1 > 0).sum(axis=0) - 1
            variance = ratio(within - information * estimate**2, df * information)
        error = np.sqrt(variance.clip(0))
        z = Analysis(estimate, ratio(estimate - null, error), df).z
        return Result(outcome.sign * z.clip(-_HUGE_Z, _HUGE_Z), estimate, count, information, error)


def _last(dates: Array) -> Array:
    return np.asarray(dates.max(axis=1, where=np.isfinite(dates), initial=0.0))


@compiled
def _count_by(entry: Array, dates: Array, times: Array | None = None) -> Array:
    """How many have entered by each trial's date, or have had an event after these times."""
    counts = np.zeros(len(dates), np.int64)
    for trial, date in enumerate(dates):
        starts, count = entry[trial % len(entry)], 0
        for i in range(len(starts)):
            count += (starts[i] if times is None else starts[i] + times[trial, i]) <= date
        counts[trial] = count
    return counts


@compiled
def _censor(event: Array, stay: Array) -> None:
    """An event after a participant has left is never seen."""
    for trial in range(len(event)):
        times, stays = event[trial], stay[trial % len(stay)]
        for i in range(len(times)):
            times[i] = times[i] if times[i] <= stays[i] else np.inf


@compiled
def _tally(
    latent: Array,
    entry: Array,
    cells: Array,
    groups: Array,
    means: Array,
    sds: Array,
    is_binary: bool,
    entered_by: Array,
    strata: int,
) -> Array:
    """The count, sum and sum of squares of the outcomes, as (trials, strata, arms, 3)."""
    sums = np.zeros((len(latent), 2 * strata, 3))
    for trial in range(len(latent)):
        dates, cell = entry[trial % len(entry)], cells[trial % len(cells)]
        mean, sd = means[trial % len(means)], sds[trial % len(sds)]
        group, draws, own = groups[trial % len(groups)], latent[trial], sums[trial]
        for i in range(np.searchsorted(dates, entered_by[trial], side="right")):
            if group[i] >= 0:
                if is_binary:
                    value = 1.0 if draws[i] < mean[cell[i]] else 0.0
                else:
                    value = mean[cell[i]] - mean[0] + sd[cell[i]] * draws[i]
                own[group[i], 0] += 1
                own[group[i], 1] += value
                own[group[i], 2] += value * value
    return sums.reshape(len(latent), strata, 2, 3)
