"""Two ways to write a model in Python: `building` makes a term, and `functions` runs the Python itself."""
