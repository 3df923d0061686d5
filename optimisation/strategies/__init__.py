"""Ways to choose what to simulate next. Importing any of them loads torch."""
