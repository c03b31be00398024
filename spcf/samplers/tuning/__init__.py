"""Tuning between the windows of warm-up, in NumPy. Nothing changes once warm-up is over."""
