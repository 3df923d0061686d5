"""What there is to know of a simulator's previews. None of it can make a figure wrong."""

from collections.abc import Iterator

from ...simulators.execution.trials import NO_PREVIEW, PREVIEWED_TWICE
from .case import Case, Finding

# With fewer, there was little chance to learn from the previews.
_TRIALS_TO_GAIN = 2000


def previews(case: Case) -> Iterator[Finding]:
    """Name trials that gave no preview or several, and previews that saved nothing."""
    records = [each.previews for each in case.evaluations if each.previews]
    if not case.is_finished or not records:
        return
    if missing := case.warnings[NO_PREVIEW]:
        yield (
            f"{missing:,} of {case.trials:,} trials gave no preview, or one with a missing value, "
            "and so ran to their end."
        )
    if case.warnings[PREVIEWED_TWICE]:
        yield (
            "Some trials gave a preview more than once, and only the first counts. To give several "
            "numbers, name them all in one call."
        )
    if case.trials >= _TRIALS_TO_GAIN and not any(each.is_sampled for each in records):
        yield (
            "The previews saved no time: they did not predict the decision well enough, or it "
            "hardly varied. Every trial was analysed in full."
        )
