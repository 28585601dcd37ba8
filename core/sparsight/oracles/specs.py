"""Oracles as plain data: what a file reader gives, a server stores and `POST /v1/oracles` takes."""

from __future__ import annotations

from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from sparsight.checks import StrictModel
from sparsight.errors import InputError
from sparsight.oracles.gates import ClauseOracle, HypergraphOracle, ObjectiveOracle
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.oracle import Oracle
from sparsight.oracles.spectral import SpectrumOracle
from sparsight.oracles.table import TableOracle
from sparsight.space.domain import make_domain
from sparsight.spectrum.spectra import spectrum_from_terms

T = TypeVar("T")
Items = Annotated[list[T], Field(fail_fast=True)]
"""A list whose first bad item is its only error, so that refusing a long one takes little memory."""


class Noise(StrictModel):
    """Gaussian noise on each answer."""

    level: float = Field(ge=0, le=1e150)
    """Its standard deviation."""
    fixed: bool = False
    """Whether a point always gets the same noise."""
    seed: int = Field(default=0, ge=0)


class Spec(StrictModel):
    labels: Items[str] | None = None
    """A name for each variable or axis."""
    noise: Noise | None = None
    notes: Items[str] = Field(default_factory=list)
    """What the user should know about how this function was read."""

    def build(self) -> Oracle:
        """The oracle. Raises `InputError` if the fields do not fit together."""
        oracle = self._exact()
        oracle.notes = tuple(self.notes)
        if self.noise is None:
            return oracle
        return NoisyOracle(oracle, self.noise.level, fixed=self.noise.fixed, seed=self.noise.seed)

    def work(self) -> int:
        """About how many elementary steps one point takes."""
        raise NotImplementedError

    def _exact(self) -> Oracle:
        raise NotImplementedError


class HypergraphSpec(Spec):
    """The weight of the edges that a point cuts."""

    kind: Literal["hypergraph"] = "hypergraph"
    n: int
    edges: Items[Items[int]]
    """Each edge's nodes, counted from 0."""
    weights: Items[float] | None = None

    def work(self) -> int:
        return self.n + len(self.edges) + sum(map(len, self.edges))

    def _exact(self) -> Oracle:
        return HypergraphOracle(self.edges, self.n, weights=self.weights, labels=self.labels)


class ClauseSpec(Spec):
    """The weight of the clauses that a point leaves unsatisfied."""

    kind: Literal["cnf"] = "cnf"
    n: int
    clauses: Items[Items[int]]
    """DIMACS literals: `i` is variable `i - 1`, and `-i` its negation."""
    weights: Items[float] | None = None

    def work(self) -> int:
        return self.n + len(self.clauses) + sum(map(len, self.clauses))

    def _exact(self) -> Oracle:
        return ClauseOracle(self.clauses, self.n, weights=self.weights, labels=self.labels)


class ObjectiveSpec(Spec):
    """A weighted sum of products of 0/1 literals, such as a QUBO."""

    kind: Literal["objective"] = "objective"
    n: int
    products: Items[Items[int]]
    """DIMACS literals: `i` is variable `i - 1`, and `-i` its negation. An empty product is 1."""
    weights: Items[float] | None = None

    def work(self) -> int:
        return self.n + len(self.products) + sum(map(len, self.products))

    def _exact(self) -> Oracle:
        return ObjectiveOracle(self.products, self.n, weights=self.weights, labels=self.labels)


class PolynomialTerm(StrictModel):
    variables: Items[int]
    value: float


class PolynomialSpec(Spec):
    """A Walsh spectrum, with terms as in a result."""

    kind: Literal["polynomial"] = "polynomial"
    n: int
    terms: Items[PolynomialTerm]

    def work(self) -> int:
        return self.n + len(self.terms) * (1 + self.n // 64)

    def _exact(self) -> Oracle:
        places, values = [term.variables for term in self.terms], [term.value for term in self.terms]
        return SpectrumOracle(spectrum_from_terms(make_domain(self.n, None, self.labels), places, values))


class Tone(StrictModel):
    frequency: Items[int]
    value: float | tuple[float, float]
    """A real number, or the real and the imaginary part."""


class TonesSpec(Spec):
    """A Fourier spectrum, with terms as in a result."""

    kind: Literal["tones"] = "tones"
    shape: Items[int]
    terms: Items[Tone]

    def work(self) -> int:
        return (1 + len(self.terms)) * (8 + len(self.shape))

    def _exact(self) -> Oracle:
        places = [term.frequency for term in self.terms]
        values = [
            complex(*term.value) if isinstance(term.value, tuple) else term.value for term in self.terms
        ]
        return SpectrumOracle(spectrum_from_terms(make_domain(None, self.shape, self.labels), places, values))


class TableSpec(Spec):
    """One value per point: 2^n of them with variable `i` as bit `i` of the index, or a grid's in C order."""

    kind: Literal["table"] = "table"
    values: Items[float]
    imaginary: Items[float] | None = None
    """The imaginary parts, for a complex table on a grid."""
    n: int | None = None
    shape: Items[int] | None = None
    alphabets: Items[Items[str]] | None = None
    """For each variable or axis, the symbols that its values 0, 1, ... stand for."""

    def work(self) -> int:
        return len(self.shape) if self.shape else len(self.values).bit_length()

    def _exact(self) -> Oracle:
        values = np.array(self.values)
        if self.imaginary is not None:
            if self.shape is None or len(self.imaginary) != len(values):
                raise InputError("imaginary needs a shape, and one entry for each of values.")
            values = values + 1j * np.array(self.imaginary)
        oracle = TableOracle(values, shape=self.shape, labels=self.labels, alphabets=self.alphabets)
        if self.n is not None and self.n != oracle.n:
            raise InputError(
                f"n is {self.n}, but the {len(values):,} values are a table for {oracle.domain}."
            )
        return oracle


OracleSpec = Annotated[
    HypergraphSpec | ClauseSpec | ObjectiveSpec | PolynomialSpec | TonesSpec | TableSpec,
    Field(discriminator="kind"),
]
