"""A ready study for each built-in trial."""
