"""From evaluations to figures: pooled, in the worst scenario, and against a level."""
