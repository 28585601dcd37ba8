"""Functions to query. `sparsight.load_oracle` makes one from a file."""

from sparsight.oracles.gates import ClauseOracle, HypergraphOracle, ObjectiveOracle
from sparsight.oracles.masking import MaskingOracle
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.oracle import Attempt, FunctionOracle, Oracle
from sparsight.oracles.pointwise import PointwiseOracle
from sparsight.oracles.spectral import SpectrumOracle
from sparsight.oracles.table import TableOracle

__all__ = [
    "Attempt",
    "ClauseOracle",
    "FunctionOracle",
    "HypergraphOracle",
    "MaskingOracle",
    "NoisyOracle",
    "ObjectiveOracle",
    "Oracle",
    "PointwiseOracle",
    "SpectrumOracle",
    "TableOracle",
]
