"""Oracles that add up weighted Boolean gates: cuts, clauses and products of literals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Ints
from sparsight.errors import InputError
from sparsight.oracles.oracle import PointOracle
from sparsight.space.domain import make_domain
from sparsight.spectrum.gate_set import Gates


class _GateOracle(PointOracle):
    paced = False
    _noun: str
    _cuts = False

    def __init__(
        self,
        gates: Iterable[Iterable[int]],
        /,
        n: int,
        *,
        weights: Sequence[float] | None = None,
        labels: Iterable[object] | None = None,
    ) -> None:
        self.domain = make_domain(n, labels=labels)
        rule = f"Each {self._noun} must be a list of whole numbers that fit the {n} variables."
        try:
            listed = [list(gate) for gate in gates]
            items = np.array([item for gate in listed for item in gate])
        except (TypeError, ValueError) as error:
            raise InputError(rule) from error
        if items.size and (items.dtype.kind not in "iu" or items.ndim != 1):
            raise InputError(rule)
        sizes = [len(gate) for gate in listed]
        variables, wanted = self._read(items.astype(np.int64))
        wrong = np.flatnonzero((variables < 0) | (variables >= n))
        if len(wrong):
            gate = np.searchsorted(np.cumsum(sizes), wrong[0], side="right")
            rule = f"nodes run from 0 to {n - 1}" if self._cuts else f"literals are ±1 to ±{n}"
            raise InputError(f"{self._noun.capitalize()} {gate} holds {items[wrong[0]]}, but {rule}.")
        checked = 1.0 if weights is None else self._checked(weights, len(listed))
        self._gates = Gates.of_pins(sizes, variables, wanted, self._cuts, checked)

    def _checked(self, weights: Sequence[float], count: int) -> Floats:
        with suppress(TypeError, ValueError, OverflowError), np.errstate(over="ignore"):
            array = np.array(weights, dtype=np.float64)
            if array.shape == (count,) and np.isfinite(np.abs(array).sum()):
                return array
        raise InputError(f"weights must be {count} finite numbers, one per {self._noun}.")

    def _read(self, items: Ints) -> tuple[Ints, Array]:
        """Each item's variable, and the value of it that lets its gate fire."""
        return np.abs(items) - 1, items > 0

    def evaluate(self, points: Array) -> Floats:
        return self._gates.at_rows(gf2.pack(points))


class HypergraphOracle(_GateOracle):
    """The total weight of the edges that a point cuts, which are those with nodes at both 0 and 1.

    The first argument is the edges. Each lists its nodes, counted from 0, and weighs 1 unless `weights` has
    a number for each. `labels` names the `n` nodes.

    >>> HypergraphOracle([[0, 1, 2], [3, 4]], n=5)(["01100", "11111"]).tolist()
    [1.0, 0.0]
    """

    _noun = "edge"
    _cuts = True

    def _read(self, items: Ints) -> tuple[Ints, Array]:
        return items, np.zeros(len(items))


class ClauseOracle(_GateOracle):
    """The total weight of the unsatisfied clauses.

    The first argument is the clauses. Each lists its literals as in DIMACS: `i` is variable `i - 1`, and `-i`
    its negation. A clause weighs 1 unless `weights` has a number for each. `labels` names the `n` variables.

    >>> ClauseOracle([[1, -2], [2]], n=2)(["01", "11"]).tolist()
    [1.0, 0.0]
    """

    _noun = "clause"

    def _read(self, items: Ints) -> tuple[Ints, Array]:
        return np.abs(items) - 1, items < 0


class ObjectiveOracle(_GateOracle):
    """A weighted sum of products of literals, each written like a clause of `ClauseOracle`.

    The first argument is the products. An empty one is 1, and so gives a constant.

    >>> ObjectiveOracle([[1, -2], []], n=2, weights=[3, 1])(["10", "11"]).tolist()
    [4.0, 1.0]
    """

    _noun = "product"
