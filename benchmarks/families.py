"""How often `exact` is wrong, over mixed families of functions that are chosen to tempt a learner."""

from __future__ import annotations

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np

import sparsight
from benchmarks.record import arguments, publish, table
from benchmarks.workloads import Terms, cut_terms, polynomial, product_terms
from sparsight.oracles import FunctionOracle, Oracle

SIZES = (1, 2, 3, 6, 9, 12, 15, 18, 24, 40, 63, 64, 65, 129, 300)
SUPPORTS = ("uniform", "low degree", "clustered", "subspace", "cuts", "clauses", "constant", "zero")
VALUES = ("normal", "ones", "signs", "integers", "spread")
FORMATS = ("float64", "float64", "float32", "six digits", "large constant")
GATE_SIZES = (14, 20, 33, 33, 48, 63, 64, 65, 130)
GATE_FAMILIES = (
    "large edges",
    "edges of both signs",
    "nearly a cut",
    "long products",
    "one exception",
    "one exception, both signs",
    "few variables",
    "few variables and a long clause",
    "needles",
)
METHOD = """## Mixed families

`python -m benchmarks.families --first {first}`. {runs:,} small random functions, each learned by `learn(f)`
with no hint and a budget of 30,000.
The sparse spectra have n from 1 to 300, eight kinds of support, repeated values, scales from 1e-12 to 1e12,
and float32 and six-digit answers. The others have n from 14 to 130, and hide gates of 10 to 40 variables
among a few short ones. A needle is a long clause with many literals of each sign. An `exact` result is
compared with the function's terms, or at points of every density and at points that switch each gate. It is
*wrong* if it differs, unless it lacks only what its message says could go unseen: then it is *unseen, as
stated*.
"""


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

    def excuses(self, result: sparsight.Result) -> bool:
        return False


@dataclass(frozen=True)
class GateCase:
    """A weighted sum of products of DIMACS literals, evaluated without the library."""

    name: str
    n: int
    products: list[np.ndarray]
    weights: np.ndarray

    @property
    def oracle(self) -> Oracle:
        return FunctionOracle(self.function, self.n)

    def function(self, points: np.ndarray) -> np.ndarray:
        return self.weights @ [(points[:, np.abs(p) - 1] == (p > 0)).all(axis=1) for p in self.products]

    def _meets(self, result: sparsight.Result, points: np.ndarray) -> bool:
        return (
            np.abs(result.spectrum(points) - self.function(points)).max() <= 1e-9 * np.abs(self.weights).max()
        )

    def _missed(self, result: sparsight.Result) -> list[int]:
        """The products that the result gets wrong where they fire, or where one of their literals fails."""
        rng, missed = np.random.default_rng(0), []
        for at, product in enumerate(self.products):
            points = rng.integers(0, 2, (len(product) + 8, self.n), dtype=np.uint8)
            points[:, np.abs(product) - 1] = product > 0
            points[np.arange(len(product)), np.abs(product) - 1] ^= 1
            missed += [] if self._meets(result, points) else [at]
        return missed

    def is_right(self, result: sparsight.Result) -> bool:
        densities = np.repeat([0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1], 16)[:, None]
        points = np.random.default_rng(1).random((len(densities), self.n)) < densities
        return self._meets(result, points.astype(np.uint8)) and not self._missed(result)

    def excuses(self, result: sparsight.Result) -> bool:
        """Whether the result is right but for long products that it says verification could have missed."""
        certain = (result.validation.coverage or "").partition("95%")[0]
        covered = 1 if "just one literal" in certain else 0 if "one sign" in certain else -1
        missed = [at for at in self._missed(result) if len(self.products[at]) >= 10]
        rare = [
            at for at in missed if min((self.products[at] > 0).sum(), (self.products[at] < 0).sum()) > covered
        ]
        # Two products of opposite weight can hide each other, so neither is the only one missing.
        rare += [at for at in missed if -self.weights[at] in self.weights[missed]]
        rest = self.weights * ~np.isin(np.arange(len(self.weights)), rare)
        return bool(rare) and GateCase(self.name, self.n, self.products, rest).is_right(result)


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


def _literals(rng: np.random.Generator, variables: np.ndarray, size: int, negated: int | None) -> np.ndarray:
    """A product with `negated` negative literals, or with random signs."""
    chosen = rng.choice(variables, min(size, len(variables)), replace=False) + 1
    return chosen * (
        rng.choice([-1, 1], len(chosen)) if negated is None else 1 - 2 * (np.arange(len(chosen)) < negated)
    )


def draw_gates(seed: int) -> GateCase:
    """One function with a few short gates and one to three long ones, or with few variables that matter."""
    rng = np.random.default_rng([7, seed])
    n, family, law = (each[rng.integers(len(each))] for each in (GATE_SIZES, GATE_FAMILIES, VALUES))
    every, short, long = (
        np.arange(n),
        rng.integers(2, 5, rng.integers(0, 6)),
        rng.integers(10, 41, rng.integers(1, 4)),
    )
    if "few variables" in family:
        chosen = _literals(rng, every, rng.integers(1, 6), 0)
        products = [chosen * (1 - 2 * (row >> np.arange(len(chosen)) & 1)) for row in range(1 << len(chosen))]
        products += [_literals(rng, every, long[0], rng.integers(2)) * rng.choice([-1, 1])] * (
            "long" in family
        )
    elif "exception" in family or family == "needles":
        products = [_literals(rng, every, size, None) for size in short]
        products += [
            _literals(rng, every, size, 1 if "exception" in family else None) * rng.choice([-1, 1])
            for size in long
        ]
    else:
        products = [_literals(rng, every, size, 0) for size in [*short, *long]]
    weights = _values(rng, law, len(products)) * 10.0 ** rng.choice([-9, 0, 0, 0, 9])
    if family in ("large edges", "nearly a cut", "one exception") or (family == "long products" and seed % 2):
        weights = np.abs(weights)
    if "edges" in family or "cut" in family:
        products += [-product for product in products] + [np.zeros(0, dtype=np.int64)]
        weights = np.concatenate([-weights, -weights, [weights.sum()]])
    if family == "nearly a cut":
        odd = _literals(rng, every, rng.choice([2, 3, 12, 20]), 1)
        products, weights = [*products, odd, -odd], np.append(weights, [weights[0]] * 2)
    return GateCase(f"{family}: n = {n}, {len(products)} products, {law}", n, products, weights)


def judge(seed: int) -> tuple[str, str]:
    """The family of one run, and how it ended."""
    case = draw(seed, most_terms=20) if seed % 4 == 0 else draw_gates(seed)
    result = sparsight.learn(case.oracle, seed=seed, budget=30_000)
    if result.status != "exact":
        ending = "not exact"
    else:
        ending = (
            "right" if case.is_right(result) else "unseen, as stated" if case.excuses(result) else "wrong"
        )
    if ending in ("wrong", "not exact"):
        sys.stderr.write(f"seed {seed}: {ending} after {result.queries:,} queries: {case.name}\n")
    return case.name.partition(":")[0] if isinstance(case, GateCase) else "sparse spectra", ending


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    runs = 100 if options.quick else options.runs
    counts = Counter(map(judge, range(options.first, options.first + runs)))
    endings = ["right", "unseen, as stated", "not exact", "wrong"]
    rows = [
        [family, *(counts[family, ending] for ending in endings)]
        for family in ("sparse spectra", *GATE_FAMILIES)
    ]
    rows.append(["all", *(sum(column) for column in list(zip(*rows, strict=True))[1:])])
    publish(
        "families",
        METHOD.format(runs=runs, first=options.first) + "\n" + table(["family", *endings], rows),
        write=options.write,
    )


if __name__ == "__main__":
    main()
