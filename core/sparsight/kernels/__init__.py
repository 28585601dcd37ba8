"""Numba hot loops. Each compiles on first use and is cached on disk where that is possible."""
