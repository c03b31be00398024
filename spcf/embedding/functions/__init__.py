"""A user's own Python function as a weight function. Importing any module here imports torch."""
