"""Previews: running a trial's slow analysis only where a quick statistic leaves it in doubt.

It is two-phase sampling. `call` ends a trial or lets it go on, with the chance that a `sampling`
rule gives it. `learning` makes that rule from earlier trials, and `weighting` undoes it.
"""
