"""The edges that a spectrum holds as gates, and what is left of it without them."""

from __future__ import annotations

import math

import numpy as np

from sparsight.analysis.cuts.sets import Nodes
from sparsight.errors import InputError
from sparsight.spectrum.expansion import CANCELLED
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum


def rounding_of(spectrum: WalshSpectrum) -> float:
    """The error that a gate's weight may have."""
    return max(spectrum.rounding, float(np.abs(CANCELLED * spectrum.gates.weights).sum()))


def split_off_edges(spectrum: WalshSpectrum) -> tuple[dict[Nodes, float], WalshSpectrum]:
    """The weight of each edge, and the rest, which is complete.

    Products of all ones and of all zeros with the same variables and weight are a constant less an edge.
    """
    gates, rounding = list(spectrum.gates), rounding_of(spectrum)
    edges = {gate.variables: gate.weight for gate in gates if gate.kind == "cut"}
    ones = {
        gate.variables: at for at, gate in enumerate(gates) if gate.kind == "product" and not gate.negated
    }
    left, constants = ~spectrum.gates.cuts, []
    for at, gate in enumerate(gates):
        twin = ones.get(gate.negated) if len(gate.negated) == len(gate.variables) > 1 else None
        if twin is not None and abs(gates[twin].weight - gate.weight) <= rounding:
            left[[at, twin]] = False
            edges[gate.variables] = edges.get(gate.variables, 0.0) - gate.weight
            constants.append(gate.weight)
    if left.all():
        rest = spectrum
    else:
        rest = with_gates(
            spectrum.plain, spectrum.gates.take(left) + Gates.of_products([()], math.fsum(constants))
        )
    if not rest.complete:
        raise InputError(
            "This is not the cut function of any hypergraph of a size that can be listed: it has a product "
            f"of {rest.gates.sizes.max()} literals that is not half of an edge. Use clauses to read it."
        )
    return edges, rest
