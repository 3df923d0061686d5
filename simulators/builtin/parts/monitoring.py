"""The group sequential trial of two arms whose outcome is measured once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .course import Course
from .inference import accuracy_of, one_sided_test
from .recruitment import Recruitment
from .spending import SpendingBounds
from .trial import Outputs

if TYPE_CHECKING:
    from .staged import Arms


def run_sequential(
    arms: "Arms",
    sizes: Sequence[int],
    bounds: SpendingBounds,
    recruitment: Recruitment,
    lag: ArrayLike = 0.0,
    margin: ArrayLike = 0.0,
    higher_is_better: bool = True,
    equivalence: bool = False,
) -> Outputs:
    """Recruit to each look, test, and stop at a bound.

    Those who are still waiting for their outcome count as participants, and are not analysed.

    Args:
        arms: The outcome, with no one recruited yet.
        sizes: Participants on control and on treatment if the trial runs to the end.
        bounds: The looks and their bounds.
        recruitment: When participants enter.
        lag: Time from entry to the outcome.
        margin: How much worse treatment may be, on the scale of the effect.
        higher_is_better: Whether an effect above 0 is a benefit.
        equivalence: Test the margin on both sides, as `one_sided_test` does.

    Returns:
        The outputs of a `Course`, with the participants and the duration.

    Example:
        >>> arms, bounds = NormalArms(rng, trials, [0, 0.5]), SpendingBounds([0.5, 1], 0.05)
        >>> outputs = run_sequential(arms, [86, 86], bounds, Recruitment(172, length=24))
    """
    course = Course(arms.size.shape[1])
    for share in course.over(bounds.fractions):
        arms.recruit_to(sizes, share)
        analysis = one_sided_test(arms.compare, higher_is_better, np.asarray(margin), equivalence)
        course.record(estimate=analysis.estimate)
        course.record(**recruitment.at_look(arms.recruited.sum(axis=0), lag))
        course.record(**accuracy_of(arms.compare(arms.effect), arms.effect, bounds.alpha))
        bounds.apply(course, analysis.z, estimate=analysis.estimate)
    return course.outputs()
