"""Each request's options, derived from its model, for the command, the R package and the forms."""
