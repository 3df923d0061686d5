"""The parts that trials are made of. docs/engine.md shows how they combine."""

from .parts.allocation import allocate
from .parts.arms import arm_sizes, platform_periods, stepped_schedule
from .parts.count_information import count_information
from .parts.counts import CountArms
from .parts.course import Course
from .parts.decay import decay_test
from .parts.domains import (
    Correlation,
    Count,
    Level,
    NonNegative,
    OneOrMore,
    Positive,
    PriorCount,
    Probability,
    Ratio,
    Real,
    Share,
    Spending,
    Switch,
    Whole,
)
from .parts.event_times import EventTimes
from .parts.graphical import graphical_p_values
from .parts.inference import Analysis, accuracy_of, decide, direction, one_sided_test
from .parts.monitoring import run_sequential
from .parts.posterior import Posterior
from .parts.recruitment import Recruitment
from .parts.spending import SpendingBounds, information_shares, look_schedule
from .parts.staged import BinaryArms, NormalArms, OrdinalArms, two_arms
from .parts.survival import SurvivalArms
from .parts.trial import Array, Outputs, require, require_length, trial

__all__ = [
    "Analysis",
    "Array",
    "BinaryArms",
    "Correlation",
    "Count",
    "CountArms",
    "Course",
    "EventTimes",
    "Level",
    "NonNegative",
    "NormalArms",
    "OneOrMore",
    "OrdinalArms",
    "Outputs",
    "Positive",
    "Posterior",
    "PriorCount",
    "Probability",
    "Ratio",
    "Real",
    "Recruitment",
    "Share",
    "Spending",
    "SpendingBounds",
    "SurvivalArms",
    "Switch",
    "Whole",
    "accuracy_of",
    "allocate",
    "arm_sizes",
    "count_information",
    "decay_test",
    "decide",
    "direction",
    "graphical_p_values",
    "information_shares",
    "look_schedule",
    "one_sided_test",
    "platform_periods",
    "require",
    "require_length",
    "run_sequential",
    "stepped_schedule",
    "trial",
    "two_arms",
]
