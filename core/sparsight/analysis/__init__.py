"""What a learned spectrum says, with no further query. See `docs/analysis.md` and `docs/planning.md`."""

from sparsight.analysis.bursts import guaranteed_burst
from sparsight.analysis.cuts.sketching import hyperedges
from sparsight.analysis.explanation import (
    Degree,
    Efficiency,
    Explanation,
    Interaction,
    InteractionList,
    Term,
    Variable,
)
from sparsight.analysis.exports import Qubo, to_csv, to_qubo
from sparsight.analysis.extreme import Extreme, Extremes, extremes
from sparsight.analysis.formula import Clause, Formula
from sparsight.analysis.formulas.shortest import clauses
from sparsight.analysis.hypergraph import Alternative, Edge, Hyperedge, Hypergraph
from sparsight.analysis.importance import (
    SobolIndices,
    banzhaf_values,
    energy_by_degree,
    shapley_values,
    sobol_indices,
)
from sparsight.analysis.interaction import Interactions, interactions
from sparsight.analysis.monomials import moebius
from sparsight.analysis.shap_export import to_shap
from sparsight.analysis.substitutions import Effects, effects
from sparsight.numerics.density_evolution import density_evolution, peeling_threshold

__all__ = [
    "Alternative",
    "Clause",
    "Degree",
    "Edge",
    "Effects",
    "Efficiency",
    "Explanation",
    "Extreme",
    "Extremes",
    "Formula",
    "Hyperedge",
    "Hypergraph",
    "Interaction",
    "InteractionList",
    "Interactions",
    "Qubo",
    "SobolIndices",
    "Term",
    "Variable",
    "banzhaf_values",
    "clauses",
    "density_evolution",
    "effects",
    "energy_by_degree",
    "extremes",
    "guaranteed_burst",
    "hyperedges",
    "interactions",
    "moebius",
    "peeling_threshold",
    "shapley_values",
    "sobol_indices",
    "to_csv",
    "to_qubo",
    "to_shap",
]
