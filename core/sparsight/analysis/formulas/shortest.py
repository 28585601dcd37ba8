"""The function as few and short clauses: the best of several ways to write it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from sparsight.analysis.cuts.sketching import find_edges
from sparsight.analysis.formula import Clause, Formula
from sparsight.analysis.formulas.leftover import Leftover, Weighted
from sparsight.analysis.formulas.sign_reading import read_clauses
from sparsight.analysis.monomials import moebius
from sparsight.analysis.term_variables import names, walsh_spectrum
from sparsight.analysis.work import TooMuchWorkError, Work
from sparsight.errors import InputError
from sparsight.numerics.precision import ERRORS_PER_TOLERANCE
from sparsight.spectrum import expansion
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

_LONGEST_EXPANDED = 8
"""Longer gates are clauses as they stand. Shorter ones are also tried as terms, since a formula may have been
learned as the monomials of its clauses."""
_LONGEST_JOINED = 200
"""Longer clauses are left as they are, since seeking a partner is quadratic in the length."""
_NEGATIVE = 1.6
"""How many clauses one of negative weight counts for, when two ways to write the function are compared."""
_STEPS_PER_TERM = 20
"""The work charged for listing a term. A higher charge rules out ways to write a large function sooner."""


def clauses(spectrum: Spectrum) -> Formula:
    """The function as an offset plus the weights of the clauses that a point does not satisfy.

    Every function of 0/1 variables has many such forms. This one has as few clauses as a bounded search
    finds, then short ones, and prefers positive weights. One that needs millions raises `InputError`.

    >>> clauses(Spectrum.from_dict({(): 0.5, (0,): 0.5, (2,): -0.5, (0, 2): -0.5}, n=3)).to_dict()
    {(1, -3): 2.0}
    """
    return find_clauses(spectrum, Work())


def find_clauses(spectrum: Spectrum, work: Work) -> Formula:
    """`clauses` within this much work."""
    walsh = walsh_spectrum(spectrum, "Clauses")
    rounding = walsh.rounding / ERRORS_PER_TOLERANCE
    scale = float(np.abs(np.append(walsh.plain.values, walsh.gates.weights)).max(initial=0.0))
    tolerance = max(walsh.rounding, expansion.CANCELLED * scale)
    options = [_joined(option, tolerance) for option in _options(walsh, rounding, work)]
    if not options:
        raise TooMuchWorkError(
            f"This function needs too many clauses: it has {len(walsh.plain):,} terms of degree up to "
            f"{walsh.plain.degrees.max()}, and a parity of d variables takes 2^(d-1) clauses. "
            "Pass spectrum.largest(count)."
        )
    weights = {literals: _tidy(weight) for literals, weight in min(options, key=_rank).items()}
    missed = walsh.gates.as_products() + -_as_gates(weights)
    largest = expansion.largest_terms(missed, walsh.plain.locations, walsh.plain.values, 1)
    offset = weights.pop((), 0.0)
    listed = [
        Clause(literals=literals, labels=names(walsh.labels, (abs(at) - 1 for at in literals)), weight=weight)
        for literals, weight in sorted(
            weights.items(), key=lambda each: (-abs(each[1]), -len(each[0]), each[0])
        )
    ]
    error = float(np.abs(largest.values).max(initial=0.0))
    return Formula(n=walsh.n, labels=walsh.labels, clauses=listed, offset=offset, max_error=error)


def _options(spectrum: WalshSpectrum, rounding: float, work: Work) -> Iterator[Weighted]:
    """Ways to write the function. Each may spend half of the work that is left."""
    gates, plain = spectrum.gates, spectrum.plain
    short = gates.sizes <= _LONGEST_EXPANDED
    expanded, long = with_gates(plain, gates.take(short)), gates.take(~short)
    expanded.rounding = spectrum.rounding

    def from_terms(terms: WalshSpectrum, share: Work, *, signed: bool = False) -> Weighted:
        share.spend(_STEPS_PER_TERM * (len(terms.plain) + expansion.term_counts(terms.gates).sum()))
        if not terms.complete or 1 << int(terms.degrees.max(initial=0)) > share.left:
            raise TooMuchWorkError("The terms are too many, or too long.")
        read_clauses(left := Leftover(terms, rounding, share), signed=signed)
        if not signed and any(weight < 0 for literals, weight in left.taken.items() if literals):
            ways.append(
                (lambda share: from_terms(terms, share, signed=True), gates if terms is plain else long)
            )
        return left.taken

    ways: list[tuple[Callable[[Work], Weighted], Gates]] = [
        (lambda share: from_terms(plain, share), gates),
        (lambda share: _from_monomials(expanded, share), long),
        (lambda share: _from_edges(expanded, share), long),
    ]
    if short.any():
        ways.insert(1, (lambda share: from_terms(expanded, share), long))
    for way, kept in ways:
        share = Work(allowed := work.left / 2)
        with suppress(InputError):
            yield _as_clauses(_as_gates(way(share)) + kept)
        work.spend(allowed - share.left)


def _from_monomials(spectrum: WalshSpectrum, work: Work) -> Weighted:
    form = moebius(spectrum, max_values=max(1, int(work.left / _STEPS_PER_TERM)))
    work.spend(_STEPS_PER_TERM * len(form))
    return {tuple(-at - 1 for at in place): value for place, value in form.to_dict().items()}


def _from_edges(spectrum: WalshSpectrum, work: Work) -> Weighted:
    """An edge of odd size has no term of its own, so its two clauses cannot be read from the top down."""
    if len(spectrum.gates) or spectrum.degrees.max(initial=0) < 4 or (spectrum.degrees % 2).any():
        raise InputError("No edge is hidden in these terms.")
    offset = float(spectrum.values.sum())
    edges = find_edges(with_gates(spectrum, Gates.of_products([()], -offset)), None, work).to_dict()
    return _as_clauses(Gates.of_edges(list(edges), list(edges.values())) + Gates.of_products([()], offset))


def _as_gates(weights: Weighted) -> Gates:
    return Gates.of_products([[-at for at in literals] for literals in weights], list(weights.values()))


def _as_clauses(gates: Gates) -> Weighted:
    products = gates.as_products()
    starts = products.starts.tolist()
    literals = np.where(products.wanted, -products.variables - 1, products.variables + 1).tolist()
    return {tuple(literals[starts[at] : starts[at + 1]]): w for at, w in enumerate(products.weights.tolist())}


def _joined(weights: Weighted, tolerance: float) -> Weighted:
    """Make one clause of two, by `C = (C or x) + (C or not x)`, wherever their weights allow."""
    weights, queue = dict(weights), sorted(weights, key=len, reverse=True)
    for literals in queue:
        for at in range(len(literals) if literals in weights and len(literals) <= _LONGEST_JOINED else 0):
            shorter, weight = literals[:at] + literals[at + 1 :], weights[literals]
            flipped = (*literals[:at], -literals[at], *literals[at + 1 :])
            if abs(weights.get(flipped, math.inf) - weight) <= tolerance:
                gone, joined = flipped, shorter
            elif shorter and abs(weights.get(shorter, math.inf) + weight) <= tolerance:
                gone, joined, weight = shorter, flipped, -weight
            elif not shorter and weight < 0:
                weights[()] = weights.get((), 0.0) + weight
                gone, joined, weight = literals, flipped, -weight
            else:
                continue
            del weights[literals]
            weights.pop(gone, None)
            if abs(total := weights.pop(joined, 0.0) + weight) > tolerance:
                weights[joined] = total
                queue.append(joined)
            break
    return {literals: weight for literals, weight in weights.items() if abs(weight) > tolerance}


def _rank(weights: Weighted) -> tuple[float, int]:
    count = sum(1 if weight > 0 else _NEGATIVE for literals, weight in weights.items() if literals)
    return count, sum(map(len, weights))


def _tidy(weight: float) -> float:
    """A weight that is a whole number or a short decimal but for the last bits is given as that."""
    options = float(round(weight)), float(f"{weight:.6g}")
    return next((near for near in options if abs(near - weight) <= 1e-11 * abs(weight)), weight)
