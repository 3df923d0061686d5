"""Every number that tunes the search or its surrogate, with its reason.

None bears on the error rate of a confirmation, which `sequential.py` fixes. Where a reason quotes a
figure, it is from `benchmarks/search/run.py` on its development seeds.
"""

# What is promised.

# A design is a rival while it has this chance of being feasible, and its simulated objectives are
# as good as they have this chance of being. With 0.1, under nine runs in ten met their precision.
RIVAL_CHANCE = 0.07
# Designs with less than this chance are out of the search. A model's predictions, or a test's
# level, are rejected at the same small probability, since both are looked at again at every step.
NEGLIGIBLE_CHANCE = 0.001
# A held limit is this multiple of a test's level. A rival must keep half of that room, since a rate
# that creeps up to the limit would take millions of trials to place on one side of it.
HELD_ROOM = 1.2
# The front is chosen on objectives this many standard deviations worse than they seem, since the
# best of many uncertain designs tends to be one that the model flatters.
CAUTION = 0.75
# For the same reason, a limit must be kept with this many more to spare if its trend is a guess.
SELECTION_ALLOWANCE = 0.5
# A simulated objective near 0, such as an error rate, cannot be known to within a share of itself.
# It is measured against at least this share of its largest value among the rivals.
LEAST_SCALE = 0.2

# The size of a step.

# The opening designs get few trials each, since trials are worth more once the front is in view.
OPENING_TRIALS = 50
# A large budget buys more opening designs, up to this share of it. No later step is smaller either,
# unless it would be more than fills a large cluster.
OPENING_SHARE = 0.04
FILLING_STEP = 500
# A step adds this share of the trials so far, so the number of steps grows as their log.
STEP_GROWTH = 0.15
# The surrogate is not trusted to end the search, or to pick designs to confirm, before so many.
MIN_STEPS = 10

# Confirmation.

# A design has at least this many trials under a hypothesis, so that its figures are worth quoting.
FEWEST_TRIALS = 1000
# Work is cheap if it takes this share of the whole: a design is not chosen for saving less, and a
# coarser answer is confirmed on the way if it costs no more.
CHEAP = 0.125
# A search gives up after this many trials if even its safest design would take twice as many.
PATIENCE = 200_000
# A range of scenarios is refined until its points are this share of it apart.
FINEST_STEP = 1 / 128

# The time that a step takes.

# The designs that are bred, and kept, in each generation of a search of the surrogate.
POPULATION = 500
# That search is this many times as thorough for what is reported.
FINAL_EFFORT = 3
# The cells of objective space over which hypervolume improvement is summed.
TARGETS = 160
# Candidates are judged under this many scenarios of a quantity: those that come nearest to binding.
SCREENED_SCENARIOS = 6
# At the start of a search, variances are taken to be this much larger again when choosing where to
# simulate: a search that believes a confidently wrong model never looks where it is wrong.
DOUBT = 2.0
# A design that looks good under one hypothesis may get this many evaluations under the others.
FOLLOW_UP = 4

# The surrogate's priors, on a latent scale on which a probit of 3 spans nearly every rate.

# The standard deviation of a linear trend's coefficients. Those of power's shape have half of it.
LATENT_SD = 3.0
# That of the critical value in power's shape, which covers one-sided levels from 0.5% to 10%.
CRITICAL_SD = 0.3
# Enough of every size usually brings full power, so a constant in the variance starts e^4 smaller.
FLOOR_DISCOUNT = 4.0
# What a trend leaves unexplained: little where theory gives its shape, much where it is a guess.
TEXTBOOK_MISFIT = 0.05
GUESSED_MISFIT = 0.4
# The likeliest lengthscale for two features, each of which has a range of about 1.
LENGTHSCALE = 1.4
# The standard deviation of its log. With twice this, a few trials pass for a very smooth surface.
LENGTHSCALE_SPREAD = 0.5
# The same for the size of the misfit, of the jumps, and of what a parameter does to the effect.
PRIOR_SPREAD = 1.0
# A test on counts has a critical value that moves in whole steps. With n participants its power
# jumps by about this over the root of n, as exact binomial tests do.
JUMP = 0.6
# Such tests are commoner in small trials: the prior odds of one are this over n.
JAGGED_SIZE = 15
# A budget's front rests on the model alone, and with those odds it was often infeasible on counts.
# With a precision, these greater odds cost trials and met it no more often.
JAGGED_SIZE_ON_A_BUDGET = 60
# Along a real parameter, a jump lasts for this share of the smooth part's lengthscale.
JAGGED_LENGTH = 0.04
# Jumps with less than this chance are left out, since they would widen every interval for nothing.
# With no more than this chance of being absent, a front holds only simulated designs.
JAGGED_DOUBT = 0.1

# Fitting.

# No stationary model fits both the front and far-off regions. So an observation whose latent value
# lies more than NEAR from those that matter gets an error of DISCREPANCY for each unit beyond.
NEAR = 0.5
DISCREPANCY = 0.4
# A feature's unit is its whole range, unless the trials have gathered in a small part of it. Then
# it is this many of their standard deviations, so that a careless range stretches no prior.
UNIT_IN_SDS = 4.0
# The least unit: a factor of 12 in a size, or 2.5 in a z value.
LEAST_UNIT = 2.5
# To bound the time, hyperparameters are learnt from so many designs, the most informative, and
# again only when the trials have grown by this factor.
LEARNT_FROM = 160
REFIT_GROWTH = 1.6
