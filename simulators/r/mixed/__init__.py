"""tf_fit_mixed: the compiled fitter, for trials that are written in R."""
