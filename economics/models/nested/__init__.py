"""EVPPI by running a model within a loop over the parameters that are learnt.

Notation, after Fang et al. (2021). X are the parameters learnt and Y the rest. A *point* is one
outer draw of X. Level l has 2^l inner draws of Y given X at each point, and m_d is the mean net
benefit of strategy d over them. P_l = max_d m_d falls, in expectation, to the value of deciding
with X known as l rises. For the strategy d that is best on average,

    EVPPI = E[P_b - m_d] + E[P_c - P_b] + ... + E[P_L - P_k] - bias(L)

for any rising levels b, c, ..., k, L. Each expectation is a *term*, with a sample of its own. When
b = 0 the first term is the EVPI, and the others add up to minus the paper's DIFF.
"""
