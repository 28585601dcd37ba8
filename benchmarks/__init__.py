"""Measurements of Sparsight against its targets and peers. Run one with `python -m benchmarks.NAME`."""
