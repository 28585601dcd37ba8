import numpy as np
import pytest

from sparsight import Spectrum
from sparsight.space.patterns import Lattice, Points, whole_domain
from tests.core.solvers.fourier.signals import as_array, naive, random_terms

SHAPE = (12, 1, 30)


@pytest.mark.parametrize(
    ("steps", "counts"),
    [
        ([[3, 0, 0], [0, 0, 5]], (4, 6)),
        ([[2, 0, 5], [6, 0, 15]], (6, 2)),
        ([[4, 0, 10]], (9,)),
        ([[1, 0, 7], [0, 0, 0]], (5, 1)),
        ([], ()),
    ],
    ids=["separable", "dependent steps", "wraps around", "not a subgroup", "rank zero"],
)
def test_lattices_match_the_definition(steps, counts):
    terms = random_terms(SHAPE, 40)
    spectrum = Spectrum.from_dict(terms, shape=SHAPE)
    offsets = np.array([[0, 0, 0], [5, 0, 29]])
    lattice = Lattice(spectrum.domain, np.array(steps, dtype=np.int64).reshape(-1, 3), counts, offsets)
    np.testing.assert_allclose(spectrum.on_pattern(lattice), naive(terms, SHAPE)(lattice.rows()), atol=1e-11)


def test_the_whole_grid_and_most_of_a_coset_match_the_inverse_fft():
    terms = random_terms((60, 90), 500)
    spectrum, array = Spectrum.from_dict(terms, shape=(60, 90)), as_array(terms, (60, 90))
    np.testing.assert_allclose(spectrum.on_pattern(whole_domain(spectrum.domain)), array.ravel(), atol=1e-11)
    rows = np.array([(i, j) for i in range(1, 60, 2) for j in range(2, 90, 3) if (i + j) % 7])
    np.testing.assert_allclose(spectrum.on_pattern(Points(spectrum.domain, rows)), array[*rows.T], atol=1e-11)


def test_no_terms_and_no_points():
    assert Spectrum.from_dict({}, shape=(5,))([[1], [2]]).tolist() == [0, 0]
    assert Spectrum.from_dict({(1,): 1}, shape=(5,))([]).shape == (0,)
