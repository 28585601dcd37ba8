"""What the analysis routes compute. Each function gives a reply's content, and runs in `analysis_process`."""

from __future__ import annotations

import json

import numpy as np

from sparsight.analysis import clauses, hyperedges, interactions, to_csv
from sparsight.analysis.explanation import ExplainOptions, explain
from sparsight.analysis.interaction import Index, interaction_work, usual_index
from sparsight.errors import InputError
from sparsight.public.predicting import predict
from sparsight.report import view
from sparsight.report.best_inputs import example_input
from sparsight.run.result import Result
from sparsight.space import patterns
from sparsight.space.domain import Domain
from sparsight.space.patterns import Pattern
from sparsight.spectrum.document import Summary
from sparsight.spectrum.spectra import Spectrum
from sparsight_client.http_errors import LimitError, TooLargeError
from sparsight_client.prediction_models import PredictBody, ResultSummary
from sparsight_server.query_bodies import pattern_of, values_json

MOST_ORDER = 8
_MOST_VALUES = 1_000_000
_MOST_ADDITIONS = 100_000_000
_BYTE_ORDER_MARK = "\ufeff"
"""Without it, Excel garbles the accents in a CSV file."""


def explanation(result: Result, *, top: int, order: int | None, index: Index | None, extremes: bool) -> str:
    if order or index:
        _check_interactions(result.spectrum, index or usual_index(result.spectrum), order or 2)
    options = ExplainOptions(top=top, order=order, index=index, extremes=extremes)
    return explain(result, options).model_dump_json()


def edges(result: Result, *, max_size: int | None) -> str:
    return hyperedges(result.spectrum, max_size=max_size).model_dump_json()


def edges_hif(result: Result, *, max_size: int | None) -> str:
    document = hyperedges(result.spectrum, max_size=max_size).to_hif()
    return json.dumps(document, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def edges_csv(result: Result, *, max_size: int | None) -> str:
    return _BYTE_ORDER_MARK + to_csv(hyperedges(result.spectrum, max_size=max_size))


def formula(result: Result) -> str:
    return clauses(result.spectrum).model_dump_json()


def formula_wcnf(result: Result) -> str:
    return clauses(result.spectrum).to_wcnf()


def formula_opb(result: Result) -> str:
    return clauses(result.spectrum).to_opb()


def formula_csv(result: Result) -> str:
    return _BYTE_ORDER_MARK + to_csv(clauses(result.spectrum))


def terms_csv(result: Result) -> str:
    return _BYTE_ORDER_MARK + to_csv(result.spectrum)


def interactions_csv(result: Result, *, order: int, index: Index | None) -> str:
    spectrum = result.spectrum
    _check_interactions(spectrum, chosen := index or usual_index(spectrum), order)
    return _BYTE_ORDER_MARK + to_csv(interactions(spectrum, index=chosen, order=order))


def report(result: Result, *, title: str, top: int, max_size: int | None) -> str:
    return view.page(result, title=title, top=top, max_size=max_size)


def summary(result: Result) -> str:
    facts, inputs = {name: getattr(result, name) for name in Summary.model_fields}, result.spectrum.domain
    return ResultSummary(**facts, **inputs.to_document(), example=example_input(inputs)).model_dump_json()


def prediction(result: Result, *, body: PredictBody | bytes, binary: bool, most: int) -> bytes:
    """`body` is bytes if it came in the binary encoding, and `binary` asks for that in the reply."""
    spectrum = result.spectrum
    if isinstance(body, PredictBody) and body.variants is not None:
        check_count(len(body.variants), most)
        values = predict(spectrum, body.variants)
    else:
        pattern = _pattern(spectrum.domain, body)
        check_count(pattern.size, most)
        values = spectrum.on_pattern(pattern) if pattern.size else np.zeros(0)
    if not np.isfinite(values).all():
        raise InputError(f"The value at point {np.argmin(np.isfinite(values))} is too large for a float.")
    values = np.ascontiguousarray(values, dtype=spectrum.domain.value_type)
    return values.tobytes() if binary else values_json(values)


def check_count(count: int, most: int) -> None:
    if count > most:
        raise TooLargeError(
            f"This request has more than {most:,} points, the limit of SPARSIGHT_MAX_POINTS. "
            "Send them in parts."
        )


def _pattern(inputs: Domain, body: PredictBody | bytes) -> Pattern:
    if isinstance(body, bytes):
        return patterns.decode(inputs, body)
    try:
        return pattern_of(inputs, body)
    except InputError as error:
        if body.points and isinstance(body.points[0], str) and (inputs.labels or inputs.alphabets):
            raise InputError(f"{error} Names and symbols go in variants.") from error
        raise


def _check_interactions(spectrum: Spectrum, index: Index, order: int) -> None:
    additions, values = interaction_work(spectrum, index, order)
    if values > _MOST_VALUES or additions > _MOST_ADDITIONS:
        raise LimitError(
            f"Interactions to order {order} could take {additions:,} additions for {values:,} values; the "
            f"server's limits are {_MOST_ADDITIONS:,} and {_MOST_VALUES:,}. Lower the order, or use "
            "sparsight.analysis.interactions."
        )
