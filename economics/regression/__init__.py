"""The value of information by regression (Strong, Oakley and Brennan, Med Decis Making 2014).

Notation: N rows, p predictors, D strategies, m basis functions. Both methods, splines and the
Gaussian process, supply a basis and a normal prior on its coefficients; one penalised least-squares
fit and one account of its error serve both. A design matrix is held as m by N.
"""
