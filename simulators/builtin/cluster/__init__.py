"""Trials that randomise clusters."""
