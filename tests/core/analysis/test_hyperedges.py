import json
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.optimize import linprog

from sparsight import InputError, Spectrum, learn, load_oracle
from sparsight.analysis import Hypergraph, hyperedges
from sparsight.analysis.cuts import sets
from sparsight.analysis.cuts.forcing import forced
from sparsight.analysis.cuts.sketching import find_edges
from sparsight.analysis.work import Work
from sparsight.oracles import HypergraphOracle
from sparsight.space.domain import make_domain
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import spectrum_from_terms
from tests.core.analysis.truths import all_points, cut_spectrum, cut_terms, cuts, random_edges, subsets


def as_dict(edges):
    return {edge.nodes: edge.weight for edge in edges}


def as_gates(edges, n, plain=None):
    return with_gates(Spectrum.from_dict(plain or {}, n=n), Gates.of_edges(list(edges), list(edges.values())))


def assert_explains(found, hidden, tolerance=1e-9):
    """The cuts agree, and each alternative is another explanation in which its edge differs."""
    points = np.random.default_rng(0).integers(0, 2, (200, found.n)) if found.n > 8 else all_points(found.n)
    weights = found.to_dict()
    assert cuts(weights, points) == pytest.approx(cuts(hidden, points), abs=tolerance)
    for edge in found.edges:
        assert edge.certain == (edge.alternative is None)
        if not edge.certain:
            removed, added = as_dict(edge.alternative.remove), as_dict(edge.alternative.add)
            assert edge.nodes in removed.keys() ^ added.keys()
            assert np.allclose(cuts(removed, points), cuts(added, points))
            assert max(map(len, removed | added)) <= (found.max_size or found.n)
            if found.non_negative:
                assert all(0 < weight <= weights[nodes] + 1e-9 for nodes, weight in removed.items())
                assert min(added.values()) > 0


def all_edges(n, max_size):
    """Every possible edge, and a matrix of what it adds to each cut."""
    edges = subsets(range(n), range(2, (max_size or n) + 1))
    return edges, np.array([cuts({edge: 1}, all_points(n)[1 : 1 << n - 1]) for edge in edges]).T


def noisy_spectrum(rng, edges, n, deviation, visible=0.0):
    terms = {place: value + deviation * rng.normal() for place, value in cut_terms(edges).items()}
    terms = {place: value for place, value in terms.items() if abs(value) > visible}
    terms[(0,)] = 2 * deviation
    return spectrum_from_terms(make_domain(n), list(terms), list(terms.values()), [deviation] * len(terms))


@pytest.mark.parametrize("size", range(2, 13))
def test_one_edge(size):
    hidden = {tuple(range(1, 6 * size, 6)): 0.7}
    found = hyperedges(cut_spectrum(hidden, 80))
    assert found.to_dict() == hidden
    assert found.edges[0].certain == (size != 3)


@pytest.mark.parametrize(
    "hidden",
    [
        {},
        {(0, 1, 2, 3, 4): 1, (0, 1, 2, 3): 2, (0, 1, 2): 1, (0, 1): 5},
        {(0, 1, 2, 3, 4): 1, (1, 2, 3, 4, 5): 1},
        {(0, 1, 2): 1, (0, 1, 3): 1, (0, 2, 3): 1},
        {(0, 1, 3): 1, (1, 2, 4): 1, (0, 2, 5): 1},
        {(0, 1): 1, (0, 2): 2, (1, 2): 3},
        {(0, 1, 2, 3): 1e6, (0, 1): 1e-3, (4, 5): 1e-4},
        {(0, 1, 2): 1e-12, (2, 3, 4, 5): 3e-12},
        {(0, 1, 2): 1e200, (2, 3): 1e199},
    ],
    ids=str,
)
def test_nested_and_overlapping_edges(hidden):
    assert hyperedges(cut_spectrum(hidden, 6)).to_dict() == pytest.approx(hidden, rel=1e-6, abs=0)


@pytest.mark.parametrize(("seed", "gated"), [(seed, seed >= 30) for seed in range(50)])
def test_certainty_is_what_linear_programs_over_all_edges_give(seed, gated):
    rng = np.random.default_rng(seed)
    n, max_size = 6, [None, None, 3, 4, 5][seed % 5]
    sizes = range(2, (max_size or n) + 1)
    hidden = random_edges(rng, n, rng.integers(2, 14), sizes, [1, 1, 2] if seed % 2 else None)
    found = hyperedges((as_gates if gated else cut_spectrum)(hidden, n), max_size=max_size)
    assert found.non_negative
    assert len(found) <= len(hidden)
    assert_explains(found, hidden)
    edges, matrix = all_edges(n, max_size)
    target = matrix @ [hidden.get(edge, 0) for edge in edges]
    for edge in found.edges:
        cost = np.array([other == edge.nodes for other in edges], dtype=float)
        least, most = (sign * linprog(sign * cost, A_eq=matrix, b_eq=target).fun for sign in (1, -1))
        assert edge.certain == (most - least < 1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_no_explanation_has_fewer_edges(seed):
    hidden = random_edges(np.random.default_rng(seed), 4, 7, [2, 2, 3, 3, 4], [1, 2])
    count = len(hyperedges(cut_spectrum(hidden, 4)))
    edges, matrix = all_edges(4, None)
    target = matrix @ [hidden.get(edge, 0) for edge in edges]
    for chosen in subsets(range(len(edges)), range(1, count)):
        weights = np.linalg.lstsq(matrix[:, chosen], target)[0]
        assert weights.min() < -1e-9 or not np.allclose(matrix[:, chosen] @ weights, target)


def test_sparse_hypergraphs_come_back():
    for seed in range(30):
        hidden = random_edges(np.random.default_rng(seed), 400, 9, range(2, 7), [1])
        assert hyperedges(cut_spectrum(hidden, 400)).to_dict() == hidden


@pytest.mark.parametrize("weights", [[1], None, [1, -1]])
def test_graphs(weights):
    hidden = random_edges(np.random.default_rng(0), 60, 250, [2], weights)
    hidden = {edge: weight for edge, weight in hidden.items() if weight}
    found = hyperedges(cut_spectrum(hidden, 60), max_size=2)
    assert found.to_dict() == pytest.approx(hidden)
    assert all(edge.certain for edge in found.edges)
    free = hyperedges(cut_spectrum(hidden, 60))
    assert len(free) <= len(hidden)
    assert_explains(free, hidden)


def test_a_graph_with_too_many_triangles_to_list(monkeypatch):
    hidden = random_edges(np.random.default_rng(0), 30, 90, [2])
    listed = hyperedges(cut_spectrum(hidden, 30))
    monkeypatch.setattr(sets, "_MOST_TRIANGLES", 3)
    thinned = hyperedges(cut_spectrum(hidden, 30))
    assert_explains(thinned, hidden)
    assert [(e.nodes, e.certain) for e in thinned.edges] == [(e.nodes, e.certain) for e in listed.edges]


def test_negative_weights_only_where_they_are_needed():
    hidden = {(0, 1, 2, 3, 4): -1.5, (3, 4, 5): 1.0, (5, 6): -2.0, (0, 5, 6, 7): 0.3}
    found = hyperedges(cut_spectrum(hidden, 8))
    assert (found.to_dict(), found.non_negative) == (hidden, False)
    assert not any(edge.certain for edge in found.edges)
    assert_explains(found, hidden)
    disguised = {(0, 1, 2): 2.0, (0, 1): -1.0}
    assert hyperedges(cut_spectrum(disguised, 3)).to_dict() == {(0, 2): 1.0, (1, 2): 1.0}


def test_an_odd_edge_under_a_max_size_that_excludes_it():
    hidden = {(0, 1, 2, 3, 4): 2.0}
    found = hyperedges(cut_spectrum(hidden, 6), max_size=4)
    assert not found.non_negative
    assert all(edge.certain == (len(edge.nodes) == 4) for edge in found.edges)
    assert_explains(found, hidden)


@pytest.mark.parametrize("error", [1e-15, 1e-11, 1e-8, 1e-6])
@pytest.mark.parametrize("sizes", [[3], range(2, 8)])
def test_rounding_makes_no_edges(error, sizes):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        hidden = random_edges(rng, 40, 15, sizes)
        terms = {place: value + error * rng.normal() for place, value in cut_terms(hidden).items()}
        found = hyperedges(Spectrum.from_dict(terms, n=40))
        assert found.to_dict() == pytest.approx(hidden, abs=1e3 * error)
        assert error / 10 < found.max_error < 100 * error


@pytest.mark.parametrize("rounded", [np.float32, lambda values: [float(f"{v:.6g}") for v in values]])
def test_oracles_of_low_precision(rounded):
    hidden = {(0, 1, 2): 0.1, (1, 2, 3, 4, 5): 1 / 3, (6, 7): np.pi, (2, 7, 8, 9): 0.77}
    table = np.array(rounded(cuts(hidden, all_points(10))), dtype=float)
    places = [tuple(np.flatnonzero(point).tolist()) for point in all_points(10)]
    with_dust = Spectrum.from_dict(dict(zip(places, hadamard(1024) @ table / 1024, strict=True)), n=10)
    for spectrum in (with_dust, with_dust.largest(len(cut_terms(hidden)))):
        assert hyperedges(spectrum).to_dict() == pytest.approx(hidden, abs=1e-4)


def test_what_is_put_down_to_rounding_shows_in_max_error():
    found = hyperedges(Spectrum.from_dict(cut_terms({(0, 1, 2): 1.0}) | {(3,): 1e-10}, n=4))
    assert (found.to_dict(), found.max_error) == ({(0, 1, 2): 1.0}, 1e-10)


def test_noisy_spectra_and_their_standard_errors():
    scores = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        hidden = random_edges(rng, 40, 14, range(2, 7))
        found = hyperedges(noisy_spectrum(rng, hidden, 40, 5e-4))
        assert found.to_dict().keys() == hidden.keys()
        scores += [(edge.weight - hidden[edge.nodes]) / edge.standard_error for edge in found.edges]
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def test_terms_that_the_noise_hid_are_filled_in():
    for seed in range(10):
        hidden = {(1, 2, 3, 4, 5, 6): 1.0, (6, 7, 8): 1.0, (1, 2): 1.0}
        spectrum = noisy_spectrum(np.random.default_rng(seed), hidden, 9, 0.005, visible=0.026)
        assert hyperedges(spectrum).to_dict() == pytest.approx(hidden, abs=0.15)


@pytest.mark.parametrize(
    ("terms", "max_size", "reason"),
    [
        ({(): 0.5, (1,): -0.5}, None, r"even degree, but the term on \{b\} has degree 1"),
        ({(): 1.5, (0, 1): -0.5}, None, "all-zero point is 1, not 0"),
        ({(): 2.0}, None, "all-zero point is 2, not 0"),
        (cut_terms({(0, 1, 2, 3): 1}), 3, "needs a max_size of at least 4"),
        ({}, 1, "max_size must be a whole number of at least 2"),
        ({(): 1.0, tuple(range(26)): -1.0}, None, r"edge of 26 nodes, which has 2\^25 terms"),
    ],
)
def test_refusals(terms, max_size, reason):
    with pytest.raises(InputError, match=reason):
        hyperedges(Spectrum.from_dict(terms, n=26, labels="abcdefghijklmnopqrstuvwxyz"), max_size=max_size)


def test_repeated_edges_labels_and_json():
    oracle = HypergraphOracle([[0, 1, 2], [3, 4], [2, 1, 0], [4]], n=6, labels="abcdef")
    found = hyperedges(learn(oracle, method="dense").spectrum)
    assert [(edge.labels, edge.weight) for edge in found.edges] == [(("a", "b", "c"), 2), (("d", "e"), 1)]
    assert [edge.labels for edge in found.edges[0].alternative.add] == list(combinations("abc", 2))
    assert Hypergraph.model_validate_json(json.dumps(found.to_document())) == found


@pytest.mark.parametrize("labels", [None, "abcdef", "aabbcc"])
def test_hif_reads_back(tmp_path, labels):
    hidden = {(0, 1, 2): 2.5, (1, 4): 1.0}
    (tmp_path / "edges.json").write_text(json.dumps(hyperedges(cut_spectrum(hidden, 6, labels)).to_hif()))
    assert load_oracle(tmp_path / "edges.json")(all_points(6)) == pytest.approx(cuts(hidden, all_points(6)))


def test_hif_is_valid(shared_data):
    schemas = pytest.importorskip("jsonschema_rs")
    schema = json.loads((shared_data / "hypergraphs/hif/hif_schema.json").read_text())
    for hidden, labels in (({}, None), ({(0, 1, 2): 2.5}, "abc"), ({(0, 1): -1.0}, "aab")):
        schemas.validate(schema, hyperedges(cut_spectrum(hidden, 3, labels)).to_hif())


def test_the_scenes_of_les_miserables(shared_data):
    scenes, nodes = {}, {}
    for incidence in json.loads((shared_data / "hypergraphs/lesmis.hif.json").read_text())["incidences"]:
        scenes.setdefault(incidence["edge"], set()).add(nodes.setdefault(incidence["node"], len(nodes)))
    hidden = Counter(tuple(sorted(scene)) for scene in scenes.values() if len(scene) > 1)
    found = hyperedges(cut_spectrum(hidden, len(nodes)))
    assert found.non_negative
    assert len(found) <= len(hidden)
    assert_explains(found, hidden)
    assert all(hidden[edge.nodes] == edge.weight for edge in found.edges if edge.certain)


@pytest.mark.parametrize("seed", range(6))
def test_a_forced_edge_has_one_weight_in_every_non_negative_explanation(seed):
    hidden = random_edges(np.random.default_rng(seed), 7, 5, [2, 3, 4, 4, 5, 5, 6, 7], [1])
    edges, matrix = all_edges(7, None)
    target = matrix @ [hidden.get(edge, 0) for edge in edges]
    for edge in forced(hidden, 7, Work()):
        cost = np.array([other == edge for other in edges], dtype=float)
        for sign in (1, -1):
            assert sign * linprog(sign * cost, A_eq=matrix, b_eq=target).fun == pytest.approx(hidden[edge])


def test_edges_of_any_size_among_small_ones():
    large = {
        tuple(range(2000)): 1.5,
        tuple(range(40)): 2.0,
        tuple(range(1, 40)): 1.0,
        tuple(range(1, 42)): 3.0,
    }
    triangle, rest = {(0, 1): 1.0, (0, 2): 1.0, (1, 2): 1.0}, {(3, 4, 5, 6): 0.5}
    halves = Gates.of_products([range(51, 81), range(-51, -81, -1), []], [-4, -4, 4])
    spectrum = with_gates(as_gates(large | triangle, 2000, cut_terms(rest)), halves)
    found = hyperedges(spectrum)
    assert found.to_dict() == large | rest | {(0, 1, 2): 2.0, tuple(range(50, 80)): 4.0}
    assert [edge.nodes for edge in found.edges if not edge.certain] == [(0, 1, 2)]
    assert hyperedges(as_gates({(0, 1, 2): 2.0}, 3), max_size=2).to_dict() == triangle
    with pytest.raises(InputError, match="max_size of at least 2000"):
        hyperedges(spectrum, max_size=50)
    with pytest.raises(InputError, match="product of 30 literals"):
        hyperedges(with_gates(spectrum, Gates.of_products([range(51, 81)])))
    with pytest.raises(InputError, match="all-zero point is 1"):
        hyperedges(as_gates(large, 2000, {(): 1.0}))


def test_large_edges_that_cannot_be_settled_are_not_called_certain():
    twins = dict.fromkeys(combinations(range(31), 30), 1.0)
    for hidden in (twins | {(0, 1): 1.0}, {tuple(range(30)): -1.0, tuple(range(5, 40)): 1.0}):
        found = hyperedges(as_gates(hidden, 50))
        assert found.to_dict() == hidden and not any(edge.certain or edge.alternative for edge in found.edges)


@pytest.mark.parametrize(("make", "least"), [(as_gates, 100), (cut_spectrum, 6000)])
def test_with_little_work_the_cuts_are_right_and_no_more_is_certain(make, least):
    hidden = random_edges(np.random.default_rng(0), 8, 30, range(2, 6), [1])
    points, counts = all_points(8), set()
    sure = {edge.nodes: edge.weight for edge in hyperedges(make(hidden, 8)).edges if edge.certain}
    for steps in (least, 1e4, 3e4, 1e6):
        found = find_edges(make(hidden, 8), None, Work(steps))
        assert cuts(found.to_dict(), points) == pytest.approx(cuts(hidden, points))
        assert {edge.nodes: edge.weight for edge in found.edges if edge.certain}.items() <= sure.items()
        counts.add(sum(not edge.certain and not edge.alternative for edge in found.edges))
    assert len(counts) > 1
