"""SPRIGHT (Li, Bradley, Pawar and Ramchandran): a fixed design whose bins can be read through noise."""

from sparsight.walsh.spright.solver import solve

__all__ = ["solve"]
