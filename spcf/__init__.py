"""Nonparametric Hamiltonian Monte Carlo for the probabilistic language SPCF."""
