"""The wild type, or base point, of a table. Its symbol comes first in each alphabet, so it is the point 0."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsight.errors import FormatError, InputError
from sparsight.formats.entries import RowPoints
from sparsight.formats.mutations import FEWEST_IN_SCAN
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.source import Source, quote
from sparsight.formats.spellings import Spelling

_MOST_MEASURED_SHARE = 0.01
_FEW_CHANGES = 8
_WILD_SHARE = 0.75
"""A letter on this share of the rows, at every position, shows a wild type. Even libraries have 0.5."""


def from_reference(source: Source, keys: RowPoints, sample: bool) -> RowPoints:
    """The same points with the user's `reference` as the point 0."""
    spelling = Spelling(keys.labels, keys.alphabets)
    if (text := source.choices.reference) is not None:
        try:
            point = spelling.point(text)
        except InputError as error:
            raise FormatError(f"reference (--reference) is {quote(text)}, but {error}.") from error
        if keys.has_reference and np.count_nonzero(point) > max(len(point) / 2, _FEW_CHANGES):
            raise FormatError(
                "reference (--reference) differs at most positions from the wild type that the mutations "
                "imply, so it may be numbered differently. A list of mutations needs no reference."
            )
        if keys.has_reference and any(point):
            source.notes.append("The reference is not the wild type that the mutations are written from.")
        keys = _starting_at(keys, point)
    elif spelling.is_sequence and sample and not keys.has_reference:
        _suggest_reference(source, keys)
    return _with_shared_letters(keys) if spelling.is_sequence and sample and keys.has_reference else keys


def _starting_at(keys: RowPoints, point: list[int]) -> RowPoints:
    codes = [np.where(each == at, 0, each + (each < at)) for each, at in zip(keys.codes, point, strict=True)]
    alphabets = [
        [each[at], *each[:at], *each[at + 1 :]] for each, at in zip(keys.alphabets, point, strict=True)
    ]
    return replace(keys, codes=codes, alphabets=alphabets, has_reference=True)


def _suggest_reference(source: Source, keys: RowPoints) -> None:
    counts = [np.bincount(codes) for codes in keys.codes]
    if all(each.max() >= _WILD_SHARE * each.sum() for each in counts):
        wild = "".join(alphabet[each.argmax()] for alphabet, each in zip(keys.alphabets, counts, strict=True))
        source.notes.append(
            "The rows look like mutants of one sequence. To count effects from it, pass "
            f"{how_to_pass('reference', wild if len(wild) <= 60 else 'SEQUENCE')}."
        )


def _with_shared_letters(keys: RowPoints) -> RowPoints:
    """In a scan, each position that varies may take any letter, so that a fit can predict unmeasured ones."""
    letters = {letter for alphabet in keys.alphabets for letter in alphabet}
    rows = len(keys.codes[0])
    if len(letters) < FEWEST_IN_SCAN or rows / _MOST_MEASURED_SHARE > math.prod(keys.shape):
        return keys
    alphabets = [[*each, *sorted(letters - set(each))] if len(each) > 1 else each for each in keys.alphabets]
    return replace(keys, alphabets=alphabets)
