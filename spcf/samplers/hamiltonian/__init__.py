"""The dynamics that the Hamiltonian algorithms share."""
