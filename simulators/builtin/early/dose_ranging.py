"""Dose ranging by MCP-Mod, with placebo and a continuous outcome.

Each candidate shape has its optimal contrast, and the trial shows a dose-response if the largest
t statistic exceeds the critical value of their joint distribution. If a gain is given, the shapes
that are significant are fitted by least squares, and that with the least AIC gives the target dose.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, Literal

import numpy as np
import scipy

from ....core.estimate import Estimate
from ....core.exhibits import Column, Table
from ....core.wording import listed, number
from ..descriptions import Boundary, Description, Nominal, phrases, unused_if
from ..engine import (
    Array,
    Count,
    Cutoff,
    Group,
    Means,
    NonNegative,
    Outputs,
    Positive,
    Ratio,
    Shape,
    Switch,
    direction,
    require,
    trial,
)

# Each shape, and its parameters' usual values. Doses are shares of the top one.
SHAPES: dict[str, tuple[Callable[..., Array], dict[str, float]]] = {
    "linear": (lambda d: d, {}),
    "emax": (lambda d, ed50: d / (ed50 + d), {"ed50": 0.2}),
    "sigmoid": (lambda d, ed50, hill: d**hill / (ed50**hill + d**hill), {"ed50": 0.5, "hill": 3}),
    "exponential": (lambda d, delta: np.expm1(d / delta), {"delta": 0.3}),
    "quadratic": (lambda d, peak: d - d**2 / (2 * peak), {"peak": 0.7}),
}
BOUNDS = {"ed50": (0.001, 1.5), "hill": (0.5, 10), "delta": (0.1, 2)}  # of a fit: DoseFinding's


class Curve(Group):
    """A shape of dose-response.

    Outcome:
        shape (Shape): linear, emax, sigmoid, exponential or quadratic.
        ed50 (ED50; dose units): For emax, d / (ed50 + d), and sigmoid. By default, 0.2 and 0.5
            times the top dose.
        hill (Hill exponent): For sigmoid, the power of d and ed50 in that. By default, 3.
        delta (Scale; dose units): For exponential, exp(d / delta). By default, 0.3 times the top.
        peak (Best dose; dose units): For quadratic. By default, 0.7 times the top dose.
    """

    shape: Literal["linear", "emax", "sigmoid", "exponential", "quadratic"] = "emax"
    ed50: Positive = None
    hill: Shape = None
    delta: Positive = None
    peak: Positive = None

    def parameters(self, top: float) -> dict[str, Any]:
        usual = {
            name: x if name == "hill" else x * top for name, x in SHAPES[self.shape][1].items()
        }
        return usual | {x: getattr(self, x) for x in usual if getattr(self, x) is not None}

    def at(self, doses: Array, top: float, name: str = "truth") -> Array:
        """Its values, scaled to a greatest gain of 1 between no dose and the top one."""
        own, curve = self.parameters(top), SHAPES[self.shape][0]
        with np.errstate(all="ignore"):
            values = curve(doses, **own) / curve(np.minimum(own.get("peak", top), top), **own)
        require(np.abs(values) < 1e6, name, None, "given parameters on the scale of the doses")
        return np.asarray(values)


class Plan(Group):
    """The arms and their analysis.

    Design:
        n (Participants on placebo; participants) [size]: Those with an outcome.
        allocation (Allocation ratio): Participants on a dose for each one on placebo, rounded up:
            one value, or one for each dose above 0.
        doses (Doses; dose units): They rise from 0, which is placebo.

    Outcome:
        true_candidate (True candidate): The number of the candidate that is the true shape.
        truth (Another true shape): In place of that, a table like a candidate's.

    Analysis:
        candidates (Candidate shapes): A table for each. By default, one of each shape.
        alpha (Significance level; proportion) [level]: Two-sided. The test has half of it.
        gain (Gain sought; outcome units): The target dose is the least that is this much better
            than placebo. By default no curve is fitted.
        higher_is_better (Higher is better): Whether a higher outcome is a benefit.
    """

    n: Count
    allocation: Sequence[Ratio] = (1.0,)
    doses: Sequence[NonNegative] = (0.0, 12.5, 25.0, 50.0, 100.0)
    true_candidate: Count = 1
    truth: Curve | None = None
    candidates: Sequence[Curve] = ()
    alpha: Cutoff = 0.05
    gain: Positive = None
    higher_is_better: Switch = True

    def sizes(self) -> Array:
        ratios = np.append(1, np.resize(self.allocation, len(self.doses) - 1))
        return np.asarray(np.ceil(self.n * ratios - 1e-9), int)

    def curves(self) -> Sequence[Curve]:
        return self.candidates or [Curve(shape=shape) for shape in SHAPES]  # type: ignore[arg-type]

    def true_curve(self) -> Curve:
        number, most = self.true_candidate, len(self.curves())
        require(number <= most, "true_candidate", number, f"one of the {most} candidates")
        return self.truth or self.curves()[number - 1]

    def contrasts(self) -> tuple[Array, float]:
        """Each candidate's column, to multiply the `centred` means, and the critical value."""
        doses = np.array(self.doses)[:, None]
        shapes = [each.at(doses, self.doses[-1], "candidates") for each in self.curves()]
        require(all((x == x[:, :1]).all() for x in shapes), "candidates", None, "free of priors")
        contrasts = unit(np.hstack([each[:, :1] for each in shapes]), self.sizes())
        df = self.sizes().sum() - len(doses)
        return contrasts, critical_value(tuple(map(tuple, contrasts)), df, self.alpha / 2)


@trial(size=lambda doses: 10 * len(doses), block=2048)
def simulate(rng: np.random.Generator, trials: int, outcome: Means, plan: Plan) -> Outputs:
    """For doses to choose among: phase II: a dose-response and a target dose, by MCP-Mod.

    Outcome:
        effect (Greatest effect; outcome units): The true curve's, anywhere up to the top dose.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The largest contrast was significant.
        estimate: The top dose's mean minus placebo's.
        found: With a gain: the test succeeded, and the fitted curve reaches the gain.
        on_target: It did, at a dose whose true gain is within a quarter of that sought.
        target_dose: The least dose at which it does. If none is found, the top dose.
        selected: For each dose above 0, whether it is the least that the curve says is enough.
    """
    doses, truth, sign = (
        np.array(plan.doses),
        plan.true_curve(),
        direction(plan.higher_is_better),
    )
    require(3 <= len(doses) <= 12, "doses", None, "a list for 3 to 12 arms")
    require(doses[0] == 0 and np.diff(doses).min() > 0, "doses", None, "rising from 0, for placebo")
    is_complete = len(plan.allocation) in (1, len(doses) - 1)
    require(is_complete, "allocation", None, "one value, or one for each dose above 0")
    require(len(plan.candidates) <= 20, "candidates", None, "a list of 20 shapes or fewer")
    sizes, top, df = plan.sizes(), doses[-1], plan.sizes().sum() - len(doses)
    require(df > 0, "n", plan.n, "2 or more, so that the variance can be estimated")
    noise = outcome.sd * rng.standard_normal((len(doses), trials)) / np.sqrt(sizes)[:, None]
    means = sign * outcome.effect * truth.at(doses[:, None], top) + noise  # of benefit
    variance = outcome.sd**2 * rng.chisquare(df, trials) / df
    contrasts, critical = plan.contrasts()
    significant = contrasts.T @ centred(means, sizes) > critical * np.sqrt(variance)
    success = significant.any(axis=0)
    outputs = {"reject": success, "success": success, "estimate": sign * (means[-1] - means[0])}
    if plan.gain is None:
        return outputs

    at = np.union1d(doses, top * np.linspace(0, 1, 101) ** 2)  # curves are steepest near 0
    gains, least = np.zeros((len(at), trials)), np.full(trials, np.inf)
    shapes = [each.shape for each in plan.curves()]
    for shape in dict.fromkeys(shapes):
        parameters = 2 + len(SHAPES[shape][1])
        require(parameters <= len(doses), "candidates", None, f"without {shape}, to fit 3 arms")
        fitted, misfit = fit(shape, doses / top, sizes, means, at / top)
        aic = sizes.sum() * np.log(df * variance + misfit) + 2 * parameters
        is_better = significant[np.equal(shapes, shape)].any(axis=0) & (aic < least)
        gains, least = np.where(is_better, fitted, gains), np.where(is_better, aic, least)
    found, dose = first_reaching(at, gains - plan.gain)
    is_near = np.abs(sign * outcome.effect * truth.at(dose, top) - plan.gain) <= plan.gain / 4
    enough = gains[np.searchsorted(at, doses[1:])] >= plan.gain
    outputs |= {"found": found, "on_target": found & is_near, "target_dose": dose}
    return outputs | {"selected": enough & (enough.cumsum(axis=0) == 1)}


def centred(values: Array, sizes: Array) -> Array:
    """Each arm's distance from the mean of all participants, times the root of its size."""
    return np.asarray((values - sizes @ values / sizes.sum()) * np.sqrt(sizes)[:, None])


def unit(values: Array, sizes: Array) -> Array:
    columns = centred(values, sizes)
    return np.asarray(columns / np.linalg.norm(columns, axis=0))


@lru_cache(maxsize=1024)
def critical_value(contrasts: Any, df: int, level: float) -> float:
    """Under the null, the statistics are a direction times a length, whose square is like F."""
    axes = np.linalg.qr(contrasts).R
    largest = np.sort((directions(len(axes)) @ axes).max(axis=1)).reshape(1024, -1).mean(axis=1)

    def excess(bound: float) -> float:
        squares = (bound / largest[largest > 0]) ** 2 / len(axes)
        return float(scipy.special.fdtrc(len(axes), df, squares).sum() / len(largest) - level)

    beyond = 1 - 2 * scipy.special.stdtrit(df, level / axes.shape[1])  # twice Bonferroni's
    return float(scipy.optimize.brentq(excess, 0, beyond)) if excess(0) > 0 else 0.0


@lru_cache(maxsize=4)
def directions(rank: int, points: int = 2**17) -> Array:
    """Points that cover a sphere evenly."""
    cube = scipy.stats.qmc.Sobol(rank, scramble=False).random(points) + 0.5 / points
    normal = scipy.special.ndtri(cube)
    return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))


def fit(shape: str, doses: Array, sizes: Array, means: Array, at: Array) -> tuple[Array, Array]:
    """A shape's fitted gains `at` some doses, and the sum of squares it leaves in the means."""
    (curve, names), y = SHAPES[shape], centred(means, sizes)
    doses, at = doses[:, None], at[:, None]
    if shape in ("linear", "quadratic"):
        powers = np.arange(1, 2 + len(names))
        slopes = np.linalg.pinv(centred(doses**powers, sizes)) @ y
        misfit = y - centred(doses**powers, sizes) @ slopes
        return at**powers @ slopes, (misfit**2).sum(axis=0)

    def residuals(logs: Array) -> Array:
        x = unit(curve(doses, *np.exp(logs)), sizes)
        return np.asarray(y - x * (x * y).sum(axis=0))

    # The best point of a grid of log parameters, and then Gauss-Newton steps from it.
    low, high = np.log([BOUNDS[name] for name in names]).T[:, :, None]
    grid = np.array(list(product(*np.linspace(low, high, 30)[:, :, 0].T))).T
    best = grid[:, np.abs(y.T @ unit(curve(doses, *np.exp(grid)), sizes)).argmax(axis=1)]
    axes = np.eye(len(names))
    for _ in range(10):
        left = residuals(best)
        slopes = np.array([(left - residuals(best + 1e-6 * x[:, None])) / 1e-6 for x in axes])
        normal = np.einsum("iat,jat->tij", slopes, slopes)
        normal += 1e-9 * axes * (1 + normal)
        pull = (slopes * left).sum(axis=1)
        step = np.linalg.solve(normal, pull.T[:, :, None])[:, :, 0].T
        # That step may be too long, or lead out of bounds so that only one parameter can move.
        alone = axes[:, :, None] * pull / normal.diagonal(axis1=1, axis2=2).T
        moves = [share * np.clip(x, -5, 5) for x in (step, *alone) for share in (1, 0.25, 0.03)]
        tried = np.clip([best, *(best + moves)], low, high)
        squares = np.array([(residuals(each) ** 2).sum(axis=0) for each in tried])
        best = np.take_along_axis(tried, squares.argmin(axis=0)[None, None], axis=0)[0]
    x = centred(curve(doses, *np.exp(best)), sizes)
    slope = (x * y).sum(axis=0) / (x * x).sum(axis=0)
    return slope * curve(at, *np.exp(best)), squares.min(axis=0)


def first_reaching(doses: Array, excess: Array) -> tuple[Array, Array]:
    """Whether each trial's curve rises to 0, and where it first does or else ends."""
    after, trials = (excess >= 0).argmax(axis=0), np.arange(excess.shape[1])
    found, low, high = after > 0, excess[after - 1, trials], excess[after, trials]
    back = high / np.where(found, high - low, 1) * (doses[after] - doses[after - 1])
    return found, np.where(found, doses[after] - back, doses[-1])


class About(Description):
    exhibits_vary, topics, element = False, (), "active dose"
    by_element = {"selected": "chance of selection"}
    named = {
        "found": "chance of finding a dose with the gain that is sought",
        "on_target": "chance of finding a dose whose true gain is within a quarter of that sought",
    }

    @property
    def _plan(self) -> Plan:
        tables = [self.p.candidates] if isinstance(self.p.candidates, dict) else self.p.candidates
        truth = None if self.p.truth is None else Curve(**self.p.truth)
        return Plan(**vars(self.changed(candidates=[Curve(**x) for x in tables], truth=truth).p))

    def levels(self) -> list[Nominal]:
        return [Nominal("reject", self.p.alpha / 2, 1)]

    def boundary(self) -> Boundary:
        return Boundary("effect", 0.0, self.better)

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["on_target"]

    def unused(self) -> dict[str, str]:
        return unused_if(self.p.truth, "truth gives the true shape", "true_candidate")

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        for each in filter(None, [self._plan.truth, *self._plan.candidates]):
            for name in sorted(vars(each).keys() - {"shape", *SHAPES[each.shape][1]}):
                yield f"a curve of the shape {each.shape} has no {name}. Leave it out."

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table]:
        plan, (contrasts, critical) = self._plan, self._plan.contrasts()
        weights = contrasts.T * np.sqrt(plan.sizes())
        pairs = zip(map(self._words, plan.curves()), weights, strict=True)
        rows = [[words, *(row / np.linalg.norm(row)).tolist()] for words, row in pairs]
        doses = [Column(number(dose), 3, group="dose") for dose in plan.doses]
        note = f"The largest t statistic must exceed {critical:.2f}."
        yield Table("contrasts", "Optimal contrasts", ["shape", *doses], rows, note=note)

    def _words(self, curve: Curve) -> str:
        names = {"ed50": "an ED50", "hill": "an exponent", "delta": "a scale", "peak": "a peak"}
        own = curve.parameters(self.p.doses[-1]).items()
        shape = {"emax": "Emax", "sigmoid": "sigmoid Emax"}.get(curve.shape, curve.shape)
        return (
            f"{shape} with {listed(f'{names[k]} of {number(x)}' for k, x in own)}" if own else shape
        )

    def size(self) -> str:
        sizes = self._plan.sizes().tolist()
        if len(set(sizes[1:])) == 1:
            return phrases.many_arms(self.p.n, self.p.allocation[0], len(sizes) - 1)
        return f"arms of {listed(map(number, sizes))} participants, {sum(sizes):,} in all"

    def methods(self) -> str:
        p = self._plan
        text = (
            f"This is a trial of placebo and doses of {listed(map(number, p.doses[1:]))}, with "
            f"{phrases.continuous(p.higher_is_better)}. A dose-response will be tested by MCP-Mod "
            f"{self.at_level()}, with these shapes: {'; '.join(map(self._words, p.curves()))}."
        )
        if p.gain is not None:
            text += " The significant shapes will be fitted, and that with the least AIC will give "
            text += f"the least dose that is better than placebo by {self.measured(p.gain)}."
        return text

    def effect(self) -> str:
        curve, effect = self._words(self._plan.true_curve()), self.measured(self.p.effect)
        return f"a greatest effect of {effect} ({curve})" if self.p.effect else "no effect"

    def assumptions(self) -> list[str]:
        return [f"a standard deviation of {self.measured(self.p.sd)}"]
