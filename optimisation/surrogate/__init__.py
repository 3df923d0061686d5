"""A Gaussian process for each simulated quantity. `search/__init__.py` has the notation.

A quantity's mean is `link.inverse(f)`, where the *latent* function of the features z is

    f(z) = trend(z) + smooth(z) + jagged(z).

`trend` has a few uncertain coefficients, `smooth` has a Matérn kernel and standard deviation
`amplitude`, and `jagged` changes from one whole number to the next, with standard deviation
`nugget`. Observations enter as *working responses*: latent values with the Gaussian noise that
approximates their likelihood (Laplace's method).
"""
