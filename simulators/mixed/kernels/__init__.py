"""The compiled part of the fitter.

The model is ``eta = offset + X beta + Z b``. Each random term has one variance, and its effects
are independent. The notation, shared by these modules:

- ``n`` rows, ``T`` random terms, ``q`` random effects in all, ``p`` fixed effects.
- ``s[t]``: the variance of term ``t``, after its covariate is scaled to unit mean square. In a
  linear model it is relative to the residual variance.
- ``H = Z'WZ + diag(1 / s)``, sparse, where ``W`` holds the working weights.
- ``x``: what is optimised. ``s`` in a linear model; otherwise ``s`` and then ``beta``.
- The deviance is minus twice the log-likelihood, less a constant.

Everything is written as plain loops: array expressions would multiply Numba's compile time.
"""
