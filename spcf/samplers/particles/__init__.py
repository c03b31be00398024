"""Particle filters, and what the samplers that are built on them share."""
