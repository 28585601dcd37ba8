"""Points at which a spectrum on the cube may be wrong for all its answers, judged from its own form."""

from __future__ import annotations

from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Words
from sparsight.kernels.bits import products
from sparsight.run.session import Session
from sparsight.space.domain import Cube
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.spectra import Spectrum

_LONG_GATE = 8
"""Shorter gates fire at the uniform points of a run."""
_GATE_POINTS, _QUERIES_PER_GATE_POINT = 160, 200
"""That many try every literal of two or three long gates. A large run spends 0.5% of its cost on them."""
_FOR_BOTH_SIGNS = 4
"""Long gates of both signs may be patches on each other, so a dozen of them have every literal tried."""
_QUERIES_PER_SETTING = 2
"""With so many uniform points for each setting, the unseen ones add at most 7% to the run."""


def suspect_points(session: Session, spectrum: Spectrum, most: int) -> Words:
    """At most `most` of them. The session's own random numbers are left alone."""
    rng, most = np.random.default_rng([session.seed, session.queries, 1]), max(0, most)
    if not len(spectrum.gates):
        return _unseen_settings(session, spectrum, rng)[:most]
    weights = spectrum.gates.weights[spectrum.gates.sizes >= _LONG_GATE]
    least = _GATE_POINTS * (_FOR_BOTH_SIGNS if (weights > 0).any() and (weights < 0).any() else 1)
    most = min(most, max(least, session.queries // _QUERIES_PER_GATE_POINT))
    return _around_gates(spectrum.gates, cast(Cube, session.domain).n, most, rng)


def _around_gates(gates: Gates, n: int, most: int, rng: np.random.Generator) -> Words:
    """Up to `most` points at which a long gate fires or lacks one literal, with the other variables random.

    A learner that asks near a corner can take two gates for one that differs from both only elsewhere.
    The points come in pairs with opposite other variables, so that each of those is seen at 0 and at 1.
    """
    long = np.flatnonzero(gates.sizes >= _LONG_GATE)
    whole, pins = np.tile(long, 2), np.flatnonzero(gates.sizes[gates.owners] >= _LONG_GATE)
    # Where not all fit, a third of them keep every literal.
    whole = rng.permutation(whole)[: max(most // 6, most // 2 - len(pins))]
    pins = rng.permutation(pins)[: most // 2 - len(whole)]
    owners = np.append(whole, gates.owners[pins])
    points = rng.integers(2, size=(len(owners), 1, n), dtype=np.uint8) ^ np.array([[0], [1]], np.uint8)
    for pair, gate in zip(points, owners.tolist(), strict=True):
        own = slice(gates.starts[gate], gates.starts[gate] + gates.sizes[gate])
        pair[:, gates.variables[own]] = gates.wanted[own] ^ (gates.cuts[gate] and rng.random() < 0.5)
    points[np.arange(len(whole), len(owners)), :, gates.variables[pins]] ^= 1
    return gf2.pack(points.reshape(-1, n))


def _unseen_settings(session: Session, spectrum: Spectrum, rng: np.random.Generator) -> Words:
    """Where a spectrum has so few variables that nearly all their settings were asked, the other settings.

    A fit with as many terms as settings reproduces every answer, and can have any value at these.
    """
    domain = cast(Cube, session.domain)
    used = np.flatnonzero(gf2.unpack(np.bitwise_or.reduce(spectrum.locations)[None], domain.n)[0])
    settings = 1 << len(used)
    if (
        _QUERIES_PER_SETTING * settings > session.queries
        or 4 * len(spectrum) < settings
        or not session.unasked
    ):
        return domain.random_rows(rng, 0)
    seen, places = np.zeros(settings, dtype=bool), 1 << np.arange(len(used))
    for query, slots in session.answers.covers:
        answered = np.isfinite(session.answers.values[slots])
        seen[products(query.pattern.rows()[answered], gf2.units(used, domain.n)) @ places] = True
    points = gf2.unpack(domain.random_rows(rng, int((~seen).sum())), domain.n)
    points[:, used] = np.flatnonzero(~seen)[:, None] & places > 0
    return gf2.pack(points)
