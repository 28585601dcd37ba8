"""Designed experiments, in which every run is needed and none can be held out.

A *regular fraction* is a coset of a subspace of the cube. On its m runs the terms fall into m classes of
*aliases*, whose signs are equal or opposite on every run. The mean of the answers times a class's signs is
the signed sum of its coefficients, and nothing in the data can split that sum. It is given to the member
with the fewest variables, as is the custom.

In any other design where each two factors meet at all their levels equally often, such as a Plackett-Burman
design or a Latin square, the terms of degree 1 are orthogonal. They are fitted, and the rest is not.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from sparsight.arrays import Array
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.term_sets import Series
from sparsight.space.domain import Cube
from sparsight.spectrum.spectra import Spectrum, make_spectrum

Term = tuple[int, ...]

MOST_RUNS = 128
"""Catalogues of designs end about here. With more runs, a tenth can be spared to check a regression."""
_RUNS_PER_TERM = 3
"""An orthogonal design with more runs than this for each main effect leaves room to fit interactions."""
_MOST_LISTED = 50_000
"""The terms that are searched for aliases: all triples of 66 factors, or all pairs of 315."""
_MOST_DEGREE = 3
"""Of the aliases that are listed. Higher ones are many, and seldom the cause of an effect."""
_SHOWN = 3
"""Chains of aliases in the message. More would bury the verdict, and the details have them all."""


class Fraction:
    """Each variable's signs on the runs, relative to the first run, as the bits of one number."""

    def __init__(self, points: Array) -> None:
        self._first = points[0].tolist()
        flips = np.packbits(points != points[0], axis=0).T
        self._signs = [int.from_bytes(column.tobytes()) for column in flips]
        self._runs = len(points)

    @property
    def is_regular(self) -> bool:
        basis: list[int] = []
        for signs in self._signs:
            for known in basis:
                signs = min(signs, signs ^ known)
            basis += [signs] * (signs > 0)
            if 1 << len(basis) > self._runs:
                return False
        return 1 << len(basis) == self._runs

    def leaders(self) -> list[Term]:
        """The first term of each class, by degree and then by its variables."""
        found: dict[int, Term] = {0: ()}
        queue = [0]
        for signs in queue:
            for variable, own in enumerate(self._signs):
                if signs ^ own not in found:
                    found[signs ^ own] = tuple(sorted((*found[signs], variable)))
                    queue.append(signs ^ own)
        return list(found.values())

    def aliases(self, terms: Sequence[Term]) -> list[list[tuple[int, Term]]]:
        """For each term, the others of low degree in its class, each after its sign."""
        varying = [variable for variable, signs in enumerate(self._signs) if signs]
        classes: dict[int, list[Term]] = {}
        listed, count = 0, 1
        for degree in range(_MOST_DEGREE + 1):
            if (listed := listed + count) > _MOST_LISTED:
                break
            for term in combinations(varying, degree):
                classes.setdefault(self._class(term), []).append(term)
            count = count * (len(varying) - degree) // (degree + 1)
        return [
            [
                ((-1) ** sum(self._first[at] for at in (*term, *other)), other)
                for other in classes.get(self._class(term), ())
                if other != term
            ]
            for term in terms
        ]

    def _class(self, term: Term) -> int:
        signs = 0
        for variable in term:
            signs ^= self._signs[variable]
        return signs


def regular_fraction(points: Array, domain: object) -> Fraction | None:
    """The design of these distinct points, if it is one."""
    if not isinstance(domain, Cube) or len(points) & (len(points) - 1):
        return None
    return fraction if (fraction := Fraction(points)).is_regular else None


def is_orthogonal(points: Array, sizes: Array) -> bool:
    """Whether each two factors meet at all their levels equally often, in few runs."""
    if not (sizes - 1).sum() < len(points) <= _RUNS_PER_TERM * (1 + (sizes - 1).sum()) or len(sizes) < 2:
        return False
    return all(
        np.ptp(np.bincount(points[:, i] * sizes[j] + points[:, j], minlength=sizes[i] * sizes[j])) == 0
        for i, j in combinations(range(len(sizes)), 2)
    )


def project(design: LinearSystem, fraction: Fraction | None, tolerance: float) -> Spectrum:
    """The coefficients of the fraction's leaders, or else of the terms of degree 1 at most."""
    letters = design.letters
    terms = letters.constant().joined(letters.singles())
    if fraction is not None:
        leaders = Spectrum.from_dict(dict.fromkeys(fraction.leaders(), 1.0), n=len(letters))
        terms = letters.terms_at(leaders.locations)
    series = Series(terms, design.correlate(terms, design.values) / len(design))
    series = series[np.abs(series.values) > tolerance / len(design)]
    return make_spectrum(letters.domain, series.terms.locations(), series.values)


def alias_chains(fraction: Fraction, spectrum: Spectrum) -> list[str]:
    """For each of the largest terms that has aliases, what its value stands for: "D + A*B - C*E"."""
    terms = sorted(spectrum.largest(MOST_RUNS).to_dict(), key=lambda term: not term)

    def name(term: Term) -> str:
        return "*".join(spectrum.labels[at] if spectrum.labels else f"x{at}" for at in term) or "the constant"

    chains = []
    for term, others in zip(terms, fraction.aliases(terms), strict=True):
        parts = [f" {'+' if sign > 0 else '-'} {name(other)}" for sign, other in others]
        chains += [name(term) + "".join(parts[:8]) + " + ..." * (len(parts) > 8)] * bool(parts)
    return chains


def alias_note(chains: list[str]) -> str:
    start = "The points are a fraction of the full table, so terms are aliased"
    if not chains:
        return f"{start} with others of high degree, or of variables that never change."
    more = f"; and {len(chains) - _SHOWN} more, in details['aliases']" * (len(chains) > _SHOWN)
    return f"{start}. Each value is really a sum: {'; '.join(chains[:_SHOWN])}{more}."
