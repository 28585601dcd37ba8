"""The terms that the clauses taken so far leave unexplained."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sparsight.analysis.work import Work
from sparsight.spectrum.expansion import CANCELLED
from sparsight.spectrum.spectra import WalshSpectrum

Variables = tuple[int, ...]
"""Ascending."""
Literals = tuple[int, ...]
"""As in DIMACS, by ascending variable."""
Weighted = dict[Literals, float]
"""The weight of each clause. That of the empty one is the offset."""

_DEVIATIONS = 3.0
"""A term is put down to noise within this many standard errors."""
_STEPS_PER_TERM = 2
"""The work charged for subtracting a term. A higher charge gives up on long clauses sooner."""


class Leftover:
    """A spectrum less `taken`. Each term has a slack, within which it counts as zero."""

    def __init__(self, spectrum: WalshSpectrum, rounding: float, work: Work) -> None:
        self.work = work
        self.taken: Weighted = {}
        self._levels: defaultdict[int, dict[Variables, float]] = defaultdict(dict)
        places, errors = spectrum.places(), spectrum.standard_errors
        for place, value in zip(places, spectrum.values.tolist(), strict=True):
            self._levels[len(place)][place] = value
        least = max(rounding, CANCELLED * float(np.abs(spectrum.values).max(initial=0.0)))
        self._slacks: defaultdict[Variables, float] = defaultdict(lambda: least)
        if errors is not None:
            self._slacks.update(zip(places, (least + _DEVIATIONS * errors).tolist(), strict=True))

    @property
    def degree(self) -> int:
        return max(self._levels, default=0)

    def value(self, term: Variables) -> float:
        return self._levels[len(term)].get(term, 0.0)

    def slack(self, term: Variables) -> float:
        return self._slacks[term]

    def terms(self, size: int) -> list[Variables]:
        """Those of this degree that are not yet explained."""
        return [term for term, value in self._levels[size].items() if abs(value) > self._slacks[term]]

    def take(self, variables: Variables, signs: Iterable[int], load: float) -> None:
        """Subtract a clause. A sign is -1 for a negated literal. Its terms inherit its top term's slack."""
        self.work.spend(_STEPS_PER_TERM << len(variables))
        literals = tuple(sign * (variable + 1) for variable, sign in zip(variables, signs, strict=True))
        self.taken[literals] = self.taken.get(literals, 0.0) + math.ldexp(load, len(variables))
        slack = self._slacks[variables]
        for term, sign in signed_subsets(literals):
            level = self._levels[len(term)]
            level[term] = level.get(term, 0.0) - sign * load
            self._slacks[term] = math.hypot(self._slacks[term], slack)


def signed_subsets(literals: Literals) -> list[tuple[Variables, int]]:
    """A clause's terms and their signs. Entry `j` has the variables at the set bits of `j`.

    >>> signed_subsets((1, -3))
    [((), 1), ((0,), 1), ((2,), -1), ((0, 2), -1)]
    """
    subsets: list[tuple[Variables, int]] = [((), 1)]
    for literal in literals:
        subsets += [((*term, abs(literal) - 1), sign if literal > 0 else -sign) for term, sign in subsets]
    return subsets
