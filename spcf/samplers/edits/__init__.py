"""Edits: changes to a few draws, with every other draw holding its value by address."""
