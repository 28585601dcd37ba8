"""SparseFHT (Scheibler, Haghighatshoar and Vetterli): hash, test ratios, peel."""

from __future__ import annotations

from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Ints, Words
from sparsight.kernels import hadamard
from sparsight.kernels.compile import in_threads
from sparsight.kernels.peel import peel
from sparsight.methods.sparsefht import SparseFHT
from sparsight.run.session import Outcome, Session, Solver
from sparsight.solvers.walsh.groups import bin_tolerance
from sparsight.space.domain import Cube
from sparsight.space.merging import merge_terms
from sparsight.space.patterns import Cosets
from sparsight.spectrum.spectra import WalshSpectrum


def solve(session: Session, options: SparseFHT) -> Solver:
    """Algorithm 2 of the paper, with a queue in place of its fixed number of passes."""
    domain = cast(Cube, session.domain)
    design = options.design(domain)
    bins = design.bins[0]
    name = f"SparseFHT with {options.groups} groups of {bins:,} bins and {design.shifts:,} shifts"
    if design.queries > 4 * session.budget:
        session.refuse(name, design.queries)
    hashes = [_hash(domain.n, bins.bit_length() - 1, g, options, session.rng) for g in range(options.groups)]
    bases, pivots = (np.stack(part) for part in zip(*hashes, strict=True))
    free = np.stack([np.setdiff1d(np.arange(domain.n), each) for each in pivots])
    shifts = np.stack([_shifts(domain.n, each, options, session.rng) for each in free])
    patterns = [Cosets(domain, bases[g], shifts[g]) for g in range(options.groups)]
    session.require(name, *patterns)
    answers = yield from session.ask(*patterns)

    tables = np.empty((options.groups, bins, design.shifts))

    def alias(start: int, stop: int) -> None:
        for g in range(start, stop):
            np.divide(answers[g].reshape(-1, bins).T, bins, out=tables[g])
            hadamard.transform(tables[g])

    in_threads(alias, options.groups, tables.size * bins.bit_length())
    tolerance = bin_tolerance(session.rounding_error(), bins)
    masks, values, unresolved = peel(tables, bases, shifts, pivots, free, tolerance)
    spectrum = WalshSpectrum(domain, *merge_terms(domain, masks, values, tolerance))
    details = {"groups": options.groups, "bins": bins, "shifts": design.shifts, "unresolved_bins": unresolved}
    if not unresolved:
        return Outcome(spectrum, "verified", status="incomplete", details=details)
    message = (
        f"{unresolved:,} of {options.groups * bins:,} bins are unresolved: the function has too many terms "
        f"for {bins:,} bins a group, or is noisy. Raise sparsity or groups, or use method 'auto'."
    )
    if options.hashes == "deterministic":
        message += " Deterministic hashes also fail where the terms are of low degree or clustered."
    return Outcome(spectrum, "stalled", message, status="incomplete", details=details)


def _hash(n: int, bits: int, group: int, options: SparseFHT, rng: np.random.Generator) -> tuple[Words, Ints]:
    """A group's basis and pivots.

    The deterministic hash is that of section VII-D: `bits` consecutive variables, starting
    `n / groups` further round for each group. It gives the disjoint ranges of the very sparse regime
    and the overlapping ones of the less sparse regime.
    """
    if options.hashes == "random":
        return gf2.random_subspace(rng, bits, n)
    pivots = np.sort((group * n // options.groups + np.arange(bits)) % n)
    return gf2.units(pivots, n), pivots


def _shifts(n: int, free: Ints, options: SparseFHT, rng: np.random.Generator) -> Words:
    """The base, the base plus each free variable, and the checks."""
    base = gf2.random_rows(rng, 1, n)
    if options.hashes == "deterministic":
        base[:] = 0
    return np.concatenate([base, base ^ gf2.units(free, n), gf2.random_rows(rng, options.checks, n)])
