"""Commands that design a trial."""
