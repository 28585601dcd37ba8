"""The sparse DFT of an array or memmap, from the few entries that it needs."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Complexes, Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError, OracleError, RecoveryError
from sparsight.methods import FFAST, Auto
from sparsight.numerics import norms
from sparsight.numerics.precision import DOUBLE_ERROR, ERRORS_PER_TOLERANCE, SINGLE_ERROR
from sparsight.oracles.table import TableOracle
from sparsight.public.learning import learn
from sparsight.run.session import VALIDATION_POINTS
from sparsight.solvers.fourier import ffast_solver, floors
from sparsight.solvers.fourier.array_runs import by_runs
from sparsight.solvers.fourier.decoder import Decoder
from sparsight.solvers.fourier.factors import aliasing_advice
from sparsight.solvers.fourier.stages import Stages, choose_stages
from sparsight.space.domain import Grid

_GUESSES = (256, 4096)
"""The sparsities that are tried before `auto`, if none is given. Each that fails wastes its reads."""
_MOST_QUERIES_PER_TERM = 64
"""Dearer stages give way to `auto`, which reads less and computes more."""
_READ_IN_FULL = 1 << 16
"""The least budget, so that a small array may be read whole.
More would read larger ones that are not sparse."""
_MOST_READ = 1 << 22
"""The budget where no sparsity asks for more. A larger one finds more terms, and takes longer to refuse."""


def sfft(
    array: ArrayLike, sparsity: int | None = None, *, norm: norms.Norm = "backward", seed: int = 0
) -> tuple[Ints | tuple[Ints, ...], Complexes]:
    """The nonzero entries of `scipy.fft.fftn(array, norm=norm)`, checked on entries that they did not use.

    Args:
        array: Real or complex numbers with any number of axes. A memmap is read only where it is sampled.
        sparsity: A guess of the number of nonzero entries. A wrong one costs time, not correctness.
        norm: "backward", "ortho" or "forward", as in SciPy.
        seed: It picks the entries that are read.

    Returns:
        `(indices, values)` with `fftn(array)[indices] == values`, in the array's order. For one axis the
        indices are an array, and for several a tuple with one array per axis.

    Raises:
        RecoveryError: The transform is not sparse, or not exactly. `learn` gives approximations.

    >>> indices, values = sfft(np.cos(2 * np.pi * 7 * np.arange(6000) / 6000), norm="forward")
    >>> indices.tolist(), values.real.round(6).tolist()
    ([7, 5993], [0.5, 0.5])
    """
    table = _as_table(array)
    scale = norms.scale(norm, table.size)
    seed = whole_number("seed", seed, 0)
    sparsity = None if sparsity is None else min(whole_number("sparsity", sparsity, 1), table.size)
    for guess in (sparsity,) if sparsity else _GUESSES:
        rng = np.random.default_rng(seed)
        terms = by_runs(table, guess, rng) if table.ndim == 1 else None
        if terms := terms or _try_stages(table, guess, rng):
            break
    else:
        terms = _search(table, sparsity, seed)
    locations, values = terms
    order = np.lexsort(locations.T[::-1])
    indices = tuple(locations[order].T)
    return indices if table.ndim > 1 else indices[0], values[order] * scale


def _as_table(array: ArrayLike) -> Array:
    try:
        table = np.asarray(array)
    except ValueError as error:
        raise InputError(f"array must be a rectangular array of numbers: {error}") from error
    if table.dtype.kind not in "biufc" or table.ndim == 0 or table.size == 0:
        raise InputError(
            f"array must hold numbers on at least one axis; got {table.dtype} of shape {table.shape}."
        )
    return table


@lru_cache(maxsize=256)
def _quick_stages(shape: tuple[int, ...], sparsity: int) -> Stages | None:
    """Stages of singleton bins, if the size has factors that make them cheap."""
    most = min(_MOST_QUERIES_PER_TERM * (sparsity + 8), Grid(shape).size // 8)
    if 2 * sparsity > min(most, _MOST_READ):
        return None
    stages = choose_stages(shape, FFAST(sparsity=sparsity, terms_per_bin=1))
    return stages if stages.queries <= most else None


def _try_stages(table: Array, sparsity: int, rng: np.random.Generator) -> tuple[Ints, Complexes] | None:
    """FFAST and its check, without the driver's accounts, which would take longer than the transform."""
    if (stages := _quick_stages(table.shape, sparsity)) is None:
        return None
    grid = Grid(table.shape)
    groups = ffast_solver.build_groups(grid, stages, rng)
    fresh = grid.random_rows(rng, VALIDATION_POINTS)
    fresh[0] = np.array(grid.shape) - 1
    parts = [table[tuple(rows.T)] for rows in (*(group.lattice.rows() for group in groups), fresh)]
    answers = np.concatenate(parts, dtype=np.complex128)
    if not np.isfinite(answers).all():
        return None
    single = table.dtype.char in "fF"
    of_format = float(np.abs(answers).max()) * (SINGLE_ERROR if single else DOUBLE_ERROR)
    rounding = floors.rounding_of(answers, grid.shape, of_format)
    decoder = Decoder(grid)
    for group, part in zip(groups, parts, strict=False):
        decoder.add(group, part.astype(np.complex128, copy=False))
    ffast_solver.decode(decoder, answers, rounding, noisy=False)
    if not floors.is_rounding(residual := decoder.residual(), answers, rounding):
        return None
    spectrum = decoder.spectrum(rounding)
    limit = ERRORS_PER_TOLERANCE * max(rounding, residual * (1 + decoder.gain) ** 0.5)
    verified = np.abs(spectrum(fresh) - parts[-1]).max() <= limit
    return (spectrum.locations, spectrum.values) if verified else None


def _search(table: Array, sparsity: int | None, seed: int) -> tuple[Ints, Complexes]:
    """Method `auto`, with a budget that stops short of reading a large array whole."""
    budget = max(min(table.size // 2, _MOST_READ), _READ_IN_FULL, 8 * (sparsity or 0))
    try:
        result = learn(
            TableOracle(table, shape=table.shape), method=Auto(sparsity=sparsity), budget=budget, seed=seed
        )
    except OracleError as error:
        raise InputError(f"array must hold finite numbers. {error}") from error
    if result.status != "exact":
        noise = f" What is left looks like noise of level {result.noise.level:.3g}." if result.noise else ""
        reason = f"{noise} {aliasing_advice(table.shape)}".rstrip()
        raise RecoveryError(
            f"No sparse spectrum fits the {result.queries:,} entries read.{reason} "
            "For an approximate answer, use sparsight.learn."
        )
    return result.spectrum.locations, result.spectrum.values
