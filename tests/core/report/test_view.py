"""What the view says, checked against values worked out by hand."""

import re
from itertools import combinations

import numpy as np
import pytest

import sparsight
from benchmarks.workloads import cut_terms, sketch
from sparsight import InputError, Spectrum
from sparsight.report import node_places
from sparsight.report.view import page, stylesheet
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import make_spectrum
from tests.core.report.results import (
    AWKWARD,
    many_terms,
    marks,
    parse,
    result_of,
    rows,
    sections,
    text,
    view,
    walsh,
)


def verdict(result):
    return text(marks(view(result), "verdict")[0])


def test_terms_importance_and_energy():
    parts = sections(view(walsh({(): 5.0, (0,): -2.0, (1, 2): 1.0}, 4, ["age", "rent", "debt", "town"])))
    assert [row[:3] for row in rows(parts["Largest terms"])] == [
        ["constant", "5", ""],
        ["age", "-2", "80%"],
        ["rent debt", "1", "20%"],
    ]
    assert [row[:3] for row in rows(parts["Variable importance"])] == [
        ["age", "4", "80%"],
        ["rent", "0", "20%"],
        ["debt", "0", "20%"],
    ]
    columns = marks(parts["Energy by degree"], "column")
    assert [text(each) for each in columns] == ["degree 1: 80% in 1 term", "degree 2: 20% in 1 term"]
    first, second = (float(each.get("height")[:-1]) for each in columns)
    assert first == pytest.approx(4 * second)
    assert not {"Hypergraph", "Spectrum", "Noise"} & parts.keys()


def test_the_verdict_claims_no_more_than_the_result():
    inexact = {"status": "approximate", "stop_reason": "budget", "message": "Raise the budget."}

    def checked(r2, **fields):
        validation = {"points": 50, "r2": r2, "max_error": 0.25}
        return verdict(walsh({(0,): 1.0}, 3, validation=validation, **inexact | fields))

    assert "Raise the budget.On 50 points that the fit never saw, it explains 87.5%" in checked(0.875)
    assert "explains >99.9%" in checked(0.9999999)
    assert "no better than the mean" in checked(-3.0)
    assert "quality is unknown" in checked(None)
    assert checked(0.5, status="incomplete", stop_reason="stalled").startswith("Incomplete Terms are missing")


def test_no_terms():
    assert "the function is zero" in text(sections(view(walsh({}, 1)))["Terms"])
    nothing = result_of(Spectrum.from_dict({}, shape=(5, 6)), status="incomplete", stop_reason="stalled")
    assert "No term was found" in text(sections(view(nothing))["Terms"])


def test_noise_stages_and_the_curve():
    plain = Spectrum.from_dict({(at,): 1 / (at + 1) for at in range(12)}, n=12)
    spectrum = make_spectrum(plain.domain, plain.locations, plain.values, np.full(12, 0.01))
    stages = [
        {"name": name, "queries": q, "rounds": 1, "terms": k}
        for name, q, k in [("sparsefht", 9, 2), ("peel", 30, 12)]
    ]
    noise = {"level": 0.3, "smallest_visible_term": 0.04}
    parts = sections(view(result_of(spectrum, stages=stages, noise=noise)))
    assert rows(parts["Largest terms"])[0][1] == "1 ± 0.01"
    assert "one answer0.3Smallest visible term0.04" in text(parts["Noise"])
    assert marks(parts["Sizes of the terms"], "limit")
    assert [row[:4] for row in rows(parts["Stages"])] == [
        ["running sparsefht", "1", "2", "9"],
        ["finding terms", "1", "12", "30"],
    ]
    assert text(marks(parts["Learning curve"], "dot")[0]) == "finding terms: 12 terms after 39 queries"
    curve = [{"queries": 100, "r2": -2.0}, {"queries": 200, "r2": 0.75}]
    dots = marks(sections(view(result_of(spectrum, stages=stages, curve=curve)))["Learning curve"], "dot")
    assert {(dot.get("cx"), dot.get("cy")) for dot in dots} == {("50.00%", "100.00%"), ("100.00%", "25.00%")}


def test_certain_edges_are_told_from_those_with_an_alternative():
    cuts = walsh(cut_terms([[0, 1, 2], [2, 3, 4, 5], [7, 8]], [2, 1, 3]), 9, "ABCDEFGHI")
    graph = sections(view(cuts))["Hypergraph"]
    assert sorted(text(edge) for edge in marks(graph, "edge.certain")) == [
        "C, D, E, F: weight 1, certain",
        "H, I: weight 3, certain",
    ]
    assert [text(edge) for edge in marks(graph, "edge.uncertain")] == ["A, B, C: weight 2, not certain"]
    assert sorted(text(name) for name in marks(graph, "name")) == list("ABCDEFHI")
    assert "take away {A, B, C} x 2, and add {A, B} x 1, {A, C} x 1, {B, C} x 1" in text(graph)
    assert "at least 4" in text(sections(view(cuts, max_size=2))["Hypergraph"])


def test_a_graph_keeps_its_triangles_when_told():
    triangle = walsh(cut_terms([[0, 1], [1, 2], [0, 2]]), 3)
    assert "If it is a graph" in text(sections(view(triangle))["Hypergraph"])
    assert len(marks(view(triangle, max_size=2), "edge.certain")) == 3


def test_a_large_hypergraph_is_drawn_in_part_and_a_slow_one_is_not_sought():
    graph = sections(view(walsh(sketch(0, n=1000, edges=200).truth, 1000)))["Hypergraph"]
    assert f"The picture has the {len(marks(graph, 'edge'))} heaviest" in text(graph)
    parity = walsh({(): 0.5, tuple(range(20)): -0.5}, 30)
    assert "leaves them out" in text(sections(view(parity))["Hypergraph"])
    assert "Hypergraph" not in sections(view(walsh({tuple(range(20)): 1.0}, 30)))


@pytest.mark.parametrize(
    "edges", [[[0, 1]], [range(9)], [[0, at] for at in range(1, 30)], sketch(1, 20, 12).edges]
)
def test_no_node_hides_another(edges):
    places = node_places.place_nodes(edges)
    assert min(np.hypot(*(a - b)) for a, b in combinations(places.values(), 2)) > 0.5


def test_a_signal_gets_stems_and_an_image_gets_dots_or_cells():
    signal = result_of(Spectrum.from_dict({(24,): 3 + 4j, (74,): -2.5j}, shape=(100,)))
    parts = sections(view(signal))
    dots = [(dot.get("cx"), dot.get("cy")) for dot in marks(parts["Spectrum"], "dot")]
    assert dots == [("24.50%", "0.00%"), ("74.50%", "50.00%")]
    assert [row[:2] for row in rows(parts["Largest terms"])] == [["24", "3 + 4i"], ["74", "-2.5i"]]
    (spot,) = marks(view(result_of(Spectrum.from_dict({(1, 0, 7): 1.0}, shape=(5, 2, 10)))), "spot")
    assert (spot.get("cx"), spot.get("cy")) == ("75.00%", "70.00%")
    dense = {(row, column): 0.01 for row in range(20) for column in range(30)} | {(2, 5): 1.0}
    (darkest,) = marks(view(result_of(Spectrum.from_dict(dense, shape=(20, 30)))), "cells.shade0")
    assert darkest.get("d") == "M5 17h1v1h-1"
    sequence = sections(view(result_of(Spectrum.from_dict({(0, 3, 0, 0, 1): 1.0}, shape=(4,) * 5))))
    assert "Spectrum" not in sequence and rows(sequence["Largest terms"])[0][0] == "axis 1: 3 axis 4: 1"


@pytest.mark.parametrize("domain", [{"n": 64}, {"n": 2000}, {"shape": (2**62,)}, {"shape": (999, 1000)}])
def test_a_hundred_thousand_terms_make_a_small_page(domain):
    content = page(many_terms(100_000, **domain), title="large")
    assert len(content) < 150_000
    assert "The 50 largest of 100,000" in content


@pytest.mark.parametrize("scale", [1e-320, 1e-12, 1e12, 1e308])
@pytest.mark.parametrize("domain", [{"n": 12}, {"shape": (12,)}])
def test_any_scale(scale, domain):
    spectrum = Spectrum.from_dict({(at,): scale / (at + 1) for at in range(12)}, **domain)
    assert len(rows(sections(view(result_of(spectrum)))["Largest terms"])) == 12


def test_names_and_labels_stay_text():
    labels = [*AWKWARD[:5], "\x00\ud800"]
    stages = [{"name": name, "queries": 1, "rounds": 1, "terms": 1} for name in AWKWARD]
    texts = {"message": AWKWARD[0], "stages": stages, "details": {name: [name] for name in AWKWARD}}
    cuts = walsh(cut_terms([[0, 1, 2], [2, 3, 4, 5]]), 6, labels, method={"name": AWKWARD[1]}, **texts)
    tones = result_of(Spectrum.from_dict({(1, 2): 1.0}, shape=(3, 4), labels=AWKWARD[:2]))
    for result in (cuts, tones):
        for content in (page(result, title=AWKWARD[5]), result._repr_html_()):
            document = parse(content.encode().decode())
            assert not {"script", "img", "b"} & {each.tag for each in document.iter()}
            assert not any(
                re.match("on|src|href|style", name) for each in document.iter() for name in each.attrib
            )
            assert len(list(document.iter("style"))) == 1
    assert set(AWKWARD[:5]) <= {text(chip) for chip in marks(view(cuts), "chip")}


def test_a_notebook_gets_a_fragment_that_styles_only_itself():
    result = sparsight.learn(lambda x: 1.0 * x[:, 0], n=3, method="dense")
    style, cell = parse(result._repr_html_())
    assert (style.tag, cell.tag) == ("style", "div")
    assert "Exact The function was recovered." in text(cell)
    selectors = re.findall(r"([^{}]+)\{", re.sub(r"/\*.*?\*/", "", stylesheet()))
    assert all(".sparsight" in each for each in selectors if not each.strip().startswith("@"))


@pytest.mark.parametrize("option", [{"top": 0}, {"top": 1001}, {"max_size": 1}])
def test_bad_options(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be a whole number"):
        view(walsh({}, 1), **option)


def test_large_edges_are_a_grid_and_a_table_of_all_their_nodes():
    edges = [range(40), range(30, 62), [70, 71, 72], [0, 99]]
    result = result_of(with_gates(Spectrum.from_dict({}, n=100), Gates.of_edges(edges, [1, 2, 3, 4])))
    parts = sections(document := view(result))
    assert next(iter(parts)) == "Hypergraph" and "Clauses" not in parts
    assert text(marks(document, "tiles")[0]).startswith("Edges4")
    runs = (re.findall(r"M(\d+) \d+H(\d+)", row.get("d")) for row in marks(document, "pins"))
    assert sorted(sum(int(b) - int(a) for a, b in row) for row in runs) == [2, 3, 32, 40]
    assert rows(parts["Hypergraph"])[0] == [" ".join(map(str, range(40))), "40", "1", "yes"]
    assert "more than can be listed" in text(parts["Largest terms"])


def test_clauses_come_first_whether_they_were_learned_as_gates_or_as_terms():
    short = with_gates(
        Spectrum.from_dict({}, n=40, labels=AWKWARD[:2] * 20), Gates.of_products([[1, -2, 3]], 2)
    )
    for spectrum in (short.largest(8), short, with_gates(short, Gates.of_products([range(5, 41)]))):
        name, part = next(iter(sections(view(result_of(spectrum))).items()))
        assert name == "Clauses"
        assert rows(part)[-1] == [f"not {AWKWARD[0]} {AWKWARD[1]} not {AWKWARD[0]}", "3", "2"]


def test_shapley_values_of_a_fit_come_with_a_caution():
    assert "vouch" not in text(view(walsh({(0,): 1.0}, 3)))
    fit = walsh({(0,): 1.0}, 3, status="approximate", stop_reason="budget")
    assert 'goal="shapley"' in text(sections(view(fit))["Variable importance"])
