"""The edges behind a cut function, as a picture and a table."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from sparsight.analysis.cuts.sketching import find_edges
from sparsight.analysis.hypergraph import Edge, Hyperedge, Hypergraph
from sparsight.analysis.work import QUICK, TooMuchWorkError, Work
from sparsight.arrays import Floats
from sparsight.checks import counted
from sparsight.errors import InputError
from sparsight.report import node_places
from sparsight.report.charts import legend
from sparsight.report.incidence_picture import fitting, incidence_grid, size_chart
from sparsight.report.markup import Html, join, scrolling, section, table, tag
from sparsight.report.structure import with_error
from sparsight.report.wording import (
    MOST_MEMBERS,
    TIMES,
    listing,
    number,
    shorten,
    variable_chips,
    variable_name,
)
from sparsight.run.result import Result
from sparsight.space.domain import Domain

_DRAWN_NODES = 80
_DRAWN_PAIRS = 300
"""Pairs of nodes that share an edge. With more, the picture is a blot."""
_LARGEST_OUTLINE = 12
"""With a larger edge, the picture is a grid."""
_LISTED_EDGES = 50
_OPEN_EDGES = 10
_LONGEST_LABEL = 18
_SPACING = 60.0
_SPACING_WITH_LABELS = 80.0
_PADDING = 15.0
_RING = np.exp(2j * np.pi * np.arange(24) / 24).view(np.float64).reshape(-1, 2)


def hypergraph(result: Result, max_size: int | None) -> Html | None:
    """Nothing for a function that is no cut function, unless `max_size` shows that edges were expected."""
    spectrum = result.spectrum
    try:
        graph = find_edges(spectrum, max_size, Work(QUICK))
    except InputError as error:
        reason = shorten(str(error), 1000)
        if isinstance(error, TooMuchWorkError):
            reason = (
                "These cuts need many edges that overlap or cancel, so this view leaves them out. Use "
                "sparsight.analysis.hyperedges, or a job's hyperedges."
            )
        elif max_size is None:
            return None
        return section("Hypergraph", None, tag("p.note.unsought", reason), wide=True)
    if not graph.edges:
        return None
    sizes = [len(edge.nodes) for edge in graph.edges]
    large = max(sizes) > _LARGEST_OUTLINE
    edges = sorted(graph.edges, key=lambda edge: -len(edge.nodes)) if large else graph.edges
    first, drawn = ("largest", fitting(edges)) if large else ("heaviest", _heaviest(edges))
    part = f" The picture has the {len(drawn):,} {first}." if len(drawn) < len(edges) else ""
    doubt = "has an alternative with the same cuts"
    if any(not edge.certain and edge.alternative is None for edge in edges):
        doubt = "not shown to be certain"
    return section(
        "Hypergraph",
        _caption(result, graph) + part,
        (incidence_grid if large else _outlines)(drawn, spectrum.domain),
        None if all(edge.certain for edge in drawn) else legend({"certain": "certain", "uncertain": doubt}),
        size_chart(sizes, "edge", "node") if large and len(sizes) > _LISTED_EDGES else None,
        _edge_table(edges, first, spectrum.domain),
        wide=True,
    )


def _outlines(edges: Sequence[Hyperedge], domain: Domain) -> Html:
    parts = sorted(node_places.connected_parts([edge.nodes for edge in edges]), key=len, reverse=True)
    pictures = (_picture([edges[at] for at in part], domain, abs(edges[0].weight)) for part in parts)
    return scrolling("Picture of the hypergraph", tag("div.parts", *pictures))


def _caption(result: Result, graph: Hypergraph) -> str:
    certain, nodes = sum(edge.certain for edge in graph.edges), {v for e in graph.edges for v in e.nodes}
    subject = "The function" if result.status == "exact" else "The fit, which may differ from the function,"
    limit = f", if none has over {graph.max_size} nodes" if graph.max_size else ""
    count = "all" if certain == len(graph) else f"{certain:,}"
    least = "at least " if any(not edge.certain and not edge.alternative for edge in graph.edges) else ""
    parts = [
        f"{subject} has the cuts of {counted(len(graph), 'edge')}",
        f"on {'all' if len(nodes) == graph.n else f'{len(nodes):,} of'} its {graph.n:,} nodes.",
        f"The cuts determine {least}{count} of these edges{limit}.",
    ]
    if not graph.non_negative:
        parts.append("Some weights must be negative.")
    if max(len(edge.nodes) for edge in graph.edges) == 3 and graph.max_size is None:
        parts.append("If it is a graph, set the largest edge (max_size) to 2.")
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


def _edge_table(edges: Sequence[Hyperedge], first: str, domain: Domain) -> Html:
    """A grid names no node, so its table starts open."""
    rows = [
        (
            join([variable_chips(domain, edge.nodes, MOST_MEMBERS), _alternative(edge, domain)]),
            f"{len(edge.nodes):,}",
            with_error(number(edge.weight), edge.standard_error),
            "yes" if edge.certain else "no",
        )
        for edge in edges[:_LISTED_EDGES]
    ]
    title = "The edges" if len(rows) == len(edges) else f"The {len(rows)} {first} edges"
    header, shown = ("Nodes", "Size", "Weight", "Certain"), first == "largest"
    listed = table("Edges", header, rows, folded=_OPEN_EDGES if shown else _LISTED_EDGES)
    summary = tag("summary", f"{title}, with weights and alternatives")
    return tag("details", summary, listed, attributes={"open": ""} if shown else None)


def _alternative(edge: Hyperedge, domain: Domain) -> Html | None:
    if edge.alternative is None:
        return None
    removed, added = (
        shorten(listing([f"{{{_names(each, domain)}}}{TIMES}{number(each.weight)}" for each in side]), 300)
        for side in (edge.alternative.remove, edge.alternative.add)
    )
    return tag("p.note", f"Alternative: take away {removed}, and add {added}.")
