"""The parts that trials are made of. docs/engine.md shows how they combine."""

from typing import TYPE_CHECKING

from ...core.lazy import on_first_use

if TYPE_CHECKING:
    from ..mixed import fit_mixed
    from .parts.allocation import allocate
    from .parts.arms import arm_sizes, platform_periods, stepped_schedule
    from .parts.confirmatory.conduct import ConfirmatoryTrials
    from .parts.confirmatory.tables import Confirmatory
    from .parts.count_information import count_information, count_scale
    from .parts.counts import CountArms
    from .parts.course import Course
    from .parts.decay import decay_test
    from .parts.domains import (
        Bound,
        Correlation,
        Count,
        Cutoff,
        Group,
        Level,
        NonNegative,
        OneOrMore,
        Positive,
        PriorCount,
        Probability,
        Ratio,
        Real,
        Shape,
        Share,
        Spending,
        Switch,
        Variation,
        Whole,
    )
    from .parts.event_times import EventTimes
    from .parts.futility import Futility
    from .parts.graphical import graphical_p_values
    from .parts.groups import (
        Accrual,
        Accuracy,
        Categories,
        Clusters,
        Factors,
        Hazards,
        LaggedAccrual,
        Looks,
        Margin,
        Means,
        MeansOrRisks,
        OddsMargin,
        Providers,
        Rates,
        RatioMargin,
        RiskMargin,
        Risks,
        Sequences,
        Stages,
        TwoArms,
        Wedge,
    )
    from .parts.inference import (
        Analysis,
        accuracy_of,
        decide,
        direction,
        one_sided_test,
        ratio,
        standardise,
    )
    from .parts.minimise import minimise
    from .parts.monitoring import run_sequential
    from .parts.pairs import win_ratio_test
    from .parts.posterior import Posterior
    from .parts.proportions import score_test
    from .parts.providers import allocate_unevenly, conclude_fits, normal_pairs
    from .parts.recruitment import Recruitment
    from .parts.samples import Sample, difference, draw_normal, summarise, t_test
    from .parts.scales import hazard_scale
    from .parts.spending import SpendingBounds, information_shares, look_schedule
    from .parts.staged import BinaryArms, NormalArms, OrdinalArms, two_arms
    from .parts.survival import SurvivalArms
    from .parts.trial import Array, Outputs, require, require_length, trial
else:
    __getattr__ = on_first_use(__name__)

__all__ = [
    "Accrual",
    "Accuracy",
    "Analysis",
    "Array",
    "BinaryArms",
    "Bound",
    "Categories",
    "Clusters",
    "Confirmatory",
    "ConfirmatoryTrials",
    "Correlation",
    "Count",
    "CountArms",
    "Course",
    "Cutoff",
    "EventTimes",
    "Factors",
    "Futility",
    "Group",
    "Hazards",
    "LaggedAccrual",
    "Level",
    "Looks",
    "Margin",
    "Means",
    "MeansOrRisks",
    "NonNegative",
    "NormalArms",
    "OddsMargin",
    "OneOrMore",
    "OrdinalArms",
    "Outputs",
    "Positive",
    "Posterior",
    "PriorCount",
    "Probability",
    "Providers",
    "Rates",
    "Ratio",
    "RatioMargin",
    "Real",
    "Recruitment",
    "RiskMargin",
    "Risks",
    "Sample",
    "Sequences",
    "Shape",
    "Share",
    "Spending",
    "SpendingBounds",
    "Stages",
    "SurvivalArms",
    "Switch",
    "TwoArms",
    "Variation",
    "Wedge",
    "Whole",
    "accuracy_of",
    "allocate",
    "allocate_unevenly",
    "arm_sizes",
    "conclude_fits",
    "count_information",
    "count_scale",
    "decay_test",
    "decide",
    "difference",
    "direction",
    "draw_normal",
    "fit_mixed",
    "graphical_p_values",
    "hazard_scale",
    "information_shares",
    "look_schedule",
    "minimise",
    "normal_pairs",
    "one_sided_test",
    "platform_periods",
    "ratio",
    "require",
    "require_length",
    "run_sequential",
    "score_test",
    "standardise",
    "stepped_schedule",
    "summarise",
    "t_test",
    "trial",
    "two_arms",
    "win_ratio_test",
]
