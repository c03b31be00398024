"""One module for each `--algo`. Its `Transition` is the first move of a chain."""
