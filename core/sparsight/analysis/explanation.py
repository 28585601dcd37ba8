"""All that a result explains, as one JSON document for the command line, the routes and the dashboard."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from pydantic import Field

from sparsight.algebra import gf2
from sparsight.analysis.cuts.sketching import hyperedges
from sparsight.analysis.extreme import Extremes, extremes
from sparsight.analysis.formula import Formula
from sparsight.analysis.formulas.shortest import clauses
from sparsight.analysis.hypergraph import Hypergraph
from sparsight.analysis.importance import banzhaf_values, shapley_values
from sparsight.analysis.interaction import Index, interactions, usual_index
from sparsight.analysis.json_record import Record
from sparsight.analysis.term_variables import names, supports, used_variables, variable_count
from sparsight.analysis.variance import VarianceSplit, split_variance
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
    clauses: bool = False
    """Read the function as weighted clauses."""


class Term(Record):
    """One coefficient of the spectrum, and where it stands."""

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
    """The terms that involve the same number of variables, taken together."""

    degree: int
    terms: int
    """Those that are listed: with gates that are too large to expand, there are more."""
    energy: float | None
    """None if it is too large for a float."""
    share: float
    """Of the variance."""


class Variable(Record):
    """How much one variable matters. On a grid there is no Shapley or Banzhaf value."""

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
    """The value of an interaction index on one set of variables."""

    variables: tuple[int, ...]
    labels: tuple[str, ...] | None
    value: float


class InteractionList(Record):
    """The largest values of one interaction index."""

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
    """The terms that are listed."""
    complete: bool = True
    """Whether those are all. Every index is of the whole function either way."""
    gate_count: int = 0
    variable_count: int
    terms: list[Term]
    """The largest."""
    degrees: list[Degree]
    """Those that have a term."""
    variables: list[Variable]
    """Those that are in a term or a gate, by falling total Sobol index. Every index of the others is zero."""
    shapley_caution: str | None = None
    """Set where the Shapley values come from a fit whose R² does not vouch for them."""
    efficiency: Efficiency | None
    """None on a grid, where there are no Shapley values."""
    interactions: InteractionList | None
    extremes: Extremes | None
    hypergraph: Hypergraph | None
    formula: Formula | None = None
    refusals: dict[str, str]
    """For each of the four fields above that was asked for and is None, the reason."""


def explain(
    result: Result, options: ExplainOptions | None = None, *, oracle: Oracle | None = None
) -> Explanation:
    """Summarise a result. An `oracle` is asked at the extremes, and at the corners if the run did not."""
    chosen = options or ExplainOptions()
    spectrum = result.spectrum
    if oracle is not None and oracle.domain != spectrum.domain:
        raise InputError(f"The oracle has {oracle.domain}, but the result has {spectrum.domain}.")
    split = split_variance(spectrum)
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
    formula = section("formula", chosen.clauses, lambda: clauses(spectrum))
    variables = _variables(spectrum, split)
    return Explanation(
        status=result.status,
        r2=result.validation.r2,
        term_count=len(spectrum),
        complete=spectrum.complete,
        gate_count=len(spectrum.gates),
        variable_count=variable_count(spectrum),
        terms=_terms(spectrum.largest(chosen.top), split),
        degrees=_degrees(spectrum, split),
        variables=variables,
        shapley_caution=shapley_caution(result),
        efficiency=_efficiency(result, sum(each.shapley or 0.0 for each in variables), oracle),
        interactions=listed,
        extremes=found,
        hypergraph=edges,
        formula=formula,
        refusals=refusals,
    )


def shapley_caution(result: Result) -> str | None:
    """What to say wherever Shapley values are shown from this result's spectrum, if anything."""
    if result.status == "exact" or result.shapley or not isinstance(result.spectrum, WalshSpectrum):
        return None
    if result.validation.exhaustive:
        return None
    return (
        "R² does not vouch for these Shapley values: it is measured where about half of the variables are 1, "
        "and they weigh every number of ones alike. To estimate them with standard errors, learn with "
        'goal="shapley" (--goal shapley).'
    )


def _terms(spectrum: Spectrum, split: VarianceSplit) -> list[Term]:
    places = gf2.to_sets(supports(spectrum))
    shares = split.shares_of(spectrum.values * [len(place) > 0 for place in places])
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
        for at, (variables, value) in enumerate(zip(places, spectrum.values, strict=True))
    ]


def _degrees(spectrum: Spectrum, split: VarianceSplit) -> list[Degree]:
    degrees = spectrum.degrees if isinstance(spectrum, WalshSpectrum) else gf2.weights(supports(spectrum))
    counts = np.bincount(degrees, minlength=len(split.energies))
    energies, shares = (
        np.pad(each, (0, len(counts) - len(each))) for each in (split.energies, split.by_degree)
    )
    return [
        Degree(
            degree=d, terms=counts[d], energy=energies[d] if energies[d] < np.inf else None, share=shares[d]
        )
        for d in np.flatnonzero((counts > 0) | (shares > 0)).tolist()
    ]


def _variables(spectrum: Spectrum, split: VarianceSplit) -> list[Variable]:
    first_order, total, used = split.first_order, split.total, used_variables(spectrum)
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
        for at in used[np.argsort(-total[used], kind="stable")].tolist()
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
    index = options.index or usual_index(spectrum)
    table = interactions(spectrum, index=index, order=options.order or 2)
    largest = [
        Interaction(variables=variables, labels=names(spectrum.labels, variables), value=value)
        for variables, value in table.largest(options.top).to_dict().items()
    ]
    return InteractionList(index=index, order=table.order, count=len(table), largest=largest)
