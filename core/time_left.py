"""How long a running job has left."""

import math
from bisect import bisect_left

# Nothing is forecast beyond this many times the work done, until the pace has steadied.
_FURTHEST = 10
# Steps begin to grow after this many trials. Until then, only a slow simulator shows its own pace.
_GROWING, _SLOW = 1000, 0.1


class TimeLeft:
    """Forecasts from the progress that it has seen, which leaves out start-up and earlier runs.

    A search's steps grow by a constant factor and each takes about as long to propose, so its early
    pace is far slower than its later one. Time is taken to be a log(trials) + b trials, with a and
    b fitted to the last two stretches in which the trials tripled.
    """

    def __init__(self) -> None:
        self._seen: list[tuple[int, float]] = []
        self._total: int | None = None

    def update(self, now: float, done: int, total: int | None) -> float | None:
        """Note the progress at the time `now`, and give the seconds left if they can be told."""
        seen = self._seen
        if seen and (done < seen[-1][0] or (total != self._total and seen[-1][0] == self._total)):
            seen.clear()  # a new stage has a pace of its own
        self._total = total
        if done and (not seen or done > 1.002 * seen[-1][0] or done == total != seen[-1][0]):
            seen.append((done, now))
        if not total or done >= total or len(seen) < 2 or now - seen[0][1] < 1:
            return None
        middle = max(0, min(bisect_left(seen, (done / 3,)), len(seen) - 2))
        first = max(0, min(bisect_left(seen, (seen[middle][0] / 3,)), middle - 1))
        (d0, t0), (d1, t1), (d2, t2) = seen[first], seen[middle], seen[-1]
        proposing, is_fitted = 0.0, d1 > 1.5 * d0 and d2 - d1 > 1.2 * (d1 - d0)
        if is_fitted:
            early, late = math.log(d1 / d0) / (d1 - d0), math.log(d2 / d1) / (d2 - d1)
            slowing = (t1 - t0) / (d1 - d0) - (t2 - t1) / (d2 - d1)
            proposing = min(max(0.0, slowing / (early - late)), (t2 - t1) / math.log(d2 / d1))
        simulating = t2 - t1 - proposing * math.log(d2 / d1)
        is_telling = t2 - t0 >= 10 and (d0 >= _GROWING or simulating > _SLOW * (d2 - d1))
        is_steady = is_telling and simulating > 0.7 * (t2 - t1) and (is_fitted or t2 - t0 >= 60)
        if total > _FURTHEST * done and not is_steady:
            return None
        return proposing * math.log(total / done) + (total - done) * simulating / (d2 - d1)
