"""Spectra and tables made straight from the definitions."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from sparsight import Spectrum
from sparsight.spectrum.spectra import make_spectrum


def all_points(n):
    """Point `j` has bit `i` of `j` as variable `i`."""
    return np.arange(1 << n)[:, None] >> np.arange(n) & 1


def subsets(items, sizes):
    return [subset for size in sizes for subset in combinations(items, size)]


def random_spectrum(seed, n, terms, degrees=None):
    rng = np.random.default_rng(seed)
    sizes = rng.choice(degrees or range(n + 1), terms)
    places = [tuple(sorted(rng.choice(n, size, replace=False).tolist())) for size in sizes]
    return Spectrum.from_dict({place: rng.normal() for place in places}, n=n)


def grid_spectrum(table, domain):
    coefficients = np.fft.fftn(table, norm="forward").ravel()
    return make_spectrum(domain, domain.rows_at(np.arange(table.size)), coefficients)


def cut_terms(edges):
    terms = defaultdict(float)
    for edge, weight in edges.items():
        terms[()] += weight
        for term in subsets(edge, range(0, len(edge) + 1, 2)):
            terms[term] -= weight * 2.0 ** (1 - len(edge))
    return dict(terms)


def cut_spectrum(edges, n, labels=None):
    return Spectrum.from_dict(cut_terms(edges), n=n, labels=labels)


def cuts(edges, points):
    """The weight of the edges that each point cuts."""
    out = np.zeros(len(points))
    for edge, weight in edges.items():
        out += weight * np.ptp(points[:, list(edge)], axis=1)
    return out


def random_edges(rng, n, count, sizes, weights=None):
    """Repeated edges add up. Weights are drawn from `weights`, or are any reals from 0.5 to 2."""
    edges = defaultdict(float)
    for size in rng.choice(sizes, count):
        edge = tuple(sorted(rng.choice(n, size, replace=False).tolist()))
        edges[edge] += float(rng.choice(weights) if weights else rng.uniform(0.5, 2))
    return dict(edges)
