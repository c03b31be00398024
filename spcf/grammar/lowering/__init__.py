"""From surface syntax to core terms."""
