"""Walsh spectra from noisy answers: the peeling that `spright` and `auto` share, and the search of `auto`."""

from sparsight.solvers.walsh.noisy.noisy_learner import solve

__all__ = ["solve"]
