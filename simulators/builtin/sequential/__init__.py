"""Trials that may stop at an interim analysis."""
