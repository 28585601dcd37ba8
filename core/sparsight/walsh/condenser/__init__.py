"""Method `condenser`: Cheraghchi and Indyk's algorithm. See `docs/algorithms/condenser.md`."""

from sparsight.walsh.condenser.solver import solve

__all__ = ["solve"]
