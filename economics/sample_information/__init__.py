"""The expected value of sample information (EVSI): what a trial is worth before it is run.

One trial is simulated for each row of a PSA, with that row's parameters, and net benefits are
regressed on the trials' *summaries*. The fit is what each strategy would be expected to gain once
the trial had reported, and the EVSI is the mean gain from choosing by it.
"""
