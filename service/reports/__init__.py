"""Documents made from a finished job: the report, and the bundle that reproduces it."""
