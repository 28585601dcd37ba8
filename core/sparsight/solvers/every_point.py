"""Method `dense`: ask every point and transform."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array
from sparsight.kernels import hadamard
from sparsight.numerics.precision import arithmetic_error
from sparsight.run.answers import Repeat
from sparsight.run.session import Asking, Outcome, Session, Solver
from sparsight.run.validation import tolerance
from sparsight.space.domain import Cube, Domain
from sparsight.space.patterns import Points, whole_domain
from sparsight.spectrum.spectra import Spectrum, make_spectrum

_FALL = 0.7
"""What the bar for a term is multiplied by at each pass. A faster fall would outrun the floor."""
_REPEATS = 64
"""They measure the noise to about 9%. Fewer would let a low measurement pass noise for terms."""


def solve(session: Session) -> Solver:
    """Points that have an answer already are not asked again, so this never costs more than the domain."""
    domain = session.domain
    session.report("dense")
    if not session.affords_all:
        session.refuse(f"Method 'dense' for {domain}", session.unasked)
    (values,) = yield from session.ask(whole_domain(domain))
    spectrum = from_table(domain, filled(domain, values), session.rounding_error(), tolerance(session))
    message = "Every point was asked, but repeated points gave different answers: the function is noisy."
    return Outcome(spectrum, "noise_floor", message)


def ask_with_repeats(session: Session) -> Asking[None]:
    """For answers that are said to be noisy: every point and, unless the run has some, a few repeats.

    Without repeats a table reproduces itself, noise and all, and would pass for exact.
    """
    everything, spare = whole_domain(session.domain), session.budget - session.queries - session.unasked
    repeats: list[Repeat] = []
    if session.queries == session.answers.distinct and (count := min(_REPEATS, spare)) > 0:
        points = session.domain.rows_at(np.arange(min(count, session.domain.size)))
        repeats = [Repeat(Points(session.domain, points), 1 + draw) for draw in range(count // len(points))]
    if session.rounds_left >= 0:
        yield from session.ask(everything, *repeats)


def filled(domain: Domain, values: Array) -> Array:
    """The table, with each NaN replaced by the value that leaves the spectrum sparsest.

    Wrong values at the gaps spread over all coefficients as a floor. The terms above a bar give better
    values, which lower the floor, so the bar can fall too: down to rounding, if most coefficients are zero.
    """
    gaps = np.isnan(values)
    if not gaps.any() or gaps.all():
        return np.where(gaps, 0, values)
    table = np.where(gaps, values[~gaps].mean(), values)
    bar = float(np.abs(table).max())
    while bar > arithmetic_error(table) / domain.size:
        coefficients = transform(domain, table, inverse=False) / domain.size
        coefficients[np.abs(coefficients) <= bar] = 0
        table[gaps], bar = transform(domain, coefficients, inverse=True)[gaps], _FALL * bar
    return table


def from_table(domain: Domain, values: Array, rounding: float, limit: float) -> Spectrum:
    """The spectrum of a full table, without the terms that rounding alone explains.

    Terms are dropped only while the table is still reproduced to within `limit`.
    """
    coefficients = transform(domain, values, inverse=False) / domain.size
    # Rounding errors that follow the values (a function of few values) gather in a few coefficients.
    for floor in (4 * rounding, 6 * rounding / np.sqrt(domain.size), 0.0):
        small = np.abs(coefficients) <= floor
        dropped = transform(domain, np.where(small, coefficients, 0), inverse=True)
        if np.abs(dropped).max() <= 0.75 * limit:
            break
    # Rounding gives more terms than it leaves. A few small ones among many are the function's own.
    real = np.abs(coefficients) > 4 * arithmetic_error(values)
    kept = np.flatnonzero(
        ~small | real if 10 * (real & small).sum() < real.sum() < domain.size / 2 else ~small
    )
    return make_spectrum(domain, domain.rows_at(kept), coefficients[kept])


def transform(domain: Domain, values: Array, *, inverse: bool) -> Array:
    """From a full table to `size` times its coefficients, or from coefficients to the table."""
    if isinstance(domain, Cube):
        table = values.reshape(-1, 1).copy()
        hadamard.transform(table)
        return table.ravel()
    array = values.reshape([axis for axis in domain.shape if axis > 1] or [1])
    return (np.fft.ifftn(array, norm="forward") if inverse else np.fft.fftn(array)).ravel()
