"""What the draws say: estimates, and how well the chains mixed."""
