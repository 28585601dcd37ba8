import numpy as np
import pytest

from sparsight import InputError
from sparsight.analysis.bursts import guaranteed_burst, stopping_set
from sparsight.numerics.density_evolution import capacity, density_evolution, peeling_threshold

FFAST_TABLE_IV = {2: 1.0, 3: 0.4073, 4: 0.3237, 5: 0.2850, 6: 0.2616, 7: 0.2456, 8: 0.2336, 9: 0.2244}
PRODUCT_CODE_TABLE_I = {
    3: (2.455, 2.4440),
    4: (3.090, 2.5891),
    5: (3.509, 2.8498),
    6: (3.823, 3.1389),
    7: (4.072, 3.4381),
    8: (4.280, 3.7383),
}


@pytest.mark.parametrize(("groups", "eta"), FFAST_TABLE_IV.items())
def test_ffast_table_iv(groups, eta):
    assert 1 / peeling_threshold(groups) == pytest.approx(eta, abs=0.002)


@pytest.mark.parametrize(("groups", "row"), PRODUCT_CODE_TABLE_I.items())
def test_product_code_table_i(groups, row):
    threshold = peeling_threshold(groups)
    assert (threshold, 2 * groups / threshold) == pytest.approx(row, abs=0.002)


def test_two_groups_stall_where_a_random_graph_gains_a_core():
    cores = [peeling_threshold(2, terms_per_bin=depth) for depth in (2, 3, 4)]
    assert cores == pytest.approx([3.35, 5.15, 6.80], abs=0.005)
    assert peeling_threshold(1) == 0


@pytest.mark.parametrize(
    ("bins", "depth"), [((2003, 2011, 2017), 1), ((1009, 2003, 4001), 1), ((2003, 3001), 2)]
)
def test_density_evolution_predicts_simulated_peeling(bins, depth):
    limit, rng = capacity(bins, depth), np.random.default_rng(0)
    for load in (0.93, 1.15):
        terms = round(load * limit)
        left = stopping_set(rng.choice(np.prod(bins), terms, replace=False), bins, terms_per_bin=depth)
        predicted = density_evolution(terms, bins, terms_per_bin=depth)[-1]
        assert (predicted == 0) == (load < 1)
        assert len(left) / terms == pytest.approx(predicted, abs=0.04)


@pytest.mark.parametrize("bins", [(4, 5), (10, 11), (9, 16), (7, 20), (15, 22)])
def test_burst_guarantees_hold_at_every_position(bins):
    size, one, two = bins[0] * bins[1], guaranteed_burst(bins), guaranteed_burst(bins, bursts=2)
    for start in range(size):
        assert not len(stopping_set((start + np.arange(one)) % size, bins))
        assert len(stopping_set((start + np.arange(one + 1)) % size, bins))
        assert not len(stopping_set(np.r_[np.arange(two), (start + np.arange(two)) % size], bins))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: peeling_threshold(0), "groups"),
        (lambda: peeling_threshold(3, terms_per_bin=1.5), "terms_per_bin"),
        (lambda: density_evolution(10, []), "bins"),
        (lambda: density_evolution(10, 64), "bins"),
        (lambda: guaranteed_burst([4, 6]), "coprime"),
        (lambda: guaranteed_burst([4, 5], bursts=3), "bursts"),
        (lambda: stopping_set([0.5], [4, 5]), "frequencies"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
