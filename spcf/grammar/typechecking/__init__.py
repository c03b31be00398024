"""The types of core terms."""
