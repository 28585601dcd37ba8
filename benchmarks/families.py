"""Mixed families of exactly sparse functions, chosen to tempt a learner into a wrong `exact`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import sparsight
from benchmarks.workloads import Terms, cut_terms, polynomial, product_terms
from sparsight.oracles import FunctionOracle, Oracle

SIZES = (1, 2, 3, 6, 9, 12, 15, 18, 24, 40, 63, 64, 65, 129, 300)
SUPPORTS = ("uniform", "low degree", "clustered", "subspace", "cuts", "clauses", "constant", "zero")
VALUES = ("normal", "ones", "signs", "integers", "spread")
FORMATS = ("float64", "float64", "float32", "six digits", "large constant")


@dataclass(frozen=True)
class Case:
    name: str
    oracle: Oracle
    truth: Terms
    precision: float
    """The size below which a term is lost in the answers' own rounding."""

    def is_right(self, result: sparsight.Result) -> bool:
        found = result.spectrum.to_dict()
        places = found.keys() | self.truth.keys()
        return all(abs(found.get(s, 0) - self.truth.get(s, 0)) <= self.precision for s in places)


def _values(rng: np.random.Generator, law: str, count: int) -> np.ndarray:
    signs = rng.choice([-1.0, 1.0], count)
    return {
        "normal": rng.normal(size=count),
        "ones": np.ones(count),
        "signs": signs,
        "integers": signs * rng.integers(1, 6, count),
        "spread": signs * 10 ** rng.uniform(-3, 0, count),
    }[law]


def _terms(rng: np.random.Generator, n: int, support: str, law: str, count: int) -> Terms:
    if support in ("zero", "constant"):
        return {(): float(rng.normal())} if support == "constant" else {}
    if support in ("cuts", "clauses"):
        sets = [
            rng.choice(n, min(n, rng.integers(2, 6)), replace=False).tolist() for _ in range(count // 6 + 1)
        ]
        weights = np.abs(_values(rng, law, len(sets))).tolist()
        if support == "cuts":
            return cut_terms(sets, weights)
        return product_terms([[(v + 1) * int(rng.choice([-1, 1])) for v in each] for each in sets], weights)
    bits = rng.random((count, n)) < 0.5
    if support == "low degree":
        bits = rng.random((count, n)) < min(0.5, rng.integers(1, 6) / n)
    elif support == "clustered":
        bits[:, count.bit_length() + 1 :] = bits[0, count.bit_length() + 1 :]
    elif support == "subspace":
        rank = count.bit_length() - 1
        bits = (np.arange(1 << rank)[:, None] >> np.arange(rank) & 1) @ bits[:rank] % 2
    places = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in bits)
    return dict(zip(places, _values(rng, law, len(places)).tolist(), strict=True))


def draw(seed: int, most_terms: int = 300) -> Case:
    """One function: any size, support, law of values, scale from 1e-12 to 1e12, and number format."""
    rng = np.random.default_rng([5, seed])
    n, support, law, form = (
        options[rng.integers(len(options))] for options in (SIZES, SUPPORTS, VALUES, FORMATS)
    )
    scale = float(10.0 ** rng.choice([-12, -5, 0, 0, 0, 6, 12]))
    count = int(most_terms ** rng.random())
    truth = {place: scale * value for place, value in _terms(rng, n, support, law, count).items()}
    if form == "large constant":
        truth[()] = 1e9 * scale
    exact = polynomial(truth, n).oracle
    rounded = {
        "float32": lambda x: exact(x).astype(np.float32),
        "six digits": lambda x: [float(f"{value:.6g}") for value in exact(x)],
    }
    reach = abs(truth.get((), 0)) + 5 * float(np.sqrt(sum(v**2 for place, v in truth.items() if place)))
    precision = reach * {"float32": 1e-6, "six digits": 2e-5}.get(form, 5e-14)
    oracle = FunctionOracle(rounded[form], n) if form in rounded else exact
    return Case(
        f"n = {n}, {len(truth)} terms, {support}, {law}, x{scale:g}, {form}", oracle, truth, precision
    )
