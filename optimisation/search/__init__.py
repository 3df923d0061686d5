"""The parts that search strategies share, and the notation of the whole search.

point      one design as a row of floats; a choice is the index of its value. `points` has shape
           (designs, parameters).
input      a point followed by the number of a scenario, which is 0 if the hypothesis has only one.
features   what a Gaussian process sees of an input: each number on its own scale, words one-hot.
quantity   the mean of one output under one hypothesis. Each has a model; together they are the
           `Surrogate`.
losses     the objectives, all to be minimised: an array of (designs, objectives).
margin     the probit of the probability that a design keeps all its simulated constraints.
slack      how far, in probits, that exceeds the confidence asked for.
confident  said of a design whose slack is not negative.
front      the confident designs that no other dominates.
"""
