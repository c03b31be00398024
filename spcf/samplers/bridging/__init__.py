"""Bridge sampling (Meng and Wong 1996) between a chain's draws and a Gaussian fitted to earlier ones.

The Gaussian covers one *shape* of trace, which is a length for each stream. The share of the draws that have
another shape then accounts for the rest of the posterior.
"""
