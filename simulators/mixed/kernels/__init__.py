"""The compiled part of the fitter.

The model is ``eta = offset + X beta + Z b``. A term is one covariate's random effects, with one
variance. Correlated terms form a block, whose covariance is ``L diag(s) L'`` with ``L`` unit lower
triangular. The equations are those of ``Z L``, whose effects are independent, so a singular
covariance is just a variance of zero. The notation, shared by these modules:

- ``n`` rows, ``T`` random terms, ``q`` random effects in all, ``p`` fixed effects.
- ``s[t]``: the variance of term ``t``, after its covariate is scaled to unit mean square. In a
  linear model it is relative to the residual variance.
- ``H = L'Z'WZL + diag(1 / s)``, sparse, where ``W`` holds the working weights.
- ``x``: what is optimised. First ``s`` and a negative binomial's dispersion, which cannot be
  negative. Then the entries of ``L`` below the diagonal, by columns. Then, except in a linear
  model, ``beta``.
- The deviance is minus twice the log-likelihood, less a constant.

Everything is written as plain loops: array expressions would multiply Numba's compile time.
"""
