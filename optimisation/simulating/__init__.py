"""A study joined to its simulator: the trials behind every question."""
