"""A chain's state, and the operations on it that every algorithm and move is built from."""
