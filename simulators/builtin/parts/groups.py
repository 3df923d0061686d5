"""The parameters that trials share, in groups. `declaration` explains their docstrings."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from .arms import arm_sizes, cluster_sizes, completers
from .crossing import one_column
from .domains import (
    Bound,
    Correlation,
    Count,
    Group,
    Level,
    NonNegative,
    OneOrMore,
    Positive,
    Probability,
    Ratio,
    Real,
    Share,
    Spending,
    Switch,
    Variation,
)
from .futility import Futility
from .inference import Analysis, decide, direction, one_sided_test
from .monitoring import run_sequential
from .randomisation import Strata, in_blocks, minimised, strata_of
from .recruitment import Recruitment
from .scales import Scale, analysed, normal_scale
from .spending import SpendingBounds, look_fractions
from .stages import Bounds, Ending, accuracy_at_stop, draw_looks, monitor, stopping_bounds
from .trial import Array, Outputs, require

if TYPE_CHECKING:
    from .staged import Arms


class TwoArms(Group):
    """Individuals who are randomised to control or treatment.

    Design:
        n (Size of the control arm; participants) [size]: Participants in the control arm.
        allocation (Allocation ratio): Participants on treatment for each one on control. The arm is
            rounded up.

    Recruitment:
        dropout (Dropout; proportion): Chance that a participant gives no outcome.
    """

    n: Count
    allocation: Ratio = 1.0
    dropout: Share = 0.0

    @property
    def sizes(self) -> tuple[int, int]:
        """Participants on control and on treatment."""
        return arm_sizes(self.n, self.allocation)

    @property
    def total(self) -> int:
        """Participants in both arms."""
        return sum(self.sizes)


class Factors(Group):
    """Prognostic factors, and the randomisation that balances them.

    Outcome:
        factors (Prognostic factors; proportion): For each factor, the share who have it, or a list
            of the shares at each level but its reference: [0.4, [0.2, 0.3]] has two levels and
            three. They are independent. With any, the arms' sizes vary around those planned.
        factor_effects (Effects of the factors): In the same layout, each level's mean minus its
            reference's. sd is then that within a stratum.

    Recruitment:
        randomisation (Randomisation): With factors, "blocks" (permuted, within each combination of
            levels), "minimisation" or "simple".
        block_size (Block size): Participants in a block.
        minimisation_chance (Chance of the arm that is behind; proportion): It is behind on the sum
            of its numbers at the newcomer's level of each factor.

    Analysis:
        adjust_for_factors (Adjust for the factors): Put the factors in the linear model.
    """

    factors: Sequence[Sequence[Level]] = ()
    factor_effects: Sequence[Sequence[Real]] = ()
    randomisation: Literal["blocks", "minimisation", "simple"] = "blocks"
    block_size: Count = 4
    minimisation_chance: Probability = 0.85
    adjust_for_factors: Switch = True

    def strata(self, as_ratios: bool = False) -> Strata:
        """Each combination of the factors' levels, with its share and its effect.

        Args:
            as_ratios: Whether `factor_effects` are ratios, whose logs add up.
        """
        return strata_of(self.factors, self.factor_effects, as_ratios)

    def randomise(
        self, rng: np.random.Generator, trials: int, size: TwoArms, strata: Strata
    ) -> tuple[Array, Array]:
        """Each participant's stratum, and whether they are treated, in their order of entry.

        Args:
            rng: The random generator.
            trials: How many trials there are.
            size: The arms as planned.
            strata: Those of these factors.
        """
        shape, share = (size.total, trials), size.allocation / (1 + size.allocation)
        stratum, draws = rng.choice(len(strata.shares), shape, p=strata.shares), rng.random(shape)
        if self.randomisation == "simple":
            return stratum, draws < share
        if self.randomisation == "blocks":
            block, treated = self.block_size, round(self.block_size * share)
            fits = 0 < treated < block and abs(treated - block * share) < 0.01
            whole = "split exactly by allocation: 4 or 6 for 1:1, and 3 or 6 for 2:1"
            require(fits, "block_size", block, whole)
            return stratum, in_blocks(draws, stratum, block, treated)
        chance, levels = self.minimisation_chance, np.nonzero(strata.has)[1]
        require(size.allocation == 1, "allocation", size.allocation, "1 with minimisation")
        require(chance >= 0.5, "minimisation_chance", chance, "0.5 or more")
        return stratum, minimised(draws, stratum, levels.reshape(len(strata.has), -1), chance)


class Sequences(Group):
    """Individuals who are randomised to an order of treatments.

    Design:
        n (Participants in all; participants) [size]: Participants in all sequences together.

    Recruitment:
        dropout (Dropout; proportion): Chance that a participant misses a period, and is left out.
    """

    n: Count
    dropout: Share = 0.0

    def completers(self, rng: np.random.Generator, sequences: int) -> Array:
        """Draw how many complete each sequence, as (sequences, trials).

        Args:
            rng: The random generator.
            sequences: How many there are. Participants are shared among them as evenly as can be.
        """
        require(self.n >= sequences, "n", self.n, f"{sequences} or more: it counts all sequences")
        even = cluster_sizes(rng, self.n, sequences, np.zeros_like(self.dropout))
        return completers(rng, even, self.dropout)


class Clusters(Group):
    """Clusters that are randomised to control or treatment.

    Design:
        n (Size of each arm; participants) [size]: Participants in each arm.
        k (Clusters in each arm; clusters): Clusters in each arm, which share its participants.

    Outcome:
        icc (Intracluster correlation) [variability]: Intracluster correlation.

    Recruitment:
        size_cv (Variation in cluster size): Coefficient of variation of cluster sizes. At 0 they
            are as equal as can be.
        dropout (Dropout; proportion): Chance that a participant gives no outcome.
    """

    n: Count
    k: Count
    icc: Share = 0.05
    size_cv: Variation = 0.0
    dropout: Share = 0.0

    def observed(self, rng: np.random.Generator) -> Array:
        """Draw how many give an outcome in each cluster of one arm, as (clusters, trials).

        Args:
            rng: The random generator.
        """
        return completers(rng, cluster_sizes(rng, self.n, self.k, self.size_cv), self.dropout)


class Wedge(Group):
    """Clusters that cross from control to treatment in steps.

    Design:
        k (Clusters in all; clusters): Clusters in the whole trial, 2 or more.
        m (Size of a cluster in each period; participants) [size]: Participants measured in each
            cluster in each period.
        steps (Steps): Times at which clusters cross over, 2 or more.

    Outcome:
        icc (Intracluster correlation) [variability]: Intracluster correlation within a period.
        trend (Time trend; outcome units): Change in the mean from each period to the next, whatever
            the treatment.
    """

    k: Count
    m: Count
    steps: Count = 4
    icc: Share = 0.05
    trend: Real = 0.0


class Means(Group):
    """A normal outcome.

    Outcome:
        effect (Difference in means; outcome units) [effect]: Treatment mean minus control mean.
        sd (Standard deviation; outcome units) [variability]: Standard deviation of the outcome.
    """

    effect: Real = 0.3
    sd: Positive = 1.0


class MeansOrRisks(Means):
    """A normal outcome, or a binary one.

    Outcome:
        effect (Difference in means or risks): Treatment minus control: the difference in means, or
            in risks if p0 is given.
        sd: Standard deviation of a continuous outcome.
        p0 (Risk on control; proportion): If given, the outcome is binary, and this is its chance
            under control.
    """

    p0: Probability = None


class Risks(Group):
    """A binary outcome.

    Outcome:
        p0 (Risk on control; proportion) [variability]: Chance of the outcome under control.
        p1 (Risk on treatment; proportion) [effect]: Chance of the outcome under treatment.
    """

    p0: Probability = 0.3
    p1: Probability = 0.45


class Categories(Group):
    """An ordinal outcome, under proportional odds.

    Outcome:
        control (Shares on control; proportion) [variability]: Chance of each category under
            control, worst first.
        odds_ratio (Odds ratio) [effect]: Factor by which treatment raises the odds of a better
            category.
    """

    control: Sequence[Probability] = (0.1, 0.2, 0.4, 0.3)
    odds_ratio: Positive = 1.5


class Rates(Group):
    """Counts of events.

    Outcome:
        rate (Rate on control; per time unit) [variability]: Events for each participant in a unit
            of time, under control.
        rate_ratio (Rate ratio) [effect]: Rate under treatment over rate under control.
        dispersion (Dispersion) [variability]: A count with mean m has the variance m + dispersion *
            m ^ 2. At 0 it is Poisson.

    Recruitment:
        dropout (Dropout; per time unit): Chance of dropping out in each unit of time.

    Analysis:
        small_sample (Correct for small samples): Allow for the dispersion being estimated: with N
            participants, the variance is multiplied by N / (N - 2), and the test is t on N - 2
            degrees of freedom. If false, it is the z-test of glm.nb, which is liberal below about
            50 an arm.
    """

    rate: Positive = 1.0
    rate_ratio: Positive = 0.7
    dispersion: NonNegative = 0.5
    small_sample: Switch = True

    @property
    def by_arm(self) -> list[Array]:
        """The rates on control and on treatment."""
        return [self.rate, self.rate * self.rate_ratio]


class Hazards(Group):
    """A time to an event.

    Outcome:
        hazard_ratio (Hazard ratio) [effect]: Hazard under treatment over hazard under control.
        median (Median on control; time units) [variability]: Median time to the event under
            control.

    Recruitment:
        dropout (Dropout; per time unit): Chance of dropping out in each unit of time.
    """

    hazard_ratio: Positive = 0.7
    median: Positive = 12.0


class Margin(Group):
    """A test of superiority, non-inferiority or equivalence, for a difference.

    Analysis:
        margin (Non-inferiority margin; outcome units): Non-inferiority margin: how much worse
            treatment may be. 0 tests superiority.
        equivalence (Test equivalence): Test that the effect is within the margin on both sides, by
            two one-sided tests.
        alpha (Two-sided level; proportion) [level]: Two-sided significance level. A test against a
            margin has half of it.
        higher_is_better (Higher is better): Whether a higher outcome is a benefit.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Estimated difference in means, treatment minus control.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The confidence interval holds the true effect.
    """

    margin: NonNegative = 0.0
    equivalence: Switch = False
    alpha: Level = 0.05
    higher_is_better: Switch = True

    @property
    def distance(self) -> Array:
        """The margin on the scale of the estimate."""
        return np.asarray(self.margin)

    @property
    def sign(self) -> int:
        """That of a benefit."""
        return direction(self.higher_is_better)

    def decide(self, compare: Callable[[Array], Analysis], truth: Array | None = None) -> Outputs:
        """The outputs of a single analysis.

        Args:
            compare: Tests that the effect has some value.
            truth: The true effect, if the estimate's accuracy is wanted.
        """
        rules = self.higher_is_better, self.distance, self.equivalence
        return decide(compare, self.alpha, *rules, truth)

    def one_sided(self, compare: Callable[[Array], Analysis]) -> Analysis:
        """The test at one look, whose z is positive for a benefit.

        Args:
            compare: Tests that the effect has some value.
        """
        return one_sided_test(compare, self.higher_is_better, self.distance, self.equivalence)


class RiskMargin(Margin):
    """The same test for a difference in risks.

    Analysis:
        margin (; proportion): Non-inferiority margin, as a risk difference. 0 tests superiority.
        higher_is_better (The outcome is a good one): Whether the outcome is a good one. Set it to
            false for a harm.

    Outputs:
        estimate: Estimated risk difference, treatment minus control.
    """

    margin: Share = 0.0


class RatioMargin(Margin):
    """The same test for a ratio of rates or hazards, which is estimated on the log scale.

    Analysis:
        margin (; ratio): Non-inferiority margin: the factor by which the rate of events may be
            worse. 1 tests superiority.
        higher_is_better (The event is a good one): Whether the event is a good one, such as
            recovery.
    """

    margin: OneOrMore = 1.0
    higher_is_better: Switch = False

    @property
    def distance(self) -> Array:
        """The margin on the log scale."""
        return np.asarray(np.log(self.margin))


class OddsMargin(RatioMargin, without=["higher_is_better"]):
    """The same test for the odds of a better category.

    Analysis:
        margin: Non-inferiority margin: the factor by which the odds may be worse. 1 tests
            superiority.
    """

    higher_is_better: Switch = True


class Accuracy(Group):
    """Whether to report how well the effect is estimated.

    Analysis:
        accuracy (Report bias and coverage): Also give the outputs bias, mse and coverage.

    Outputs:
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the confidence interval holds the true effect.
    """

    accuracy: Switch = False

    def truth(self, effect: Array) -> Array | None:
        """What to pass to `Margin.decide`.

        Args:
            effect: The true effect.
        """
        return effect if self.accuracy else None


class Accrual(Group):
    """When participants enter.

    Recruitment:
        accrual (Length of recruitment; time units): Length of the accrual period, used when
            accrual_rate is 0.
        accrual_rate (Recruitment rate; per time unit): Average number recruited in a unit of time,
            over both arms. If above 0, it sets the length of accrual.
        accrual_pattern (Pattern of recruitment): Relative rates of recruitment over equal parts of
            the accrual period, such as [1, 2, 3, 3]. By default the rate is constant.
    """

    accrual: NonNegative = 24.0
    accrual_rate: NonNegative = 0.0
    accrual_pattern: Sequence[NonNegative] = ()

    def of(self, participants: int) -> Recruitment:
        """The recruitment of a trial.

        Args:
            participants: How many it has in all.
        """
        return Recruitment(participants, self.accrual, self.accrual_rate, self.accrual_pattern)


class LaggedAccrual(Accrual):
    """When participants enter, and when their outcomes are known.

    Recruitment:
        lag (Time to the outcome; time units): Time from entry to the outcome. Recruitment goes on
            meanwhile.
    """

    lag: NonNegative = 0.0


class Looks(Futility):
    """Interim analyses with spending bounds. It follows the test in a signature, to reword it.

    Design:
        n: Participants in the control arm if the trial runs to the end.
        analyses (Analyses): A whole number of evenly spaced analyses, or the share of the
            participants at each, such as [0.5, 0.75]. The last analysis has them all.
        futility (Futility bound; z): Stop if an interim z is below this: one value, or one for each
            interim analysis, with -inf for no bound. By default there is no such stop.

    Stopping:
        spending (Spending function): The type of Lan and DeMets's spending function:
            "obrien-fleming", "pocock", or "none" for no early stop for efficacy.
        spending_gamma (Hwang, Shih and DeCani's gamma): If given, error is spent by Hwang, Shih and
            DeCani's function instead. -4 is cautious, and 1 is bold.
        binding (Futility is binding): Whether the efficacy bounds count on the futility stop being
            obeyed.

    Analysis:
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.
        alpha: Two-sided significance level. The test is one-sided, at half of it.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed an efficacy bound.
        success_ignoring_futility: Would cross one if the trial never stopped for futility. Under
            the null this is the type I error of a non-binding futility bound.
        coverage: The usual confidence interval, which ignores the interim analyses, holds the true
            effect.
        participants: Participants recruited. Its mean is the expected sample size.
        duration: Time from the start of accrual to the last analysis.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not significant.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """

    analyses: Sequence[Positive] = (3,)
    futility: Sequence[Bound] = ()
    spending: Spending = "obrien-fleming"
    spending_gamma: Real = None
    binding: Switch = False

    def bounds(
        self,
        alpha: Array,
        fractions: Array | None = None,
        spent_at: Array | None = None,
        efficacy: Sequence[float] = (),
        scale: Scale | None = None,
        information: Array | None = None,
    ) -> SpendingBounds:
        """The bounds on z.

        Args:
            alpha: Two-sided significance level.
            fractions: Each look's share of the trial, if `analyses` alone does not give it.
            spent_at: The shares at which error is spent, if they are not those.
            efficacy: A bound for each look, to use in place of spending.
            scale: How an observed effect turns into z, for a rule of futility that names one.
            information: Each look's share of the information, if it is not `spent_at`.
        """
        rules = self.spending, self.spending_gamma, self.futility, self.binding
        analyses = self.analyses if fractions is None else fractions
        return SpendingBounds(
            analyses,
            alpha,
            *rules,
            efficacy,
            spent_at,
            rule=self.checked(scale),
            z_at=scale,
            information=information,
        )

    def run(self, arms: "Arms", size: TwoArms, entry: LaggedAccrual, test: Margin) -> Outputs:
        """Recruit to each look, test, and stop at a bound.

        Args:
            arms: The outcome, with no one recruited yet.
            size: The arms if the trial runs to the end.
            entry: When participants enter.
            test: The test at each look.
        """
        scale = None
        if self.rule:
            self.refuse_if(test.equivalence, "an equivalence test")
            scale = arms.scale(test, size.sizes, look_fractions(self.analyses))
        plan = size.sizes, self.bounds(test.alpha, scale=scale), entry.of(size.total), entry.lag
        return run_sequential(arms, *plan, test.distance, test.higher_is_better, test.equivalence)


class Stages(Futility):
    """Interim analyses whose bounds are design parameters.

    Design:
        n: Participants in the control arm if the trial runs to the end.
        efficacy (Last efficacy bound; z): The z needed at the last look.
        futility (First futility bound; z): Stop if z is below this at the first look. At -10 it is
            out of reach.
        stages (Analyses): Analyses, the last one included.
        efficacy_shape (Shape of the efficacy bounds): With a share t of the data, the bound is
            efficacy * t ^ (shape - 0.5): 0 is O'Brien and Fleming's, and 0.5 is Pocock's.
        futility_rise (Rise of the futility bound; proportion): Share of the way to the last
            efficacy bound that the futility bound climbs, linearly over the looks. At 0 it is
            constant.
        first_look (First look; proportion): Share of the data at the first look; the rest are
            evenly spaced. At 0, all are.

    Outputs:
        looks: Analyses that took place.
        coverage: With accuracy, whether the usual 95% confidence interval holds the true effect.
    """

    efficacy: Real
    futility: Real = -10.0
    stages: Count = 3
    efficacy_shape: Probability = 0.0
    futility_rise: Probability = 0.0
    first_look: Share = 0.0

    def stated(self) -> Bounds:
        """The looks and bounds, without any other rule for futility."""
        rules = (
            self.first_look,
            self.efficacy,
            self.efficacy_shape,
            self.futility,
            self.futility_rise,
        )
        return stopping_bounds(self.stages, *map(np.atleast_1d, rules))

    def with_rule(self, bounds: Bounds, scale: Scale) -> Bounds:
        """Those bounds, with the other rule for futility if there is one.

        Args:
            bounds: As stated.
            scale: How an observed effect turns into z.
        """
        if not self.rule or self.stages == 1:
            return bounds
        left_out = f"left out, since {self.rule} is given"
        require(self.futility == Stages.futility, "futility", None, left_out)
        require(self.futility_rise == 0, "futility_rise", None, left_out)
        shares, efficacy = map(one_column, (bounds.fractions, bounds.efficacy))
        return bounds._replace(futility=self.z_bounds(shares, scale, efficacy))

    def run(
        self,
        rng: np.random.Generator,
        size: TwoArms,
        effects: Array,
        sd: Array,
        test: Margin,
        report: Accuracy,
        stop_at_first: bool = True,
    ) -> tuple[Ending, Outputs]:
        """How each treatment ended against control, and the outputs that are not decisions.

        Args:
            rng: The random generator.
            size: Control and each treatment, if the trial runs to the end.
            effects: Each treatment's difference in means, in a row of its own.
            sd: Standard deviation of the outcome.
            test: The test at each look.
            report: Whether to give the accuracy of the first treatment's estimate.
            stop_at_first: End the trial once any treatment is declared effective.
        """
        bounds, scale = self.stated(), None
        if self.rule:
            self.refuse_if(test.equivalence, "an equivalence test")
            scale = normal_scale(test, analysed(size.sizes, one_column(bounds.fractions)), sd)
            bounds = self.with_rule(bounds, scale)
        looks = draw_looks(rng, size.n, size.allocation, effects, sd, bounds)
        rules = test.higher_is_better, stop_at_first, test.margin, test.equivalence
        end = monitor(looks, bounds, *rules, partial(self.is_futile, scale))
        outputs = {
            "estimate": end.estimate[0],
            "participants": end.participants,
            "looks": end.looks,
        }
        if report.accuracy:
            outputs |= accuracy_at_stop(looks, end, effects[0])
        return end, outputs


class Providers(Group):
    """Therapists in one arm, crossed with doctors in both.

    Outcome:
        therapist_variance (Variance between therapists) [variability]: Variance between therapists,
            on the logit scale if the outcome is binary.
        doctor_variance (Variance between doctors) [variability]: Variance between doctors, on the
            same scale.
        participant_correlation (Correlation within participants): Between a participant's residuals
            on the two outcomes, or of the copula that joins them.
        therapist_correlation (Correlation within therapists): Between a therapist's effects on the
            two outcomes.
        doctor_correlation (Correlation within doctors): Between a doctor's effects on the two
            outcomes.
    """

    therapist_variance: NonNegative = 0.19
    doctor_variance: NonNegative = 0.37
    participant_correlation: Correlation = 0.9
    therapist_correlation: Correlation = 0.9
    doctor_correlation: Correlation = 0.9
