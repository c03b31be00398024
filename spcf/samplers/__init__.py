"""Samplers, written once in Python and compiled by numba. Importing this package imports no numba."""
