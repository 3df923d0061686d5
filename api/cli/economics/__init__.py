"""Commands for cost-effectiveness and the value of information."""
