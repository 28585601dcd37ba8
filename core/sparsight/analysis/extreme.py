"""The inputs at which a learned function is largest and smallest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sparsight.analysis.gate_search import search_gates
from sparsight.analysis.json_record import Record
from sparsight.analysis.optimiser import search
from sparsight.analysis.term_variables import any_spectrum
from sparsight.arrays import Array
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.oracles.oracle import Oracle, as_oracle
from sparsight.space.domain import Cube, Grid
from sparsight.space.merging import merge_terms
from sparsight.spectrum.gated import GatedSpectrum
from sparsight.spectrum.spectra import Spectrum

_MOST_IMAGINARY = 0.01
"""The imaginary part's largest share of the variance that is put down to noise or a missing term."""


class Extreme(Record):
    """One input, and the function there."""

    point: list[int]
    symbols: list[str] | None
    """The point in the function's alphabets, if it has any."""
    value: float
    """The learned function's value."""
    oracle_value: float | None
    """The oracle's answer, if it was asked."""


class Extremes(Record):
    """The best and the worst input that were found."""

    maximum: Extreme
    minimum: Extreme
    method: Literal["exact", "local_search"]
    """With "exact", the learned function has no better point. With "local_search", it may have."""


def extremes(
    spectrum: Spectrum,
    *,
    oracle: Oracle | Callable[[Array], ArrayLike] | None = None,
    effort: int = 1,
    seed: int = 0,
) -> Extremes:
    """Where the learned function is largest and smallest. On a grid it must be real.

    The function is split into parts that share no variable. Small parts are solved exactly and the others
    by simulated annealing; `method` says whether any needed that.

    Args:
        spectrum: The learned function.
        oracle: If given, it is asked for its own value at the two points.
        effort: A multiple of the work that the local search does, which is about a second.
        seed: The same seed gives the same points.

    >>> found = extremes(Spectrum.from_dict({(0,): 1.0, (0, 1): -2.0}, n=2))
    >>> found.method, found.maximum.point, found.maximum.value, found.minimum.point
    ('exact', [0, 1], 3.0, [1, 1])
    """
    domain = any_spectrum(spectrum).domain
    effort = whole_number("effort", effort, 1, 10_000)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if isinstance(domain, Grid):
        _require_real(spectrum, domain)
    size = (domain.n, None) if isinstance(domain, Cube) else (None, domain.shape)
    asked = None if oracle is None else as_oracle(oracle, *size)
    if isinstance(spectrum, GatedSpectrum):
        points, exact = search_gates(spectrum, effort, rng)
    else:
        points, exact = search(spectrum, effort, rng)
    values = spectrum(points).real.tolist()
    answers = [None, None] if asked is None else asked(points).real.tolist()
    found = []
    for point, value, answer in zip(points.tolist(), values, answers, strict=True):
        symbols = domain.alphabets and [each[at] for each, at in zip(domain.alphabets, point, strict=True)]
        found.append(Extreme(point=point, symbols=symbols or None, value=value, oracle_value=answer))
    return Extremes(maximum=found[0], minimum=found[1], method="exact" if exact else "local_search")


def _require_real(spectrum: Spectrum, grid: Grid) -> None:
    """A real function has the conjugate of each term at the opposite frequency."""
    if not len(spectrum):
        return
    values = spectrum.values / abs(spectrum.values[0])
    mirrored = np.concatenate([spectrum.locations, -spectrum.locations % np.array(grid.shape)])
    _, doubled = merge_terms(grid, mirrored, np.concatenate([values, -values.conj()]))
    imaginary = float((np.abs(doubled) ** 2).sum()) / 4
    variance = float((np.abs(values[spectrum.locations.any(axis=1)]) ** 2).sum())
    if imaginary > _MOST_IMAGINARY * variance + 1e-24:
        raise InputError(
            "Only a real function has a best and a worst input; the imaginary part of this one has a root "
            f"mean square of {imaginary**0.5 * abs(spectrum.values[0]):.3g}."
        )
