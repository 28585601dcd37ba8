"""Random sums of edges, products and plain terms, each with its function written out in NumPy."""

import numpy as np

from sparsight import Spectrum
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates


def mixture(rng, n, *, largest=None, whole=False, count=6):
    """A spectrum and its function. With `whole`, the weights are small whole numbers, so terms cancel."""

    def sets():
        return [rng.permutation(n)[: rng.integers(1, min(n, largest or n) + 1)] for _ in range(count)]

    edges, terms = sets(), sets()
    products = [(each + 1) * rng.choice([-1, 1], len(each), p=[0.3, 0.7]) for each in sets()]
    weights = rng.choice([-2.0, -1, 1, 2], (3, count)) if whole else rng.normal(size=(3, count))
    plain = {tuple(sorted(term.tolist())): value / 8 for term, value in zip(terms, weights[2], strict=True)}
    plain[()] = 1.5

    def function(points):
        x = np.asarray(points, dtype=np.int64)
        cut = [x[:, edge].min(axis=1) != x[:, edge].max(axis=1) for edge in edges]
        fired = [(x[:, np.abs(each) - 1] == (each > 0)).all(axis=1) for each in products]
        signs = sum(value * (-1.0) ** x[:, list(term)].sum(axis=1) for term, value in plain.items())
        return weights[0] @ cut + weights[1] @ fired + signs

    gates = Gates.of_edges(edges, weights[0]) + Gates.of_products(products, weights[1])
    return with_gates(Spectrum.from_dict(plain, n=n), gates), function
