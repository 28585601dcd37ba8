"""The edges behind a cut function, as a picture and a table."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from sparsight.analysis.hypergraph import Edge, Hyperedge, Hypergraph
from sparsight.arrays import Floats
from sparsight.checks import counted
from sparsight.errors import InputError
from sparsight.report import node_places
from sparsight.report.charts import legend
from sparsight.report.markup import Html, join, scrolling, section, table, tag
from sparsight.report.screening import TooSlowError, quick_hyperedges
from sparsight.report.structure import with_error
from sparsight.report.wording import TIMES, listing, number, shorten, variable_chips, variable_name
from sparsight.run.result import Result
from sparsight.space.domain import Domain
from sparsight.spectrum.spectra import WalshSpectrum

_DRAWN_NODES = 80
_DRAWN_PAIRS = 300
"""Pairs of nodes that share an edge. With more, the picture is a blot."""
_LISTED_EDGES = 50
_LONGEST_LABEL = 18
_SPACING = 60.0
_SPACING_WITH_LABELS = 80.0
_PADDING = 15.0
_RING = np.exp(2j * np.pi * np.arange(24) / 24).view(np.float64).reshape(-1, 2)


def hypergraph(result: Result, max_size: int | None) -> Html | None:
    """Nothing for a function that is no cut function, unless `max_size` shows that edges were expected."""
    spectrum = result.spectrum
    even = isinstance(spectrum, WalshSpectrum) and not (spectrum.degrees % 2).any()
    try:
        graph = quick_hyperedges(spectrum, max_size=max_size)
    except InputError as error:
        expected = max_size is not None or (even and isinstance(error, TooSlowError))
        return (
            section("Hypergraph", None, tag("p.note.unsought", shorten(str(error), 1000)), wide=True)
            if expected
            else None
        )
    if not graph.edges:
        return None
    drawn = _heaviest(graph.edges)
    parts = sorted(node_places.connected_parts([edge.nodes for edge in drawn]), key=len, reverse=True)
    heaviest = abs(drawn[0].weight)
    pictures = (_picture([drawn[at] for at in part], spectrum.domain, heaviest) for part in parts)
    return section(
        "Hypergraph",
        _caption(result, graph, len(drawn)),
        scrolling("Picture of the hypergraph", tag("div.parts", *pictures)),
        legend({"certain": "certain", "uncertain": "has an alternative with the same cuts"}),
        _edge_table(graph, spectrum.domain),
        wide=True,
    )


def _caption(result: Result, graph: Hypergraph, drawn: int) -> str:
    certain, nodes = sum(edge.certain for edge in graph.edges), {v for e in graph.edges for v in e.nodes}
    subject = "The function" if result.status == "exact" else "The fit, which may differ from the function,"
    limit = f", if none has over {graph.max_size} nodes" if graph.max_size else ""
    parts = [
        f"{subject} has the cuts of {counted(len(graph), 'edge')}",
        f"on {'all' if len(nodes) == graph.n else f'{len(nodes):,} of'} its {graph.n:,} nodes.",
        f"The cuts determine {'all' if certain == len(graph) else f'{certain:,}'} of these edges{limit}.",
    ]
    if not graph.non_negative:
        parts.append("Some weights must be negative.")
    if max(len(edge.nodes) for edge in graph.edges) == 3 and graph.max_size is None:
        parts.append("If it is a graph, set the largest edge (max_size) to 2.")
    if drawn < len(graph):
        parts.append(f"The picture has the {drawn:,} heaviest.")
    return " ".join(parts)


def _heaviest(edges: Sequence[Hyperedge]) -> Sequence[Hyperedge]:
    nodes: set[int] = set()
    pairs = 0
    for count, edge in enumerate(edges):
        nodes.update(edge.nodes)
        pairs += math.comb(len(edge.nodes), 2)
        if pairs > _DRAWN_PAIRS or len(nodes) > _DRAWN_NODES:
            return edges[: max(count, 1)]
    return edges


def _picture(edges: list[Hyperedge], domain: Domain, heaviest: float) -> Html:
    spacing = _SPACING if domain.labels is None else _SPACING_WITH_LABELS
    places = {
        node: spacing * at for node, at in node_places.place_nodes([edge.nodes for edge in edges]).items()
    }
    members = [np.array([places[node] for node in edge.nodes]) for edge in edges]
    hubs = np.array([points.mean(axis=0) for points in members])
    crowds = np.array([hubs[[node in edge.nodes for edge in edges]].mean(axis=0) for node in places])
    points = np.array(list(places.values()))
    labels = [shorten(variable_name(domain, node), _LONGEST_LABEL) for node in places]
    pairs = [ends for ends in members if len(ends) == 2]
    centres = node_places.place_labels(points, labels, crowds, pairs)
    halves = np.array([node_places.label_size(label) for label in labels])
    corners = np.vstack([points - _PADDING, points + _PADDING, centres - halves, centres + halves])
    (left, top), (width, height) = corners.min(axis=0) - 3, np.ptp(corners, axis=0) + 6
    order = sorted(range(len(edges)), key=lambda at: -len(edges[at].nodes))
    marks = [_edge_mark(edges[at], members[at], domain, heaviest) for at in order]
    for node, (x, y) in places.items():
        hint = tag("title", variable_name(domain, node))
        marks.append(tag("circle.node", hint, attributes={"cx": x, "cy": y, "r": 4}))
    for label, (x, y) in zip(labels, centres, strict=True):
        marks.append(tag("text.centre.name", label, attributes={"x": x, "y": y + 4}))
    frame = {
        "viewBox": f"{left:.0f} {top:.0f} {width:.0f} {height:.0f}",
        "width": round(width),
        "height": round(height),
        "role": "img",
        "aria-label": f"{counted(len(edges), 'edge')} on {listing(labels)}",
    }
    kind = "svg.large" if width > 640 else "svg.medium" if width > 400 else "svg"
    return tag(kind, *marks, attributes=frame)


def _edge_mark(edge: Hyperedge, points: Floats, domain: Domain, heaviest: float) -> Html:
    """A line for a pair. Otherwise an outline, with spokes because it may enclose other nodes too."""
    hint = f"{_names(edge, domain)}: weight {number(edge.weight)}, {'' if edge.certain else 'not '}certain"
    thickness = 1 + 1.8 * abs(edge.weight) / heaviest
    if len(points) == 2:
        strokes = [tag("path.pair", attributes={"d": _path(points), "stroke-width": thickness + 0.5})]
    else:
        around = (points[:, None] + _PADDING * _RING).reshape(-1, 2)
        outline = _path(around[ConvexHull(around).vertices]) + "Z"
        spokes = "".join(_path(np.array([points.mean(axis=0), point])) for point in points)
        strokes = [
            tag("path.outline", attributes={"d": outline, "stroke-width": 0.65 * thickness}),
            tag("path.spokes", attributes={"d": spokes}),
        ]
    return tag("g.edge.certain" if edge.certain else "g.edge.uncertain", tag("title", hint), *strokes)


def _path(points: Floats) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points.tolist())


def _names(edge: Edge, domain: Domain) -> str:
    return listing([variable_name(domain, node) for node in edge.nodes])


def _edge_table(graph: Hypergraph, domain: Domain) -> Html:
    rows = [
        (
            join([variable_chips(domain, edge.nodes), _alternative(edge, domain)]),
            with_error(number(edge.weight), edge.standard_error),
            "yes" if edge.certain else "no",
        )
        for edge in graph.edges[:_LISTED_EDGES]
    ]
    title = "The edges" if len(rows) == len(graph) else f"The {len(rows)} heaviest edges"
    listed = table("Edges", ("Nodes", "Weight", "Certain"), rows, folded=_LISTED_EDGES)
    return tag("details", tag("summary", f"{title}, with weights and alternatives"), listed)


def _alternative(edge: Hyperedge, domain: Domain) -> Html | None:
    if edge.alternative is None:
        return None
    removed, added = (
        shorten(listing([f"{{{_names(each, domain)}}}{TIMES}{number(each.weight)}" for each in side]), 300)
        for side in (edge.alternative.remove, edge.alternative.add)
    )
    return tag("p.note", f"Alternative: take away {removed}, and add {added}.")
