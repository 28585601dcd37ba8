from itertools import product

import numpy as np
import pytest
from scipy.linalg import hadamard

from benchmarks import workloads
from sparsight import learn
from sparsight.kernels.bits import hash_rows, products
from sparsight.kernels.subset_sums import solve_signs
from sparsight.solvers.walsh.exact import window_by_matching, window_by_thresholding
from sparsight.solvers.walsh.exact.lifting import Lifter
from sparsight.solvers.walsh.exact.signs_by_messages import SignsByMessages
from sparsight.solvers.walsh.exact.signs_by_sums import SignsBySums, filled_by_sums
from sparsight.solvers.walsh.exact.window import Window
from tests.core.solvers.walsh.exact.stepping import Bench


def true_window(bench, window):
    """The window's spectrum from its definition, as prefixes and values."""
    masks, values = bench.truth()
    prefixes, slots = np.unique(hash_rows(masks, window.basis), return_inverse=True)
    sums = np.bincount(slots, values * (1.0 - 2.0 * products(masks, window.origin)[:, 0]))
    return prefixes[sums != 0], sums[sums != 0]


@pytest.mark.parametrize("terms", [1, 2, 5, 9])
@pytest.mark.parametrize("whole", [False, True])
def test_signs_are_given_just_where_one_choice_fits(terms, whole):
    rng = np.random.default_rng(terms)
    values = rng.choice([-9.0, -4, -1, 1, 2, 7, 30], terms) if whole else rng.normal(size=terms)
    choices = np.array(list(product([-1, 1], repeat=terms)))
    entries = np.append(choices @ values, 0.123)
    for entry, signs in zip(entries, solve_signs(values, entries, 1e-12).T, strict=True):
        fitting = choices[np.abs(choices @ values - entry) < 1e-12]
        assert signs.tolist() == (fitting[0].tolist() if len(fitting) == 1 else [0] * terms)


def test_the_emptiest_bins_give_the_values_at_holes():
    rng = np.random.default_rng(0)
    values = [rng.normal(size=1 + count) for count in rng.poisson(5, 64)]
    table = np.array([each @ rng.choice([-1, 1], (len(each), 5)) for each in values])
    holes = rng.permutation(64)[:, None] < [0, 1, 2, 4, 64]
    filled = filled_by_sums(table + hadamard(64) @ (0.3 * holes), holes, values, 1e-12)
    np.testing.assert_allclose(filled[:, :4], table[:, :4], atol=1e-11)
    assert np.isnan(filled[:, 4]).all()


@pytest.mark.parametrize("failing", [0, 1 / 30])
@pytest.mark.parametrize("equal", [False, True])
def test_a_window_is_learned_for_a_few_queries_a_term(equal, failing):
    work = (workloads.signs if equal else workloads.generic)(0, terms=400)
    bench = Bench(workloads.with_failures(work, failing, 0))
    if equal:
        window = bench.run(window_by_thresholding.learn_window(bench.residual, 400))
    else:
        window = bench.run(window_by_matching.learn_window(bench.residual, 400, bench.thin(128)))
    prefixes, values = true_window(bench, window)
    order = np.argsort(window.masks[:, 0])
    assert window.masks[order, 0].tolist() == prefixes.tolist()
    np.testing.assert_allclose(window.values[order], values, atol=1e-12)
    assert bench.session.queries < 400 * (8 if equal else 4.5)


@pytest.mark.parametrize("failing", [0, 1 / 30])
@pytest.mark.parametrize("equal", [False, True])
def test_signs_take_less_than_a_query_each(equal, failing):
    work = (workloads.signs if equal else workloads.generic)(0, terms=300)
    bench = Bench(workloads.with_failures(work, failing, 0))
    bench.thin(256)
    window, (masks, values) = Window(bench.residual, 40), bench.truth()
    window.rounding, rows = bench.residual.rounding, bench.residual.random_shifts(20)
    window.masks = hash_rows(masks, window.basis).astype(np.uint64)[:, None]
    window.values = values * (1.0 - 2.0 * products(masks, window.origin)[:, 0])
    reader = SignsBySums.tried(window, 20)
    assert (reader is None) == equal
    reader = reader or SignsByMessages(window)
    orders = reader.orders()
    moved = [window.order(*order, rows) for order in orders]
    bench.run(bench.residual.sample(moved))
    signs = reader.read(orders, [group for group, _ in moved])
    assert (signs == 1 - 2.0 * products(masks, rows))[signs != 0].all()
    assert (signs != 0).mean() > 0.6
    assert bench.session.queries - 256 < signs.size * (0.7 if equal else 0.25)


def test_a_window_takes_values_of_very_different_sizes():
    terms = workloads.signs(0, terms=30).truth | {(): 1e9, (3,): 1e4}
    bench = Bench(workloads.polynomial(terms, 64))
    window = bench.run(window_by_thresholding.learn_window(bench.residual, 32))
    assert sorted(np.abs(window.values).round(3)) == sorted(map(abs, terms.values()))


def test_a_lift_raises_the_degree_as_needed():
    bench = Bench(workloads.low_degree(0, n=500, terms=200, degree=6))
    bench.thin(128)
    assert bench.run(Lifter(bench.residual).step(200, 2)) in range(5, 10)
    right, wrong = bench.score()
    assert right > 140
    assert wrong == 0


def test_values_that_repeat_unnoticed_still_give_the_truth():
    terms = workloads.generic(0, terms=300).truth
    work = workloads.polynomial({place: round(value, 2) or 1.0 for place, value in terms.items()}, 64)
    result = learn(work.oracle)
    assert work.matches(result)
    assert result.queries < 15_000


@pytest.mark.parametrize("rounds", [9, 12, 14, 40])
@pytest.mark.parametrize("make", [workloads.generic, workloads.signs])
def test_max_rounds_is_kept_about_where_lifts_begin(make, rounds):
    work = make(0, terms=120)
    result = learn(work.oracle, method={"max_rounds": rounds})
    assert result.rounds <= rounds
    assert work.matches(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_many_equal_terms_cost_no_more_each_than_a_few(seed):
    """Message passing that swings between two guesses at this size costs about 40 queries a term."""
    work = workloads.signs(seed, terms=10_000)
    result = learn(work.oracle, seed=seed)
    assert result.status == "exact" and work.matches(result) and result.queries < 36 * 10_000
