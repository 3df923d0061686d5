"""PSA for patient-level models by analysis of variance (O'Hagan, Stevenson and Madan, 2007).

A *run* is one draw of the parameters, at which n patients are simulated. An output's variance has
two parts: sigma^2 between the true means of runs, which is what a PSA is after, and tau^2 between
the patients of a run. Their ratio tau^2 / sigma^2 is k. Equation numbers are the paper's.
"""
