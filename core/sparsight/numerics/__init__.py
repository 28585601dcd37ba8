"""Numerical pieces that several solvers share, each written once."""
