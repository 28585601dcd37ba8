"""Functions, tables and spectra as oracles, and the checks on their answers."""

import numpy as np
import pytest

from sparsight import InputError, OracleError, Spectrum, learn
from sparsight.oracles import FunctionOracle, SpectrumOracle, TableOracle
from sparsight.space.patterns import Cosets, Lattice


def test_a_function_gets_batches_no_larger_than_it_asks():
    batches = []

    def total(points):
        batches.append((len(points), points.dtype))
        return points.sum(axis=1, keepdims=True)

    points = np.random.default_rng(0).integers(0, 2, (10, 70))
    assert FunctionOracle(total, 70, batch_size=4)(points).tolist() == points.sum(axis=1).tolist()
    assert batches == [(4, np.uint8), (4, np.uint8), (2, np.uint8)]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1 / 0, "raised ZeroDivisionError"),
        (lambda x: None, "one number per point; got None"),
        (lambda x: ["a", "b"], "one number per point"),
        (lambda x: [1.0], r"given 2 points .* shape \(1,\)"),
        (lambda x: [0, np.nan], "NaN at point 10"),
        (lambda x: [1j, 0], "complex values"),
    ],
)
def test_bad_answers_name_their_cause(function, message):
    with pytest.raises(OracleError, match=message):
        FunctionOracle(function, 2)(["01", "10"])


def test_an_oracle_must_fit_the_call():
    with pytest.raises(InputError, match="has n = 2, but the call says n = 3"):
        learn(TableOracle([1, 2, 3, 4]), n=3, method="dense")


def test_tables_and_spectra_answer_cosets_as_they_answer_points():
    rng = np.random.default_rng(0)
    values = rng.normal(size=1 << 9)
    terms = {(): 1.0, (0, 8): -2.0, (1, 2, 5): 0.5}
    table, spectrum = TableOracle(values), SpectrumOracle(Spectrum.from_dict(terms, n=9))
    pattern = Cosets(table.domain, table.domain.random_rows(rng, 4), table.domain.random_rows(rng, 3))
    points = table.domain.to_points(pattern.rows()).astype(int)
    by_axis = TableOracle(values.reshape((2,) * 9, order="F"), n=9)
    for oracle in (table, by_axis):
        np.testing.assert_array_equal(oracle.answer(pattern), values[points @ (1 << np.arange(9))])
    direct = sum(value * (-1) ** points[:, list(term)].sum(axis=1) for term, value in terms.items())
    np.testing.assert_allclose(spectrum.answer(pattern), direct, atol=1e-12)


def test_a_table_on_a_grid_answers_lattices():
    array = np.arange(24.0).reshape(4, 6)
    for oracle in (TableOracle(array), TableOracle(array.ravel(), shape=(4, 6))):
        pattern = Lattice(oracle.domain, np.array([[2, 2]]), (3,), np.array([[1, 5]]))
        assert oracle.answer(pattern).tolist() == [array[1, 5], array[3, 1], array[1, 3]]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 2, 3], {}, r"2\^n entries; got 3"),
        (["a", "b"], {}, "array of numbers"),
        ([[1, 2], [3]], {}, "array of numbers"),
        (np.ones((2, 3)), {"shape": (3, 2)}, "cannot be an array of shape"),
        (np.ones((2, 4)), {"n": 3}, "cannot be an array of shape"),
    ],
)
def test_bad_tables(values, options, message):
    with pytest.raises(InputError, match=message):
        TableOracle(values, **options)
