"""Places for the nodes of a hypergraph, about one unit apart, and for their labels, in pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from sparsight.analysis.incidence import components
from sparsight.arrays import Floats

_LINE_HEIGHT = 14.0
_NEAREST = 0.72
"""Nodes closer than this push each other apart."""
_LETTER_WIDTH = 6.8
_STEPS = 120
_STARTS = 4


def connected_parts(edges: Sequence[Sequence[int]]) -> Iterator[list[int]]:
    """The edges of each part that shares no node with the others."""
    owners = [at for at, edge in enumerate(edges) for _ in edge]
    incidence = sparse.csr_array((np.ones(len(owners)), (owners, [node for edge in edges for node in edge])))
    return (rows.tolist() for rows, _, _ in components(incidence))


def place_nodes(edges: Sequence[Sequence[int]]) -> dict[int, Floats]:
    """Lay a connected hypergraph out so that distances follow its paths, with its long side across.

    Each edge has a hub with a spoke to each of its nodes. The stress is lowered by majorisation (SMACOF),
    from the classical scaling and from a few random starts.
    """
    nodes = sorted({node for edge in edges for node in edge})
    distances = _distances(edges, nodes)
    weights = 1 / np.where(distances > 0, distances, np.inf) ** 2
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    rng = np.random.default_rng(0)
    starts = [_classical_scaling(distances) + rng.normal(scale=0.05, size=(len(distances), 2))]
    starts += [rng.normal(size=(len(distances), 2)) for _ in range(_STARTS if len(distances) < 80 else 0)]
    options = []
    for places in starts:
        for _ in range(_STEPS):
            pulls = weights * distances / _gaps(places)
            places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
        options.append((float((weights * (_gaps(places) - distances) ** 2).sum()), places))
    best = _spread(min(options, key=lambda option: option[0])[1][: len(nodes)])
    best -= best.mean(axis=0)
    return dict(zip(nodes, best @ np.linalg.svd(best)[2].T, strict=True))


def _distances(edges: Sequence[Sequence[int]], nodes: list[int]) -> Floats:
    """Between all nodes, and then the hubs of the edges of more than two."""
    index = {node: at for at, node in enumerate(nodes)}
    size = len(nodes) + sum(len(edge) > 2 for edge in edges)
    lengths, hubs = np.zeros((size, size)), iter(range(len(nodes), size))
    for edge in edges:
        if len(edge) == 2:
            lengths[index[edge[0]], index[edge[1]]] = 1.25
        else:
            lengths[next(hubs), [index[node] for node in edge]] = 0.35 + len(edge) / 11
    return shortest_path(lengths, directed=False)


def _classical_scaling(distances: Floats) -> Floats:
    squares = distances**2
    values, vectors = np.linalg.eigh(squares.mean(0) + squares.mean(1)[:, None] - squares.mean() - squares)
    return vectors[:, -2:] * np.sqrt(values[-2:].clip(0) / 2)


def _gaps(places: Floats) -> Floats:
    points = places[:, 0] + 1j * places[:, 1]
    return np.abs(points[:, None] - points).clip(1e-9)


def _spread(places: Floats) -> Floats:
    for _ in range(40):
        pushes = (_NEAREST / _gaps(places) - 1).clip(0)
        np.fill_diagonal(pushes, 0)
        places = places + 0.3 * (pushes.sum(axis=1)[:, None] * places - pushes @ places)
    return places


def label_size(label: str) -> Floats:
    """Half the width and half the height of a label. Letters from East Asia count twice."""
    letters = sum(1 + (ord(letter) >= 0x2E80) for letter in label)
    return np.array([_LETTER_WIDTH * letters, _LINE_HEIGHT]) / 2


def place_labels(places: Floats, labels: Sequence[str], away_from: Floats, lines: Sequence[Floats]) -> Floats:
    """The centre of each node's label: where it covers least, and then furthest from `away_from`.

    It avoids nodes, other labels and, less firmly, `lines`, each of which has its two ends as rows.
    """
    angles = np.arange(8) * math.pi / 4
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    centres = np.vstack([places, *(np.linspace(ends[0], ends[1], 8)[1:-1] for ends in lines)])
    halves = np.where(np.arange(len(centres))[:, None] < len(places), [6.0, 6.0], [2.0, 2.0])
    for place, label, crowd in zip(places, labels, away_from, strict=True):
        half = label_size(label)
        options = place + directions.round() * half + 7 * directions
        overlaps = (half + halves - np.abs(options[:, None] - centres)).clip(0).prod(axis=2).sum(axis=1)
        outward = (place - crowd) / max(float(np.hypot(*(place - crowd))), 1e-9)
        best = np.argmin(overlaps - 8 * directions @ outward - 4 * (np.abs(directions[:, 0]) < 0.1))
        centres, halves = np.vstack([centres, options[best]]), np.vstack([halves, half])
    return centres[-len(places) :]
