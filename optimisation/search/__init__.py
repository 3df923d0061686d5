"""The parts that search strategies share.

Objectives appear here as *losses*: an array of (designs, objectives), all to be minimised. A
design's *margin* is the probit of the confidence that it keeps its simulated constraints, and its
*slack* is how far that exceeds the confidence asked for. A design with no negative slack is
*confident*, and the confident designs that no other dominates are the *front*.
"""
