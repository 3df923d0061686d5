"""Analyses that run an economic model: a vectorised function of its uncertain parameters."""
