"""Reading heights off a spectrum: what is rounding or noise, and what shows that it is no cut function."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import combinations
from statistics import median

import numpy as np

from sparsight.analysis.cuts import sets
from sparsight.analysis.cuts.first_explanation import peel
from sparsight.analysis.cuts.sets import Heights, Loads, Nodes
from sparsight.analysis.term_variables import names
from sparsight.analysis.work import TooMuchWorkError, Work
from sparsight.arrays import Floats
from sparsight.errors import InputError
from sparsight.spectrum.spectra import WalshSpectrum

_FINEST = 1e-13
_COARSEST = 1e-5
"""The least and the most rounding in a term, beside the sum of all magnitudes."""
_BELOW_SMALLEST = 0.02
"""The most rounding in a term, beside the smallest term."""
_DUST = 1e-6
_DUST_GAP = 1000
"""A tail below this share of the magnitudes' sum, and this many times below the term before it, is rounding.
Looser limits would take light edges for it."""
_STRAY = 1e-4
"""A term that no edge could give is ignored up to this share of the most rounding."""
_STEPS_PER_TERM = 15
"""The work charged for reading a term. A higher charge refuses smaller spectra."""
_STEP = 30
"""The ratio of the tolerances that are tried.
A smaller one fits the rounding closer, and reaches less far."""
_CHANCE = 30
"""The price of a coarse tolerance.
Less merges edges that agree by chance, and more reads rounding as edges."""
_FAINT = 4
"""A term within this many slacks of zero has siblings that the noise may have hidden."""


class CutReading:
    """The terms of a spectrum that passes for a cut function, scaled by a power of two to about 1."""

    def __init__(self, spectrum: WalshSpectrum, max_size: int, work: Work) -> None:
        self._spectrum, self._max_size, self._work = spectrum, max_size, work
        self.unit = 2.0 ** (math.frexp(spectrum.values[0])[1] - 1) if len(spectrum) else 1.0
        self._values = spectrum.values / self.unit
        errors = spectrum.standard_errors
        self.noisy = errors is not None and bool(errors.any())
        self.deviations = math.sqrt(2 * math.log(len(spectrum) + 1)) + 2.5
        """The standard errors that noise alone exceeds in hardly one spectrum of a thousand."""
        self._noise = np.zeros(len(spectrum)) if errors is None else self.deviations * errors / self.unit
        scale = max(1.0, float(np.abs(self._values).sum()))
        self.finest = max(_FINEST * scale, 0.0 if self.noisy else 4 * _dust(self._values, scale))
        degrees = spectrum.degrees
        self._even = np.flatnonzero((degrees % 2 == 0) & (degrees > 0) & (degrees <= max_size))
        sizes = np.abs(self._values[self._even])
        visible = sizes[sizes > self.finest]
        self._coarsest = max(self.finest, min(_COARSEST * scale, _BELOW_SMALLEST * visible.min(initial=1.0)))
        self._at_zero = math.fsum(self._values.tolist())
        self._check_degrees()
        work.spend(_STEPS_PER_TERM * len(spectrum), f"{len(spectrum):,} terms are too many to read as edges.")
        self._places = spectrum.places()
        self._terms = [self._places[at] for at in self._even.tolist()]
        self._hidden = _hidden_terms(self._heights(self.finest), self._faint_limit()) if self.noisy else {}
        self._check_constant(_COARSEST * scale)

    def explain(self) -> tuple[Heights, Loads]:
        """The heights with their slacks, and their peeled edges.

        A spectrum does not say how it was rounded. But a cut function is 0 at the all-zero point, so its
        value there is one sample of the rounding, and tolerances from that upward are tried.
        """
        if self.noisy:
            seen = self._heights(self.finest)
            wide = dict.fromkeys(self._hidden, _FAINT * seen.default_slack)
            heights = Heights(seen.values | self._hidden, seen.slacks | wide, seen.default_slack)
            return heights, peel(heights, self._max_size, self._work)
        if abs(self._at_zero) > self.finest:
            measured = max(self.finest, 10 * abs(self._at_zero) / math.sqrt(len(self._values)))
            return self._simplest(measured * _STEP**power for power in range(3))
        with suppress(TooMuchWorkError):
            heights, loads = self._simplest([self.finest])
            if not any(-self._coarsest < load < 0 for load in loads.values()):
                return heights, loads
        return self._simplest(self.finest * _STEP**power for power in range(7))

    def largest_error(self, heights: dict[Nodes, float]) -> float:
        """The most that a term differs from that of the cut function with these heights, unscaled."""
        explained = {term: -height for term, height in heights.items()} | {(): math.fsum(heights.values())}
        terms = zip(self._places, self._values.tolist(), strict=True)
        errors = [value - explained.pop(term, 0.0) for term, value in terms]
        return self.unit * max(map(abs, [*errors, *explained.values()]))

    def _simplest(self, tolerances: Iterable[float]) -> tuple[Heights, Loads]:
        """A coarser tolerance wins if it saves more edges than chance agreements within it would."""
        typical = float(np.median(np.abs(self._values))) if len(self._values) else 1.0
        roundings = sorted({min(tolerance, self._coarsest) for tolerance in tolerances}, reverse=True)
        options: list[tuple[float, Heights, Loads]] = []
        for rounding in roundings:
            heights = self._heights(rounding)
            try:
                loads = peel(heights, self._max_size, self._work)
            except TooMuchWorkError:
                if not options:
                    raise
                break
            options.append((len(loads) * (1 + _CHANCE * rounding / typical), heights, loads))
        return min(options, key=lambda option: option[0])[1:]

    def _heights(self, rounding: float) -> Heights:
        slacks = self._noise[self._even] + rounding
        return Heights(
            dict(zip(self._terms, (-self._values[self._even]).tolist(), strict=True)),
            dict(zip(self._terms, slacks.tolist(), strict=True)),
            float(np.median(slacks)) if len(slacks) else rounding,
        )

    def _faint_limit(self) -> float:
        return _FAINT * float(np.median(self._noise))

    def _check_degrees(self) -> None:
        degrees = self._spectrum.degrees
        clear = np.abs(self._values) > self._noise + max(self.finest, _STRAY * self._coarsest)
        if (odd := np.flatnonzero(clear & (degrees % 2 == 1))).size:
            raise InputError(
                "This is not a cut function: a cut is the same from both sides, so its terms have even "
                f"degree, but {self._describe(odd[0])}. Terms of odd degree in all: {len(odd):,}."
            )
        if (large := np.flatnonzero(clear & (degrees > self._max_size))).size:
            raise InputError(
                f"This is not the cut function of edges of at most max_size = {self._max_size} nodes: "
                f"{self._describe(large[0])}. It needs a max_size of at least {degrees[large].max()}."
            )

    def _check_constant(self, most: float) -> None:
        rounding = min(most, self._coarsest * math.sqrt(len(self._values) + 1))
        unseen = 2 * self._faint_limit() * math.sqrt(len(self._hidden)) if self._hidden else 0.0
        allowed = rounding + _norm(self._noise) + unseen
        if abs(self._at_zero - math.fsum(self._hidden.values())) > allowed:
            raise InputError(
                "This is not a cut function: no edge is cut when all nodes are on one side, but its value "
                f"at the all-zero point is {self._at_zero * self.unit:.6g}, not 0 to within "
                f"{allowed * self.unit:.2g}. It has a constant added, or lacks terms, such as the many small "
                "ones of a large edge, which a larger budget may show."
            )

    def _describe(self, at: int) -> str:
        term = self._spectrum.largest(at + 1).places()[at]
        shown = ", ".join(names(self._spectrum.labels, term[:8]) or map(str, term[:8]))
        more = ", ..." if len(term) > 8 else ""
        return (
            f"the term on {{{shown}{more}}} has degree {len(term)} and value {self._spectrum.values[at]:.6g}"
        )


def _dust(values: Floats, scale: float) -> float:
    """The largest term of a tail that is only rounding: tiny, of both signs, and far below all the others."""
    sizes = np.abs(values)
    for start in 1 + np.flatnonzero((sizes[1:] <= _DUST * scale) & (_DUST_GAP * sizes[1:] <= sizes[:-1])):
        tail = values[start:][_DUST_GAP * sizes[start:] > sizes[start]]
        if tail.min() < 0 < tail.max():
            return float(sizes[start])
    return 0.0


def _norm(values: Floats) -> float:
    return math.sqrt(float(values @ values))


def _hidden_terms(heights: Heights, faint: float) -> dict[Nodes, float]:
    """Where most terms of a large edge are seen and faint, the others, at the height of those."""
    hidden: dict[Nodes, float] = {}
    dim = {term: height for term, height in heights.values.items() if len(term) > 2 and 0 < height < faint}
    for group in _sharing_three_nodes(dim):
        edge = tuple(sorted(set().union(*group)))
        if 2 * (len(group) + math.comb(len(edge), 2)) > sets.term_count(edge):
            missing = [term for term in sets.even_subsets(edge) if term not in heights.values]
            if 2 * len(missing) < sets.term_count(edge):
                hidden |= dict.fromkeys(missing, median(dim[term] for term in group))
    return hidden


def _sharing_three_nodes(terms: Iterable[Nodes]) -> list[list[Nodes]]:
    holders = defaultdict(list)
    unvisited = {term: None for term in terms if sets.term_count(term) <= sets.MOST_ENTRIES}
    for term in unvisited:
        for triple in combinations(term, 3):
            holders[triple].append(term)
    groups = []
    while unvisited:
        group = [unvisited.popitem()[0]]
        for term in group:
            for other in (each for triple in combinations(term, 3) for each in holders.pop(triple, ())):
                if other in unvisited:
                    del unvisited[other]
                    group.append(other)
        groups.append(group)
    return groups
