"""A summary in a terminal, in a notebook and as plots."""
