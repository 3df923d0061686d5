"""Roughly how many trials a search will take, before any has been run."""

from .study import Study

# What confirming one design to 2% takes, with its share of the search, as the benchmarks found it
# for one constraint on a power of 0.9. It goes as the inverse square of the precision.
TRIALS_AT_TWO_PER_CENT = 70_000
# No search is over in fewer trials than this, for each hypothesis and each parameter.
LEAST_TRIALS = 2000
# Each design's trials under a hypothesis that no constraint names: enough for 150 rejections at
# the test's level, which shows a type I error that is 1.4 times too large.
NULL_REJECTIONS, FEWEST_UNCONSTRAINED, MOST_UNCONSTRAINED = 150, 2000, 10_000


def shortlist_size(study: Study) -> int:
    """The designs that are likely to be verified."""
    size = study.verification.shortlist
    size = max(1, size) if study.search.precision else size
    return size if len(study.objectives) > 1 else min(1, size)


def unconstrained_cases(study: Study) -> int:
    """The scenarios of all hypotheses that no constraint names."""
    constrained = {constraint.hypothesis for constraint in study.constraints.values()}
    return sum(len(study.scenarios(h)) for h in study.simulated_hypotheses if h not in constrained)


def likely_trials(study: Study) -> int:
    """The trials of a search to a precision, good to a factor of three or so."""
    constrained = {c.hypothesis for c in study.constraints.values() if c.quantity}
    each = TRIALS_AT_TWO_PER_CENT * (0.02 / (study.search.precision or 0.02)) ** 2
    designs, hypotheses = shortlist_size(study), len(study.searched_hypotheses)
    total = each * designs * max(1, len(constrained)) ** 1.5 * bool(hypotheses)
    total += LEAST_TRIALS * hypotheses * len(study.design)
    total += designs * unconstrained_cases(study) * NULL_REJECTIONS / 0.05
    return min(study.search.simulations, round(total))
