import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsight import InputError, Spectrum
from sparsight.algebra import gf2
from sparsight.space import patterns
from sparsight.space.domain import Cube, Grid, make_domain
from sparsight.space.patterns import Cosets, Lattice, Points
from tests.core.truth import direct_sum


def examples():
    rng = np.random.default_rng(0)
    for n in (1, 63, 64, 65, 129):
        yield Cosets(Cube(n), gf2.random_rows(rng, 5, n), gf2.random_rows(rng, 3, n))
        yield Points(Cube(n), gf2.random_rows(rng, 9, n))
    for grid in (Grid((12, 7)), Grid((1 << 62, 5))):
        yield Lattice(grid, grid.random_rows(rng, 2), (5, 6), grid.random_rows(rng, 3))


@pytest.mark.parametrize(
    "pattern", list(examples()), ids=lambda pattern: f"{type(pattern).__name__} {pattern.domain}"
)
class TestEveryPattern:
    @pytest.mark.parametrize("limit", [1, 7, 32, 1000])
    def test_parts_keep_the_order(self, pattern, limit):
        parts = list(pattern.split(limit))
        assert max(part.size for part in parts) <= limit
        assert (np.concatenate([part.rows() for part in parts]) == pattern.rows()).all()

    def test_keys_are_those_of_its_points(self, pattern):
        assert (pattern.keys() == pattern.domain.keys(pattern.rows())).all()

    def test_binary_form_round_trips(self, pattern):
        again = patterns.decode(pattern.domain, patterns.encode(pattern))
        assert type(again) is type(pattern)
        assert (again.rows() == pattern.rows()).all()

    def test_selection(self, pattern):
        keep = np.arange(pattern.size) % 3 > 0
        assert (
            np.concatenate([p.rows() for p in patterns.select(pattern, keep)]) == pattern.rows()[keep]
        ).all()


def test_a_lattice_does_not_overflow():
    shape, step = (1 << 62) - 57, (1 << 62) - 99
    lattice = Lattice(Grid((shape,)), np.array([[step], [3]]), (9, 2), np.array([[shape - 1]]))
    expected = [(shape - 1 + i * step + 3 * j) % shape for i, j in itertools.product(range(9), range(2))]
    assert lattice.rows().ravel().tolist() == expected


@given(st.binary(max_size=40), st.sampled_from([b"", b"PNTS", b"CSET", b"LATT"]))
def test_mangled_bytes_give_a_clean_error(tail, tag):
    for domain in (Cube(5), Grid((5,))):
        try:
            assert patterns.encode(patterns.decode(domain, tag + tail)) == tag + tail
        except InputError as error:
            assert str(error)


@pytest.mark.parametrize("n", [1, 63, 64, 65, 129])
def test_a_spectrum_is_its_sum_at_points_and_on_cosets(n):
    rng = np.random.default_rng(n)
    terms = {tuple(np.flatnonzero(rng.random(n) < 0.4).tolist()): rng.normal() for _ in range(30)}
    spectrum = Spectrum.from_dict(terms, n=n)
    cosets = Cosets(Cube(n), gf2.random_rows(rng, 9, n), gf2.random_rows(rng, 3, n))
    points = gf2.unpack(cosets.rows(), n)
    assert spectrum.to_dict() == terms
    np.testing.assert_allclose(spectrum(points), direct_sum(terms, points), atol=1e-12)
    np.testing.assert_allclose(spectrum.on_pattern(cosets), direct_sum(terms, points), atol=1e-12)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (["010"], "3 symbols; it needs n = 4"),
        (["01x0"], "'x' at variable 2"),
        ([[0, 1, 2, 0]], "2 at variable 2"),
        ([[0, 1, 0.5, 0]], "0.5 at variable 2"),
        ([[0, 1, -1, 0]], "-1 at variable 2"),
        ([0, 1, 0, 0], r"shape \(m, 4\)"),
        ([[0, 1, 0, 0], [1]], "different lengths"),
    ],
)
def test_bad_points_are_named(points, cause):
    with pytest.raises(InputError, match=cause):
        Cube(4).to_rows(points)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "neither"),
        ({"n": 3, "shape": (2,)}, "both"),
        ({"n": 0}, "n must be"),
        ({"n": 2.5}, "got 2.5"),
        ({"shape": (4, 0)}, "axis"),
        ({"n": 2, "labels": ["a"]}, "labels"),
    ],
)
def test_bad_domains_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_domain(**arguments)


def test_many_terms_at_many_points_of_a_small_cube():
    rng = np.random.default_rng(0)
    terms = {tuple(np.flatnonzero(rng.random(8) < 0.5).tolist()): rng.normal() for _ in range(200)}
    points = rng.integers(0, 2, (500, 8))
    np.testing.assert_allclose(Spectrum.from_dict(terms, n=8)(points), direct_sum(terms, points), atol=1e-12)
