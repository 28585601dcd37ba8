"""SPRIGHT (Li, Bradley, Pawar and Ramchandran): a fixed design whose bins can be read through noise."""

from sparsight.solvers.walsh.spright.spright_solver import solve

__all__ = ["solve"]
