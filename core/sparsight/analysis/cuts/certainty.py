"""Which edges every explanation shares, and an exchange for each of the others.

An exchange is a change of loads that changes no height. Among non-negative explanations it may lower only
edges that are there, so the answer depends on which edges are there and not on their loads.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import combinations, compress
from math import comb

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from sparsight.analysis.cuts import sets
from sparsight.analysis.cuts.sets import Loads, Nodes
from sparsight.analysis.incidence import components
from sparsight.analysis.work import TooMuchWorkError, Work
from sparsight.arrays import Flags, Floats
from sparsight.errors import SparsightError

_ZERO = 1e-7
"""Less in a program's solution is the solver's rounding. A higher limit would overlook true exchanges."""
_STEPS_PER_EDGE = 150
"""The work charged for each edge of an exchange. A higher charge leaves more of them unlisted."""
_LONGEST = 255
"""The most edges in an exchange that is listed although it is not the shortest."""


def exchanges(loads: Loads, max_size: int, work: Work) -> dict[Nodes, Loads]:
    """For each edge of a non-negative explanation that is not shown to be certain, an exchange with it.

    The exchange is empty where the work ran out before one was found or ruled out.
    """
    found = _among_triangles(loads, [edge for edge in loads if len(edge) == 3])
    undecided = set(loads)
    with suppress(TooMuchWorkError):
        work.spend(sum(map(sets.term_count, loads)))
        counts = Counter(term for edge in loads for term in sets.even_subsets(edge))
        possible = sets.candidates(counts, {}, max_size, work)
        found = _among_triangles(loads, [edge for edge in [*loads, *possible] if len(edge) == 3])
        deep = max(map(len, loads), default=0) > 3
        undecided = (
            _by_programs(sets.build_system([*loads, *possible], work), loads, found, work) if deep else set()
        )
    known = {edge: _as_far_as_possible(change, loads) for edge, change in found.items() if edge in loads}
    return {edge: {} for edge in undecided} | known


def signed_exchange(edge: Nodes, load: float, max_size: int, work: Work) -> Loads | None:
    """An exchange that removes this edge where loads may be negative.

    None if no explanation lacks the edge, and empty if the exchange is too long to list.
    """
    if len(edge) % 2 == 0 and len(edge) == max_size:
        return None
    if sets.term_count(edge) > min(_LONGEST, work.left / _STEPS_PER_EDGE):
        return {}
    work.spend(_STEPS_PER_EDGE * sets.term_count(edge))
    other = min(set(range(len(edge) + 1)).difference(edge))
    change = split(edge if len(edge) % 2 else tuple(sorted((*edge, other))))
    return {nodes: -load * step / change[edge] for nodes, step in change.items()}


def split(edge: Nodes) -> Loads:
    """The exchange of a unit load on an odd edge for loads on its even subsets."""
    return {edge: -1.0} | {term: float(_part(len(edge) - len(term))) for term in sets.even_subsets(edge)}


@cache
def _part(missing: int) -> int:
    """The load of a subset that lacks this odd number of nodes: the tangent numbers 1, -2, 16, -272..."""
    return 1 - sum(comb(missing, fewer) * _part(fewer) for fewer in range(1, missing, 2))


def _among_triangles(loads: Loads, triples: list[Nodes]) -> dict[Nodes, Loads]:
    """Split 3-edges and merge triangles. A triangle may get the pairs that it lacks by splitting 3-edges."""
    found: dict[Nodes, Loads] = {}
    sources: dict[Nodes, Nodes] = {}
    for triple in filter(loads.__contains__, triples):
        found[triple] = split(triple)
        for pair in combinations(triple, 2):
            sources[pair] = triple
            found.setdefault(pair, found[triple])
    for triple in triples:
        pairs = list(combinations(triple, 2))
        wanting = [pair for pair in pairs if pair in loads and pair not in found]
        if wanting and all(pair in loads or pair in sources for pair in pairs):
            change = defaultdict(float, {nodes: -step for nodes, step in split(triple).items()})
            for source in (sources[pair] for pair in pairs if pair not in loads):
                for nodes, step in split(source).items():
                    change[nodes] += step
            for pair in wanting:
                found[pair] = {nodes: step for nodes, step in change.items() if step}
    return found


def _by_programs(
    system: sets.HeightSystem, loads: Loads, found: dict[Nodes, Loads], work: Work
) -> set[Nodes]:
    """Add to `found` the exchanges that triangles alone do not give. Returns the edges not shown certain.

    All verdicts come first, from the smallest cluster up. Short exchanges get the work that is left.
    """
    free = np.flatnonzero(sets.undetermined(system.matrix))
    doubtful: set[Nodes] = set()
    moves = []
    for _, within, block in sorted(components(system.matrix[:, free]), key=lambda part: len(part[1])):
        edges, by_edge = [system.edges[at] for at in free[within]], block.tocsc()
        present = np.array([edge in loads for edge in edges])
        unknown = present & np.array([edge not in found for edge in edges])
        try:
            for at, witness in _movable(by_edge, present, unknown, work):
                doubtful.add(edges[at])
                moves.append((edges, by_edge, present, at, witness))
        except TooMuchWorkError:
            doubtful.update(compress(edges, unknown))
    for edges, by_edge, present, at, step in moves:
        if edges[at] in found:
            continue
        try:
            step = _nearby(by_edge, present, at, step, work)
        except TooMuchWorkError:
            if np.count_nonzero(np.abs(step) > _ZERO) > _LONGEST:
                continue
        change = {edges[moved]: float(step[moved]) for moved in np.flatnonzero(np.abs(step) > _ZERO)}
        for edge in change:
            found.setdefault(edge, change)
    return doubtful


def _movable(
    matrix: sparse.csc_array, present: Flags, unknown: Flags, work: Work
) -> Iterator[tuple[int, Floats]]:
    """Each unknown edge that some exchange involves, with such an exchange.

    If a generic combination of the unknown loads can neither rise nor fall, none of them can change.
    """
    rng = np.random.default_rng(0)
    unknown = unknown.copy()
    while unknown.any():
        costs = rng.uniform(1, 2, len(unknown)) * unknown
        bounds = Bounds(np.where(unknown, -1, np.where(present, -np.inf, 0)), np.where(unknown, 1, np.inf))
        for sign in (1, -1):
            step = work.solve(sign * costs, LinearConstraint(matrix, 0, 0), bounds)
            if step is None:
                raise SparsightError("The linear program that tells which edges are certain failed.")
            if (moved := unknown & (np.abs(step) > _ZERO)).any():
                break
        else:
            return
        unknown &= ~moved
        yield from ((at, step) for at in np.flatnonzero(moved).tolist())


def _nearby(matrix: sparse.csc_array, present: Flags, at: int, witness: Floats, work: Work) -> Floats:
    """A small exchange that moves edge `at` as `witness` does, from ever wider circles around the edge."""
    near = np.arange(len(present)) == at
    while True:
        work.spend(matrix.nnz / 50)
        wider = matrix.T @ (matrix @ near.astype(float)) > 0
        if (wider == near).all():
            return witness
        near = wider
        raised, lowered = np.flatnonzero(near), np.flatnonzero(near & present)
        block = sparse.hstack([matrix[:, raised], -matrix[:, lowered]], format="csr")
        columns = np.append(raised, lowered)
        signs = np.repeat([1.0, -1.0], [len(raised), len(lowered)])
        pinned = (columns == at) & (signs * witness[at] > 0)
        bounds = Bounds(pinned, np.where(columns == at, pinned, np.inf))
        balanced = LinearConstraint(block[np.diff(block.indptr) > 0], 0, 0)
        if (amounts := work.solve(np.ones(len(columns)), balanced, bounds)) is not None:
            return np.bincount(columns, signs * amounts, len(present)).astype(np.float64)


def _as_far_as_possible(change: Loads, loads: Loads) -> Loads:
    """Scale an exchange so that it uses up one of the edges that it lowers."""
    scale = min(loads[edge] / -step for edge, step in change.items() if step < 0)
    return {edge: step * scale for edge, step in change.items()}
