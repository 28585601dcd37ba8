"""Making an approximate spectrum meet the two corners, so that its Shapley values have the right sum.

At the corners every term of even degree has the sign +1, and every term of odd degree the sign +1 at one and
-1 at the other. So the even and the odd terms each have one sum to meet. Spread equally over `K` terms, a gap
`d` adds `d^2 / K` to the mean squared error, and no other way adds less. Where that is too much with every
term that can be spared, a gate at each corner takes the gap, which changes no other point.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import chain, combinations, islice

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Words
from sparsight.run.session import Outcome, Session, Solver
from sparsight.run.target import check_meets_target
from sparsight.run.validation import validate
from sparsight.solvers.shapley.value_spectrum import as_gates, plus
from sparsight.space.patterns import Points, corners
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum

_HARMLESS = 0.01
"""The share of the mean squared error that each of the two sums may add."""
_BEARABLE = 0.05
"""The share that each may add rather than take a gate, with which the terms can no longer all be listed."""
_MOST_NEW_TERMS = 4096
"""To share a corner's gap. More add less error elsewhere, and make the spectrum longer."""
_EXPANDED_UP_TO = 20
"""Up to this `n`, a corner's gate would be listed as 2^n terms."""
_WITHIN_NOISE = 5.0
"""A gap of up to so many errors is left as noise. Less fits the corners' noise, and more leaves true gaps."""


def meet_corners(session: Session, outcome: Outcome, *, noisy: bool) -> Solver:
    """The outcome, validated, and with a spectrum that gives both corners' answers if the run has them.

    Under noise, answers that the spectrum already gives as well as it does the others are left alone.
    """
    spectrum, check = outcome.spectrum, outcome.check
    # Gates that were settled before the budget ended are true as they stand, and are left so.
    if not isinstance(spectrum, WalshSpectrum) or (len(spectrum.gates) and outcome.facts.needed):
        return outcome
    if check is None or check.spectrum is not spectrum:
        check = yield from validate(session, spectrum, count=session.reserve)
    outcome, ends = replace(outcome, check=check), corners(spectrum.domain)
    slots = session.answers.table.find(ends.keys())
    if check.exact or check.exhaustive or slots.min() < 0:
        return outcome
    gaps = session.answers.values[slots] - spectrum.on_pattern(ends)
    error = math.hypot(*check.errors[: check.uniform].tolist()) / math.sqrt(max(1, check.uniform))
    allowed = _WITHIN_NOISE * error if noisy or outcome.facts.mostly_noise else check.tolerance
    if not np.isfinite(gaps).all() or np.abs(gaps).max() <= allowed:
        return outcome
    for harmless in (error * math.sqrt(_HARMLESS), 0.0):
        moved = _moved(spectrum, gaps, harmless if check.uniform else math.inf)
        errors = check.errors
        if check.rows is not None:
            errors = check.truth - moved.on_pattern(Points(spectrum.domain, check.rows))
        rescored = replace(check, spectrum=moved, errors=errors)
        if check_meets_target(session, rescored) or not check_meets_target(session, check):
            break
    return replace(outcome, spectrum=moved, check=rescored)


def _moved(spectrum: WalshSpectrum, gaps: Floats, harmless: float) -> WalshSpectrum:
    """`harmless` is the root of the mean squared error that each sum may add."""
    domain, plain = spectrum.domain, spectrum.plain
    rows, shifts = [], []
    for parity, gap in enumerate([(gaps[0] + gaps[1]) / 2, (gaps[0] - gaps[1]) / 2]):
        own = plain.locations[plain.degrees % 2 == parity]
        wanted = (gap / harmless) ** 2 if abs(gap) < 1e6 * harmless else 1e12 * bool(gap)
        if wanted * _HARMLESS / _BEARABLE > len(own) + _MOST_NEW_TERMS and domain.n > _EXPANDED_UP_TO:
            return with_gates(spectrum, as_gates(np.repeat([[-1], [1]], domain.n, axis=1), gaps))
        # Every player gets a term of its own, so that the gap is shared among them alike.
        count = min(math.ceil(wanted) - len(own), _MOST_NEW_TERMS)
        count = max(count, parity * domain.n, 1) if count > 0 or not len(own) else 0
        rows.append(np.vstack([own, _lowest_terms(spectrum, own, parity, count)]))
        shifts.append(np.full(len(rows[-1]), gap / len(rows[-1])))
    moved = plus(spectrum, WalshSpectrum(domain, np.vstack(rows), np.concatenate(shifts)))
    if spectrum.standard_errors is None:
        return moved
    errors = dict(
        zip(domain.keys(spectrum.locations).tolist(), spectrum.standard_errors.tolist(), strict=True)
    )
    widest = max(errors.values(), default=0.0)
    kept = np.array([errors.get(key, widest) for key in domain.keys(moved.locations).tolist()])
    return WalshSpectrum(domain, moved.locations, moved.values, kept)


def _lowest_terms(spectrum: WalshSpectrum, own: Words, parity: int, count: int) -> Words:
    """Up to `count` terms of this parity that are not among `own`, lowest degree first."""
    domain = spectrum.domain
    sets = chain.from_iterable(combinations(range(domain.n), size) for size in range(parity, domain.n + 1, 2))
    rows = gf2.from_sets(list(islice(sets, (count + len(own)) * (count > 0))), domain.n)
    return rows[~np.isin(domain.keys(rows), domain.keys(own))][:count]
