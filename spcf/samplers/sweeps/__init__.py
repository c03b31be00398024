"""Updates of many entries of one site at once, from the sums by tag of a few runs."""
