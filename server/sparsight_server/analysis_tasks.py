"""What the analysis routes compute. Each function gives a reply's text, and runs in `analysis_process`."""

from __future__ import annotations

import json
import math

import numpy as np

from sparsight.analysis import clauses, hyperedges, interactions, to_csv
from sparsight.analysis.explanation import ExplainOptions, explain
from sparsight.analysis.interaction import Index
from sparsight.analysis.subset_sums import subset_count
from sparsight.analysis.term_variables import used_variables
from sparsight.report import view
from sparsight.run.result import Result
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum
from sparsight_client.http_errors import LimitError

MOST_ORDER = 8
_MOST_VALUES = 1_000_000
_MOST_ADDITIONS = 100_000_000
_BYTE_ORDER_MARK = "\ufeff"
"""Without it, Excel garbles the accents in a CSV file."""


def explanation(result: Result, *, top: int, order: int | None, index: Index | None, extremes: bool) -> str:
    if order or index:
        _check_interactions(result.spectrum, index, order or 2)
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
    _check_interactions(spectrum, index, order)
    chosen = index or ("shapley" if isinstance(spectrum, WalshSpectrum) else "sobol")
    return _BYTE_ORDER_MARK + to_csv(interactions(spectrum, index=chosen, order=order))


def report(result: Result, *, title: str, top: int, max_size: int | None) -> str:
    return view.page(result, title=title, top=top, max_size=max_size)


def _check_interactions(spectrum: Spectrum, index: Index | None, order: int) -> None:
    """Refuse from the sizes alone. Banzhaf and Sobol indices have at most one value a plain term."""
    if not isinstance(spectrum, WalshSpectrum):
        return
    degrees, used = spectrum.gates.as_products().sizes, len(used_variables(spectrum))
    if index not in ("banzhaf", "sobol"):
        degrees = np.append(degrees, spectrum.plain.degrees)
    additions = values = 0
    for size in range(1, order + 1):
        subsets = subset_count(degrees, size)
        additions, values = additions + subsets, values + min(subsets, math.comb(used, size))
    if values > _MOST_VALUES or additions > _MOST_ADDITIONS:
        raise LimitError(
            f"Interactions to order {order} could take {additions:,} additions for {values:,} values; the "
            f"server's limits are {_MOST_ADDITIONS:,} and {_MOST_VALUES:,}. Lower the order, or use "
            "sparsight.analysis.interactions."
        )
