"""The formats: how each is read, what its value is, and which of the user's choices it takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sparsight.arrays import Array
from sparsight.formats import (
    clauses,
    hif,
    json_models,
    lists,
    matrix_market,
    memberships,
    ndarrays,
    objectives,
    partitioning,
    tables,
    triplets,
    waveforms,
)
from sparsight.formats.entries import Listing
from sparsight.formats.source import Source
from sparsight.oracles.specs import OracleSpec

OPTIONAL = ("value_column", "variable_columns", "reference", "missing", "repeated")
"""The choices that only some formats take."""


@dataclass(frozen=True)
class Reader:
    """It has `function`, `measurements` or both."""

    value: str
    function: Callable[[Source], OracleSpec] | None = None
    measurements: Callable[[Source], Listing | Array] | None = None
    """For a file of values, which may have gaps."""
    takes: tuple[str, ...] = ()
    is_signal: bool = False
    """Whether its array is a grid even if it has 2^n entries."""


_CUT, _UNSATISFIED, _OBJECTIVE = (
    "the weight of the cut",
    "the weight of the unsatisfied clauses",
    "the objective",
)
_TABLE = Reader(
    "the entry",
    tables.read_table,
    tables.read_measurements,
    OPTIONAL,
)
READERS = {
    "hif": Reader(_CUT, hif.read_hif),
    "xgi": Reader(_CUT, hif.read_xgi),
    "hmetis": Reader(_CUT, partitioning.read_hmetis),
    "patoh": Reader(_CUT, partitioning.read_patoh),
    "metis": Reader(_CUT, partitioning.read_metis),
    "rudy": Reader(_CUT, partitioning.read_rudy),
    "gset": Reader(_CUT, partitioning.read_rudy),
    "dimacs": Reader(_CUT, partitioning.read_dimacs_graph),
    "mtx": Reader(_CUT, matrix_market.read_adjacency),
    "mtx-rows": Reader(_CUT, matrix_market.read_incidence_matrix),
    "mtx-columns": Reader(_CUT, matrix_market.read_incidence_matrix),
    "edgelist": Reader(_CUT, lists.read_edge_list, takes=("value_column", "repeated")),
    "hyperedges": Reader(_CUT, lists.read_hyperedge_list, takes=("repeated",)),
    "incidences": Reader(
        _CUT, memberships.read_memberships, takes=("value_column", "variable_columns", "repeated")
    ),
    "benson": Reader(_CUT, memberships.read_benson, takes=("repeated",)),
    "cnf": Reader("the number of unsatisfied clauses", clauses.read_cnf),
    "wcnf": Reader(_UNSATISFIED, clauses.read_wcnf),
    "opb": Reader(_OBJECTIVE, objectives.read_opb),
    "qubo": Reader(_OBJECTIVE, triplets.read_qubo),
    "ising": Reader(_OBJECTIVE, triplets.read_ising),
    "dimod": Reader(_OBJECTIVE, json_models.read_dimod),
    "bqpjson": Reader(_OBJECTIVE, json_models.read_bqpjson),
    "csv": _TABLE,
    "tsv": _TABLE,
    "npy": Reader("the entry", None, lambda source: ndarrays.parse_array(source.data), ("missing",)),
    "npz": Reader(
        "the entry", None, ndarrays.npz_content, ("value_column", "reference", "missing", "repeated")
    ),
    "shapiq": Reader("the entry", None, json_models.json_game, ("reference", "missing", "repeated")),
    "signal": Reader("the sample", None, waveforms.text_samples, ("missing",), is_signal=True),
    "wav": Reader("the sample", None, waveforms.wav_samples, ("value_column", "missing"), is_signal=True),
}
