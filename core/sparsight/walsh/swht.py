"""The sparse Walsh-Hadamard transform of an array."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Floats, Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError, OracleError, RecoveryError
from sparsight.kernels import hadamard
from sparsight.kernels.peel import gather, peel
from sparsight.learning import learn
from sparsight.methods.auto import Auto
from sparsight.norms import Norm, scale
from sparsight.oracles.table import TableOracle
from sparsight.run.precision import ERRORS_PER_TOLERANCE, rounding_error
from sparsight.walsh.groups import bin_tolerance

if TYPE_CHECKING:
    from sparsight.run.session import Session, Solver

_GROUPS = 3
_MOST_TERMS_PER_BIN = 2.2
"""Three groups peel up to a load of 2.44."""
_FRESH_ENTRIES = 64
_READ_IN_FULL = 1 << 16


def swht(
    array: ArrayLike, sparsity: int | None = None, *, norm: Norm = "backward", seed: int = 0
) -> tuple[Ints, Floats]:
    """The non-zero entries of an array's Walsh-Hadamard transform, from a few of its entries.

    Args:
        array: A real array or memmap of length 2^n.
        sparsity: The number of terms, if known. It makes the transform faster; a wrong one only slower.
        norm: As in `scipy.fft`. "backward" gives `scipy.linalg.hadamard(2**n) @ array`, and "forward"
            the coefficients of a `Spectrum`.
        seed: Chooses the entries that are read.

    Returns:
        The sorted indices, and their values.

    Raises:
        RecoveryError: No sparse spectrum reproduces the entries read and some fresh ones.

    >>> indices, values = swht([3.0, -1.0] * 512, norm="forward")
    >>> indices.tolist(), values.tolist()
    ([0, 1], [1.0, 2.0])
    """
    entries = np.asarray(array)
    size = entries.size
    if entries.ndim != 1 or size == 0 or size & (size - 1) or entries.dtype.kind not in "biuf":
        raise InputError(
            f"swht takes a real array of length 2^n; got {entries.dtype} of shape {entries.shape}."
        )
    factor, seed = scale(norm, size), whole_number("seed", seed, 0)
    found = None
    if sparsity is not None:
        found = _with_one_design(entries, whole_number("sparsity", sparsity, 1), seed)
    indices, values = found or _adaptively(entries, sparsity, seed)
    return indices, values * factor


def _with_one_design(entries: Array, sparsity: int, seed: int) -> tuple[Ints, Floats] | None:
    """SparseFHT straight on the array. None if it does not pay or does not verify.

    The hashes are random, with the high index bits as pivots, so a bin's first shifts share a cache line.
    """
    n = entries.size.bit_length() - 1
    bits = max(3, math.ceil(math.log2((sparsity + 3 * math.sqrt(sparsity)) / _MOST_TERMS_PER_BIN)))
    units = n - bits
    width = 4 * (units // 4 + 1) + 4 * (units % 4 == 3)
    if units < 6 or not entries.dtype.isnative or entries.dtype.itemsize not in (4, 8):
        return None
    rng = np.random.default_rng(seed)
    draws = rng.integers(entries.size, size=(_GROUPS, bits + width, 1), dtype=np.uint64)
    powers = np.uint64(1) << np.arange(n, dtype=np.uint64)[:, None]
    bases = draws[:, :bits] & np.uint64((1 << units) - 1) | powers[units:]
    shifts = draws[:, bits:].copy()
    shifts[:, 1 : 1 + units] = shifts[:, :1] ^ powers[:units]

    tables = np.empty((_GROUPS, 1 << bits, width))
    rounding = 0.0
    for group, table in enumerate(tables):
        gather(entries, bases[group], shifts[group], table)
        if group == 0:
            sample = table[:16].ravel() if bits < 9 else table[:: 1 << (bits - 9), -1]
            rounding = rounding_error(sample) if np.isfinite(sample).all() else math.nan
        hadamard.transform(table)
    # The tables are left unnormalised, and the few values scaled in their place.
    tolerance = bin_tolerance(rounding, 1 << bits) * (1 << bits)
    pivots, free = np.tile(np.arange(units, n), (_GROUPS, 1)), np.tile(np.arange(units), (_GROUPS, 1))
    masks, values, unresolved = peel(tables, bases, shifts, pivots, free, tolerance)
    if unresolved:
        return None
    indices, values = _sorted_terms(masks[:, 0].view(np.int64), values, tolerance)
    values /= 1 << bits

    fresh = rng.integers(entries.size, size=_FRESH_ENTRIES + 2)
    fresh[:2] = 0, entries.size - 1
    errors = -entries[fresh].astype(np.float64)
    words = fresh.view(np.uint64)
    hadamard.evaluate_terms(
        words[None], indices.view(np.uint64)[:, None], values, errors, np.empty_like(words)
    )
    return (indices, values) if np.abs(errors).max() <= ERRORS_PER_TOLERANCE * rounding else None


def _sorted_terms(indices: Ints, values: Floats, tolerance: float) -> tuple[Ints, Floats]:
    order = np.argsort(indices)
    indices, values = indices[order], values[order]
    repeated = indices[1:] == indices[:-1]
    if not repeated.any():
        return indices, values
    starts = np.flatnonzero(np.concatenate([[True], ~repeated]))
    totals = np.add.reduceat(values, starts)
    kept = np.abs(totals) > tolerance
    return indices[starts[kept]], totals[kept]


class _ExactOrNothing(Auto):
    def solve(self, session: Session) -> Solver:
        from sparsight.walsh.auto.policy import solve_exactly

        return solve_exactly(session, self)


def _adaptively(entries: Array, sparsity: int | None, seed: int) -> tuple[Ints, Floats]:
    if entries.size == 1:
        entries = np.repeat(entries, 2)
    budget = entries.size if entries.size <= _READ_IN_FULL else max(_READ_IN_FULL, entries.size // 2)
    try:
        result = learn(
            TableOracle(entries), method=_ExactOrNothing(sparsity=sparsity), budget=budget, seed=seed
        )
    except OracleError as error:
        raise InputError(f"swht takes finite entries. {error}") from error
    if result.status != "exact":
        raise RecoveryError(
            f"No sparse spectrum fits the {result.queries:,} entries read. {result.message} "
            "For an approximate answer, use sparsight.learn."
        )
    return _sorted_terms(result.spectrum.locations[:, 0].astype(np.int64), result.spectrum.values, 0.0)
