"""Measurements of spcf. Run `speed`, `experiments` or `accuracy` as a module, from the checkout."""
