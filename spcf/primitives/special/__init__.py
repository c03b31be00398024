"""Functions of floats, in plain Python that numba also compiles. None of them raises.

Tail probabilities travel as logarithms or log odds, so that they stay accurate where they would underflow.
"""
