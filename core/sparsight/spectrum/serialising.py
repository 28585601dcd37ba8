"""A spectrum to and from its part of the result document."""

from __future__ import annotations

from typing import Any

import numpy as np

from sparsight.errors import InputError
from sparsight.space.domain import Domain, make_domain
from sparsight.spectrum.document import FourierDocument, FourierTerm, WalshDocument, WalshGate, WalshTerm
from sparsight.spectrum.expansion import CANCELLED
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import GatedSpectrum, with_gates
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum, check_variables, spectrum_from_terms


def write_spectrum(spectrum: Spectrum) -> dict[str, Any]:
    """Gates are written even where the terms are complete, since the terms alone do not tell them."""
    document = {**spectrum.domain.to_document(), "terms": _write_terms(spectrum)}
    if isinstance(spectrum, GatedSpectrum):
        document["gates"] = [
            gate._asdict() | {"variables": list(gate.variables), "negated": list(gate.negated)}
            for gate in spectrum.gates
        ]
        document["plain_terms"] = _write_terms(spectrum.plain)
    return document


def _write_terms(spectrum: Spectrum) -> list[dict[str, Any]]:
    pairs = zip(spectrum.places(), spectrum.values.tolist(), strict=True)
    terms: list[dict[str, Any]]
    if isinstance(spectrum, WalshSpectrum):
        terms = [{"variables": list(place), "value": value} for place, value in pairs]
    else:
        terms = [{"frequency": list(place), "value": [value.real, value.imag]} for place, value in pairs]
    if spectrum.standard_errors is not None:
        for term, error in zip(terms, spectrum.standard_errors.tolist(), strict=True):
            term["standard_error"] = error
    return terms


def read_spectrum(document: WalshDocument | FourierDocument, *, complete: bool) -> Spectrum:
    """Where the terms are `complete` they are the function, and gates count only if they give those terms."""
    if not complete and (
        isinstance(document, FourierDocument) or None in (document.gates, document.plain_terms)
    ):
        raise InputError('Version 2 lists only the largest terms, so it needs "gates" and "plain_terms".')
    if isinstance(document, FourierDocument):
        return _read_terms(
            make_domain(None, document.shape, document.labels, document.alphabets), document.terms
        )
    domain = make_domain(document.n, None, document.labels, document.alphabets)
    if document.gates is not None and document.plain_terms is not None:
        gated = with_gates(_read_terms(domain, document.plain_terms), _read_gates(document.gates, document.n))
        if not complete or _has_terms(gated, document.terms):
            return gated
    return _read_terms(domain, document.terms)


def _read_terms(domain: Domain, terms: list[WalshTerm] | list[FourierTerm]) -> Spectrum:
    places = [term.variables if isinstance(term, WalshTerm) else term.frequency for term in terms]
    values = [term.value if isinstance(term, WalshTerm) else complex(*term.value) for term in terms]
    errors = [term.standard_error for term in terms if term.standard_error is not None]
    return spectrum_from_terms(
        domain, places, values, errors if errors and len(errors) == len(terms) else None
    )


def _read_gates(gates: list[WalshGate], n: int) -> Gates:
    check_variables([gate.variables for gate in gates], n, "gate")
    wanted: list[bool] = []
    for at, gate in enumerate(gates):
        negated = set(gate.negated)
        if not negated <= set(gate.variables if gate.kind == "product" else ()):
            raise InputError(f"Gate {at} may negate only its own variables, and only if it is a product.")
        wanted += [variable not in negated for variable in gate.variables]
    return Gates.of_pins(
        [len(gate.variables) for gate in gates],
        [variable for gate in gates for variable in gate.variables],
        wanted,
        [gate.kind == "cut" for gate in gates],
        [gate.weight for gate in gates],
    )


def _has_terms(spectrum: Spectrum, terms: list[WalshTerm]) -> bool:
    if not spectrum.complete or len(spectrum) != len(terms):
        return False
    written = {tuple(term.variables): term.value for term in terms}
    values = [written.get(place, 0.0) for place in spectrum.places()]
    return bool(np.allclose(values, spectrum.values, rtol=CANCELLED, atol=0))
