"""Walsh spectra from noisy answers: the peeling that `spright` and `auto` share, and the search of `auto`."""

from sparsight.walsh.noisy.adaptive import solve

__all__ = ["solve"]
