"""Counting, locating, peeling and the sieve, each alone."""

import numpy as np
import pytest

from benchmarks import workloads
from sparsight.algebra import gf2
from sparsight.kernels.bits import hash_rows, products
from sparsight.solvers.walsh.degree_probe import Profile
from sparsight.solvers.walsh.exact.bin_count import next_bins
from sparsight.solvers.walsh.exact.candidates import Candidates, significant
from sparsight.solvers.walsh.exact.coded_peeling import Peeler
from sparsight.solvers.walsh.exact.counting import Counter, terms_left
from sparsight.solvers.walsh.exact.group_system import Columns, refit
from sparsight.solvers.walsh.exact.locating import Locator
from sparsight.solvers.walsh.exact.residual import OutOfReach
from sparsight.solvers.walsh.exact.settling import settle
from sparsight.solvers.walsh.exact.sieve import Sieve
from tests.core.solvers.walsh.exact.stepping import Bench

GRAPH = workloads.sketch(0, n=50, edges=80, largest=2)
FAILING = pytest.mark.parametrize("failing", [0, 1 / 30])


def bench_of(work, failing, groups=0, bins=64):
    bench = Bench(workloads.with_failures(work, failing, 0))
    for _ in range(groups):
        bench.thin(bins)
    return bench


@FAILING
def test_the_residual_is_empty_just_when_every_term_is_known(failing):
    bench = bench_of(workloads.generic(0, terms=200), failing, 2)
    masks, values = bench.truth()
    bench.residual.add(masks[1:], values[1:])
    assert [bench.residual.occupied(group).sum() for group in bench.residual.groups] == [1, 1]
    assert not bench.residual.is_empty()
    bench.residual.add(masks[:1], values[:1])
    bench.thin(16)
    assert bench.residual.is_empty()


def test_a_purchase_beyond_the_budget_spends_nothing():
    bench = Bench(GRAPH, budget=500)
    with pytest.raises(OutOfReach):
        bench.thin(256, shifts=2)
    assert bench.session.queries == 0


@FAILING
@pytest.mark.parametrize("make", [workloads.generic, workloads.signs])
def test_the_count_is_close_and_cheap(make, failing):
    bench = bench_of(make(0, terms=700), failing)
    counter = Counter(bench.residual, bench.thin(64))
    bench.run(counter.count(10_000, until_floor=10_000))
    assert counter.settled
    assert terms_left(bench.residual) == pytest.approx(700, rel=0.3)
    assert bench.session.queries == counter.group.table.size <= 1536


@pytest.mark.parametrize("n", [63, 64, 65, 129, 1000])
def test_rows_nest_from_a_low_degree_up_to_any(n):
    rng = np.random.default_rng(n)
    basis, masks = gf2.random_rows(rng, 9, n), gf2.from_sets([(0, n - 1), (1, 5, 9, 60), range(0, n, 2)], n)
    locator, rows = Locator(n, basis), basis[:0]
    for located, degree in enumerate((2, 4, None), 1):
        rows = np.concatenate([rows, locator.rows_for(degree)])
        named, found = locator.locate(hash_rows(masks, basis), products(masks, rows))
        assert found.tolist() == [index < located for index in range(3)]
        assert (named[found] == masks[found]).all()
    assert len(rows) <= n - 5


def test_a_stalled_group_makes_the_next_one_smaller():
    assert next_bins(1000, 1, []) == 512
    assert next_bins(1000, 1, [480, 480]) < 512


@FAILING
def test_the_peel_alone_finds_every_term(failing):
    bench = bench_of(workloads.generic(0, terms=60), failing, 1)
    peeler = Peeler(bench.residual, 2)
    for _ in range(6):
        if not bench.residual.is_empty():
            bench.run(peeler.step(max(1, 60 - len(bench.residual.values))))
    assert bench.score() == (60, 0)
    assert peeler.degree is None


@FAILING
def test_least_squares_mends_rough_values(failing):
    bench = bench_of(workloads.generic(0, terms=100), failing, 6)
    masks, values = bench.truth()
    bench.residual.add(masks, values + 0.01)
    refit(bench.residual)
    assert bench.score() == (100, 0)


def test_a_class_rich_in_true_terms_has_a_lower_bar():
    scores, classes = np.full(100, 2.5), np.arange(100) // 50
    assert significant(scores, classes, np.array([200.0, 1e6])).tolist() == (classes == 0).tolist()


def test_the_candidates_hold_the_missing_terms():
    bench = bench_of(GRAPH, 0, 8)
    masks, values = bench.truth()
    bench.residual.add(masks[:-5], values[:-5])
    columns, known = Columns(bench.residual), masks[:-5]
    candidates = Candidates(columns, 2, True, bench.session.rng)
    choice = candidates.choose(
        known, columns.codes(known), np.full(len(known), 30.0), columns.target, 5, True
    )
    assert choice.stay[known.any(axis=1)].all()
    assert sorted(gf2.to_sets(choice.masks)) == sorted(gf2.to_sets(masks[-5:]))


@FAILING
def test_settling_confirms_true_values_beside_an_unlisted_term(failing):
    bench = bench_of(workloads.generic(0, terms=100), failing, 8)
    (masks, truth), columns = bench.truth(), Columns(bench.residual)
    values, confirmed = settle(columns, columns.codes(masks[1:]), np.zeros(99), bench.session.rng)
    assert confirmed.sum() > 90
    np.testing.assert_allclose((values * columns.unit)[confirmed], truth[1:][confirmed], atol=1e-11)


@FAILING
def test_the_sieve_alone_learns_a_graph(failing):
    bench = bench_of(GRAPH, failing)
    sieve = Sieve(bench.residual, Profile(degree=2, low_share=1.0, even=True))
    while not bench.residual.groups or not bench.residual.is_empty():
        bench.run(sieve.step(80))
        assert bench.session.queries < 8 * 80
    assert bench.score() == (len(GRAPH.truth), 0)


def test_the_sieve_gives_up_on_terms_that_it_cannot_list():
    bench = Bench(workloads.signs(0, n=30, terms=40))
    sieve = Sieve(bench.residual, Profile(degree=2))
    while sieve.promising(40, np.inf):
        bench.run(sieve.step(40))
    assert bench.session.queries < 20 * 40
    assert bench.score() == (0, 0)
