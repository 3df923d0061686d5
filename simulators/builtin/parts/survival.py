"""Two arms with a time-to-event outcome, and its analyses at any date.

Arrays of participants have a row for each trial. Times are continuous, so no two events tie.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .compiled import compiled, laid_out
from .inference import Analysis, ratio
from .recruitment import Recruitment, dropout_times
from .staged import by_arm
from .trial import Array

# A record is a stratum, then a follow-up time's bits, which sort as the time does, then two flags.
# Someone censored at the moment of an event sorts after it, and so was at risk.
_TREATED, _CENSORED = 1, 2
_SPARE = 6  # the bits that a time gives up to the stratum
_STRATUM, _ABSENT = 63 - _SPARE, 2**63 - 1
_LOW_HALF = 2**32 - 1
MAX_STRATA = 2**_SPARE - 1


class FollowUp:
    """The comparison of two arms' times to an event, at any date.

    Args:
        entry: The date at which each participant enters.
        event: Time from entry to the event, which is infinite if it will not be seen.
        stay: Time from entry to dropping out.
        groups: Twice the stratum, plus 1 on treatment, or -1 for someone who is left out. The
            log-rank test and Cox's model are stratified. All but `event` may have a single row.
    """

    def __init__(self, entry: Array, event: Array, stay: Array, groups: Array) -> None:
        self._entry, self._event, self._stay, self._groups = entry, event, stay, groups
        self._scores: list[Array] = []
        self.reached_horizon: Array = np.zeros(len(event), dtype=bool)
        self.participants, self.events, self.information = np.zeros((3, len(event)))

    def follow_to(self, date: ArrayLike, where: ArrayLike = True) -> None:
        """Cut follow-up at a date.

        Args:
            date: The date of the analysis.
            where: Which trials need it. The rest get no analysis.
        """
        trials = len(self._event)
        self._rows = np.flatnonzero(laid_out(where, trials, bool))
        self._date = laid_out(date, trials)
        people = self._entry, self._event, self._stay, self._groups
        self._records, self.participants, self.events = _cut(*people, self._date, self._rows)
        self._records.sort(axis=1)

    def compare(
        self, null: ArrayLike = 0.0, rho: float = 0.0, gamma: float = 0.0, estimated: bool = True
    ) -> Analysis:
        """The log-rank test, with the log hazard ratio of Cox's model.

        Each event has Fleming and Harrington's weight S^rho (1 - S)^gamma, where S is the pooled
        Kaplan-Meier estimate just before it. Weights are for a trial with one stratum.

        Args:
            null: The log hazard ratio under the null hypothesis.
            rho: Above 0, early events weigh more.
            gamma: Above 0, late events weigh more.
            estimated: If false the estimate is NaN, which saves half the time.
        """
        estimate, z, covariance = self._log_rank(null, [(rho, gamma)], estimated)
        self.information = covariance[:, 0, 0]
        return Analysis(estimate, z[0])

    def compare_combined(
        self, weights: Sequence[tuple[float, float]], null: ArrayLike = 0.0
    ) -> tuple[Analysis, Array]:
        """The statistics of a MaxCombo test.

        Args:
            weights: The (rho, gamma) of each weighted test.
            null: The log hazard ratio under the null hypothesis.

        Returns:
            An analysis with a row for the log-rank test and one for each weight. Then the
            correlations that `SpendingBounds.apply_to_largest` needs: of these, and of the log-rank
            statistic at each earlier call.
        """
        estimate, z, covariance = self._log_rank(null, [(0.0, 0.0), *weights])
        count, looks = len(z), len(self._scores)
        joint = np.zeros((len(estimate), count + looks, count + looks))
        joint[:, :count, :count] = covariance
        # Later events add nothing to a score's covariance with an earlier one.
        for look, earlier in enumerate(self._scores, start=count):
            joint[:, look, :count] = joint[:, :count, look] = earlier
            joint[:, look, look:] = joint[:, look:, look] = earlier[:, :1]
        self._scores.append(np.nan_to_num(covariance[:, 0]))
        sd = np.sqrt(np.diagonal(joint, axis1=1, axis2=2))
        correlation = np.clip(ratio(joint, sd[:, :, None] * sd[:, None], otherwise=0.0), -1, 1)
        return Analysis(estimate, z), np.maximum(correlation, np.eye(count + looks))

    def compare_restricted_means(
        self, horizon: ArrayLike, null: ArrayLike = 0.0, shorten: bool = False
    ) -> Analysis:
        """Test the difference in restricted mean survival time, treatment minus control.

        Args:
            horizon: The time since entry up to which the mean is taken.
            null: The difference under the null hypothesis.
            shorten: If an arm's follow-up ends sooner, bring the horizon forward to that time,
                which tests another quantity. By default there is no test, and the estimate carries
                each curve forward from its end.
        """
        rows, trials = self._rows, len(self._event)
        estimate, variance, reached = np.full((3, trials), np.nan)
        wanted = laid_out(horizon, trials)
        estimate[rows], variance[rows], reached[rows] = _restricted_means(
            self._records, self.participants[rows], wanted[rows], bool(shorten)
        )
        # A curve also falls to zero if the one who was followed longest happens to have an event.
        self.reached_horizon = (reached >= wanted) & (self._date >= wanted)
        self.information = ratio(1, np.where(shorten | self.reached_horizon, variance, np.nan))
        return Analysis(estimate, (estimate - null) * np.sqrt(self.information))

    def _log_rank(
        self, null: ArrayLike, weights: Sequence[tuple[float, float]], estimated: bool = True
    ) -> tuple[Array, Array, Array]:
        rows, trials, count = self._rows, len(self._event), len(weights)
        estimate, scores = np.full(trials, np.nan), np.full((trials, count), np.nan)
        covariance = np.full((trials, count, count), np.nan)
        estimate[rows], scores[rows], covariance[rows] = _log_rank(
            self._records,
            self.participants[rows],
            np.exp(laid_out(null, trials)[rows]),
            laid_out(weights, (count, 2)),
            estimated,
        )
        sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        return estimate, ratio(scores, sd).T, covariance


class SurvivalArms(FollowUp):
    """Participants with piecewise constant hazards, followed over calendar time.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        sizes: Participants on control and on treatment.
        hazards: For each piece of time since entry, the hazards on control and on treatment.
        recruitment: When participants enter.
        changes: The times since entry at which each piece gives way to the next.
        cured: The share of each arm who never have the event.
        dropout: Chance of dropping out in each unit of time.

    Attributes:
        participants: Those who have entered, in each trial.
        events: Their events so far.
        information: The statistical information, at the latest comparison.
        reached_horizon: Whether both arms were followed to the latest restricted mean's horizon.

    Example:
        >>> arms = SurvivalArms(rng, trials, [200, 200], [[0.06, 0.04]], Recruitment(400, 24))
        >>> arms.follow_to(arms.date_of(250))
        >>> reject = arms.compare().p_value < 0.05
    """

    def __init__(
        self,
        rng: np.random.Generator,
        trials: int,
        sizes: Sequence[int],
        hazards: Sequence[Sequence[ArrayLike]],
        recruitment: Recruitment,
        changes: Sequence[ArrayLike] = (),
        cured: Sequence[ArrayLike] = (0.0, 0.0),
        dropout: ArrayLike = 0.0,
    ) -> None:
        shape = trials, sum(sizes)
        entry = recruitment.draw(rng, trials)
        event = rng.standard_exponential(shape)
        pieces = laid_out([by_arm(pair, trials) for pair in hazards], (len(changes) + 1, 2, trials))
        starts = laid_out(by_arm([0.0, *changes], trials), (len(pieces), trials))
        _invert_hazards(event, pieces, starts, sizes[0])
        if (shares := by_arm(cured, trials)).any():
            event[rng.random(shape) < np.repeat(shares.T, sizes, axis=1)] = np.inf
        stay = dropout_times(rng, dropout, shape)
        event[event > stay] = np.inf
        super().__init__(entry, event, stay, np.repeat(np.array([[0, 1]], np.int8), sizes, axis=1))
        self._event_dates: Array | None = None

    def date_of(self, events: int) -> Array:
        """The date at which each trial has so many events, which is infinite if it never does.

        Args:
            events: How many.
        """
        return self._dates()[:, events - 1]

    def last_date(self) -> Array:
        """The date of the last event or the last entry, whichever is later."""
        dates = self._dates()
        last = dates[np.arange(len(dates)), np.isfinite(dates).sum(axis=1) - 1]
        return np.asarray(np.maximum(np.where(np.isfinite(last), last, 0), self._entry.max(1)))

    def _dates(self) -> Array:
        if self._event_dates is None:
            self._event_dates = self._entry + self._event
            self._event_dates.sort(axis=1)
        return self._event_dates


@compiled
def _invert_hazards(draws: Array, hazards: Array, starts: Array, controls: int) -> None:
    """Turn unit exponentials into the times at which the cumulative hazard reaches them."""
    for trial in range(len(draws)):
        for arm in range(2):
            own = draws[trial, controls:] if arm else draws[trial, :controls]
            unit, reached = own.copy(), 0.0
            for piece in range(len(starts)):
                start, hazard = starts[piece, trial], hazards[piece, arm, trial]
                mean = 1 / hazard
                for i in range(len(own)):
                    time = start + (unit[i] - reached) * mean
                    own[i] = time if unit[i] > reached else own[i]
                if piece + 1 < len(starts):
                    reached += hazard * (starts[piece + 1, trial] - start)


@compiled
def _cut(
    entry: Array, event: Array, stay: Array, groups: Array, dates: Array, rows: Array
) -> tuple[Array, Array, Array]:
    """The records at each trial's date, and its counts. Those who are not in it will sort last."""
    records = np.empty((len(rows), event.shape[1]), np.int64)
    entered, events = np.zeros(len(event), np.int64), np.zeros(len(event), np.int64)
    for row, trial in enumerate(rows):
        starts, stays = entry[trial % len(entry)], stay[trial % len(stay)]
        times, group, own = event[trial], groups[trial % len(groups)], records[row]
        date, count, seen = min(dates[trial], 1e300), 0, 0
        for i in range(len(own)):
            is_in = (starts[i] <= date) & (group[i] >= 0)
            happened = starts[i] + times[i] <= date
            time = np.float64(times[i] if happened else min(date - starts[i], stays[i]))
            flags = (0 if happened else _CENSORED) + (group[i] & _TREATED)
            record = time.view(np.int64) >> _SPARE & ~3 | flags
            own[i] = record | np.int64(group[i] >> 1) << _STRATUM if is_in else _ABSENT
            count += is_in
            seen += is_in & happened
        entered[trial], events[trial] = count, seen
    return records, entered, events


@compiled
def _log_rank(
    records: Array, sizes: Array, ratios: Array, weights: Array, estimated: bool
) -> tuple[Array, Array, Array]:
    """Cox's estimate, and the weighted scores at the hazard ratios given, with their covariance."""
    trials, count = len(records), len(weights)
    estimates, scores = np.empty(trials), np.zeros((trials, count))
    covariances = np.zeros((trials, count, count))
    at_risk0, at_risk1, arm = np.empty((3, records.shape[1] + 1))
    packed = np.empty(records.shape[1] + 1, np.int64)
    weight, weighted = np.empty(count), count > 1 or weights.any()
    for trial in range(trials):
        events = _risk_sets(records[trial, : sizes[trial]], packed)
        for j in range(events):
            at_risk1[j], arm[j] = (packed[j] & _LOW_HALF) >> 1, packed[j] & _TREATED
            at_risk0[j] = (packed[j] >> 32) - at_risk1[j]
        risk0, risk1, observed = at_risk0[:events], at_risk1[:events], arm[:events]
        if weighted:
            surviving = 1.0
            for j in range(events - 1, -1, -1):
                share = ratios[trial] * risk1[j] / (risk0[j] + ratios[trial] * risk1[j])
                for a in range(count):
                    weight[a] = _power(surviving, weights[a, 0])
                    weight[a] *= _power(1 - surviving, weights[a, 1])
                    scores[trial, a] += weight[a] * (observed[j] - share)
                    for b in range(a + 1):
                        covariances[trial, a, b] += weight[a] * weight[b] * share * (1 - share)
                        covariances[trial, b, a] = covariances[trial, a, b]
                surviving *= 1 - 1 / (risk0[j] + risk1[j])
        else:
            scores[trial, 0], covariances[trial, 0, 0] = _score(
                risk0, risk1, observed, ratios[trial]
            )
        estimates[trial] = _cox(risk0, risk1, observed) if estimated else np.nan
    return estimates, scores, covariances


@compiled
def _risk_sets(records: Array, packed: Array) -> int:
    """Count the events, and pack each one's number at risk, number treated and arm in one word."""
    events, counts, stratum = np.uint64(0), 0, -1
    for record in records[::-1]:  # latest first, so that a risk set is all seen so far
        if record >> _STRATUM != stratum:
            counts, stratum = 0, record >> _STRATUM
        counts += (1 << 32) + 2 * (record & _TREATED)
        packed[events] = counts + (record & _TREATED)
        events += np.uint64((record & _CENSORED) == 0)
    return int(np.int64(events))


@compiled
def _power(base: float, exponent: float) -> float:
    if exponent == 0 or exponent == 1:
        return base if exponent else 1.0
    return float(np.sqrt(base) if exponent == 0.5 else base**exponent)


@compiled
def _score(risk0: Array, risk1: Array, arm: Array, hazard_ratio: float) -> tuple[float, float]:
    """Observed minus expected events on treatment, and its variance."""
    excess = variance = 0.0
    for j in range(len(arm)):
        share = hazard_ratio * risk1[j] / (risk0[j] + hazard_ratio * risk1[j])
        excess += arm[j] - share
        variance += share * (1 - share)
    return excess, variance


@compiled
def _cox(risk0: Array, risk1: Array, arm: Array) -> float:
    """The log hazard ratio. If it would be infinite, half an event is added to each arm."""
    treated = control = 0.0
    for j in range(len(arm)):
        treated += arm[j] * (risk0[j] > 0)
        control += (1 - arm[j]) * (risk1[j] > 0)
    added, estimate = 0.0 if treated and control else 1.0, 0.0
    for iteration in range(100):
        hazard_ratio = np.exp(estimate)
        excess, variance = _score(risk0, risk1, arm, hazard_ratio)
        share = hazard_ratio / (1 + hazard_ratio)
        step = (excess + added * (0.5 - share)) / (variance + added * share * (1 - share))
        cap = 2 * 0.9**iteration  # it shrinks, so that Newton's method cannot cycle
        estimate += min(max(step, -cap), cap)
        if abs(step) < 1e-3:
            break
    return estimate


@compiled
def _restricted_means(
    records: Array, sizes: Array, horizons: Array, shorten: bool
) -> tuple[Array, Array, Array]:
    """The difference in areas under Kaplan-Meier curves, its variance, and how far both reach."""
    differences, variances, reached = (
        np.zeros(len(records)),
        np.zeros(len(records)),
        horizons.copy(),
    )
    times = (records << _SPARE).view(np.float64)
    for trial in range(len(records)):
        counts, last, censored = np.zeros(2), np.zeros(2), np.ones(2)
        for i in range(sizes[trial]):
            arm = records[trial, i] & _TREATED
            counts[arm] += 1
            last[arm], censored[arm] = times[trial, i], records[trial, i] & _CENSORED
        for arm in range(2):
            if censored[arm]:  # a curve that has fallen to zero is known for ever
                reached[trial] = min(reached[trial], last[arm])
        end = reached[trial] if shorten else horizons[trial]
        for arm in range(2):
            at_risk, surviving, area, since = counts[arm], 1.0, 0.0, 0.0
            sum0 = sum1 = sum2 = 0.0
            for i in range(sizes[trial]):
                if times[trial, i] > end:
                    break
                if records[trial, i] & _TREATED != arm:
                    continue
                if not records[trial, i] & _CENSORED:
                    area, since = area + surviving * (times[trial, i] - since), times[trial, i]
                    surviving *= 1 - 1 / at_risk
                    term = 1 / (at_risk * (at_risk - 1)) if at_risk > 1 else 0.0
                    sum0, sum1, sum2 = sum0 + term, sum1 + term * area, sum2 + term * area**2
                at_risk -= 1
            area += surviving * (end - since)
            differences[trial] += area if arm else -area
            variances[trial] += sum0 * area**2 - 2 * sum1 * area + sum2  # Greenwood's
    return differences, variances, reached
