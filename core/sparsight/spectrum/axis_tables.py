"""A Fourier spectrum whose terms lie on a few small sets of axes, as a fit to sequences has them.

The terms on one set of axes are a function of those axes alone. One inverse FFT tabulates it, and a point
then costs one look-up for each set, where it would cost a product for each term.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Complexes, Ints

_FEWEST_TERMS_PER_SET = 8
"""A table's look-ups cost about as much as two tones, and its FFT and Python's overhead a few more."""
_MOST_ENTRIES_PER_TERM = 16
"""It keeps the tables within a small multiple of the spectrum's own memory."""


def by_tables(frequencies: Ints, values: Complexes, rows: Ints, shape: Ints) -> Complexes | None:
    """The sum of the tones at each point. None if tables would not be quicker."""
    if len(shape) < 3 or len(values) < _FEWEST_TERMS_PER_SET:
        return None
    packed = np.packbits(frequencies != 0, axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, first, which, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    if len(first) * _FEWEST_TERMS_PER_SET > len(values):
        return None
    supports = frequencies[first] != 0
    if np.exp((supports @ np.log(shape)).clip(max=99)).sum() > _MOST_ENTRIES_PER_TERM * len(values):
        return None
    out = np.zeros(len(rows), dtype=np.complex128)
    for support, terms in zip(supports, np.split(np.argsort(which), np.cumsum(counts)[:-1]), strict=True):
        axes = np.flatnonzero(support)
        if not len(axes):
            out += values[terms].sum()
            continue
        table = np.zeros(shape[axes], dtype=np.complex128)
        np.add.at(table, tuple(frequencies[np.ix_(terms, axes)].T), values[terms])
        out += np.fft.ifftn(table, norm="forward")[tuple(rows[:, axes].T)]
    return out
