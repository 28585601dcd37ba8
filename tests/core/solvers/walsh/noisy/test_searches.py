"""The sieve and lifting under noise, and what they leave to the peel."""

import numpy as np
import pytest

import sparsight
from benchmarks.workloads import from_file, low_degree, polynomial, signs, sketch, with_noise
from sparsight.analysis import hyperedges
from sparsight.solvers.walsh.noisy.noisy_lifting import sign_odds
from sparsight.solvers.walsh.noisy.noisy_window import BITS, pass_messages


def learned(work, **options):
    result = sparsight.learn(work.oracle, **options)
    assert result.stop_reason == "noise_floor" and result.spectrum.to_dict().keys() == work.truth.keys()
    return result


def test_a_noisy_cut_gives_its_edges_with_honest_errors():
    work = with_noise(sketch(0), 20, 0)
    result = learned(work)
    assert result.queries < 4000
    truth = [work.truth[place] for place in result.spectrum.to_dict()]
    assert 0.8 < np.std((result.spectrum.values - truth) / result.spectrum.standard_errors) < 1.2
    edges = {edge.nodes: edge for edge in hyperedges(result.spectrum).edges}
    for nodes in (tuple(edge) for edge in work.edges if len(edge) > 3):
        assert abs(edges[nodes].weight - 1) < 4 * edges[nodes].standard_error < 0.5


@pytest.mark.parametrize(
    ("name", "most"), [("graphs/karate.graph", 2000), ("pseudo_boolean/QPLIB_3852.opb", 12_000)]
)
def test_files_of_low_degree_are_cheap(shared_data, name, most):
    assert learned(with_noise(from_file(name, shared_data), 10, 0)).queries <= most


@pytest.mark.parametrize(
    "stray", [{(7,): 0.06}, {tuple(range(0, 150, 3)): 0.06}, {(): 1e9}], ids=["odd", "unlisted", "constant"]
)
def test_a_term_that_is_no_part_of_a_cut_is_found_too(stray):
    learned(with_noise(polynomial(sketch(1, n=150).truth | stray, 150), 20, 0))


def test_triples_alone_are_listed():
    terms = {place: 1.0 for place in low_degree(0, 60, 150, 3).truth if len(place) == 3}
    assert learned(with_noise(polynomial(terms, 60), 10, 0), method={"noisy": True}).queries < 3000


def test_terms_that_share_a_bin_of_the_window_are_left_to_the_peel(monkeypatch):
    from sparsight.solvers.walsh.noisy import noisy_lifting, noisy_window

    for module in (noisy_lifting, noisy_window):
        monkeypatch.setattr(module, "BITS", 11)
    result = learned(with_noise(signs(0, 64, 100), 10, 0))
    assert {"noisy lifting", "noisy groups"} <= {stage.name for stage in result.stages}


def test_each_bin_is_seen_with_the_stated_noise():
    rng = np.random.default_rng(0)
    bins, indices = rng.choice(1 << BITS, 50, replace=False), rng.choice(1 << BITS, 900, replace=False)
    values = rng.choice([-1.0, 1.0], 50)
    answers = (1.0 - 2.0 * (np.bitwise_count(indices[:, None] & bins) & 1)) @ values + rng.normal(size=900)
    views, deviation = pass_messages(indices, answers)
    views[bins] -= values
    assert deviation == pytest.approx(1 / 30, rel=0.15) and views.std() == pytest.approx(deviation, rel=0.05)
    assert np.abs(views).max() < 6 * deviation


def test_signs_come_from_fewer_equations_than_there_are_signs():
    rng = np.random.default_rng(0)
    effects, truth = rng.choice([-0.4, 0.4], (88, 100)), rng.choice([-1.0, 1.0], (100, 60))
    answers = effects @ truth + rng.normal(size=(88, 60))
    answers[rng.random(answers.shape) < 0.02] = np.nan
    assert np.mean(sign_odds(effects, answers) * truth < 0) < 0.01
