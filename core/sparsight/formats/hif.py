"""Hypergraphs in JSON: the Hypergraph Interchange Format, and the older format of XGI."""

from __future__ import annotations

import json
import re
from collections import Counter
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from sparsight.checks import counted, describe_problems
from sparsight.errors import FormatError
from sparsight.formats.source import Source, problem, quote
from sparsight.oracles.specs import HypergraphSpec

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_COMMENT_LINE = re.compile(r"^[ \t]*(?://|#).*", re.MULTILINE)
_DIRECTED = "The hypergraph is directed; the cut takes no account of directions."


def _identifier(value: object) -> str | int:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("Input should be a string or an integer")
    if isinstance(value, str):
        value.encode()  # A lone surrogate raises a ValueError here, and not when the result is saved.
    return value


_Id = Annotated[str | int, PlainValidator(_identifier)]


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Item(_Closed):
    weight: float = 1.0
    attrs: dict[str, Any] = {}


class _Node(_Item):
    node: _Id


class _Edge(_Item):
    edge: _Id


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

    node_data: dict[_Id, dict[str, Any]] = Field({}, alias="node-data")
    edge_data: dict[str, dict[str, Any]] = Field({}, alias="edge-data")
    edge_dict: dict[str, Annotated[list[_Id], Field(fail_fast=True)]] = Field(alias="edge-dict")


def json_text(source: Source) -> str:
    """The text without whole-line comments. No JSON string spans lines, so none can be harmed."""
    return _COMMENT_LINE.sub("", source.text)


def read_hif(source: Source) -> HypergraphSpec:
    """Variables are the nodes of `nodes` in order, then those that only `incidences` names."""
    file = _validated(_Hif, source, "HIF")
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
    spellings = Counter(map(str, nodes))
    return HypergraphSpec(
        n=len(nodes),
        edges=[sorted(edge) for edge in members.values()],
        weights=[weights.get(edge, 1.0) for edge in members],
        labels=[str(node) if spellings[str(node)] == 1 else json.dumps(node) for node in nodes],
    )


def read_xgi(source: Source) -> HypergraphSpec:
    """Variables are the nodes of `node-data` in order, then those that only `edge-dict` names."""
    file = _validated(_Xgi, source, "XGI JSON")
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


_Model = TypeVar("_Model", bound=BaseModel)


def _validated(model: type[_Model], source: Source, name: str) -> _Model:
    text = json_text(source)
    _check_depth(text, source.limits.max_depth)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise problem(error.lineno, f"this is not JSON: {error.msg} (column {error.colno})") from error
    except FormatError:
        raise
    except (ValueError, RecursionError) as error:
        raise FormatError(f"its JSON cannot be read: {error}.") from error
    if not isinstance(document, dict):
        raise FormatError(f"it is not valid {name}, which is a JSON object.")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise FormatError(f"it is not valid {name}: {describe_problems(error)}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise FormatError(f"one JSON object has the key {quote(key)} twice.")
    return found


def _check_depth(text: str, most: int) -> None:
    unescaped = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > most:
        raise FormatError(f"its JSON is nested deeper than the limit of {most} levels.")
