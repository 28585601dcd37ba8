"""Regression: the best spectrum that a set of answers supports. See `docs/algorithms/regression.md`."""
