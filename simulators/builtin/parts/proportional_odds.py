"""Comparing two arms' counts in ordered categories."""

import numpy as np

from .compiled import compiled, laid_out
from .inference import Analysis, ratio
from .trial import Array


def proportional_odds_test(control: Array, treated: Array, null: Array) -> Analysis:
    """Test that the log odds ratio of a later category is `null`. Counts are (trials, categories).

    If the arms do not overlap the estimate would be infinite, so half a participant is added to
    the first and last categories of each.
    """
    both = (control + treated).astype(float)
    n0, n1 = control.sum(axis=1).astype(float), treated.sum(axis=1).astype(float)
    total = n0 + n1
    centred_ranks = both.cumsum(axis=1) - (both + total[:, None]) / 2
    variance = ratio(n0 * n1, total * (total - 1)) * (both * centred_ranks**2).sum(axis=1)
    wilcoxon = ratio((treated * centred_ranks).sum(axis=1), np.sqrt(variance))

    estimate, information = _fit_all(laid_out(control, both.shape), laid_out(treated, both.shape))
    wald = np.where(np.isnan(wilcoxon), np.nan, (estimate - null) * np.sqrt(information))
    return Analysis(estimate, np.where(null == 0, wilcoxon, wald))


@compiled
def _fit_all(control: Array, treated: Array) -> tuple[Array, Array]:
    estimate, information = np.full(len(control), np.nan), np.full(len(control), np.nan)
    counts = np.empty((2, control.shape[1]))
    for trial in range(len(control)):
        used, first0, first1, last0, last1 = 0, -1, -1, -1, -1
        for category in range(control.shape[1]):
            x, y = control[trial, category], treated[trial, category]
            if x > 0:
                first0, last0 = used if first0 < 0 else first0, used
            if y > 0:
                first1, last1 = used if first1 < 0 else first1, used
            if x + y > 0:
                counts[0, used], counts[1, used] = x, y
                used += 1
        if first0 < 0 or first1 < 0:
            continue
        if used == 1:
            estimate[trial] = 0.0
            continue
        if last0 <= first1 or last1 <= first0:
            for arm in range(2):
                counts[arm, 0] += 0.5
                counts[arm, used - 1] += 0.5
        estimate[trial], information[trial] = _fit(counts, used - 1)
    return estimate, information


@compiled
def _fit(counts: Array, cuts: int) -> tuple[float, float]:
    """Newton's method. The cut-points' information is tridiagonal, so a step takes linear time."""
    cut, step = np.empty(cuts), np.empty(cuts)
    below, total = 0.0, counts[0, : cuts + 1].sum() + counts[1, : cuts + 1].sum()
    for k in range(cuts):
        below += counts[0, k] + counts[1, k]
        cut[k] = np.log(below / (total - below))
    effect = information = 0.0
    work = np.empty((5, cuts))
    score, diagonal, beside, cross, at_most = work[0], work[1], work[2], work[3], work[4]
    for _ in range(200):
        work.fill(0.0)
        effect_score = information = 0.0
        for arm in range(2):
            for k in range(cuts):
                at_most[k] = 1 / (1 + np.exp(arm * effect - cut[k]))
            for k in range(cuts):
                density = at_most[k] * (1 - at_most[k])
                later = at_most[k + 1] if k + 1 < cuts else 1.0
                under = max(at_most[k] - (at_most[k - 1] if k else 0.0), 1e-100)
                over = max(later - at_most[k], 1e-100)
                low, high = counts[arm, k], counts[arm, k + 1]
                slope = density * (low / under - high / over)
                curve = density**2 * (low / under**2 + high / over**2)
                score[k] += slope
                diagonal[k] += curve - slope * (1 - 2 * at_most[k])
                beside[k] -= density * later * (1 - later) * high / over**2
                if arm:  # the effect moves all of this arm's cut-points at once
                    effect_score -= slope
                    cross[k] = -density * (low + high)
                    information -= cross[k]
        for k in range(cuts):
            if k:
                factor = beside[k - 1] / diagonal[k - 1]
                diagonal[k] -= factor * beside[k - 1]
                score[k] -= factor * score[k - 1]
                cross[k] -= factor * cross[k - 1]
            information -= cross[k] ** 2 / diagonal[k]
            effect_score -= cross[k] * score[k] / diagonal[k]
        move = effect_score / information
        size, scale = abs(move), 1.0
        for k in range(cuts - 1, -1, -1):
            after = beside[k] * step[k + 1] if k + 1 < cuts else 0.0
            step[k] = (score[k] - cross[k] * move - after) / diagonal[k]
            size = max(size, abs(step[k]))
            if k + 1 < cuts and step[k] > step[k + 1]:  # the cut-points must stay in order
                scale = min(scale, 0.7 * (cut[k + 1] - cut[k]) / (step[k] - step[k + 1]))
        if not size > 1e-7:
            break
        scale = min(scale, 1 / size)
        effect += scale * move
        for k in range(cuts):
            cut[k] += scale * step[k]
    return effect, information
