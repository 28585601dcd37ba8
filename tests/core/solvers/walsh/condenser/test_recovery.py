"""The sketch and the paper's procedures, without a driver."""

import numpy as np
import pytest

from benchmarks.condenser import SUPPORTS, l1_error, sparse_signal, tailed_signal
from sparsight.algebra import gf2
from sparsight.methods import Condenser
from sparsight.solvers.walsh.condenser import designs, recovery
from sparsight.solvers.walsh.condenser.sketch import Sketch
from sparsight.solvers.walsh.groups import Group
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets
from sparsight.spectrum.spectra import make_spectrum


def sketches(truth, method):
    layout = designs.choose_layout(truth.domain, method)
    made = []
    for h in designs.build_hashes(layout, np.random.default_rng(0)):
        group = Group.empty(h.domain, h.basis)
        group.extend(h.shifts, truth.on_pattern(Cosets(h.domain, h.basis, h.shifts)))
        made.append(Sketch(h, group))
    return made


def test_the_sketch_is_the_adjacency_matrix_with_bit_selection():
    truth = sparse_signal("uniform", "normal", 12, 200, 0)
    bits = gf2.unpack(truth.locations, 12).astype(int)
    for y in sketches(truth, Condenser(sparsity=4)):
        bins = (bits @ gf2.unpack(y.hash.basis, 12).T % 2) @ [1, 2, 4]
        adjacency = bins == np.arange(8)[:, None]
        x = truth.values * (-1) ** (bits @ gf2.unpack(y.hash.origin, 12)[0])
        np.testing.assert_allclose(y.sums, adjacency @ x, atol=1e-12)
        with_bit = (y.group.table[:, :1] - y.group.table[:, 1:]) / 2
        np.testing.assert_allclose(with_bit, adjacency @ (x[:, None] * bits[:, y.hash.selected]), atol=1e-12)


@pytest.mark.parametrize("n", [10, 63, 64, 65, 129])
def test_search_finds_a_term_that_barely_outweighs_all_others(n):
    masks = SUPPORTS["clusters"](np.random.default_rng(n), n, 21)
    truth = make_spectrum(Cube(n), masks, np.array([-1.0] + [0.0499] * 20))
    for y in sketches(truth, Condenser(sparsity=1)):
        assert (recovery.search(y, y.group.bins_of(masks[:1])) == masks[:1]).all()


@pytest.mark.parametrize("support", SUPPORTS)
def test_an_estimate_errs_by_at_most_four_times_the_collisions_and_the_tail(support):
    """The step of the proof in the manual that gives the proven design its constant."""
    k, truth = 4, tailed_signal(support, "1/i^2", 20, 4, 1)
    sizes = np.abs(truth.values)
    for y in sketches(truth, Condenser(sparsity=k, bin_bits=5)):
        first = np.unique(y.group.bins_of(truth.locations[: 2 * k]), return_index=True)[1]
        assert l1_error(recovery.estimate(y, k, 0.0), truth) <= 4 * (sizes.sum() - sizes[first].sum())


def test_distances_are_the_norms_of_the_residual_sketches():
    truth = sparse_signal("clusters", "normal", 70, 12, 0)
    y = sketches(truth, Condenser(sparsity=6))
    guesses = [truth.largest(count) for count in (0, 5, 12)]
    expected = [np.mean([np.abs(seed.minus(guess).sums).sum() for seed in y]) for guess in guesses]
    np.testing.assert_allclose(recovery.distances(y, guesses), expected, atol=1e-12)
    assert expected[0] > expected[1] > 1e-12 > expected[2]


@pytest.mark.parametrize("support", SUPPORTS)
def test_figure_2_alone_recovers_a_sparse_signal(support):
    truth, iterates = sparse_signal(support, "cancelling", 40, 16, 0), []
    y = sketches(truth, Condenser(sparsity=16, variant="randomised"))
    assert [seed.group.table.shape[1] for seed in y] == [36] * 12 + [1] * 15
    draws = [y[at : at + 3] for at in range(0, 27, 3)]
    found = recovery.recover_randomised(draws[:4], draws[4:], 16, 1e-13, iterates.append)
    assert len(iterates) == 4
    assert l1_error(found, truth) < 1e-11


@pytest.mark.parametrize("side", [1, 2, 4, 5, 7])
def test_the_first_practical_seed_separates_every_cube_on_consecutive_variables(side):
    layout = designs.choose_layout(Cube(100), Condenser(sparsity=1 << side))
    group = Group.empty(layout.domain, designs.build_hashes(layout, np.random.default_rng(0))[0].basis)
    for start in range(101 - side):
        corners = gf2.span(gf2.units(start + np.arange(side), 100))
        assert len(set(group.bins_of(corners))) == 1 << side


def test_the_proven_design_expands_every_difference():
    """If no two inputs collide in more than `c` of `D` seeds, `K` inputs lose at most `c (K - 1) / 2D`."""
    layout = designs.choose_layout(Cube(16), Condenser(sparsity=1, variant="proven"))
    differences = layout.domain.rows_at(np.arange(1, 1 << 16))
    hashes = designs.build_hashes(layout, np.random.default_rng(0))
    collisions = sum(Group.empty(h.domain, h.basis).bins_of(differences) == 0 for h in hashes)
    assert layout.kind == "proven"
    assert collisions.max() * (4 - 1) / (2 * len(hashes)) <= designs.PROVEN_ERROR
