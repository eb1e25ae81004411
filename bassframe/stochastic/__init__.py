"""Stochastic vol on the marginals of a Bass model, calibrated on a lattice with no particles."""
