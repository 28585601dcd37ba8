"""Which changes from a reference are likely to have similar effects, as groups for `fit_groups`.

A *change* is a symbol at an axis, and is numbered like a letter. A group that the data do not bear out
gets no variance, so each is only an offer. First variances are rough: they are learned in a few steps.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Floats, Ints
from sparsight.solvers.regression.term_sets import Letters
from sparsight.solvers.regression.variance_groups import VarianceGroup

_AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
_HYDROPATHY = "1.8 2.5 -3.5 -3.5 2.8 -0.4 -3.2 4.5 -3.9 3.8 1.9 -3.5 -1.6 -3.5 -4.5 -0.8 -0.7 4.2 -0.9 -1.3"
"""Kyte and Doolittle's scale."""
_HEAVY_ATOMS = "1 2 4 5 7 0 6 4 5 4 4 4 3 5 7 2 3 3 10 8"
"""Of the side chain, for its size."""
_CLASSES = ("DE", "KR", "FWYH", "VIT", "ILMV", "AGSC", "P", "G", "*")
"""Acidic, basic, aromatic, branched at the beta carbon, aliphatic and tiny; then three that stand alone."""
_FEWEST_AMINO_ACIDS = 10
"""Fewer letters may well be nucleotides, or no molecule at all."""
_WINDOW = 4
"""Axes in one turn of a helix."""
_WEAK_CHANGE = 0.3
"""A change with no effect of its own may still interact, this much as one of average effect does."""


def single_groups(letters: Letters, reference: Ints) -> dict[str, VarianceGroup]:
    """Changes share their axis, their new symbol, and how the axis responds to each trait of a symbol."""
    axes, ones = letters.axes, np.ones(len(letters))
    groups = {
        "all": VarianceGroup(0 * axes, ones, 1.0),
        "own": VarianceGroup(np.arange(len(letters)), ones, 0.2),
    }
    if letters.sizes.max() == 2:
        return groups
    alphabets = letters.domain.alphabets or [list(map(str, range(size))) for size in letters.sizes]
    codes = (letters.frequencies + reference[axes]) % letters.sizes[axes]
    names = [alphabets[axis][code] for axis, code in zip(axes, codes, strict=True)]
    symbols, kinds = np.unique(
        [*names, *(alphabets[at][code] for at, code in enumerate(reference))], return_inverse=True
    )
    new, old = kinds[: len(letters)], kinds[len(letters) :][axes]
    groups |= {
        "axis": VarianceGroup(axes, ones, 0.2),
        "new": VarianceGroup(new, ones, 0.05),
        "old": VarianceGroup(old, ones, 0.05),
        "exchange": VarianceGroup(old * len(symbols) + new, ones, 0.02),
        "stretch": VarianceGroup(axes // _WINDOW, ones, 0.03),
        "shifted stretch": VarianceGroup((axes + _WINDOW // 2) // _WINDOW, ones, 0.03),
    }
    for at, trait in enumerate(_traits(symbols.tolist())):
        distance = np.abs(trait[new] - trait[old])
        groups |= {
            f"trait {at} by axis": VarianceGroup(axes, trait[new], 0.02),
            f"trait {at} by old": VarianceGroup(old, trait[new], 0.005),
            f"trait {at} distance": VarianceGroup(0 * axes, distance, 0.02),
        }
        if at < 2:
            groups[f"trait {at} distance by axis"] = VarianceGroup(axes, distance, 0.02)
            groups[f"trait {at} gain by axis"] = VarianceGroup(axes, (trait[new] - trait[old]).clip(0), 0.02)
    return groups


def _traits(symbols: list[str]) -> list[Floats]:
    """For amino acids, numbers of order 1 that describe each symbol. For other symbols, none."""
    known = [symbol for symbol in symbols if len(symbol) == 1 and symbol in _AMINO_ACIDS]
    if len(known) < max(_FEWEST_AMINO_ACIDS, len(symbols) - 4):
        return []
    traits = []
    for text in (_HYDROPATHY, _HEAVY_ATOMS):
        scale = np.array(text.split(), dtype=float)
        standard = dict(zip(_AMINO_ACIDS, (scale - scale.mean()) / scale.std(), strict=True))
        traits.append(np.array([standard.get(symbol, 0.0) for symbol in symbols]))
    return traits + [np.array([float(symbol in set(each)) for symbol in symbols]) for each in _CLASSES]


def with_pair_groups(
    singles: dict[str, VarianceGroup], letters: Letters, first: Ints, second: Ints, effects: Array
) -> dict[str, VarianceGroup]:
    """The groups of the single changes, followed by the pairs of `first` and `second`.

    A measurement that saturates makes two changes interact by about the product of their own `effects`.
    It also shifts all pairs alike, which must not be put down to the reference's value.
    """
    size = np.abs(effects).mean() or 1.0
    own, strength = effects.real / size, np.abs(effects) / size + _WEAK_CHANGE
    ones, product, count = np.ones(len(first)), own[first] * own[second], len(letters.sizes)
    both = letters.axes[first] * count + letters.axes[second]
    pairs = {
        "pair": VarianceGroup(np.arange(len(first)), np.sqrt(strength[first] * strength[second]), 0.01),
        "product": VarianceGroup(0 * both, product, 0.01),
    }
    if letters.sizes.max() > 2:
        pairs |= {
            "all pairs": VarianceGroup(0 * both, ones, 1.0),
            "axes": VarianceGroup(both, ones, 0.01),
            "product by axes": VarianceGroup(both, product, 0.005),
            "first by axes": VarianceGroup(both, own[first], 0.005),
            "second by axes": VarianceGroup(both, own[second], 0.005),
            "first with axis": VarianceGroup(first * count + letters.axes[second], ones, 0.005),
            "second with axis": VarianceGroup(second * count + letters.axes[first], ones, 0.005),
            "first times effect": VarianceGroup(first * count + letters.axes[second], own[second], 0.002),
            "second times effect": VarianceGroup(second * count + letters.axes[first], own[first], 0.002),
        }

    def padded(group: VarianceGroup, room: tuple[int, int]) -> VarianceGroup:
        return VarianceGroup(np.pad(group.keys, room), np.pad(group.weights, room), group.variance)

    return {name: padded(group, (0, len(first))) for name, group in singles.items()} | {
        name: padded(group, (len(letters), 0)) for name, group in pairs.items()
    }
