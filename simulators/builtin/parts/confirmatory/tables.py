"""What a study of a confirmatory trial states. Times are in months, and levels are one-sided."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from ..domains import (
    HUGE,
    TINY,
    Bound,
    Correlation,
    Count,
    Domain,
    Group,
    Level,
    Name,
    NonNegative,
    Positive,
    Probability,
    Real,
    Share,
    Spending,
    Switch,
)
from ..futility import Futility
from ..groups import Accrual

# The protocol fixes its rules, so these take no prior.
Fixed = Annotated[float, Domain("a number", -HUGE, HUGE, per_trial=False)]
FixedPositive = Annotated[float, Domain("above 0", TINY, HUGE, per_trial=False)]
FixedTime = Annotated[float, Domain("0 or more", 0, HUGE, per_trial=False)]
# A difference of two levels may fall just below 0 by rounding.
FixedShare = Annotated[float, Domain("from 0 to 1", -TINY, 1, per_trial=False)]
Allocation = Annotated[float, Domain("a ratio from 0.1 to 10", 0.1, 10, per_trial=False)]

# One value, or one for each arm or stratum, or one for each stratum of each arm.
Positives = Positive | Mapping[str, Positive | Mapping[str, Positive]]
NonNegatives = NonNegative | Mapping[str, NonNegative | Mapping[str, NonNegative]]
Reals = Real | Mapping[str, Real | Mapping[str, Real]]
Probabilities = Probability | Mapping[str, Probability | Mapping[str, Probability]]
Shares = Share | Mapping[str, Share | Mapping[str, Share]]

_AN_EXAMPLE: Any = {"outcome": {"type": "continuous", "effect": 0.3}}


class Endpoint(Group):
    """An outcome, and what treatment does to it.

    Outcome:
        type (Type): "time" to an event, "binary" or "continuous".
        median (Median; months): Time: the median on control, among those not cured.
        survival (Survival rate; proportion): Time: in place of median, the share of the control arm
            who are free of the event at each of `at`.
        at (Times of the survival rates; months): Time: see survival.
        hazards (Hazards; per month): Time: in place of median, the control arm's hazard in each
            piece that change_times makes.
        change_times (Times at which hazards change; months): Time: these divide the time since
            entry into pieces.
        hazard_ratio (Hazard ratio): Time: treatment over control, once the effect has begun.
        treated_median (Median on treatment; months): Time: with median, in place of hazard_ratio.
        early_hazard_ratios (Early hazard ratios): Time: the ratio in each piece but the last.
        delay (Delay in the effect; months): Time: the hazard ratio is 1 until then.
        cure (Cured on control; proportion): Time: the share who never have the event.
        treated_cure (Cured on treatment; proportion): Time: by default, cure.
        yearly_competing (Competing risk; proportion a year): Time: the chance in a year of a
            competing event, which censors this one.
        includes (Includes): Time: another endpoint whose event is also an event of this one. An
            endpoint called pfs includes one called os.
        after_progression (Median survival after progression; months): Time, for an endpoint that
            another includes: its median after the other's event, on control. Its own median or
            hazards then apply only before that event.
        p0 (Chance on control; proportion): Binary: the chance of the outcome on control.
        p1 (Chance on treatment; proportion): Binary: the same on treatment.
        effect (Difference in means): Continuous: treatment minus control.
        sd (Standard deviation): Continuous: within a stratum. By default, 1.
        mean (Mean on control): Continuous: it matters only if it differs by stratum.
        known_sd (Standard deviation is known): Continuous: use a z-test, and not a t-test.
        lag (Time to the outcome; months): Binary or continuous: the time from entry to the outcome.
        dropout (Dropout; proportion): Binary or continuous: the chance of giving no outcome.
        yearly_dropout (Dropout; proportion a year): In place of the trial's, for this endpoint.
        higher_is_better (Higher is better): Whether a higher hazard, chance or mean is a benefit.
            By default a hazard is not, and the others are.
        correlation (Correlations): With other endpoints, by name, in a Gaussian copula. Above 0,
            good outcomes go together.
    """

    type: Literal["time", "binary", "continuous"]
    median: Positives = None
    survival: Sequence[Level | Mapping[str, Level]] = ()
    at: Sequence[Positive] = ()
    hazards: Sequence[NonNegative | Mapping[str, NonNegative]] = ()
    change_times: Sequence[Positive] = ()
    hazard_ratio: Positives = None
    treated_median: Positives = None
    early_hazard_ratios: Sequence[Positives] = ()
    delay: NonNegatives = None
    cure: Shares = None
    treated_cure: Shares = None
    yearly_competing: Shares = None
    includes: Name | None = None
    after_progression: Positives = None
    p0: Probabilities = None
    p1: Probabilities = None
    effect: Reals = None
    sd: Positives = None
    mean: Reals = None
    known_sd: Switch | None = None
    lag: NonNegative = None
    dropout: Shares = None
    yearly_dropout: Shares = None
    higher_is_better: Switch | None = None
    correlation: Mapping[str, Correlation] | None = None


class Target(Group):
    """Something that a look waits for.

    Stopping:
        endpoint (Endpoint): The endpoint whose events or outcomes are counted.
        events (Events; events): Wait for so many events, rounded up.
        participants (Participants; participants): Wait until so many have entered, or have reached
            the outcome of a binary or continuous `endpoint`.
        follow_up (Least follow-up; months): Wait this long after the last participant enters, or
            the last of `participants`.
        strata (Strata counted): Count only in these strata.
        arms (Arms counted): Count only in these arms, of which one may be "control". An arm or
            stratum that has been dropped never counts.
    """

    endpoint: Name | None = None
    events: FixedPositive | None = None
    participants: FixedPositive | None = None
    follow_up: FixedTime | None = None
    strata: Sequence[Name] = ()
    arms: Sequence[Name] = ()


class Look(Target):
    """When an analysis takes place. With nothing given, it is when every outcome is known.

    Stopping:
        date (Date; months): Wait until so long after recruitment opens.
        also (Further targets): More to wait for, each with the keys from endpoint to arms.
        whichever (Whichever is): The look is at the "later" or the "earlier" of its events,
            participants, date and further targets.
        gap (Least gap; months): The least time since the look before.
        latest (Latest date; months): The look is no later than this, whatever else it waits for.
    """

    date: FixedPositive | None = None
    also: Sequence[Target] = ()
    whichever: Literal["later", "earlier"] = "later"
    gap: FixedTime = 0.0
    latest: FixedPositive | None = None


class Test(Futility):
    """A hypothesis: one arm against control, on one endpoint, in one population.

    Analysis:
        endpoint (Endpoint): It may be left out if there is only one.
        arm (Arm): The same.
        strata (Population): The strata that make up its population. By default, all.
        stratified (Stratified): Whether the test is stratified by them.
        level (Level; one-sided): Its level at the start. If no test has one, they share 0.025 by
            Holm's procedure.
        passes_to (Passes its level to): The share of its level that goes to each other test, once
            it is rejected.
        margin (Margin): For a time, the null hazard ratio: above 1 for non-inferiority, or below 1
            to demand more than superiority. Otherwise how much worse treatment may be.
        looks (Looks): The numbers of the looks at which it may be rejected. By default, all.
        spending (Spending function): "obrien-fleming", "pocock" or "none".
        spending_gamma (Gamma of the spending function): Use Hwang, Shih and DeCani's function.
        spent (Shares of the level spent; proportion): In place of a function, the share of its
            level that is spent by each of its interim looks.
        information (Planned information): The events, or participants with an outcome, that are
            planned for its last look. By default, the number expected.
        spend_at (Spending times; proportion): Fixed shares of the information at which its interim
            looks spend, in place of those observed.

    Stopping:
        futility (Futility bounds; z): It is futile if z is below this: one value, or one for each
            of futility_looks.
        futility_looks (Futility looks): The looks at which futility is judged, by any rule. By
            default, all before its last.
        futility_effect: It is futile if the hazard ratio or difference is worse than this. Like the
            next two, it is one value or one for each of futility_looks.
        binding (Binding futility): Whether its efficacy bounds count on the futility stop.
        futility_drops (Futility drops): What ends if it is futile: the "arm" with all its tests,
            which in a trial of two arms is the trial, or just this "test".
    """

    endpoint: Name | None = None
    arm: Name | None = None
    strata: Sequence[Name] = ()
    stratified: Switch = True
    level: FixedShare | None = None
    passes_to: Mapping[str, FixedShare] | None = None
    margin: Fixed | None = None
    looks: Sequence[Count] = ()
    spending: Spending = "obrien-fleming"
    spending_gamma: Fixed | None = None
    spent: Sequence[Probability] = ()
    information: FixedPositive | None = None
    spend_at: Sequence[Level] = ()
    futility: Sequence[Bound] = ()
    futility_looks: Sequence[Count] = ()
    futility_gamma: Fixed | None = None
    futility_beta: FixedPositive = 0.1
    planned_effect: Fixed | None = None
    binding: Switch = False
    futility_drops: Literal["arm", "test"] = "arm"


class Selection(Group):
    """The choice of what goes on after a look.

    Stopping:
        look (Look): The number of the look.
        arms (Arms to choose among): Choose among these arms. By default, among all.
        tests (Tests to choose among): Or among these tests, such as a subgroup's and the whole
            population's. Arms and strata that only the others need stop recruiting.
        strata (Strata to choose among): Or among these strata, each on its own data. One that is
            not kept stops recruiting, and the tests that include it end.
        endpoint (Endpoint): The endpoint to choose on, which may be an early one with no test.
        by (Choose by): "z", or the "estimate": the hazard ratio or the difference.
        keep (Most that are kept): By default 1, or no limit if there is a threshold or within.
        within (Distance from the best): Keep only those within this of the best.
        threshold (Threshold): Keep only those at least as good as this: one value, or one for each
            by name. If nothing is kept, the trial stops for futility.
        enriched_n (Size if enriched; participants): The size of the control arm in place of n, if
            a stratum is dropped while the trial is still recruiting.
        weight (Weight of the first stage; proportion): Its share of the combination test's squared
            weights. By default, its expected share of the information.
    """

    look: Count = 1
    arms: Sequence[Name] = ()
    tests: Sequence[Name] = ()
    strata: Sequence[Name] = ()
    endpoint: Name | None = None
    by: Literal["z", "estimate"] = "z"
    keep: Count | None = None
    within: FixedTime | None = None
    threshold: Fixed | Mapping[str, Fixed] | None = None
    enriched_n: FixedPositive | None = None
    weight: FixedShare | None = None


class Reestimation(Group):
    """Raising the last look's events to the number that blinded data predict by a date.

    Stopping:
        look (Look): The number of the look at which the pooled hazard is estimated.
        date (Date; months): The date by which the events should have come.
        most (Most events; events): The target is raised no higher.
    """

    look: Count = 1
    date: FixedPositive
    most: FixedPositive


class Confirmatory(Accrual):
    """A confirmatory trial's arms, strata, endpoints, looks and tests.

    Design:
        n (Size of the control arm; participants) [size]: Participants in the control arm.
        allocation (Allocation ratio): Participants on a treatment for each one on control, rounded
            up: one ratio, or one for each arm.

    Outcome:
        endpoints (Endpoints) [effect]: A table for each endpoint, by name.
        arms (Treatments): The names of the arms, other than control.
        strata (Strata; proportion): Each stratum's share of the participants, by name.
        true_nulls (Tests whose nulls are true): Take away the effects that these tests concern.

    Recruitment:
        accrual (Length of recruitment; months): The time in which every arm would be filled. It is
            used when accrual_rate is 0.
        accrual_rate (Recruitment rate; participants a month): Participants a month over all arms,
            once the ramp is over and every stratum is open.
        ramp (Ramp; months): The rate rises evenly from 0 over this time.
        early_rates (Early rates; participants a month): In place of a ramp, the rates before
            accrual_rate is reached.
        early_until (Ends of the early rates; months): The date at which each of them ends.
        opens (Opening dates; months): The date at which an arm or a stratum opens, by name.
        poisson (Random arrivals): Participants arrive as a Poisson process, and not evenly.
        quotas (Quotas): Each stratum has exactly its share, and is not drawn at random.
        yearly_dropout (Dropout; proportion a year): The chance of dropping out in a year.

    Stopping:
        looks (Looks): A table for each analysis, in order. By default there is one, when every
            outcome is known.
        selection (Selection): A choice of arms or of a population at an interim look.
        reestimation (Re-estimation): A blinded rise in the last look's events.
        ends_when (The trial ends when): It ends when there is "no-test-open", or sooner on
            "success". With "all-rejected", only that or futility ends it early.
        ignore_futility (Ignore futility): Go on past any futility bound that does not bind.

    Analysis:
        tests (Tests): A table for each hypothesis, by name. By default each arm is tested on each
            endpoint.
        intersection (Intersection test): Use a closed combination test, with "dunnett", "simes" or
            "bonferroni". A selection has one by default: Dunnett's if it applies, or else Simes's.
        primary (Primary tests): The tests that decide success. By default, all.
        needs_all (All must be rejected): Success needs all of those to be rejected, and not one.
        estimates (Give estimates): Also give each test's estimate.
    """

    n: Count
    allocation: Allocation | Mapping[str, Allocation] = 1.0
    endpoints: Mapping[str, Endpoint] = _AN_EXAMPLE
    arms: Sequence[Name] = ("treatment",)
    strata: Mapping[str, Positive] | None = None
    true_nulls: Sequence[Name] = ()
    ramp: NonNegative = 0.0
    early_rates: Sequence[NonNegative] = ()
    early_until: Sequence[Positive] = ()
    opens: Mapping[str, NonNegative] | None = None
    poisson: Switch = False
    quotas: Switch = False
    yearly_dropout: Shares = 0.0
    looks: Sequence[Look] = ()
    selection: Selection | None = None
    reestimation: Reestimation | None = None
    ends_when: Literal["no-test-open", "success", "all-rejected"] = "no-test-open"
    ignore_futility: Switch = False
    tests: Mapping[str, Test] | None = None
    intersection: Literal["dunnett", "simes", "bonferroni"] | None = None
    primary: Sequence[Name] = ()
    needs_all: Switch = False
    estimates: Switch = False
