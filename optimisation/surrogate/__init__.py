"""A Gaussian process for each simulated quantity.

A quantity's mean is `link.inverse(f)`, where the *latent* function is

    f(x) = trend(x) + smooth(x) + jagged(x).

`trend` has a few uncertain coefficients, `smooth` is a GPyTorch kernel of some `amplitude`, and
`jagged` is independent from design to design with standard deviation `nugget`. Observations enter
as *working responses*: latent values with Gaussian noise that approximate their likelihood.
"""
