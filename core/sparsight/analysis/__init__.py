"""What a learned spectrum says, with no further query. See `docs/analysis.md`."""

from sparsight.analysis.cuts.sketching import hyperedges
from sparsight.analysis.exports import to_csv, to_qubo
from sparsight.analysis.extreme import Extremes, extremes
from sparsight.analysis.hypergraph import Hypergraph
from sparsight.analysis.importance import banzhaf_values, energy_by_degree, shapley_values, sobol_indices
from sparsight.analysis.interaction import Interactions, interactions, moebius

__all__ = [
    "Extremes",
    "Hypergraph",
    "Interactions",
    "banzhaf_values",
    "energy_by_degree",
    "extremes",
    "hyperedges",
    "interactions",
    "moebius",
    "shapley_values",
    "sobol_indices",
    "to_csv",
    "to_qubo",
]
