"""Tables whose points are strings in one column, with a symbol for each variable."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sparsight.checks import counted
from sparsight.formats.alphabets import encode
from sparsight.formats.column_roles import holds_times
from sparsight.formats.entries import RowPoints
from sparsight.formats.sheets import Column, Sheet
from sparsight.formats.source import Source, problem, quote

_NAMES = re.compile(
    r"genotypes?|(?:(?:mutated|mutant|aa|nt|dna|rna|protein)[ _.])?(?:sequences?|seqs?)"
    r"|haplotypes?|coalitions?|bit ?strings?|bits|binary|point"
)
_MEASUREMENT = re.compile(r"[+\u2212-]?[0-9]*[.,][0-9]+(?:[eE][+-]?[0-9]+)?|[+\u2212-][0-9]+")
_PUNCTUATION = frozenset(" ,;:|/_-()[]")
_SAMPLE = 2000


@dataclass(frozen=True)
class Genotypes:
    column: Column
    length: int
    stripped: bool
    """Whether a spreadsheet took strings of 0 and 1 for numbers, and dropped their leading zeros."""
    sizes: list[int]
    """The number of symbols at each position that varies."""

    @property
    def named(self) -> bool:
        return named_as_points(self.column)

    @property
    def coverage(self) -> float:
        return len(self.column.symbols) / math.prod(self.sizes[:64])


def named_as_points(column: Column) -> bool:
    return any(map(_NAMES.fullmatch, column.aliases))


def find_genotypes(columns: list[Column]) -> Genotypes | None:
    """The column that is most like genotypes: named so, without gaps, of the smallest alphabet, leftmost."""
    found = [each for at, column in enumerate(columns) if (each := _as_genotypes(column, at == 0))]
    return min(
        found,
        key=lambda each: (not each.named, "" in each.column.symbols, max(each.sizes, default=99)),
        default=None,
    )


def _as_genotypes(column: Column, first: bool) -> Genotypes | None:
    symbols = [symbol for symbol in column.symbols if symbol]
    sample = symbols[:: 1 + len(symbols) // _SAMPLE]
    length, count = Counter(map(len, sample)).most_common(1)[0]
    letters = set("".join(sample))
    zeros = any(len(symbol) > 1 and symbol[0] == "0" for symbol in sample)
    stripped = letters <= {"0", "1"} and not zeros and count < len(sample)
    length = max(map(len, symbols)) if stripped else length
    if 2 * sum(bool(_MEASUREMENT.fullmatch(symbol)) for symbol in sample) > len(sample) or length > 1 << 16:
        return None
    even = [
        symbol.zfill(length) if stripped else symbol
        for symbol in symbols
        if stripped or len(symbol) == length
    ]
    sizes = [
        size
        for at in zip(*even[:: 1 + len(even) * length // 10**6], strict=True)
        if (size := len(set(at))) > 1
    ]
    found = Genotypes(column, length, stripped, sizes)
    if found.named:
        return found if length > 1 or len(column.symbols) > 1 else None
    if holds_times(column) or (column.numeric and not (zeros or stripped or (first and len(letters) <= 4))):
        return None
    telling = found.coverage == 1 or 2 * len(symbols) > len(column.cells)
    return found if len(sizes) > 1 and telling and 3 * len(even) >= 2 * len(symbols) else None


def genotype_keys(source: Source, sheet: Sheet, found: Genotypes) -> tuple[RowPoints, list[Column]]:
    """The points, and the columns that only spell them out again. Those columns name the variables."""
    texts: Sequence[str] = found.column.cells
    if found.stripped:
        texts = [text and text.zfill(found.length) for text in texts]
        source.notes.append(f"The points in {quote(found.column.name)} had lost their leading zeros.")
    for text, line in zip(texts, sheet.lines, strict=True):
        if len(text) != found.length:
            raise problem(
                line,
                f"the point {quote(text)} has {counted(len(text), 'symbol')}, "
                f"but the others in {quote(found.column.name)} have {found.length}",
            )
    joined = "".join(texts)
    positions = [encode(joined[at :: found.length]) for at in range(found.length)]
    positions = [each for each in positions if len(each[0]) > 1 or each[0][0] not in _PUNCTUATION]
    labels = [str(at + 1) for at in range(len(positions))]
    small = max((len(alphabet) for alphabet, _ in positions), default=0) * 2
    others = [each for each in sheet.columns if each is not found.column and len(each.symbols) <= small]
    by_codes: dict[bytes, list[Column]] = {}
    for column in others:
        by_codes.setdefault(encode(column.cells)[1].tobytes(), []).append(column)
    copies = [same.pop(0) for _, codes in positions if (same := by_codes.get(codes.tobytes()))]
    if len(copies) == len(positions):
        labels = [column.name for column in copies]
    else:
        copies = []
    alphabets, codes = [each[0] for each in positions], [each[1] for each in positions]
    return RowPoints(codes, alphabets, labels, f" in {quote(found.column.name)}"), copies
