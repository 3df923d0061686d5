"""Phase I dose finding by 3+3, BOIN or CRM, or on toxicity and response together by BOIN12.

Cohorts are treated in turn, and each one's outcomes are known before the next enters. Nothing is
tested, so a study needs no null: give it scenarios of risks, and limit the chance of a wrong dose.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Literal

import numpy as np
from scipy import special

from ....core.estimate import Estimate
from ....core.exhibits import Table
from ....core.wording import count, listed, number, percent
from ..descriptions import Description, Nominal, unused_if
from ..engine import (
    Array,
    Count,
    Cutoff,
    Group,
    Outputs,
    Probability,
    Ratio,
    Switch,
    require,
    require_length,
    trial,
)

TIE = 1e-10


class Plan(Group):
    """The doses, and the rules for moving between them.

    Design:
        n (Greatest size; participants) [size]: Participants if the trial runs to the end. The last
            cohort takes whoever is left, but 3+3 treats only whole cohorts.
        method (Method): boin, crm, 3+3 or boin12.
        cohort (Cohort size; participants): Participants from each decision to the next.
        start (First dose): The dose that the first cohort gets, counted from 1.

    Outcome:
        risks (Risks of toxicity; proportion) [effect]: Each dose's true chance, from the lowest.
        responses (Response rates; proportion): For BOIN12, the same for a response.

    Stopping:
        enough (Enough at one dose; participants): End rather than stay at a dose with this many.
        safety (Posterior threshold for safety; proportion): BOIN closes a dose that is this likely
            to be too toxic. Any method but 3+3 stops if the lowest dose is.
        too_toxic (Too high a risk; proportion): The risk in that rule. By default, the target.

    Priors:
        skeleton (Skeleton; proportion): For CRM, the guess at each dose's risk. By default, Lee and
            Cheung's, with the middle dose at the target, give or take a fifth of it.
        prior_variance (Prior variance): For CRM, that of b, where risks are skeleton ^ exp(b).

    Analysis:
        target (Target risk; proportion): The risk sought. For BOIN12, the highest acceptable.
        restrict (Restrict escalation): CRM skips no dose, nor goes up after a toxic cohort.
        least_response (Least response rate; proportion): For BOIN12, the lowest of any use.
        response_weight (Utility of a response; proportion): For BOIN12. No toxicity has the rest.
    """

    n: Count
    method: Literal["boin", "crm", "3+3", "boin12"] = "boin"
    cohort: Count = 3
    start: Count = 1
    risks: Sequence[Probability] = (0.05, 0.15, 0.3, 0.45, 0.6)
    responses: Sequence[Probability] = ()
    enough: Count | None = None
    safety: Cutoff = 0.95
    too_toxic: Cutoff | None = None
    skeleton: Sequence[Cutoff] = ()
    prior_variance: Ratio = 1.34
    target: Cutoff = 0.3
    restrict: Switch = True
    least_response: Cutoff = 0.25
    response_weight: Cutoff = 0.6

    def bounds(self) -> Array:
        """BOIN's: the rates that best tell the target from 0.6 and 1.4 times it (Liu and Yuan)."""
        others = self.target * np.array([0.6, 1.4])
        spared = np.log((1 - others) / (1 - self.target))
        return np.asarray(spared / (spared + np.log(self.target / others)))

    def decisions(self) -> tuple[Array, Array, Array]:
        """By number treated: the most toxicities to go up, and the least to go down and close."""
        treated, (lower, upper) = np.arange(self.n + 1), self.bounds()
        # With a uniform prior, the posterior tail is a binomial one, in one more participant.
        safe = special.bdtrik(self.safety, treated + 1, self.too_toxic or self.target)
        close = np.where(treated < 3, treated + 1, safe.astype(int) + 1)
        down = np.minimum(np.ceil(upper * treated).astype(int), close)
        return np.minimum((lower * treated).astype(int), down - 1), down, close

    def guesses(self) -> Array:
        """CRM's skeleton."""
        places = np.arange(len(self.risks)) - (len(self.risks) - 1) // 2
        step = np.log(1.2 * self.target) / np.log(0.8 * self.target)
        return np.array(self.skeleton or self.target ** (step**places))

    def utility(self, response: Array | float, risk: Array | float) -> Array:
        """BOIN12's, from 0 to 1."""
        return np.asarray(self.response_weight * response + (1 - self.response_weight) * (1 - risk))


@trial(size=lambda risks: len(risks), block=16384)
def simulate(rng: np.random.Generator, trials: int, plan: Plan) -> Outputs:
    """For doses to choose among: phase I: 3+3, BOIN, CRM, or BOIN12 with a response too.

    Outputs:
        correct: Chose the dose whose risk is nearest the target, or any that tie.
        success: The same. For BOIN12, the acceptable dose of most utility, or none if none is.
        too_high: Chose an overdose: one above the target and, but for BOIN12, the correct dose.
        no_dose: Chose no dose.
        participants: Participants treated. Its mean is the expected sample size.
        overdosed: How many were given an overdose.
        toxicities: How many had toxicity.
        selected: For each dose, whether it was chosen: selected[1], selected[2] and so on.
        treated: For each dose, how many had it.
    """
    risks, target = np.array(plan.risks), plan.target
    require(plan.cohort <= plan.n <= 1000, "n", plan.n, f"from a cohort of {plan.cohort} to 1,000")
    require(2 <= len(risks) <= 30, "risks", None, "a list for 2 to 30 doses")
    require(np.diff(risks) >= 0, "risks", risks[1:], "no lower at a dose than at the one before")
    require(plan.start <= len(risks), "start", plan.start, f"one of the {len(risks)} doses")
    require(0.01 <= target <= 0.6, "target", target, "a risk of toxicity from 0.01 to 0.6")
    require((plan.too_toxic or 1) >= target, "too_toxic", plan.too_toxic, "at least the target")
    require(plan.safety >= 0.5, "safety", plan.safety, "a chance of 0.5 or more, such as 0.95")
    design = {"3+3": three_plus_three, "boin": boin, "crm": crm, "boin12": boin12}[plan.method]
    course = Escalation(rng, trials, plan)
    chosen = design(course, plan)

    # Each of these has a last place for no dose, which is chosen as -1.
    distance = np.append(np.abs(risks - target).round(12), 1)
    right = best = distance == distance.min()
    high = np.append(risks > max(target, risks[right[:-1]].max()), False)
    if plan.method == "boin12":
        responses = np.array(plan.responses)
        is_acceptable = (risks <= target) & (responses >= plan.least_response)
        utility = np.append(np.where(is_acceptable, plan.utility(responses, risks), -1), 0)
        best, high = utility > utility.max() - TIE, np.append(risks > target, False)
    return {
        "correct": right[chosen],
        "success": best[chosen],
        "too_high": high[chosen],
        "no_dose": chosen < 0,
        "participants": course.treated.sum(axis=0),
        "overdosed": course.treated[high[:-1]].sum(axis=0),
        "toxicities": course.toxic.sum(axis=0),
        "selected": chosen == course.doses,
        "treated": course.treated,
    }


class Escalation:
    """Trials under way. Doses count from 0, and a trial that ends with no dose is at -1."""

    def __init__(self, rng: np.random.Generator, trials: int, plan: Plan) -> None:
        self.rng, self.plan, self.trials = rng, plan, np.arange(trials)
        self.doses = np.arange(len(plan.risks))[:, None]
        self.treated, self.toxic = np.zeros((2, len(plan.risks), trials), dtype=np.int16)
        self.dose, self.running = np.full(trials, plan.start - 1, np.int8), np.ones(trials, bool)
        self.top = np.full(trials, len(plan.risks) - 1, np.int8)  # the highest dose that is open

    def cohorts(self, n: int) -> Iterator[tuple[Array, Array]]:
        """Treat each in turn, and give the numbers treated and toxic so far at its dose."""
        treated, toxic = self.treated.ravel(), self.toxic.ravel()
        for done in range(0, n, self.plan.cohort):
            self.size = min(self.plan.cohort, n - done)
            at = self.dose.astype(int) * len(self.trials) + self.trials
            self.latest = self.draw(self.plan.risks)
            treated[at] = self.here = treated.take(at) + np.int16(self.size) * self.running
            toxic[at] = toxic_here = toxic.take(at) + self.latest
            yield self.here.astype(int), toxic_here

    def draw(self, chances: Sequence[float]) -> Array:
        draws = self.rng.random((self.size, len(self.dose)), dtype=np.float32)
        events = draws < np.array(chances, np.float32).take(self.dose)
        return np.asarray(events.sum(axis=0, dtype=np.int16) * self.running)

    def close(self, where: Array) -> None:
        self.top += (where & self.running) * (self.dose - 1 - self.top)

    def move(self, dose: Array) -> None:
        is_settled = (dose == self.dose) & (self.here >= (self.plan.enough or self.plan.n))
        self.dose = np.asarray(self.dose + self.running * (dose - self.dose), np.int8)
        self.running &= (dose >= 0) & ~is_settled

    def tolerated(self) -> Array:
        """The tried, open dose nearest the target, after isotonic regression."""
        allowed = (self.treated > 0) & (self.doses <= self.top)
        rates = (self.toxic + 0.05) / (self.treated + 0.1)
        weights = allowed * (self.treated + 1.1) / (rates * (1 - rates)) + 1e-100
        fit = np.zeros(rates.shape)
        # A dose's fit is the greatest over starts, of the least over ends, of a mean across it.
        for first in range(len(fit)):
            sums, totals = accumulate(rates[first:] * weights[first:]), accumulate(weights[first:])
            means = [each / total for each, total in zip(sums, totals, strict=True)]
            fit[first:] = np.maximum(fit[first:], list(accumulate(means[::-1], np.minimum))[::-1])
        # Of doses that tie, this takes the highest below the target and the lowest above it.
        distance = np.where(allowed, np.abs(fit + TIE * self.doses - self.plan.target), np.inf)
        return np.where(allowed.any(axis=0), distance.argmin(axis=0), -1)


def three_plus_three(course: Escalation, plan: Plan) -> Array:
    require(plan.cohort == 3, "cohort", plan.cohort, "3 for the 3+3 design")
    for treated, toxic in course.cohorts(min(plan.n - plan.n % 3, 6 * len(plan.risks))):
        course.close(toxic >= 2)
        wanted = course.dose + (treated > 3 * toxic)
        following = np.minimum(wanted, course.top)
        is_full = course.treated[following, course.trials] == 6
        course.running &= ~is_full & (wanted < len(plan.risks))
        course.move(following)
    passed = (course.treated > 3 * course.toxic) & (course.doses <= course.top)
    return np.asarray(np.where(passed, course.doses, -1).max(axis=0))


def boin(course: Escalation, plan: Plan) -> Array:
    up, down, close = np.array(plan.decisions(), np.int16)
    for treated, toxic in course.cohorts(plan.n):
        course.close(toxic >= close.take(treated))
        falls = (toxic >= down.take(treated)) & (course.dose > 0)
        course.move(np.minimum(course.dose + (toxic <= up.take(treated)) - falls, course.top))
    return course.tolerated()


def boin12(course: Escalation, plan: Plan) -> Array:
    """Lin and others (2020). A dose is as desirable as its utility is likely to be high."""
    require_length(plan.responses, "responses", len(plan.risks), "dose")
    (up, down, close), doses = plan.decisions(), course.doses
    benchmark = (1 + plan.utility(plan.least_response, plan.target)) / 2
    responded, utility = np.zeros((2, *course.treated.shape))
    desirable, useful = utility + 1 - benchmark, np.ones(utility.shape, dtype=bool)
    for treated, toxic in course.cohorts(plan.n):
        dose, at, seen = course.dose, (course.dose, course.trials), np.maximum(treated, 1)
        responded[at] = good = responded[at] + course.draw(plan.responses)
        utility[at] = points = treated * plan.utility(good / seen, toxic / seen)
        desirable[at] = special.betainc(1 + treated - points, 1 + points, 1 - benchmark)
        useful[at] = special.betainc(1 + good, 1 + treated - good, plan.least_response) <= 0.9
        course.close(toxic >= close[treated])
        is_open, is_toxic = useful & (doses <= course.top), toxic >= down[treated]
        below = np.where(is_open & (doses < dose), doses, -1).max(axis=0)
        above = np.where(is_open & (doses > dose), doses, len(doses)).min(axis=0)
        may_rise = ~is_toxic & ((toxic <= up[treated]) | (treated < 6))
        stays = is_open & (doses == dose) & ~(is_toxic & (below >= 0))
        offered = stays | (doses == below) | ((doses == above) & may_rise)
        scores = np.where(offered, desirable + TIE * doses, -1)
        scores[
            is_open & (doses == dose + 1) & (course.treated == 0) & (treated >= 9) & ~is_toxic
        ] = 2
        course.move(np.where(scores.max(axis=0) < 0, -1, scores.argmax(axis=0)))
    allowed = (doses <= course.tolerated()) & (course.treated > 0) & useful & (course.dose >= 0)
    means = np.where(allowed, (utility + 1) / (course.treated + 2) - TIE * doses, -1)
    return np.where(allowed.any(axis=0), means.argmax(axis=0), -1)


def crm(course: Escalation, plan: Plan) -> Array:
    logs = np.log(plan.guesses())
    require_length(logs, "skeleton", len(plan.risks), "dose")
    require(np.diff(logs) > 0, "skeleton", None, "higher at each dose than at the one before")
    unsafe_below = np.log(np.log(plan.too_toxic or plan.target) / logs[0])
    for _ in course.cohorts(plan.n):
        mean, variance = crm_posterior(plan, course.treated, course.toxic)
        is_unsafe = special.ndtr((unsafe_below - mean) / np.sqrt(variance)) >= plan.safety
        risks = np.exp(np.exp(mean) * logs[:, None])
        best = np.where(is_unsafe, -1, (risks[:-1] + risks[1:] < 2 * plan.target).sum(axis=0))
        highest = course.dose + (course.latest < plan.target * course.size)
        course.move(np.minimum(best, highest) if plan.restrict else best)
    tried = np.where(course.treated > 0, course.doses, 0).max(axis=0)
    return np.minimum(best, tried) if plan.restrict else best


def crm_posterior(plan: Plan, treated: Array, toxic: Array) -> tuple[Array, Array]:
    """The mean and variance of b, by the trapezoidal rule."""
    # A participant's information on b is at most 0.65, so no step exceeds a posterior SD.
    step = min((0.65 * treated.sum(axis=0).max() + 1 / plan.prior_variance) ** -0.5, 0.3)
    reach = np.ceil((6 * plan.prior_variance**0.5 + 2) / step)
    b = step * np.arange(-reach, reach + 1)[:, None]
    logs = np.exp(b) * np.log(plan.guesses())
    terms = np.hstack([logs, np.log(-np.expm1(logs)), -(b**2) / (2 * plan.prior_variance)])
    density = terms @ np.vstack([toxic, treated - toxic, np.ones(toxic.shape[1])])
    density -= density.max(axis=0)
    total, first, second = (b ** [0, 1, 2]).T @ np.exp(np.maximum(density, -100))
    return first / total, second / total - (first / total) ** 2


class About(Description):
    sized_by = ("n", "cohort")
    exhibits_vary, topics, element = False, ("priors",), "dose"
    by_element = {"risks": "true risk", "responses": "true response rate"}
    by_element |= {"selected": "chance of selection", "treated": "participants"}
    named = {
        "correct": "chance of choosing the dose nearest the target",
        "success": "chance of choosing the right dose",
        "too_high": "chance of choosing an overdose",
        "no_dose": "chance of choosing no dose",
        "overdosed": "expected number given an overdose",
        "toxicities": "expected number with toxicity",
    }

    def levels(self) -> list[Nominal]:
        return []

    def boundary(self) -> None:
        """Nothing is tested, so there is no null."""

    @property
    def size_step(self) -> int:
        return int(self.p.cohort)

    def quoted(self, under_null: bool) -> list[str]:
        return ["too_high", "participants"]

    def unused(self) -> dict[str, str]:
        method, why = self.p.method, f"the method is {self.p.method}, which has no use for it"
        return (
            unused_if(method != "crm", why, "skeleton", "prior_variance", "restrict")
            | unused_if(method != "boin12", why, "responses", "least_response", "response_weight")
            | unused_if(method == "3+3", why, "enough", "safety", "too_toxic")
        )

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        reach = self.p.start + (self.p.n - 1) // self.p.cohort
        if reach < len(self.p.risks) and self.p.restrict:
            yield f"the trial ends by dose {reach}. Add a scenario in which a higher one is right."

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table]:
        if self.p.method.startswith("boin"):
            sizes = [*range(self.p.cohort, self.p.n, self.p.cohort), self.p.n]
            table = np.transpose(Plan(**vars(self.p)).decisions()).tolist()
            rows = [[n, *(x if x <= n else None for x in table[n])] for n in sizes]
            columns = [
                "treated",
                "escalate if at most",
                "de-escalate if at least",
                "close if at least",
            ]
            yield Table("decisions", "BOIN's decisions, by toxicities at the dose", columns, rows)

    def size(self) -> str:
        p = self.p
        most = min(p.n - p.n % 3, 6 * len(p.risks)) if p.method == "3+3" else p.n
        return f"up to {count(most, 'participant')}, in cohorts of {p.cohort}"

    def methods(self) -> str:
        p = Plan(**vars(self.p))
        lower, upper = (f"{100 * bound:.1f}%" for bound in p.bounds())
        unsafe = f"posterior probability of a rate above {percent(p.too_toxic or p.target)}"
        unsafe += f" exceeds {percent(p.safety)}"
        closing = (
            f"Once three have had a dose, and one toxicity, it and all above close if its {unsafe}."
        )
        rules = {
            "3+3": "By the 3+3 design, the dose goes up after toxicity in none of three or one of "
            "six. After two toxicities it goes down, and the dose below is brought to six. The "
            "highest dose that has passed is chosen.",
            "boin": "By the BOIN design, the dose goes up if the rate observed at it is at most "
            f"{lower}, and down if that is at least {upper}. {closing} The open dose nearest the "
            "target after isotonic regression is chosen.",
            "boin12": f"The BOIN12 design is used, with bounds of {lower} and {upper}, and "
            f"utilities of {number(p.response_weight)} for a response and "
            f"{number(1 - p.response_weight)} for no toxicity. {closing} It is dropped if that of "
            f"a response rate below {percent(p.least_response)} exceeds 90%. The dose of most "
            "utility is chosen, up to that nearest the target after isotonic regression.",
            "crm": "By the continual reassessment method, the rates are modelled as "
            f"{listed(f'{x:.3g}' for x in p.guesses())} to the power exp(b), where b has a normal "
            f"prior with mean 0 and variance {number(p.prior_variance)}. The dose nearest the "
            "target at b's posterior mean is given next, and chosen at the end. The trial stops if "
            f"the lowest dose's {unsafe}, taking b's posterior as normal.",
        }[p.method]
        if p.method == "crm" and p.restrict:
            rules += " No dose is skipped going up, none is raised after a cohort as toxic as the "
            rules += "target, and none is chosen above those tried."
        if p.enough:
            rules += f" The trial ends if it would stay at a dose that {p.enough} have had."
        return (
            f"This is a dose-finding trial of {len(p.risks)} doses, starting at dose {p.start}, "
            f"with a target toxicity rate of {percent(p.target)}. {rules}"
        )

    def effect(self) -> str:
        text = f"toxicity rates of {listed(map(percent, self.p.risks))}"
        responses = listed(map(percent, self.p.responses))
        return f"{text}, and independent response rates of {responses}" if responses else text
