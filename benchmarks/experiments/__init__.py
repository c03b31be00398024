"""The four comparisons of Mak, Zaiser and Ong, "Nonparametric Hamiltonian Monte Carlo" (ICML 2021)."""
