"""One point as a person writes it, in the names and symbols of its table."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sparsight.errors import InputError
from sparsight.formats.alphabets import encode
from sparsight.formats.mutations import Mutation, parse_mutations
from sparsight.formats.source import listed, quote
from sparsight.space.domain import Cube, Domain

_POSITION = re.compile(r"-?[0-9]{1,9}")
_INDEX = re.compile(r"[0-9]{1,19}")
_FEWEST_TO_ALIGN = 8
"""With fewer positions, a shifted sequence could match by chance."""


class Spelling:
    """Reads a point in any of four forms. In the first two, a variable that is not named has its symbol 0.

    >>> spelling = Spelling(["2", "4"], [["A", "V"], ["D", "E"]])
    >>> [spelling.point(text) for text in ("A2V", "4=E", "V,E", "MVKD")]
    [[1, 0], [0, 1], [1, 1], [1, 0]]
    """

    def __init__(self, labels: Sequence[str] | None, alphabets: Sequence[Sequence[str] | int]) -> None:
        """A number stands for the alphabet of the numbers below it."""
        self.labels = list(labels or map(str, range(len(alphabets))))
        self._alphabets = alphabets
        self._axes = {label: at for at, label in enumerate(self.labels)}
        self._codes = [
            {} if isinstance(each, int) else {symbol: at for at, symbol in enumerate(each)}
            for each in alphabets
        ]
        self._has_positions = labels is not None and all(map(_POSITION.fullmatch, labels))
        self._context: str | None = None
        self.is_sequence = self._has_positions and all(
            codes and all(len(symbol) == 1 and not symbol.isdigit() for symbol in codes)
            for codes in self._codes
        )
        """Whether the variables are letters at numbered positions."""

    @classmethod
    def of(cls, domain: Domain) -> Spelling:
        """Without alphabets, a variable's symbols are the numbers from 0."""
        sizes = (2,) * domain.n if isinstance(domain, Cube) else domain.shape
        return cls(domain.labels, domain.alphabets or sizes)

    def reference(self) -> str:
        """The point 0, written out."""
        symbols = [self._symbol(axis, 0) for axis in range(len(self.labels))]
        if self._has_positions and set(map(len, symbols)) == {1}:
            return "".join(symbols)
        return self.changes(range(len(symbols)), [0] * len(symbols))

    def changes(self, axes: Sequence[int], codes: Sequence[int]) -> str:
        """The name of the point with these symbols, and symbol 0 elsewhere."""
        new = [(at, self.labels[at], self._symbol(at, code)) for at, code in zip(axes, codes, strict=True)]
        if self.is_sequence:
            return ":".join(f"{self._symbol(at, 0)}{label}{symbol}" for at, label, symbol in new)
        return ", ".join(f"{label}={symbol}" for _, label, symbol in new)

    def _symbol(self, axis: int, code: int) -> str:
        return str(code) if isinstance(alphabet := self._alphabets[axis], int) else alphabet[code]

    def point(self, text: str) -> list[int]:
        """Each variable's place in its alphabet. Raises `InputError`, with the cause."""
        text, count = text.strip(), len(self.labels)
        if count == 1 and text in self._codes[0]:
            return [self._codes[0][text]]
        mutations = parse_mutations(text)
        if mutations is not None and (self.is_sequence or not mutations):
            return self._changed([self._substitution(mutation) for mutation in mutations])
        parts = [part.strip() for part in text.split(",")]
        if all("=" in part for part in parts):
            named = [part.rpartition("=") for part in parts]
            return self._changed([(self._axis(name.strip()), symbol.strip()) for name, _, symbol in named])
        for symbols in (parts, text.split(), list(text)):
            if len(symbols) == count:
                return self._changed(list(enumerate(symbols)))
        if self.is_sequence and text.replace("*", "").replace("-", "").isalpha():
            places = [int(label) - 1 for label in self.labels]
            self._check_numbering(text.upper(), places)
            if min(places) >= 0 and max(places) < len(text):
                self._check_context(text, places)
                return self._changed([(axis, text[place]) for axis, place in enumerate(places)])
        forms = "mutations such as A23T:G45C, the whole sequence" if self.is_sequence else "NAME=SYMBOL pairs"
        raise InputError(
            f"write {forms}, or one symbol for each of {listed([quote(label) for label in self.labels])}, "
            "with commas between them"
        )

    def _check_numbering(self, sequence: str, places: list[int]) -> None:
        """Some tables count from 0, or from the letter after the first methionine."""
        wild = self.reference()
        for shift in (-1, 1) if len(places) >= _FEWEST_TO_ALIGN else ():
            same, shifted = (
                sum(
                    at + by >= 0 and sequence[at + by : at + by + 1] == own
                    for at, own in zip(places, wild, strict=True)
                )
                for by in (0, shift)
            )
            if shifted > 0.8 * len(places) and same < 0.5 * len(places):
                raise InputError(
                    f"it fits the reference only if its first letter is position {1 - shift}, not 1"
                )

    def _check_context(self, sequence: str, places: list[int]) -> None:
        """The letters between the variables are not known, but they must not change."""
        letters = list(sequence)
        for place in places:
            letters[place] = " "
        self._context = self._context or "".join(letters)
        if self._context != "".join(letters):
            raise InputError("it differs from an earlier sequence at a position that is not a variable")

    def _substitution(self, mutation: Mutation) -> tuple[int, str]:
        axis = self._axis(str(mutation.position))
        if mutation.wild != (wild := self._symbol(axis, 0)):
            raise InputError(f"the reference has {wild} at position {mutation.position}, not {mutation.wild}")
        return axis, mutation.new

    def _axis(self, label: str) -> int:
        if label not in self._axes:
            known = listed([quote(each) for each in self.labels], most=8)
            raise InputError(f"{quote(label)} does not vary in the data; the variables are {known}")
        return self._axes[label]

    def _changed(self, changes: list[tuple[int, str]]) -> list[int]:
        point: dict[int, int] = {}
        for axis, symbol in changes:
            if point.setdefault(axis, code := self._code(axis, symbol)) != code:
                raise InputError(f"it gives {quote(self.labels[axis])} two symbols")
        return [point.get(axis, 0) for axis in range(len(self.labels))]

    def _code(self, axis: int, symbol: str) -> int:
        codes, alphabet = self._codes[axis], self._alphabets[axis]
        if isinstance(alphabet, int):
            if _INDEX.fullmatch(symbol) and int(symbol) < alphabet:
                return int(symbol)
            raise InputError(f"{quote(self.labels[axis])} runs from 0 to {alphabet - 1}; got {quote(symbol)}")
        for spelt in (symbol, symbol.upper()):
            if spelt in codes:
                return codes[spelt]
        if (number := encode([symbol])[0][0]) in codes:
            return codes[number]
        raise InputError(
            f"the data have no {quote(symbol)} at {quote(self.labels[axis])}, "
            f"only {listed([each[:20] for each in alphabet], most=22)}"
        )
