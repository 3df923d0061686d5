"""What every page stands on: who is asking, templates, results and refusals."""
