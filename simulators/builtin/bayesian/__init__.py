"""Trials that decide by posterior probabilities."""
