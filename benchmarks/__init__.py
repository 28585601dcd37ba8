"""Measurements of Sparsight and its peers. Run one with `python -m benchmarks.NAME`."""
