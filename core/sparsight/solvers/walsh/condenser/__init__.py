"""Method `condenser`: Cheraghchi and Indyk's algorithm. See `docs/algorithms/condenser.md`."""

from sparsight.solvers.walsh.condenser.condenser_solver import solve

__all__ = ["solve"]
