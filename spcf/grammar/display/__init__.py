"""Terms and types as text."""
