"""The terms that the sieve considers, and the test that admits them.

The candidates are all terms of low degree, as far as they can be listed, and the *neighbours* of the terms
found: an edge or a clause brings all subsets of its variables, so a term's subsets and its extensions
by variables that it is linked to are far likelier than other terms.

A false candidate's score is standard normal. Candidates are put in classes whose members are about equally
likely: by degree and, for neighbours, by the number of terms that lead to them. Each class is tested on
its own, so a small class that is rich in true terms gets a far lower bar than millions of pairs do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np
from scipy.special import erfc

from sparsight.algebra import gf2
from sparsight.arrays import Array, Flags, Floats, Ints, Words
from sparsight.kernels.candidate_scores import list_steps, scan, score_steps
from sparsight.solvers.walsh.exact.group_system import Columns
from sparsight.space.merging import KeyTable

MOST_VARIABLES = 20_000
"""Beyond this, the pairs are too many to score."""
_LONG_LIST = 4_000_000
_SHORT_LIST = 75_000
"""The most terms of degree 3 or 4 that are scored in full: once a round, and on every pass. Longer lists
save queries on formulas with more variables, and the time grows with their length."""
_MOST_STEPS = 1_500_000
"""The neighbours listed in a pass, at 16 bytes each. Where there are more, each pass takes a sample."""
_LEVELS_OF_DEGREE = ((6, 24), (4, 5), (1, 3))
"""The degrees whose neighbours are listed together, rarest first, so that the cap falls on the commonest."""
_MOST_PARENTS = 12
"""Neighbours that more terms lead to share a class: smaller classes would be too small to test."""
_FALSE_SHARE = 0.5
"""The false discovery rate. The next fit drops a false term, while a missed one stays as noise for all."""
_CLIP = 2.0
"""In root mean squares of the misfit. A normal misfit keeps 99% of its worth under this clip."""
_LEVELS_PER_UNIT = 16
_LEVELS = 40 * _LEVELS_PER_UNIT
"""Scores are counted in steps, not sorted. At 40 deviations the normal tail is below any float."""


@dataclass(frozen=True)
class Choice:
    """The next support: which current terms stay, and which join."""

    stay: Flags
    masks: Words


class Candidates:
    """Every term of low degree, and the neighbours of the terms found so far."""

    def __init__(self, columns: Columns, degree: int, even: bool, rng: np.random.Generator) -> None:
        self._rng = rng
        self._columns = columns
        self._n = columns.domain.n
        self._even = even
        self._degrees = range(1 + even, min(degree, 4) + 1, 1 + even)
        self._variable_codes = columns.variable_codes()
        self._steps = np.empty((_MOST_STEPS, 4), dtype=np.int32)
        single = np.arange(self._n)
        keys = [
            columns.domain.keys(gf2.units(part, self._n))
            for part in np.array_split(single, 1 + self._n // 2048)
        ]
        self._variable_keys = np.concatenate([*keys, np.zeros(1, dtype=np.uint64)])

    def choose(
        self, masks: Words, codes: Array, strengths: Floats, misfit: Floats, most: int, wide: bool
    ) -> Choice:
        """Test the support and the candidates alike, each within its class.

        `strengths` are the support's values in standard errors. At most `most` candidates join. Long
        lists are scored only if `wide`.
        """
        domain, signed, table = self._columns.domain, self._signed(misfit), KeyTable()
        table.add(domain.keys(masks))
        stay = np.zeros(len(masks), dtype=np.bool_)

        # Neighbours. A term of the support that is another's neighbour is tested among them.
        steps, slots, parents = self._neighbours(masks, domain.keys(masks), table)
        starts = 2 * self._columns.starts
        scores = np.abs(score_steps(signed, starts, codes, self._variable_codes, steps)).astype(np.float64)
        member = slots < len(masks)
        scores[member] = strengths[slots[member]]
        classes = steps[:, 3].astype(np.int64) * _MOST_PARENTS + np.minimum(parents, _MOST_PARENTS) - 1
        passed = significant(scores, classes, np.bincount(classes).astype(np.float64))
        stay[slots[member & passed]] = True
        joining = np.flatnonzero(passed & ~member)
        joining = joining[np.argsort(-scores[joining], kind="stable")[:most]]
        grown = masks[steps[joining, 0]] ^ self._masks(steps[joining, 1:3])

        # The rest of the support, and the best of the lists, among all terms of their degree.
        active = np.flatnonzero(gf2.unpack(np.bitwise_or.reduce(masks, axis=0)[None], self._n)[0])
        listed, listed_scores = self._listed(signed, active, most, wide)
        new = table.add(domain.keys(listed))[1]
        lone = np.ones(len(masks), dtype=np.bool_)
        lone[slots[member]] = False
        pool = np.concatenate([masks[lone], listed[new]])
        pool_scores = np.concatenate([strengths[lone], listed_scores[new]])
        passed = significant(pool_scores, *self._degree_classes(pool))
        stay[lone] = passed[: lone.sum()]
        passed[: lone.sum()] = False

        order = np.argsort(-np.concatenate([scores[joining], pool_scores[passed]]), kind="stable")
        return Choice(stay, np.concatenate([grown, pool[passed]])[order[:most]])

    def _signed(self, misfit: Floats) -> Array:
        """The misfit as the kernels read it, scaled so that a false term's score has deviation 1.

        Clipping keeps one large term from lending its score to every candidate in one of its bins.
        """
        limit = _CLIP * math.sqrt(np.mean(misfit**2))
        clipped = np.clip(misfit, -limit, limit)
        entries = clipped * self._columns.row_gains / (math.sqrt(clipped @ clipped) or 1.0)
        return np.stack([entries, -entries], axis=1).astype(np.float32).ravel()

    def _neighbours(self, masks: Words, keys: Words, table: KeyTable) -> tuple[Array, Ints, Ints]:
        """Each distinct neighbour's step, its slot in `table`, and how many steps lead to it."""
        count, degrees = 0, gf2.weights(masks)
        # A term of high degree grows only along links that other such terms make. Pairs link too much.
        for low, high in _LEVELS_OF_DEGREE:
            linkers = np.flatnonzero(degrees >= low)
            sources = self._rng.permutation(linkers[degrees[linkers] <= high])
            if len(sources):
                count += list_steps(masks, sources, linkers, self._n, self._even, self._steps[count:])
        steps = self._steps[:count]
        slots, _ = table.add(
            keys[steps[:, 0]] ^ self._variable_keys[steps[:, 1]] ^ self._variable_keys[steps[:, 2]]
        )
        parents = np.bincount(slots, minlength=len(table))
        example = np.zeros(len(table), dtype=np.int64)
        example[slots] = np.arange(count)
        reached = np.flatnonzero(parents)
        return steps[example[reached]], reached, parents[reached]

    def _listed(self, signed: Array, active: Ints, most: int, wide: bool) -> tuple[Words, Floats]:
        """The best of all low-degree terms: on every variable if that fits, else on those in use."""
        masks, scores = [self._masks(np.zeros((0, 1), dtype=np.int64))], [np.zeros(0)]
        for degree in self._degrees:
            limit = math.inf if degree <= 2 else _LONG_LIST if wide else _SHORT_LIST
            variables = np.arange(self._n) if math.comb(self._n, degree) <= limit else active
            if not 0 < math.comb(len(variables), degree) <= limit:
                continue
            count = math.comb(len(variables), degree - 1)
            heads = np.fromiter(
                chain.from_iterable(combinations(range(len(variables)), degree - 1)), np.int64
            )
            heads = heads.reshape(count, degree - 1)
            codes = self._variable_codes[variables]
            prefixes = np.bitwise_xor.reduce(codes[heads], axis=1)
            firsts = heads.max(axis=1, initial=-1) + 1
            pairs, found = scan(signed, 2 * self._columns.starts, prefixes, firsts, codes.T.copy(), 2 * most)
            masks.append(self._masks(variables[np.column_stack([heads[pairs[:, 0]], pairs[:, 1]])]))
            scores.append(np.abs(found).astype(np.float64))
        return np.concatenate(masks), np.concatenate(scores)

    def _degree_classes(self, masks: Words) -> tuple[Ints, Floats]:
        """Terms with no neighbour in the support are classed by their degree."""
        degrees = np.minimum(gf2.weights(masks), 16)
        return degrees, np.array(
            [math.comb(self._n, min(d, self._n // 2)) for d in range(17)], dtype=np.float64
        )

    def _masks(self, variables: Array) -> Words:
        """The term of each row of variables, where `n` stands for none."""
        masks = np.zeros((len(variables), self._columns.domain.row_width), dtype=np.uint64)
        for column in variables.T:
            real = column < self._n
            masks[real] ^= gf2.units(column[real], self._n)
        return masks


def significant(scores: Floats, classes: Ints, sizes: Floats) -> Flags:
    """The Benjamini-Hochberg test within each class: its bar falls as more of the class stands out."""
    levels = np.minimum(scores * _LEVELS_PER_UNIT, _LEVELS - 1).astype(np.int64)
    counts = np.bincount(classes * _LEVELS + levels, minlength=len(sizes) * _LEVELS).reshape(-1, _LEVELS)
    above = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    by_chance = sizes[:, None] * erfc(np.arange(_LEVELS) / _LEVELS_PER_UNIT / math.sqrt(2))
    passes = by_chance <= _FALSE_SHARE * np.maximum(above, 1)
    return levels >= np.argmax(passes, axis=1)[classes]
