"""Method `condenser`: exactness on hard supports, the l1 error under heavy tails, and each design's cost."""

from __future__ import annotations

import time
from collections.abc import Callable
from itertools import product

import numpy as np

import sparsight
from benchmarks.record import arguments, publish, table
from sparsight.algebra import gf2
from sparsight.methods import Condenser
from sparsight.oracles import SpectrumOracle
from sparsight.solvers.dispatch import design_of
from sparsight.space.domain import Cube
from sparsight.spectrum.spectra import Spectrum, make_spectrum

Rng = np.random.Generator


def _distinct(count: int, draw: Callable[[int], np.ndarray]) -> np.ndarray:
    """The first `count` distinct rows of ever larger draws."""
    rows = draw(count)
    while len(first := np.unique(rows, axis=0, return_index=True)[1]) < count:
        rows = np.concatenate([rows, draw(len(rows))])
    return rows[np.sort(first)[:count]]


def uniform(rng: Rng, n: int, k: int) -> np.ndarray:
    return _distinct(k, lambda count: gf2.random_rows(rng, count, n))


def subspace(rng: Rng, n: int, k: int) -> np.ndarray:
    return gf2.span(gf2.random_subspace(rng, (k - 1).bit_length(), n)[0])[:k]


def cube(rng: Rng, n: int, k: int) -> np.ndarray:
    """All subsets of a few evenly spaced variables, on top of a random term."""
    side = (k - 1).bit_length()
    stride = rng.integers(1, n // max(side, 1) + 1)
    variables = (rng.integers(n) + stride * np.arange(side)) % n
    return gf2.span(gf2.units(variables, n))[:k] ^ gf2.random_rows(rng, 1, n)


def _flips(rng: Rng, n: int, count: int) -> np.ndarray:
    """Rows with two or three bits on average, and now and then more."""
    return gf2.pack(rng.random((count, n)) < min(0.5, 2.5 / n))


def low_degree(rng: Rng, n: int, k: int) -> np.ndarray:
    return _distinct(k, lambda count: _flips(rng, n, count))


def clusters(rng: Rng, n: int, k: int) -> np.ndarray:
    centres = gf2.random_rows(rng, 2, n)
    return _distinct(k, lambda count: centres[rng.integers(2, size=count)] ^ _flips(rng, n, count))


SUPPORTS = {support.__name__: support for support in (uniform, subspace, cube, clusters, low_degree)}
VALUES: dict[str, Callable[[Rng, int], np.ndarray]] = {
    "equal": lambda rng, k: np.ones(k),
    "cancelling": lambda rng, k: rng.permutation((-1.0) ** np.arange(k)),
    "normal": lambda rng, k: rng.normal(size=k),
    "wide": lambda rng, k: rng.choice([-1, 1], k) * 10 ** rng.uniform(-6, 0, k),
}
TAILS: dict[str, Callable[[int, np.ndarray], np.ndarray]] = {
    "1/i": lambda k, rank: 1 / rank,
    "1/i^2": lambda k, rank: rank**-2,
    "flat, a tenth of the head": lambda k, rank: np.where(rank <= k, 1, 0.1 * k / (len(rank) - k)),
    "flat, half of the head": lambda k, rank: np.where(rank <= k, 1, 0.5 * k / (len(rank) - k)),
    "k/4 more large terms": lambda k, rank: np.where(rank <= k + k // 4, 1, 1e-6),
}


def sparse_signal(support: str, values: str, n: int, k: int, seed: int) -> Spectrum:
    rng = np.random.default_rng([n, k, seed])
    return make_spectrum(Cube(n), SUPPORTS[support](rng, n, k), VALUES[values](rng, k))


def tailed_signal(support: str, tail: str, n: int, k: int, seed: int) -> Spectrum:
    """`32 k` terms. Odd seeds give them random signs; even ones keep them all positive."""
    rng = np.random.default_rng([n, k, seed])
    values = TAILS[tail](k, np.arange(1.0, 32 * k + 1)) * rng.choice([1, (-1) ** seed], 32 * k)
    return make_spectrum(Cube(n), SUPPORTS[support](rng, n, 32 * k), values)


def l1_error(found: Spectrum, truth: Spectrum) -> float:
    ours, theirs = found.to_dict(), truth.to_dict()
    return sum(abs(ours.get(term, 0) - theirs.get(term, 0)) for term in ours.keys() | theirs.keys())


def is_exact(result: sparsight.Result, truth: Spectrum, tolerance: float = 1e-11) -> bool:
    return (
        result.status == "exact"
        and result.spectrum.to_dict().keys() == truth.to_dict().keys()
        and l1_error(result.spectrum, truth) <= tolerance * np.abs(truth.values).sum()
    )


def run(truth: Spectrum, k: int, variant: str = "practical", seed: int = 0) -> sparsight.Result:
    method = Condenser(sparsity=k, variant=variant)
    return sparsight.learn(SpectrumOracle(truth), method=method, seed=seed, budget=10_000_000)


def exactness(seeds: int) -> str:
    rows = []
    sizes = [(20, 4), (64, 16), (40, 24), (300, 8)]
    for support in SUPPORTS:
        cases = list(product(VALUES, sizes, range(seeds)))
        row = [support.replace("_", " ")]
        for variant in ("practical", "randomised"):
            signals = [(sparse_signal(support, values, *size, seed), seed) for values, size, seed in cases]
            exact = sum(is_exact(run(truth, len(truth), variant, seed), truth) for truth, seed in signals)
            row.append(f"{exact} of {len(cases)}")
        rows.append(row)
    return table(["support", "exact, practical", "exact, randomised"], rows)


def tails(seeds: int) -> str:
    rows = []
    for tail in TAILS:
        row = [tail]
        for variant in ("practical", "randomised"):
            ratios = []
            for support, (n, k), seed in product(SUPPORTS, [(24, 12), (64, 8)], range(seeds)):
                truth = tailed_signal(support, tail, n, k, seed)
                found = run(truth, k, variant, seed).spectrum
                ratios.append(l1_error(found, truth) / np.abs(truth.values[k:]).sum())
            row.append(f"{np.median(ratios):.2f}, {max(ratios):.2f}")
        rows.append(row)
    return table(["tail", "practical: median, worst", "randomised: median, worst"], rows)


def costs(sizes: list[tuple[int, int]]) -> str:
    rows = []
    for n, k in sizes:
        queries = [
            design_of(Condenser(sparsity=k, variant=variant), Cube(n)).queries
            for variant in ("practical", "randomised", "proven")
        ]
        truth = sparse_signal("uniform", "normal", n, k, 0)
        learner = sparsight.Learner(n, method=Condenser(sparsity=k), budget=10_000_000)
        seconds = 0.0
        while not learner.done:
            answers = truth(learner.ask())
            start = time.process_time()
            learner.tell(answers)
            seconds += time.process_time() - start
        rows.append([n, k, *queries, f"{seconds:.3f}", is_exact(learner.result, truth)])
    return table(["n", "k", "practical", "randomised", "proven", "decoding, s", "exact"], rows)


def main() -> None:
    options = arguments(__doc__).parse_args()
    run(sparse_signal("uniform", "normal", 20, 4, 0), 4)  # Compiles the kernels.
    sizes = [(24, 1), (32, 2), (64, 10), (64, 100), (400, 50), (64, 1000)]
    text = f"""## Method `condenser`

`python -m benchmarks.condenser`. Only the sparsity k is given.

Signals of exactly k terms, with (n, k) = (20, 4), (64, 16), (40, 24) and (300, 8), and values that are equal,
cancelling, normal, or spread over six orders of magnitude:

{exactness(1 if options.quick else 8)}

The l1 error over that of the best k terms, for signals of 32 k terms on each of those supports, with
(n, k) = (24, 12) and (64, 8):

{tails(1 if options.quick else 4)}

Each design's queries before validation, and the practical design's time from answers to result
on uniform terms:

{costs(sizes[:3] if options.quick else sizes)}
"""
    publish("condenser", text, write=options.write)


if __name__ == "__main__":
    main()
