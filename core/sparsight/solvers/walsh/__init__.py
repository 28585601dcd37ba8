"""Sparse Walsh-Hadamard transforms on the Boolean cube."""
