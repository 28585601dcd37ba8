"""The parts of the view that question a result, checked against brute force."""

import json
import re
from itertools import combinations, product
from math import comb
from pathlib import Path

import numpy as np
import pytest

import sparsight
from sparsight import Result, Spectrum
from sparsight.oracles import TableOracle
from sparsight.report.best_inputs import example_input, written
from sparsight.space.domain import make_domain
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import spectrum_from_terms
from tests.core.report.results import AWKWARD, many_terms, marks, result_of, rows, sections, text, view, walsh

INEXACT = {"status": "approximate", "stop_reason": "budget"}
TERMS = {(): 1.0, (0,): 0.5, (0, 1): -2.0, (1, 2, 3): 0.75, (2, 4): 0.25, (0, 2, 3, 4): 1.5}


def by_definition(point):
    return sum(value * (-1) ** sum(point[at] for at in term) for term, value in TERMS.items())


def extremes_in(part):
    """The value, the point and the written form of the best and of the worst input."""
    return [
        (
            float(text(marks(each, "value")[0]).split()[1]),
            [int(code) for code in each.get("data-point").split()],
            text(each.find(".//code")),
        )
        for each in marks(part, "extreme")
    ]


def test_the_best_and_worst_inputs_are_those_of_brute_force():
    part = sections(view(walsh(TERMS, 6, AWKWARD)))["Best and worst inputs"]
    values = [by_definition(point) for point in product((0, 1), repeat=5)]
    for (value, point, code), wanted in zip(extremes_in(part), (max(values), min(values)), strict=True):
        assert value == by_definition(point) == wanted and code == "".join(map(str, point))
    assert "in no term" in text(part) and "predictions" not in text(part)
    assert "measure them" in text(sections(view(walsh(TERMS, 5, **INEXACT)))["Best and worst inputs"])


def test_a_large_gate_is_switched_on_for_the_best_input():
    rare = with_gates(Spectrum.from_dict({}, n=60), Gates.of_products([[*range(1, 50), -50]], 7))
    best, worst = extremes_in(sections(view(result_of(rare)))["Best and worst inputs"])
    assert (best[0], best[1][:50], worst[0]) == (7, [1] * 49 + [0], 0)


@pytest.mark.parametrize(
    "names",
    [
        {"n": 3},
        {"n": 1},
        {"n": 3, "labels": "abc", "alphabets": ["10", "01", ["low", "high"]]},
        {"n": 3, "labels": ["2", "4", "9"], "alphabets": ["AV", "DE", "KR"]},
        {"shape": (12,)},
        {"shape": (2, 3), "labels": ["a=b", "c,d"], "alphabets": [["x y", "z"], ["80", "60", "100"]]},
    ],
)
def test_an_input_is_written_as_predict_reads_it(names):
    domain = make_domain(**names)
    points = list(product(*map(range, names.get("shape") or (2,) * names["n"])))
    places = points if "shape" in names else [tuple(np.flatnonzero(point).tolist()) for point in points]
    spectrum = spectrum_from_terms(domain, places, np.random.default_rng(0).normal(size=len(points)))
    spelt = [written(domain, point) for point in points]
    assert sparsight.predict(spectrum, spelt) == pytest.approx(spectrum(points))
    assert sparsight.predict(spectrum, example_input(domain)) == pytest.approx(
        spectrum([[1, 1, 0][: len(points[0])]])
    )


def test_a_scan_of_single_mutants_is_not_extrapolated_to_many():
    rng, letters, count = np.random.default_rng(0), "ACDEFGHIKL", 8
    gains = np.hstack([np.zeros((count, 1)), rng.normal(size=(count, len(letters) - 1))])
    axes = np.eye(count, dtype=int)
    points = np.array([0 * axes[0], *(axis * code for axis in axes for code in range(1, len(letters)))])
    names = {"labels": range(1, count + 1), "alphabets": [letters] * count}
    result = sparsight.fit(
        points, 5 + gains[range(count), points].sum(axis=1), shape=gains.shape[1:] * count, **names
    )
    part = sections(view(result))["Best and worst inputs"]
    singles = [written(result.spectrum.domain, point) for point in points[1:]]
    ranked = sorted(zip(sparsight.predict(result, singles), singles, strict=True), reverse=True)
    shown = rows(part)
    assert [name for name, _ in shown] == [name for _, name in ranked[:5] + ranked[:-6:-1]]
    assert float(shown[0][1]) == pytest.approx(ranked[0][0], rel=1e-3) and not marks(part, "extreme")

    effects = sparsight.predict(result, singles) - sparsight.predict(result, "WT")
    drawn = {
        (int(x), int(y)): ("up" in path.get("class").split(), int(path.get("class")[-1]))
        for path in marks(sections(view(result))["Single changes"], "cells")
        for x, y in re.findall(r"M(\d+) (\d+)", path.get("d"))
    }
    places = [(point.argmax(), point.max()) for point in points[1:]]
    assert [drawn[place][0] for place in places] == (effects > 0).tolist() and len(drawn) == len(places)
    assert drawn[places[np.abs(effects).argmax()]][1] == 0 and drawn[places[np.abs(effects).argmin()]][1] == 4
    assert text(marks(view(result), "tiles")[0]).count("Rows73") and "budget" not in text(view(result))


def shapley_interaction(first, second, n=5):
    others, total = [at for at in range(n) if at not in (first, second)], 0.0
    for size in range(n - 1):
        for present in combinations(others, size):
            for pair, sign in {(): 1, (first,): -1, (second,): -1, (first, second): 1}.items():
                point = [at in present + pair for at in range(n)]
                total += sign * by_definition(point) / (n - 1) / comb(n - 2, size)
    return total


def test_the_map_of_pairs_has_the_shapley_interaction_index():
    part = sections(view(walsh(TERMS, 5, "abcde")))["Pairwise interactions"]
    wanted = {
        pair: value for pair in combinations(range(5), 2) if abs(value := shapley_interaction(*pair)) > 1e-9
    }
    cells = {
        (round(float(c.get("x")[:-1]) / 20), round(float(c.get("y")) / 38)): c for c in marks(part, "cell")
    }
    assert cells.keys() == wanted.keys()
    for (first, second), cell in cells.items():
        names, value = text(cell).split(": ")
        assert names == f"{'abcde'[first]} and {'abcde'[second]}"
        assert float(value) == pytest.approx(wanted[first, second]) and (float(value) > 0) == (
            "up" in cell.get("class")
        )
    assert cells[0, 1].get("fill-opacity") == "1.00" and rows(part)[0][:2] == ["a b", "-8"]


def test_a_map_has_the_strongest_variables_and_a_grid_has_shares():
    chain = {(at, at + 1): 1.0 + at for at in range(60)}
    part = sections(view(walsh(chain, 61)))["Pairwise interactions"]
    assert [text(name) for name in part.iter("text")] == [str(at) for at in range(41, 61)]
    assert "Of 61 that interact" in text(part) and "20 strongest of 60 pairs" in text(part)
    grid = result_of(Spectrum.from_dict({(1, 2, 0): 1.0, (2, 1, 0): 1.0, (0, 0, 1): 2**0.5}, shape=(3, 3, 2)))
    part = sections(view(grid))["Pairwise interactions"]
    assert rows(part) == [["axis 0 axis 1", "50%", ""]] and not marks(part, "pair-map")
    faint = Spectrum.from_dict({(1, 2, 0): 0.005, (2, 1, 0): 0.005, (0, 0, 1): 1.0}, shape=(3, 3, 2))
    assert rows(sections(view(result_of(faint)))["Pairwise interactions"])[0][1] == "0.005%"


@pytest.mark.parametrize("method", ["auto", "fit"])
def test_the_sample_holds_real_answers_and_their_predictions(method):
    table = np.random.default_rng(0).normal(size=1 << 11)
    points = np.arange(1 << 11)[:, None] >> np.arange(11) & 1
    if method == "auto":
        result = sparsight.learn(TableOracle(table), budget=500)
    else:
        result = sparsight.fit(points, table, max_terms=200)
    sample = Result.from_document(json.loads(json.dumps(result.to_document()))).validation.sample
    places = [table.tolist().index(answer) for answer in sample.actual]
    assert sample.predicted == pytest.approx(result.spectrum(points[places]).tolist(), abs=1e-9)
    assert 30 < len(set(places)) == len(places) <= 300 and np.ptp(points[places], axis=0).all()
    assert len(marks(sections(view(result))["Predicted against actual"], "spot")) == len(places)


def test_a_complex_answer_gives_two_pairs():
    table = np.random.default_rng(0).normal(size=(5, 6, 2)) @ [1, 1j]
    result = sparsight.fit(list(np.ndindex(5, 6)), table.ravel(), shape=(5, 6), max_terms=9)
    sample = result.validation.sample
    assert sample.complex and set(np.array(sample.actual).view(complex)) == set(table.ravel())
    assert "At 30 points of the domain" in text(sections(view(result))["Predicted against actual"])


@pytest.mark.parametrize("offset", [0, 1e9])
def test_dots_stand_at_their_values_on_ticks_that_differ(offset):
    sample = {"actual": [offset + x for x in (0, 1, 2)], "predicted": [offset + y for y in (0, 2, 1)]}
    validation = {"points": 3, "r2": 0.0, "max_error": 1.0, "sample": sample}
    part = sections(view(walsh(TERMS, 5, validation=validation, **INEXACT)))["Predicted against actual"]
    dots = [(dot.get("cx"), dot.get("cy")) for dot in marks(part, "spot")]
    assert dots == [("3.70%", "96.30%"), ("50.00%", "3.70%"), ("96.30%", "50.00%")]
    assert [text(tick) for tick in marks(part, "left")] == ["0", "0.5", "1", "1.5", "2"]
    assert ("less 1,000,000,000" in text(part)) == bool(offset)


def test_a_chart_with_nothing_to_show_is_left_out():
    exact = sparsight.learn(lambda x: x.sum(axis=1), n=12)
    assert exact.validation.sample is None
    empty = {"Predicted against actual", "Pairwise interactions", "Energy by degree", "Sizes of the terms"}
    assert not (empty | {"Learning curve"}) & sections(view(exact)).keys()
    old = sparsight.load_result(Path(__file__).parents[2] / "fixtures" / "0.1.0" / "result.json")
    assert old.validation.sample is None and "Best and worst inputs" in sections(view(old))
    for result in (walsh({(): 2.0}, 3), result_of(Spectrum.from_dict({(1,): 1j}, shape=(9,)))):
        assert "Best and worst inputs" not in sections(view(result))
    huge = sections(view(many_terms(3000, n=2000)))
    assert (
        "too long for this view" in text(huge["Best and worst inputs"])
        and "Pairwise interactions" not in huge
    )


def test_an_interim_result_says_so():
    validation = {"points": 0, "r2": None, "max_error": None}
    so_far = walsh(TERMS, 5, status="incomplete", stop_reason="interim", validation=validation)
    verdict = text(marks(view(so_far), "verdict")[0])
    assert verdict.startswith("Interim This is the best fit so far.") and "not been measured" in verdict
