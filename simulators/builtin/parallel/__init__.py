"""Trials that randomise individuals to two arms, and are analysed once."""
