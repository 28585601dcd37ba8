"""All that a result explains, as one JSON document for the command line, the routes and the dashboard."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from pydantic import Field

from sparsight.algebra import gf2
from sparsight.analysis.cuts.sketching import hyperedges
from sparsight.analysis.extreme import Extremes, extremes
from sparsight.analysis.hypergraph import Hypergraph
from sparsight.analysis.importance import (
    banzhaf_values,
    energy_by_degree,
    shapley_values,
    sobol_indices,
    variance_shares,
)
from sparsight.analysis.interaction import Index, interactions
from sparsight.analysis.json_record import Record
from sparsight.analysis.term_variables import names, supports, variable_count
from sparsight.arrays import Floats, Ints, Words
from sparsight.checks import StrictModel
from sparsight.errors import InputError
from sparsight.oracles.oracle import Oracle
from sparsight.run.result import Result
from sparsight.spectrum.document import Status
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

_Section = TypeVar("_Section")


class ExplainOptions(StrictModel):
    """The optional parts of an explanation, and the length of its lists."""

    top: int = Field(default=20, ge=0)
    """How many terms and interactions to list."""
    order: int | None = Field(default=None, ge=1)
    """List interactions of up to this many variables."""
    index: Index | None = None
    """Their index: "shapley" unless given, or "sobol" on a grid. Alone, it lists them to order 2."""
    extremes: bool = False
    """Find the best and the worst input."""
    hyperedges: bool = False
    """Read the function as the cuts of a hypergraph."""
    max_size: int | None = Field(default=None, ge=2)
    """The most nodes in an edge. It implies `hyperedges`."""


class Term(Record):
    variables: tuple[int, ...]
    """Its variables, or the axes on which its frequency is not zero."""
    labels: tuple[str, ...] | None
    frequency: tuple[int, ...] | None
    value: float | tuple[float, float]
    """On a grid, the real and the imaginary part."""
    standard_error: float | None
    share: float
    """Of the variance."""


class Degree(Record):
    degree: int
    terms: int
    energy: float | None
    """None if it is too large for a float."""
    share: float
    """Of the variance."""


class Variable(Record):
    variable: int
    label: str | None
    sobol_first_order: float
    sobol_total: float
    shapley: float | None
    banzhaf: float | None


class Efficiency(Record):
    """What the Shapley values sum to, beside what they should."""

    shapley_sum: float
    learned_none: float
    learned_all: float
    learned_difference: float
    """`f(all) - f(none)` of the learned function."""
    oracle_difference: float | None
    """The same from the oracle's own answers, if it was asked at both points."""
    gap: float | None
    """The learned difference less the oracle's."""


class Interaction(Record):
    variables: tuple[int, ...]
    labels: tuple[str, ...] | None
    value: float


class InteractionList(Record):
    index: Index
    order: int
    count: int
    """The values that are not zero, listed or not."""
    largest: list[Interaction]


class Explanation(Record):
    """What the spectrum of a result says."""

    status: Status
    r2: float | None
    term_count: int
    variable_count: int
    terms: list[Term]
    """The largest."""
    degrees: list[Degree]
    """Those that have a term."""
    variables: list[Variable]
    """Those that are in a term, by falling total Sobol index. Every index of the others is zero."""
    efficiency: Efficiency | None
    """None on a grid, where there are no Shapley values."""
    interactions: InteractionList | None
    extremes: Extremes | None
    hypergraph: Hypergraph | None
    refusals: dict[str, str]
    """For each of the three fields above that was asked for and is None, the reason."""


def explain(
    result: Result, options: ExplainOptions | None = None, *, oracle: Oracle | None = None
) -> Explanation:
    """Summarise a result. An `oracle` is asked at the extremes, and at the corners if the run did not."""
    chosen = options or ExplainOptions()
    spectrum = result.spectrum
    if oracle is not None and oracle.domain != spectrum.domain:
        raise InputError(f"The oracle has {oracle.domain}, but the result has {spectrum.domain}.")
    rows = supports(spectrum)
    degrees = gf2.weights(rows)
    shares = variance_shares(spectrum, degrees)
    refusals: dict[str, str] = {}

    def section(name: str, wanted: object, build: Callable[[], _Section]) -> _Section | None:
        try:
            return build() if wanted else None
        except InputError as error:
            refusals[name] = str(error)
            return None

    listed = section("interactions", chosen.order or chosen.index, lambda: _interactions(spectrum, chosen))
    found = section("extremes", chosen.extremes, lambda: extremes(spectrum, oracle=oracle))
    edges = section(
        "hypergraph",
        chosen.hyperedges or chosen.max_size,
        lambda: hyperedges(spectrum, max_size=chosen.max_size),
    )
    variables = _variables(spectrum)
    return Explanation(
        status=result.status,
        r2=result.validation.r2,
        term_count=len(spectrum),
        variable_count=variable_count(spectrum),
        terms=_terms(spectrum, rows[: chosen.top], shares),
        degrees=_degrees(spectrum, degrees, shares),
        variables=variables,
        efficiency=_efficiency(result, sum(each.shapley or 0.0 for each in variables), oracle),
        interactions=listed,
        extremes=found,
        hypergraph=edges,
        refusals=refusals,
    )


def _terms(spectrum: Spectrum, rows: Words, shares: Floats) -> list[Term]:
    walsh, errors = isinstance(spectrum, WalshSpectrum), spectrum.standard_errors
    return [
        Term(
            variables=variables,
            labels=names(spectrum.labels, variables),
            frequency=None if walsh else spectrum.locations[at].tolist(),
            value=value if walsh else (value.real, value.imag),
            standard_error=None if errors is None else errors[at],
            share=shares[at],
        )
        for at, (variables, value) in enumerate(zip(gf2.to_sets(rows), spectrum.values, strict=False))
    ]


def _degrees(spectrum: Spectrum, degrees: Ints, shares: Floats) -> list[Degree]:
    with np.errstate(over="ignore"):
        energies = energy_by_degree(spectrum)
    counts, totals = np.bincount(degrees), np.bincount(degrees, shares)
    return [
        Degree(
            degree=d, terms=counts[d], energy=energies[d] if energies[d] < np.inf else None, share=totals[d]
        )
        for d in np.flatnonzero(counts).tolist()
    ]


def _variables(spectrum: Spectrum) -> list[Variable]:
    first_order, total = sobol_indices(spectrum)
    shapley = banzhaf = None
    if isinstance(spectrum, WalshSpectrum):
        shapley, banzhaf = shapley_values(spectrum), banzhaf_values(spectrum)
    return [
        Variable(
            variable=at,
            label=None if spectrum.labels is None else spectrum.labels[at],
            sobol_first_order=first_order[at],
            sobol_total=total[at],
            shapley=None if shapley is None else shapley[at],
            banzhaf=None if banzhaf is None else banzhaf[at],
        )
        for at in np.argsort(-total, kind="stable")[: np.count_nonzero(total)].tolist()
    ]


def _efficiency(result: Result, shapley_sum: float, oracle: Oracle | None) -> Efficiency | None:
    spectrum = result.spectrum
    if not isinstance(spectrum, WalshSpectrum):
        return None
    points = ["0" * spectrum.n, "1" * spectrum.n]
    none, everyone = spectrum(points).tolist()
    corners = result.validation.corners or (None if oracle is None else oracle(points).tolist())
    difference = None if corners is None else corners[1] - corners[0]
    return Efficiency(
        shapley_sum=shapley_sum,
        learned_none=none,
        learned_all=everyone,
        learned_difference=everyone - none,
        oracle_difference=difference,
        gap=None if difference is None else everyone - none - difference,
    )


def _interactions(spectrum: Spectrum, options: ExplainOptions) -> InteractionList:
    index = options.index or ("shapley" if isinstance(spectrum, WalshSpectrum) else "sobol")
    table = interactions(spectrum, index=index, order=options.order or 2)
    largest = [
        Interaction(variables=variables, labels=names(spectrum.labels, variables), value=value)
        for variables, value in table.largest(options.top).to_dict().items()
    ]
    return InteractionList(index=index, order=table.order, count=len(table), largest=largest)
