"""The demo: learn a hidden hypergraph's cuts in two ways, and check both against the truth."""

from __future__ import annotations

import secrets
import tempfile
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sparsight.analysis import hyperedges
from sparsight.checks import whole_number
from sparsight.errors import InputError, RecoveryError
from sparsight.public.learning import learn
from sparsight.run.result import Result
from sparsight_client.client import Client
from sparsight_client.commands.job_commands import follow
from sparsight_client.commands.learn import show_progress
from sparsight_client.commands.results import term_name
from sparsight_client.commands.terminal import ProgressBar, print_json, print_table, remark
from sparsight_server.launch import Launched

NODES = 400
_EDGES = 9
_LARGEST_EDGE = 6
_LARGE_EDGES = (30, 36, 48)
"""Their sizes. Each has too many terms to list, and is cut at nearly every random point."""
_POINTS = 2000
_NODES_SHOWN = 6
_TOLERANCE = 1e-9

Terms = dict[tuple[int, ...], float]


class Place(NamedTuple):
    url: str
    api_key: str | None = None


def demonstrate(solver: Place | None, oracle: Place | None, *, seed: int, as_json: bool, quiet: bool) -> None:
    """Without a `solver`, on a temporary server. The hypergraph is hidden at `oracle`, or else there too."""
    if solver is None and oracle is not None:
        raise InputError("--oracle-server needs --server, whose jobs must be allowed to query it.")
    edges = random_edges(whole_number("seed", seed, 0))
    with ExitStack() as stack:
        solver = solver or _temporary_server(stack, quiet)
        results, counted = _learn_both_ways(stack, solver, oracle, edges, seed, quiet)
    runs = {way: _compare(result, edges) for way, result in results.items()}
    spent = sum(result.queries for result in results.values())
    if as_json:
        print_json(
            {"n": NODES, "edges": edges, "terms": _term_count(edges), "runs": runs, "server_queries": counted}
        )
    else:
        _print_report(edges, runs)
        print(f"\nThe server counted {counted:,} queries, and the two solvers report {spent:,}.")
    if counted != spent or not all(run["correct"] for run in runs.values()):
        raise RecoveryError("The demo's answers or counts do not match the truth.")


def random_edges(seed: int) -> list[list[int]]:
    rng = np.random.default_rng(seed)
    sizes = [*rng.integers(2, _LARGEST_EDGE + 1, size=_EDGES), *_LARGE_EDGES]
    return [sorted(rng.choice(NODES, size, replace=False).tolist()) for size in sizes]


def _term_count(edges: list[list[int]]) -> int:
    """The terms are the even sets that lie in an edge. They are counted by inclusion and exclusion."""
    groups = (group for size in range(1, len(edges) + 1) for group in combinations(edges, size))
    common = ((len(group), len(set(group[0]).intersection(*group))) for group in groups)
    return sum((-1) ** (count + 1) * (1 << max(nodes - 1, 0)) for count, nodes in common)


def _largest_error(result: Result, edges: list[list[int]]) -> float:
    """At points of every density, and at two for each edge: its own nodes, and those less the first."""
    rng = np.random.default_rng(0)
    points = rng.random((_POINTS, NODES)) < rng.random((_POINTS, 1))
    for at, nodes in enumerate([*edges, *(edge[1:] for edge in edges)]):
        points[at] = np.isin(np.arange(NODES), nodes)
    truth = sum(points[:, edge].any(axis=1) & ~points[:, edge].all(axis=1) for edge in edges)
    return float(np.abs(result.spectrum(points) - truth).max())


def _temporary_server(stack: ExitStack, quiet: bool) -> Place:
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sparsight-demo-"))
    server = Launched(["serve", "--port", "0", "--data-dir", folder], Path(folder) / "server.log")
    url = stack.enter_context(server).ready()
    if not quiet:
        remark(f"Started a temporary server at {url}")
    return Place(url)


def _learn_both_ways(
    stack: ExitStack, solver: Place, oracle: Place | None, edges: list[list[int]], seed: int, quiet: bool
) -> tuple[dict[str, Result], int]:
    """The two results, and the queries that the oracle's server counted."""
    jobs = stack.enter_context(Client(solver.url, api_key=solver.api_key))
    hider = jobs if oracle is None else stack.enter_context(Client(oracle.url, api_key=oracle.api_key))
    name = f"demo-{secrets.token_hex(4)}"
    hider.add_oracle(name, {"kind": "hypergraph", "n": NODES, "edges": edges})
    with hider.oracle(name) as remote, ProgressBar(quiet=quiet) as bar:
        if not quiet:
            remark(f"Learning {remote.url} with a solver in this process")
        here = learn(remote, seed=seed, progress=lambda progress: show_progress(bar, progress))
    job = jobs.submit(name if oracle is None else remote.url, seed=seed + 1)
    if not quiet:
        remark(f"Learning it again by the job {job.id}")
    there = follow(jobs, job.id, quiet=quiet)
    return {"client": here, "job": there}, hider.usage(name).queries


def _recovered_edges(result: Result) -> Terms:
    try:
        return hyperedges(result.spectrum).to_dict()
    except InputError:
        return {}


def _difference(one: Mapping[tuple[int, ...], float], other: Mapping[tuple[int, ...], float]) -> float:
    return max(abs(one.get(place, 0.0) - other.get(place, 0.0)) for place in one.keys() | other.keys())


def _compare(result: Result, edges: list[list[int]]) -> dict[str, Any]:
    """Other small edges may have the same cuts, so only the values and the large edges must match."""
    recovered, error = _recovered_edges(result), _largest_error(result, edges)
    large = all(abs(recovered.get(tuple(edge), 0.0) - 1) < _TOLERANCE for edge in edges[_EDGES:])
    return {
        "status": result.status,
        "terms": len(result.spectrum),
        "queries": result.queries,
        "rounds": result.rounds,
        "max_error": error,
        "correct": result.status == "exact" and large and error < _TOLERANCE,
        "edges": [{"nodes": nodes, "weight": weight} for nodes, weight in recovered.items()],
        "same_edges": _difference(recovered, Counter(map(tuple, edges))) < _TOLERANCE,
    }


def _print_report(edges: list[list[int]], runs: dict[str, dict[str, Any]]) -> None:
    print(f"\nThe server hid {len(edges)} edges among {NODES} nodes, and told only how many a point cuts.")
    print(f"That function has {_term_count(edges):,} Walsh terms, so the edges are learned whole.")
    _print_edges(edges, runs)
    print()
    figures = ["status", "queries", "rounds", "max_error"]
    print_table(
        ["solver", *figures[:-1], "largest error", "matches the truth"],
        [[way, *map(run.get, figures), "yes" if run["correct"] else "NO"] for way, run in runs.items()],
    )


def _print_edges(edges: list[list[int]], runs: dict[str, dict[str, Any]]) -> None:
    print("\nThe weight of each hidden edge, and of each edge that was recovered:\n")
    recovered = ({edge["nodes"]: edge["weight"] for edge in run["edges"]} for run in runs.values())
    columns: list[Mapping[tuple[int, ...], float]] = [Counter(map(tuple, edges)), *recovered]
    every = sorted({nodes for column in columns for nodes in column}, key=lambda nodes: (-len(nodes), nodes))
    rows = [[_short_name(nodes), len(nodes), *(column.get(nodes) for column in columns)] for nodes in every]
    print_table(["nodes", "size", "hidden", *runs], rows)
    if any(run["correct"] and not run["same_edges"] for run in runs.values()):
        print("Where they differ, both sets of edges have the same cuts, so no query can tell them apart.")


def _short_name(nodes: tuple[int, ...]) -> str:
    return term_name(nodes[:_NODES_SHOWN], None) + ", ..." * (len(nodes) > _NODES_SHOWN)
