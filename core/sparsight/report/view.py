"""The parts put together, as a whole page or as a piece for a notebook. See `docs/dashboard.md`."""

from __future__ import annotations

import base64
import functools
import hashlib
from importlib import resources

import numpy as np

from sparsight.analysis.explanation import ExplainOptions, explain
from sparsight.analysis.substitutions import shown_effects
from sparsight.checks import whole_number
from sparsight.report import structure, trust
from sparsight.report.best_inputs import best_and_worst
from sparsight.report.clause_table import formula
from sparsight.report.edge_picture import hypergraph
from sparsight.report.effect_table import effect_map, largest_effects
from sparsight.report.frequencies import frequencies
from sparsight.report.markup import Html, join, tag
from sparsight.report.pair_map import pair_interactions
from sparsight.report.waterfall import waterfall
from sparsight.run.result import Result
from sparsight.space.domain import Grid
from sparsight.version import __version__

TOP = 50
MOST_TOP = 1000


@functools.cache
def stylesheet() -> str:
    """Every rule is under `.sparsight`, so it changes nothing else in a notebook."""
    return resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")


def content_security_policy() -> str:
    """A page may apply its own stylesheet, and neither run nor load anything."""
    digest = base64.b64encode(hashlib.sha256(stylesheet().encode()).digest()).decode()
    return f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"


def page(result: Result, *, title: str, top: int = TOP, max_size: int | None = None) -> str:
    """One self-contained HTML file.

    Args:
        result: What to show.
        title: The page's heading.
        top: How many terms to list.
        max_size: The most nodes in an edge, if the function is a hypergraph's cuts: 2 for a graph.
    """
    top = whole_number("top", top, 1, MOST_TOP)
    max_size = None if max_size is None else whole_number("max_size", max_size, 2)
    metadata = Html(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{content_security_policy()}">'
    )
    head = tag("head", metadata, tag("title", f"{title} · Sparsight"), tag("style", Html(stylesheet())))
    main = tag("main", tag("h1", title), tag("article", *_parts(result, top, max_size)))
    body = tag("body.sparsight.page", main, tag("footer.note", f"Written by Sparsight {__version__}."))
    return f"<!doctype html>\n{tag('html', head, body, attributes={'lang': 'en'})}\n"


def notebook_cell(result: Result) -> str:
    """The verdict and the main figures, with the rest a click away."""
    *always, parts = _parts(result, TOP, None)
    summary = "Gates, terms, charts and stages" if result.spectrum.gates else "Terms, charts and stages"
    rest = tag("details", tag("summary", summary), parts)
    # The two other classes keep MathJax away from a label with dollar signs.
    cell = tag("div.sparsight.tex2jax_ignore.mathjax_ignore", *always, rest)
    return str(join([tag("style", Html(stylesheet())), cell]))


def _parts(result: Result, top: int, max_size: int | None) -> tuple[Html, Html, Html]:
    domain = result.spectrum.domain
    if trust.is_estimate(result):
        parts = waterfall(result), pair_interactions(result), trust.stages(result), trust.settings(result)
        return trust.verdict(result), trust.headline_figures(result), tag("div.sections", *parts)
    with np.errstate(over="ignore", invalid="ignore"):
        explanation = explain(result, ExplainOptions(top=top))
        changes = shown_effects(result.spectrum)
        if not changes or isinstance(changes.baseline, complex):
            changes = None
        by_terms = changes is None or not isinstance(domain, Grid)
        sections = [
            waterfall(result),
            hypergraph(result, max_size) or formula(result),
            frequencies(result.spectrum) if by_terms else None,
            effect_map(changes, domain) if changes else None,
            largest_effects(changes, top) if changes else None,
            structure.largest_terms(explanation, domain) if by_terms else None,
            structure.importance(explanation, domain),
            best_and_worst(result),
            trust.predicted_against_actual(result),
            None if structure.is_signal(domain) else pair_interactions(result),
            structure.energy(explanation, domain),
            structure.decay(result),
            trust.learning_curve(result),
            trust.stages(result),
            trust.noise(result),
            trust.settings(result),
        ]
    return trust.verdict(result), trust.headline_figures(result), tag("div.sections", *sections)
