import math

import numpy as np
import pytest

from sparsight import Spectrum
from sparsight.solvers.fourier.decoder import Decoder
from sparsight.solvers.fourier.factors import aliasing_advice, divisors, prime_factors
from sparsight.solvers.fourier.frames import cycle_orders, random_frame
from sparsight.solvers.fourier.group_layout import Layout
from sparsight.solvers.fourier.lattice_groups import LatticeGroup
from sparsight.space.domain import Grid
from tests.core.solvers.fourier.signals import random_terms


@pytest.mark.parametrize(
    "factors", [(), (2,) * 62, (2**61 - 1,), (41, 41), (151, 751, 28351), (1000003, 2147483647)]
)
def test_prime_factors(factors):
    assert prime_factors(math.prod(factors)) == factors


def test_divisors_and_advice():
    assert divisors((6, 1, 10)) == tuple(each for each in range(1, 61) if 60 % each == 0)
    assert aliasing_advice((2**26,)) == aliasing_advice((101,)) == ""
    assert "10,007 points is prime" in aliasing_advice((10_007,))
    assert "10,000 and 10,010" in aliasing_advice((10_007,))


@pytest.mark.parametrize(
    ("shape", "bins"),
    [
        ((504,), 8),
        ((195, 308), 44),
        ((12, 18, 1, 10), 36),
        ((4,) * 40, 32),
        ((2**62, 3**39), 6),
        ((2**40,) * 2, 4),
    ],
)
@pytest.mark.parametrize(("run", "radix"), [(1, 2.0**30), (1, 3.0), (4, 2.0**20)])
def test_any_layout_locates_any_term(shape, bins, run, radix):
    grid, rng = Grid(shape), np.random.default_rng(0)
    assert math.prod(cycle_orders(shape)) == grid.size
    for seed in range(4):
        terms = random_terms(shape, 1, seed)
        layout = Layout(cycle_orders(shape), bins, run, radix)
        group, decoder = (
            LatticeGroup(random_frame(grid, rng), layout, grid.random_rows(rng, 1)[0]),
            Decoder(grid),
        )
        assert group.lattice.size == layout.size
        decoder.add(group, Spectrum.from_dict(terms, shape=shape)(group.lattice.rows()))
        decoder.peel(1e-14)
        assert decoder.spectrum().to_dict() == pytest.approx(terms)
