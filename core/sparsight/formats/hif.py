"""Hypergraphs in JSON: the Hypergraph Interchange Format, and the older format of XGI."""

from __future__ import annotations

import json
from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.json_text import Identifier, validated
from sparsight.formats.source import Source, listed, quote
from sparsight.oracles.specs import HypergraphSpec

_DIRECTED = "The hypergraph is directed; the cut takes no account of directions."


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Item(_Closed):
    weight: float = 1.0
    attrs: dict[str, Any] = {}


class _Node(_Item):
    node: Identifier


class _Edge(_Item):
    edge: Identifier


class _Incidence(_Node, _Edge):
    direction: Literal["head", "tail"] = "head"


class _Hif(_Closed):
    network_type: Literal["undirected", "directed", "asc"] = Field("undirected", alias="network-type")
    metadata: dict[str, Any] = {}
    incidences: list[_Incidence] = Field(fail_fast=True)
    nodes: list[_Node] = Field([], fail_fast=True)
    edges: list[_Edge] = Field([], fail_fast=True)


class _Xgi(_Closed):
    model_config = ConfigDict(extra="ignore")

    node_data: dict[Identifier, dict[str, Any]] = Field({}, alias="node-data")
    edge_data: dict[str, dict[str, Any]] = Field({}, alias="edge-data")
    edge_dict: dict[str, Annotated[list[Identifier], Field(fail_fast=True)]] = Field(alias="edge-dict")


def read_hif(source: Source) -> HypergraphSpec:
    """Variables are the nodes of `nodes` in order, then those that only `incidences` names."""
    file = validated(_Hif, source, "HIF")
    nodes = list(dict.fromkeys(item.node for item in (*file.nodes, *file.incidences)))
    source.limits.check_variables(len(nodes), "nodes")
    index = {node: at for at, node in enumerate(nodes)}
    members: dict[str | int, set[int]] = {}
    for incidence in file.incidences:
        members.setdefault(incidence.edge, set()).add(index[incidence.node])
    weights = _hif_weights(source, file.edges)
    if file.network_type == "directed":
        source.notes.append(_DIRECTED)
    if file.network_type == "asc":
        source.notes.append("Of this simplicial complex, only the faces that are listed count as edges.")
    if any(item.weight != 1 for item in (*file.nodes, *file.incidences)):
        source.notes.append("The weights of nodes and incidences do not enter the cut and were left out.")
    for noun, declared, named in (
        ("edges", {item.edge for item in file.edges}, members),
        ("nodes", {item.node for item in file.nodes}, index),
    ):
        if declared and (others := [quote(str(name)) for name in named if name not in declared]):
            source.notes.append(f"Incidences name {noun} that are not among '{noun}': {listed(others)}.")
    source.note_case([*(item.edge for item in file.edges), *members], "edges")
    spellings = Counter(map(str, nodes))
    return HypergraphSpec(
        n=len(nodes),
        edges=[sorted(edge) for edge in members.values()],
        weights=[weights.get(edge, 1.0) for edge in members],
        labels=[str(node) if spellings[str(node)] == 1 else json.dumps(node) for node in nodes],
    )


def read_xgi(source: Source) -> HypergraphSpec:
    """Variables are the nodes of `node-data` in order, then those that only `edge-dict` names."""
    file = validated(_Xgi, source, "XGI JSON")
    members = [[str(node) for node in edge] for edge in file.edge_dict.values()]
    nodes = list(dict.fromkeys([*map(str, file.node_data), *(node for edge in members for node in edge)]))
    source.limits.check_variables(len(nodes), "nodes")
    index = {node: at for at, node in enumerate(nodes)}
    return HypergraphSpec(
        n=len(nodes),
        edges=[sorted({index[node] for node in edge}) for edge in members],
        weights=[_weight(edge, file.edge_data.get(edge, {}).get("weight", 1)) for edge in file.edge_dict],
        labels=nodes,
    )


def _hif_weights(source: Source, edges: list[_Edge]) -> dict[str | int, float]:
    """An edge's `weight`, or else the one in its `attrs`, where XGI writes it."""
    weights: dict[str | int, float] = {}
    unread = 0
    for edge in edges:
        stated = edge.weight if "weight" in edge.model_fields_set else edge.attrs.get("weight")
        if isinstance(stated, bool | str | list | dict):  # HIF allows anything in attrs.
            unread += 1
        elif stated is not None:
            weight = _weight(edge.edge, stated)
            if weights.setdefault(edge.edge, weight) != weight:
                raise FormatError(
                    f"edge {quote(str(edge.edge))} is listed with two weights, "
                    f"{weights[edge.edge]:g} and {weight:g}."
                )
    if unread:
        source.notes.append(
            f"In the attrs of {counted(unread, 'edge')}, the weight is no number; 1 was used."
        )
    return weights


def _weight(edge: str | int, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        raise FormatError(
            f"the weight of edge {quote(str(edge))} must be a finite number; got {value!r:.40}."
        )
    return float(value)
