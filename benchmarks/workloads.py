"""The Walsh workloads, each with its true spectrum worked out from its definition."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

import sparsight
from benchmarks.record import DATA
from sparsight.kernels.bits import scramble
from sparsight.oracles import HypergraphOracle, NoisyOracle, Oracle, SpectrumOracle
from sparsight.oracles.specs import ClauseSpec, HypergraphSpec, ObjectiveSpec
from sparsight.space.patterns import Pattern

Terms = dict[tuple[int, ...], float]


@dataclass(frozen=True)
class Workload:
    oracle: Oracle
    truth: Terms
    edges: Sequence[Sequence[int]] = ()

    def matches(self, result: sparsight.Result, tolerance: float = 1e-9) -> bool:
        """Whether the result has the true support, and values within `tolerance` of the largest."""
        found = result.spectrum.to_dict()
        limit = tolerance * max(map(abs, self.truth.values()), default=0)
        return found.keys() == self.truth.keys() and all(
            abs(found[s] - self.truth[s]) <= limit for s in found
        )


def product_terms(products: Iterable[Iterable[int]], weights: Iterable[float]) -> Terms:
    """The spectrum of a weighted sum of products of DIMACS literals.

    With z = (-1)^x, x is (1 - z) / 2, not x is (1 + z) / 2.
    """
    terms: Terms = defaultdict(float)
    for product, weight in zip(products, weights, strict=True):
        literals = sorted(set(product), key=abs)
        if any(-literal in literals for literal in literals):
            continue
        for size in range(len(literals) + 1):
            for subset in combinations(literals, size):
                sign = (-1) ** sum(literal > 0 for literal in subset)
                terms[tuple(abs(literal) - 1 for literal in subset)] += sign * weight / 2 ** len(literals)
    return {place: value for place, value in terms.items() if value}


def cut_terms(edges: Sequence[Sequence[int]], weights: Sequence[float] | None = None) -> Terms:
    """An edge is cut unless its nodes are all 0 or all 1."""
    products, factors = [], []
    for edge, weight in zip(edges, [1.0] * len(edges) if weights is None else weights, strict=True):
        products += [[], [node + 1 for node in edge], [-node - 1 for node in edge]]
        factors += [weight, -weight, -weight]
    return {place: value for place, value in product_terms(products, factors).items() if len(place) % 2 == 0}


def polynomial(terms: Terms, n: int) -> Workload:
    return Workload(SpectrumOracle(sparsight.Spectrum.from_dict(terms, n=n)), terms)


def _draw(count: int, place: Callable[[], Iterable[int]], value: Callable[[], float]) -> Terms:
    terms: Terms = {}
    while len(terms) < count:
        terms[tuple(sorted(map(int, place())))] = float(value())
    return terms


def generic(seed: int, n: int = 64, terms: int = 1000) -> Workload:
    """Uniform support, normal values."""
    rng = np.random.default_rng([1, seed])
    return polynomial(_draw(terms, lambda: np.flatnonzero(rng.random(n) < 0.5), rng.normal), n)


def signs(seed: int, n: int = 64, terms: int = 1000) -> Workload:
    """Uniform support, values plus or minus 1."""
    rng = np.random.default_rng([2, seed])
    return polynomial(
        _draw(terms, lambda: np.flatnonzero(rng.random(n) < 0.5), lambda: rng.choice([-1, 1])), n
    )


def low_degree(seed: int, n: int = 1000, terms: int = 1000, degree: int = 5) -> Workload:
    """Degree uniform from 1 to `degree`, normal values."""
    rng = np.random.default_rng([3, seed])
    return polynomial(
        _draw(terms, lambda: rng.choice(n, rng.integers(degree) + 1, replace=False), rng.normal), n
    )


def sketch(seed: int, n: int = 400, edges: int = 9, largest: int = 6) -> Workload:
    """The cuts of random edges, their sizes uniform from 2 to `largest`."""
    rng = np.random.default_rng([4, seed])
    hidden = [
        sorted(rng.choice(n, rng.integers(2, largest + 1), replace=False).tolist()) for _ in range(edges)
    ]
    return Workload(HypergraphOracle(hidden, n), cut_terms(hidden), hidden)


def baskets(seed: int) -> Workload:
    return sketch(seed, n=1000, edges=200)


def with_noise(clean: Workload, decibels: float, seed: int, *, fixed: bool = False) -> Workload:
    """Gaussian noise at a signal-to-noise ratio. The constant term does not count as signal."""
    power = sum(value**2 for place, value in clean.truth.items() if place)
    level = float(np.sqrt(power / 10 ** (decibels / 10)))
    return Workload(NoisyOracle(clean.oracle, level, fixed=fixed, seed=seed), clean.truth, clean.edges)


class _Failing(Oracle):
    def __init__(self, oracle: Oracle, fails: Callable[[Pattern], np.ndarray]) -> None:
        self.domain, self._oracle, self._fails = oracle.domain, oracle, fails

    def answer(self, pattern, key=None):
        return np.where(self._fails(pattern), np.nan, self._oracle.answer(pattern, key))


def failing_where(clean: Workload, fails: Callable[[Pattern], np.ndarray]) -> Workload:
    """The same function, but NaN at the points of a pattern that `fails` flags."""
    return Workload(_Failing(clean.oracle, fails), clean.truth, clean.edges)


def with_failures(clean: Workload, share: float, seed: int) -> Workload:
    """A random share of the points fails, and the same ones each time."""
    salt = np.uint64(seed)
    return failing_where(clean, lambda pattern: scramble(scramble(pattern.keys()) + salt) < share * 2.0**64)


def noisy(seed: int, decibels: float) -> Workload:
    return with_noise(signs(seed, terms=100), decibels, seed)


def from_file(name: str, folder: Path = DATA) -> Workload:
    """A hypergraph, a formula or an objective among the public data sets."""
    from sparsight.formats.reading import read_file

    spec = read_file(folder / name)
    if isinstance(spec, HypergraphSpec):
        return Workload(spec.build(), cut_terms(spec.edges, spec.weights), spec.edges)
    assert isinstance(spec, ClauseSpec | ObjectiveSpec)
    products = spec.products if isinstance(spec, ObjectiveSpec) else [[-x for x in c] for c in spec.clauses]
    return Workload(spec.build(), product_terms(products, spec.weights or [1.0] * len(products)))
