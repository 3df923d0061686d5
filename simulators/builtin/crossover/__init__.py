"""Trials in which each participant has both treatments."""
