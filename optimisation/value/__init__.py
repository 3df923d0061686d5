"""The value of a trial as an objective or a constraint: the [value] table of a study.

Value is simulated like any quantity, under a hypothesis of its own in which each trial takes its
parameters from one row of a PSA. Its outputs are `evsi`, for one person, and `enbs`, for the
population less the trial's cost. The search uses the same rows for every design, and verification
uses others.
"""
