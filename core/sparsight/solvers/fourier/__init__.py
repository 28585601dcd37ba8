"""Sparse discrete Fourier transforms on grids."""
