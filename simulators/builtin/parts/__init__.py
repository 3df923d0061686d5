"""What the built-in trials share: checks, data, analyses and conclusions.

Trials run along the last axis of every array, so a parameter with one value for each trial
broadcasts against data of shape (participants, trials) or (clusters, trials).
"""
