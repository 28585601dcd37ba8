"""Strategies for functions that are sums of gates: cut edges, clauses and products of literals."""
