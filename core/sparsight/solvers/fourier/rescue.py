"""Finishing a decode that a small stopping set has stalled, with no further query.

Every term left lies in a busy bin of each stage. If few frequencies do, least squares finds their values.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Ints
from sparsight.kernels import locate, tones
from sparsight.solvers.fourier.decoder import Decoder
from sparsight.solvers.fourier.lattice_groups import LatticeGroup, Tones

_MOST_LISTED = 1 << 20
"""The frequencies of one stage's busy bins. More rescues longer signals, for more time and memory."""
_MOST_CANDIDATES = 256
"""The unknowns of the dense system. More rescues larger stopping sets, at a cubic cost."""


def rescue(decoder: Decoder, floor: float) -> None:
    """Add the stopping set's terms to the decoder, if the busy bins determine them."""
    groups = decoder.groups
    busy = [group.busy_bins(floor) for group in groups]
    if len(groups[0].frame.orders) > 1 or not 0 < max(map(len, busy)) <= _MOST_CANDIDATES:
        return
    candidates = _candidates(groups, busy)
    if not 0 < len(candidates) <= _MOST_CANDIDATES:
        return
    blocks, seen = [], []
    for group, bins in zip(groups, busy, strict=True):
        members = bins[:, None, None] == group.bins_of(candidates)
        weight = 1 / group.bin_floor(floor)
        blocks.append(
            (members * tones.tone_table(candidates, group.shifts).T).reshape(-1, len(candidates)) * weight
        )
        seen.append(group.table[bins].ravel() * weight)
    matrix, target = np.concatenate(blocks), np.concatenate(seen)
    values, misfit, _, strengths = np.linalg.lstsq(matrix, target, rcond=1e-6)
    # NumPy gives a misfit only where the equations outnumber the values and determine them.
    if len(misfit) and misfit[0] <= 4 * len(target):
        error = 1 / strengths[-1]
        keep = np.abs(values) > 4 * error
        decoder.take(Tones(candidates[keep], values[keep], np.full(np.count_nonzero(keep), error)))


def _candidates(groups: list[LatticeGroup], busy: list[Ints]) -> Ints:
    """The frequencies whose bin is busy in every stage. None if listing them would take long."""
    group, bins = min(
        zip(groups, busy, strict=True), key=lambda pair: len(pair[1]) * pair[0].layout.places[0]
    )
    frame, places = group.frame, group.layout.places[0]
    if not 0 < len(bins) * places <= _MOST_LISTED:
        return frame.duals[:0]
    coordinates = bins[:, None] + group.layout.bins * np.arange(places)
    frequencies = locate.combine(coordinates.reshape(-1, 1), frame.duals, frame.shape)
    for other, theirs in zip(groups, busy, strict=True):
        frequencies = frequencies[np.isin(other.bins_of(frequencies), theirs)]
    return frequencies
