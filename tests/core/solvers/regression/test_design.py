"""Every kind of product, and so every kernel, against the matrix written out."""

import numpy as np
import pytest

from sparsight.algebra import gf2
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.observed import mean_answers, split
from sparsight.solvers.regression.ridge import free_points, ridge
from sparsight.solvers.regression.term_sets import Letters, Series
from sparsight.space.domain import Cube, Grid
from sparsight.space.patterns import Cosets, Points


def written_out(domain, points, locations):
    if isinstance(domain, Cube):
        return (-1.0) ** (points.astype(int) @ domain.to_points(locations).T)
    return np.exp(2j * np.pi * (points / domain.shape) @ locations.T)


def distinct_rows(domain, rng, count):
    return np.unique(domain.random_rows(rng, count), axis=0)


def check_products(domain, patterns, rng, terms=40):
    letters = Letters(domain)
    whole = LinearSystem(
        letters, [(pattern, np.zeros(pattern.size, domain.value_type)) for pattern in patterns]
    )
    locations = distinct_rows(domain, rng, terms)
    terms = letters.terms_at(locations)
    assert np.array_equal(terms.locations(), locations)
    unit = 1.0 if isinstance(domain, Cube) else 1 + 2j
    for design in (whole, whole.subset(np.arange(len(whole)) % 3 != 1)):
        matrix = written_out(domain, design.points(), locations)
        values, residual = unit * rng.normal(size=len(terms)), unit * rng.normal(size=len(design))
        np.testing.assert_allclose(design.predict(Series(terms, values)), matrix @ values, atol=1e-9)
        np.testing.assert_allclose(design.correlate(terms, residual), residual @ matrix.conj(), atol=1e-9)


@pytest.mark.parametrize("count", [1, 63, 64, 65, 600])
@pytest.mark.parametrize("n", [1, 10, 63, 64, 65, 129])
def test_points_of_the_cube(n, count):
    rng, cube = np.random.default_rng(n), Cube(n)
    check_products(cube, [Points(cube, distinct_rows(cube, rng, count))], rng, terms=300)


@pytest.mark.parametrize("shifts", [1, 64, 70])
def test_cosets_beside_points(shifts):
    rng, cube = np.random.default_rng(shifts), Cube(70)
    large, small = (gf2.random_subspace(rng, bits, 70)[0] for bits in (6, 2))
    cosets = [Cosets(cube, basis, cube.random_rows(rng, shifts)) for basis in (large, small, large)]
    check_products(cube, [*cosets, Points(cube, cube.random_rows(rng, 9))], rng)


@pytest.mark.parametrize("shape", [(4, 4, 3), (2, 1, 5, 20, 3, 7, 20, 20, 20)])
@pytest.mark.parametrize("count", [5, 128, 300])
def test_points_of_a_grid(shape, count):
    rng, grid = np.random.default_rng(count), Grid(shape)
    check_products(grid, [Points(grid, distinct_rows(grid, rng, count))], rng)


def test_products_parents_and_mirrors_of_terms():
    letters = Letters(Grid((3, 2, 4)))
    left = letters.terms_at(np.array([[1, 0, 0], [2, 0, 3], [0, 1, 0]]))
    right = letters.terms_at(np.array([[0, 0, 2], [1, 0, 0], [2, 0, 1]]))
    assert left.times(right).locations().tolist() == [[1, 0, 2], [2, 1, 1]]
    assert left.mirrored().locations().tolist() == [[2, 0, 0], [1, 0, 1], [0, 1, 0]]
    family = letters.terms_at(np.array([[1, 0, 2], [1, 0, 0]]))
    assert family.parents.tolist() == [-1, 1, -1]


def test_ridge_and_its_degrees_of_freedom():
    rng, cube = np.random.default_rng(0), Cube(40)
    letters, locations, target = Letters(cube), cube.random_rows(rng, 150), rng.normal(size=200)
    design = LinearSystem(letters, [(Points(cube, cube.random_rows(rng, 200)), target)])
    matrix, penalty = written_out(cube, design.points(), locations), rng.uniform(10, 500, 150)
    smoother = np.linalg.solve(matrix.T @ matrix + np.diag(penalty), matrix.T)
    products = design.matrix(letters.terms_at(locations))
    solution = ridge(products, target, penalty, np.zeros(150), steps=100, slack=1e-22)
    np.testing.assert_allclose(solution.values, smoother @ target, atol=1e-9)
    assert free_points(penalty, 200) == pytest.approx(200 - np.trace(matrix @ smoother), rel=0.02)


def test_repeats_are_averaged_and_measure_the_noise():
    rng, cube = np.random.default_rng(0), Cube(30)
    rows, answers = cube.random_rows(rng, 400), 5 + 2 * rng.normal(size=(3, 400))
    distinct, noise = mean_answers([(Points(cube, rows), each) for each in answers])
    ((pattern, means),) = distinct
    assert np.array_equal(pattern.rows(), rows)
    np.testing.assert_allclose(means, answers.mean(axis=0))
    assert noise == pytest.approx(2, rel=0.1)


def test_no_held_out_point_has_a_twin_among_the_fitted():
    rng, cube = np.random.default_rng(0), Cube(100)
    cosets = Cosets(cube, gf2.random_subspace(rng, 7, 100)[0], gf2.units(np.arange(100), 100))
    design = LinearSystem(Letters(cube), [(cosets, np.zeros(cosets.size))])
    seen, unseen = (flags.reshape(100, 128).any(axis=0) for flags in split(design, rng, twins=True))
    assert seen.any()
    assert unseen.any()
    assert not (seen & unseen).any()
