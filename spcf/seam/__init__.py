"""The one interface between models and samplers: a weight function on lazily extended streams."""
