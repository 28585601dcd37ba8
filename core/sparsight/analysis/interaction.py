"""One number per set of variables: interaction indices."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from sparsight.analysis.subset_shares import (
    MAX_VALUES,
    MOST_VALUES,
    Block,
    sobol_blocks,
    spread,
    subset_count,
)
from sparsight.analysis.term_variables import any_spectrum, used_variables, variable_count, walsh_spectrum
from sparsight.arrays import Floats, Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError, SparsightError
from sparsight.spectrum.expansion import CANCELLED
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

Index = Literal["shapley", "faith-shap", "banzhaf", "sobol"]

_SHAPIQ_NAMES = {"shapley": "SII", "faith-shap": "FSII", "banzhaf": "BII", "moebius": "Moebius"}


@dataclass(frozen=True, eq=False, repr=False)
class Interactions:
    """The values of an index on sets of variables. `table[0, 3]` is one of them; most are zero."""

    index: str
    order: int
    """The size of the largest sets that it covers."""
    n: int
    labels: tuple[str, ...] | None
    baseline: float
    """`f(none)`, the function at the all-zero point. It is 0 for Sobol indices."""
    _blocks: tuple[Block, ...]

    __iter__ = None  # Python would otherwise iterate by `table[0]`, `table[1]`...

    def __len__(self) -> int:
        """The number of values that are not zero."""
        return sum(len(values) for _, values in self._blocks)

    def __getitem__(self, variables: int | Iterable[int]) -> float:
        listed = list(variables) if isinstance(variables, Iterable) else [variables]
        wanted = sorted({whole_number("A variable", variable, 0, self.n - 1) for variable in listed})
        if len(wanted) < len(listed) or len(wanted) > self.order:
            raise InputError(f"A set holds at most {self.order} distinct variables here; got {variables!r}.")
        if not wanted:
            return self.baseline
        blocks = (block for block in self._blocks if block[0].shape[1] == len(wanted))
        return float(sum(values[(sets == wanted).all(axis=1)].sum() for sets, values in blocks))

    def to_dict(self) -> dict[tuple[int, ...], float]:
        """The values that are not zero, largest first: `{(0, 3): -0.5}`."""
        places = [tuple(row) for sets, _ in self._blocks for row in sets.tolist()]
        values = self._values()
        order = np.argsort(-np.abs(values), kind="stable")
        return dict(zip([places[at] for at in order.tolist()], values[order].tolist(), strict=True))

    def largest(self, count: int) -> Interactions:
        """The `count` values of largest magnitude."""
        count = min(whole_number("count", count, 0), len(self))
        keep = np.zeros(len(self), dtype=bool)
        if count:
            keep[np.argpartition(-np.abs(self._values()), count - 1)[:count]] = True
        parts = np.split(keep, np.cumsum([len(values) for _, values in self._blocks]))
        pairs = zip(self._blocks, parts, strict=False)
        return replace(self, _blocks=tuple((sets[kept], values[kept]) for (sets, values), kept in pairs))

    def to_shapiq(self) -> Any:
        """The same values as a `shapiq.InteractionValues`, for its plots. It needs shapiq installed."""
        if self.index not in _SHAPIQ_NAMES:
            raise InputError(f"shapiq has the indices {', '.join(_SHAPIQ_NAMES)}; got {self.index!r}.")
        try:
            from shapiq import InteractionValues
        except ImportError as error:
            raise SparsightError(f"to_shapiq needs shapiq: pip install shapiq ({error}).") from error
        values = {(player,): 0.0 for player in range(self.n)} | self.to_dict()
        with_empty = self.index != "banzhaf"  # shapiq takes a Banzhaf index of no players for the mean.
        values = {(): self.baseline} | values if with_empty else values
        return InteractionValues(
            values=np.array(list(values.values())),
            interaction_lookup={place: at for at, place in enumerate(values)},
            index=_SHAPIQ_NAMES[self.index],
            max_order=self.order,
            min_order=0 if with_empty else 1,
            n_players=self.n,
            baseline_value=self.baseline,
        )

    def __repr__(self) -> str:
        return f"<Interactions {self.index} to order {self.order}: {len(self):,} values, n = {self.n}>"

    def _values(self) -> Floats:
        return np.concatenate([np.zeros(0), *(values for _, values in self._blocks)])


def interactions(
    spectrum: Spectrum, *, index: Index = "shapley", order: int = 2, max_values: int = MAX_VALUES
) -> Interactions:
    """An interaction index on every set of 1 to `order` variables. `x[i] = 1` means present.

    Args:
        spectrum: A function of 0/1 variables or, for "sobol", also one on a grid.
        index: "shapley" (the Shapley interaction index), "faith-shap", "banzhaf", or "sobol" (the share of
            the variance that is due to exactly these variables). `docs/analysis.md` defines them.
        order: The size of the largest sets. At order 1, the first two are the Shapley values.
        max_values: An answer with more values is refused, with its size. Each takes about 50 bytes.

    >>> both = Spectrum.from_dict({(): 0.25, (0,): -0.25, (1,): -0.25, (0, 1): 0.25}, n=2)
    >>> interactions(both)[0], interactions(both)[0, 1], interactions(both, index="faith-shap").to_dict()
    (0.5, 1.0, {(0, 1): 1.0})
    """
    if index not in get_args(Index):
        raise InputError(f"index must be one of {', '.join(get_args(Index))}; got {index!r}.")
    n = variable_count(any_spectrum(spectrum))
    order = min(whole_number("order", order, 1), n)
    subject = f"{index.title()} interactions to order {order}"
    limit = whole_number("max_values", max_values, 1, MOST_VALUES)
    if index == "sobol":
        return Interactions(
            index, order, n, spectrum.labels, 0.0, sobol_blocks(spectrum, order, subject, limit)
        )
    walsh = walsh_spectrum(spectrum, subject)
    blocks = spread(walsh, index, order, subject, limit)
    return Interactions(index, order, n, walsh.labels, value_at_zero(walsh), blocks)


def usual_index(spectrum: Spectrum) -> Index:
    """The index that is shown where none is named."""
    return "shapley" if isinstance(spectrum, WalshSpectrum) else "sobol"


def interaction_work(spectrum: Spectrum, index: Index, order: int) -> tuple[int, int]:
    """The most additions that `interactions` makes, and the most values that they give, from sizes alone.

    For Banzhaf and Sobol indices a plain term is its own value, and is not counted.
    """
    if not isinstance(spectrum, WalshSpectrum):
        return 0, 0
    degrees, used = spectrum.gates.as_products().sizes, len(used_variables(spectrum))
    if index not in ("banzhaf", "sobol"):
        degrees = np.append(degrees, spectrum.plain.degrees)
    counts = {size: subset_count(degrees, size) for size in range(1, order + 1)}
    return sum(counts.values()), sum(min(count, math.comb(used, size)) for size, count in counts.items())


def strongest_pairs(spectrum: Spectrum) -> tuple[Ints, Floats]:
    """The pairs whose usual index is not zero, one to a row, and their values, largest magnitude first."""
    for sets, values in interactions(spectrum, index=usual_index(spectrum))._blocks:
        if sets.shape[1] == 2:
            order = np.argsort(-np.abs(values), kind="stable")
            return sets[order].astype(np.int64), values[order]
    return np.zeros((0, 2), dtype=np.int64), np.zeros(0)


def value_at_zero(spectrum: WalshSpectrum) -> float:
    gates = spectrum.gates
    parts = np.append(spectrum.plain.values, gates.weights[~gates.cuts & (gates.negations == gates.sizes)])
    try:
        total = math.fsum(parts.tolist())
    except OverflowError as error:
        raise InputError("The function's value at the all-zero point is too large for a float.") from error
    return total if abs(total) > CANCELLED * np.abs(parts).sum() else 0.0
