"""The space of designs, as the arrays that the search works with."""
