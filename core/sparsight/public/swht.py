"""The sparse Walsh-Hadamard transform of an array."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Floats, Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError, OracleError, RecoveryError
from sparsight.kernels.array_fht import sparse_transform
from sparsight.methods.auto import Auto
from sparsight.numerics.norms import Norm, scale
from sparsight.numerics.precision import DOUBLE_ERROR, ERRORS_PER_TOLERANCE, SINGLE_ERROR
from sparsight.oracles.table import TableOracle
from sparsight.public.learning import learn
from sparsight.run.session import Session, Solver
from sparsight.solvers import every_point
from sparsight.solvers.auto import loop
from sparsight.solvers.auto.strategies import count_terms, exact_terms, first_look, whole_table
from sparsight.solvers.auto.strategy import FIRST, Evidence
from sparsight.solvers.walsh.groups import bin_tolerance

_MOST_TERMS_PER_BIN = 2.2
"""Three groups peel up to a load of 2.455."""
_ATTEMPTS = 2
"""Fixed designs before `auto`, each with twice the bins. More waste more reads if the sparsity is too low."""
_MOST_INDEX_BITS = 48
_DIRECT_TYPES = (np.dtype(np.float64), np.dtype(np.float32), np.dtype(np.int64), np.dtype(np.int32))
_READ_IN_FULL = 1 << 16
"""An array up to this size may be read whole. More would read larger ones that are not sparse."""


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
    if sparsity is not None:
        sparsity = whole_number("sparsity", sparsity, 1)
        n = size.bit_length() - 1
        bits = max(3, math.ceil(math.log2((sparsity + 3 * math.sqrt(sparsity)) / _MOST_TERMS_PER_BIN)))
        if bits + 6 <= n <= _MOST_INDEX_BITS and entries.dtype in _DIRECT_TYPES:
            error = SINGLE_ERROR if entries.dtype == np.float32 else DOUBLE_ERROR
            # A design fails now and then by chance, mostly where there are few bins.
            for attempt in range(_ATTEMPTS):
                tolerances = bin_tolerance(error, 1 << (bits + attempt)), ERRORS_PER_TOLERANCE * error
                design = n, bits + attempt, (_ATTEMPTS * seed + attempt) % (1 << 60)
                indices, values, verified = sparse_transform(entries, *design, *tolerances, factor)
                if verified:
                    return indices, values
    indices, values = _adaptively(entries, sparsity, seed)
    return indices, values * factor


class _EveryTerm:
    """The whole table, with no term put down to noise."""

    def cost(self, evidence: Evidence) -> float:
        return FIRST if evidence.noisy and evidence.session.affords_all else whole_table.cost(evidence)

    def run(self, evidence: Evidence) -> Solver:
        return every_point.solve(evidence.session)


class _ExactOrNothing(Auto):
    def solve(self, session: Session) -> Solver:
        return loop.solve(session, self, [_EveryTerm(), first_look, count_terms, exact_terms])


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
    indices = result.spectrum.locations[:, 0].astype(np.int64)
    order = np.argsort(indices)
    return indices[order], result.spectrum.values[order]
