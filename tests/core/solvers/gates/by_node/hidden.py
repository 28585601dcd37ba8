"""Random hypergraphs, and their functions written out in plain NumPy."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Hidden:
    n: int
    edges: list
    weights: np.ndarray
    kind: str = "cut"

    @property
    def pins(self):
        return sum(map(len, self.edges))

    def incidence(self):
        rows = np.zeros((len(self.edges), self.n), dtype=np.float32)
        for row, edge in zip(rows, self.edges, strict=True):
            row[list(edge)] = 1
        return rows

    def __call__(self, x):
        incidence = self.incidence()
        on, sizes = x.astype(np.float32) @ incidence.T, incidence.sum(axis=1)
        fires = {"cut": (on > 0) & (on < sizes), "coverage": on > 0, "products": on == sizes}[self.kind]
        return fires @ self.weights

    def telling_points(self):
        """Points of every density, and those that switch each edge."""
        rng, own = np.random.default_rng(0), self.incidence().astype(np.uint8)
        spread = rng.random((400, self.n)) < rng.choice([0.02, 0.1, 0.5, 0.9, 0.98], (400, 1))
        around = rng.integers(2, size=own.shape, dtype=np.uint8)
        return np.vstack([spread, own, 1 - own, around | own, around & (1 - own)]).astype(np.uint8)

    def is_learned_by(self, result, function=None, tolerance=1e-9):
        points = self.telling_points()
        truth = (function or self)(points)
        close = np.abs(result.spectrum(points) - truth).max() <= tolerance * np.ptp(truth)
        return result.status == "exact" and close


def hypergraph(seed, n=48, edges=24, largest=24, kind="cut", real=False):
    """Edges of sizes from 2 to `largest`, evenly spread in their logarithm. The first is the largest."""
    rng = np.random.default_rng(seed)
    sizes = [largest, *np.rint(np.exp(rng.uniform(np.log(2), np.log(largest), edges - 1))).astype(int)]
    listed = sorted({tuple(sorted(rng.choice(n, size, replace=False).tolist())) for size in sizes})
    weights = rng.lognormal(size=len(listed)) if real else rng.choice([1.0, 1.0, 1.0, 2.0, 3.0], len(listed))
    return Hidden(n, listed, weights, kind)


def per_point(x, seed=0):
    """A number in [0, 1) that looks random, and is the same whenever the point is."""
    salt = np.random.default_rng(seed).integers(1 << 63, size=x.shape[1], dtype=np.uint64)
    mixed = x.astype(np.uint64) @ salt + salt[0]
    return ((mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(11)) / 2.0**53
