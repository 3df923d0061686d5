"""Running a search from start to finish: the loop, verification, and what is said of it."""
