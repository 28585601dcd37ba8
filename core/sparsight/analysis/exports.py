"""Spectra and their analyses in other programs' formats: CSV and QUBO."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sparsight.analysis.formula import Formula
from sparsight.analysis.hypergraph import Hypergraph
from sparsight.analysis.interaction import Interactions
from sparsight.analysis.monomials import moebius
from sparsight.analysis.term_variables import names, walsh_spectrum
from sparsight.errors import InputError, SparsightError
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

_Row = Sequence[object]

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|(nov|dec)(ember)?"
)
_CONVERTED = re.compile(rf"(true|false)\s*$|({_MONTH})[\s\d,./-]*\d[\s\d,./:-]*$", re.IGNORECASE)
_FORMULA_AFTER_BREAK = re.compile(r"([;\t\r\n]\s*)(?=[=+@\"-])")


@dataclass(frozen=True)
class Qubo:
    """`f(x) = offset + sum of coefficients[i, j] * x[i] * x[j]`, with `i <= j`."""

    n: int
    coefficients: dict[tuple[int, int], float]
    offset: float

    def to_text(self) -> str:
        """The contents of a qbsolv `.qubo` file. The format has no constant, so that is a comment."""
        entries = sorted(self.coefficients.items(), key=lambda entry: (entry[0][0] != entry[0][1], entry[0]))
        nodes = sum(i == j for i, j in self.coefficients)
        lines = [f"c offset {self.offset!r}", f"p qubo 0 {self.n} {nodes} {len(entries) - nodes}"]
        return "\n".join([*lines, *(f"{i} {j} {value!r}" for (i, j), value in entries), ""])


def to_qubo(spectrum: Spectrum) -> Qubo:
    """A function of degree at most 2 as a QUBO with the same value at every point.

    >>> to_qubo(Spectrum.from_dict({(0, 1): 1.0}, n=2))
    Qubo(n=2, coefficients={(0, 1): 4.0, (0, 0): -2.0, (1, 1): -2.0}, offset=1.0)
    """
    walsh = walsh_spectrum(spectrum, "QUBOs")
    if not walsh.complete:
        raise InputError(
            f"A QUBO has degree at most 2; this spectrum has a gate of {walsh.gates.sizes.max()} variables. "
            "clauses(spectrum).to_opb() gives an objective of any degree."
        )
    if (higher := walsh.degrees > 2).any():
        raise InputError(
            f"A QUBO has degree at most 2; this spectrum has degree {walsh.degrees.max()}, with "
            f"{higher.sum():,} of its terms above 2. moebius(spectrum) gives the polynomial of any degree."
        )
    form = moebius(walsh.largest(len(walsh)) if len(walsh.gates) else walsh, max_values=3 * len(walsh) + 1)
    coefficients = {(place[0], place[-1]): value for place, value in form.to_dict().items() if place}
    return Qubo(walsh.n, coefficients, form.baseline)


def to_csv(
    table: Spectrum | Interactions | Hypergraph | Formula, path: str | os.PathLike[str] | None = None
) -> str:
    """A spectrum, interactions, edges or clauses as CSV, one row each. It is written to `path`, if given.

    The largest terms of a spectrum that is not complete get a column `complete`, which says "no".

    A label that a spreadsheet would run as a formula, or turn into a number or a date, gets a leading
    apostrophe. A file is UTF-8 with a byte-order mark, without which Excel garbles accents.

    >>> print(to_csv(Spectrum.from_dict({(0, 1): 0.5}, n=2, labels=["=A1", "b"])).splitlines()[1])
    "[0, 1]","'=A1 & b",2,0.5
    """
    if path is not None and not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name; got {type(path).__name__}.")
    buffer = io.StringIO()
    csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC).writerows(_rows(table))
    text = buffer.getvalue()
    if path is not None:
        try:
            Path(path).write_text(text, encoding="utf-8-sig", errors="replace", newline="")
        except OSError as error:
            raise SparsightError(f"Cannot write the CSV to {path}: {error.strerror}.") from error
    return text


def _rows(table: object) -> Iterator[_Row]:
    if isinstance(table, Spectrum):
        yield from _spectrum_rows(table)
    elif isinstance(table, Interactions):
        yield "variables", "labels", "order", "value"
        for place, value in table.to_dict().items():
            yield *_set_cells(place, table.labels), value
    elif isinstance(table, Hypergraph):
        yield "nodes", "labels", "size", "weight", "certain"
        for edge in table.edges:
            yield *_set_cells(edge.nodes, table.labels), edge.weight, "yes" if edge.certain else "no"
    elif isinstance(table, Formula):
        yield "literals", "labels", "size", "weight"
        for clause in table.clauses:
            words = " | ".join(clause.words()) if clause.labels else ""
            yield str(list(clause.literals)), _as_text(words), len(clause.literals), clause.weight
        if table.offset:
            yield "[]", "", 0, table.offset
    else:
        raise InputError(
            "to_csv takes a spectrum, or what interactions, moebius, hyperedges or clauses returned; "
            f"got {type(table).__name__}."
        )


def _spectrum_rows(spectrum: Spectrum) -> Iterator[_Row]:
    terms = zip(spectrum.places(), spectrum.values.tolist(), strict=True)
    rows: list[_Row]
    if isinstance(spectrum, WalshSpectrum):
        rows = [("variables", "labels", "degree", "value")]
        rows += [(*_set_cells(place, spectrum.labels), value) for place, value in terms]
    else:
        rows = [("frequency", "labels", "degree", "real", "imaginary")]
        for place, value in terms:
            _, labels, degree = _set_cells(np.flatnonzero(place).tolist(), spectrum.labels)
            rows.append((str(list(place)), labels, degree, value.real, value.imag))
    if not spectrum.complete:
        return ((*row, "no" if at else "complete") for at, row in enumerate(rows))
    if spectrum.standard_errors is None:
        return iter(rows)
    errors = ["standard_error", *spectrum.standard_errors.tolist()]
    return ((*row, error) for row, error in zip(rows, errors, strict=True))


def _set_cells(variables: Iterable[int], labels: Sequence[str] | None) -> tuple[str, str, int]:
    listed = list(variables)
    return str(listed), _as_text(" & ".join(names(labels, listed) or ())), len(listed)


def _as_text(cell: str) -> str:
    # Where the list separator is a semicolon, a spreadsheet starts a new cell inside the quotes.
    cell = _FORMULA_AFTER_BREAK.sub(r"\1'", cell)
    return cell if not cell or (cell[0].isalpha() and not _CONVERTED.match(cell)) else f"'{cell}"
