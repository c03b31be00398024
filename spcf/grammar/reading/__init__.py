"""From text to surface syntax."""
