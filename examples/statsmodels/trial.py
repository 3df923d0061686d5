"""A two-arm trial of a treatment that prevents exacerbations, analysed with statsmodels."""

import numpy as np
import statsmodels.api as sm


def simulate(rng, *, n, months, rate, rate_ratio, dispersion, alpha=0.05):
    """Follow `n` participants in each arm for `months`, and compare their rates of events."""
    treated = np.repeat([0, 1], n)
    # Some participants are more prone to events than others, so counts are negative binomial.
    proneness = rng.gamma(1 / dispersion, dispersion, size=2 * n)
    events = rng.poisson(proneness * rate * rate_ratio**treated * months / 12)

    # Robust standard errors allow for the extra variation.
    model = sm.GLM(events, sm.add_constant(treated), family=sm.families.Poisson())
    fit = model.fit(cov_type="HC0")
    reject = fit.pvalues[1] < alpha
    return {"reject": reject, "success": reject and fit.params[1] < 0, "events": events.sum()}
