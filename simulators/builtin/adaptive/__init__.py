"""Trials that change their size or their arms, or test several hypotheses."""
