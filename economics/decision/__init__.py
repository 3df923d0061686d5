"""Cost-effectiveness from a PSA sample: the decision, its uncertainty and its convergence."""
