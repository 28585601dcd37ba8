"""Independent truth for small cubes: SciPy's Hadamard matrix."""

import numpy as np
from scipy.linalg import hadamard


def all_points(n):
    return (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(np.uint8)


def dense_transform(array):
    """The unnormalised transform, as a product of two smaller Hadamard matrices."""
    rows = 1 << (len(array).bit_length() - 1) // 2
    return (hadamard(rows) @ np.reshape(array, (rows, -1)) @ hadamard(len(array) // rows)).ravel()


def dense_terms(table, floor=1e-12):
    n = len(table).bit_length() - 1
    values = dense_transform(table) / len(table)
    indices = np.flatnonzero(np.abs(values) > floor * np.abs(values).max())
    return {tuple(i for i in range(n) if index >> i & 1): values[index] for index in indices}


def direct_sum(terms, points):
    total = np.zeros(len(points))
    for variables, value in terms.items():
        total += value * (1.0 - 2.0 * (points[:, list(variables)].sum(axis=1) % 2))
    return total


class Recorder:
    """A function of points that remembers each one that it is asked."""

    def __init__(self, function):
        self.function, self.points, self.calls = function, [], 0

    def __call__(self, points):
        values = self.function(points)
        self.points += [row.tobytes() for row in points]
        self.calls += 1
        return values
