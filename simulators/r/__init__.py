"""Simulators written in R."""
