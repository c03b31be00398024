"""Latent Gaussian models: many *effects* that are nearly Gaussian given a few *scales*."""
