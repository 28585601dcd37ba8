"""Arrays, digests, arguments and limits."""

import gzip
import os
import tracemalloc

import numpy as np
import pytest

from sparsight import FormatError, InputError, LedgerError, learn, load_oracle
from sparsight.formats import Limits
from sparsight.formats.reading import read_file
from tests.core.formats.samples import read, saved, zipped


def npy_header(shape):
    return saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


@pytest.mark.parametrize(
    ("array", "n", "shape"),
    [
        (np.arange(8), 3, None),
        (np.arange(8)[:, None], 3, None),
        (np.ones((2, 2, 2), bool), 3, None),
        (np.arange(6), None, (6,)),
        (np.arange(8) * 1j, None, (8,)),
        (np.ones((4, 2)), None, (4, 2)),
    ],
)
def test_the_domain_of_an_array(array, n, shape):
    for content in (saved(np.save, array), saved(np.savez, array)):
        oracle = read(content, "upload").build()
        assert (oracle.n, oracle.shape) == (n, shape)


def test_gaps_and_choices_in_arrays():
    content = saved(np.savez, cost=[1, np.nan, 3, 8], time=np.zeros(4))
    with pytest.raises(FormatError, match=r"'cost', 'time'.*--value-column"):
        read(content, "a.npz")
    with pytest.raises(FormatError, match=r"entry \[1\].*--missing"):
        read(content, "a.npz", value_column="cost")
    assert read(content, "a.npz", value_column="cost", missing="mean").values == [1, 4, 3, 8]
    with pytest.raises(FormatError, match=r"missing at 1 of the 2 points: 1 \(no row\)"):
        read(saved(np.savez, values=[1.0], coalitions=[[False]]), "a.npz")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(1 << 18,), (2,) * 18, (511, 513)])
def test_a_large_array_is_mapped_and_is_the_same_function(tmp_path, shape, order):
    array = np.asarray(np.random.default_rng(0).normal(size=shape), order=order)
    np.save(tmp_path / "a.npy", array)
    mapped = load_oracle(tmp_path / "a.npy", limits=Limits(max_bytes=1000))
    whole = load_oracle(tmp_path / "a.npy", missing="zero")
    points = np.random.default_rng(1).integers(0, mapped.shape or 2, (50, mapped.n or 2))
    expected = array[points @ (1 << np.arange(18))] if len(shape) == 1 else array[tuple(points.T)]
    assert mapped(points).tolist() == whole(points).tolist() == expected.tolist()
    assert mapped.source == whole.source


def test_a_huge_array_is_not_read_through(tmp_path):
    path = tmp_path / "a.npy"
    array = np.lib.format.open_memmap(path, "w+", np.float32, (1 << 27,))
    array[5] = 3
    array.flush()
    tracemalloc.start()
    oracle = load_oracle(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 24
    assert oracle(["101" + "0" * 24]).tolist() == [3]
    assert load_oracle(path).source == oracle.source
    os.utime(path, ns=(0, 0))
    assert load_oracle(path).source != oracle.source


def test_a_ledger_knows_the_function_and_not_the_file(tmp_path):
    (tmp_path / "a.cnf").write_text("p cnf 3 1\n1 -2 0\n")
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"c again\r\np cnf 3 1\r\n1 -2 0"))
    ledger = tmp_path / "ledger"
    first = learn(load_oracle(tmp_path / "a.cnf"), method="dense", ledger=ledger)
    again = learn(load_oracle(tmp_path / "b.gz"), method="dense", ledger=ledger)
    assert again.spectrum.to_dict() == first.spectrum.to_dict()
    assert again.spectrum.labels == ("1", "2", "3")
    (tmp_path / "a.cnf").write_text("p cnf 3 1\n1 2 0\n")
    with pytest.raises(LedgerError):
        learn(load_oracle(tmp_path / "a.cnf"), method="dense", ledger=ledger)


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.hgr", lambda: "1 1000000000\n1 2\n", "1,000,000,000 nodes; the limit is 100,000"),
        ("a.graph", lambda: "1000000000 1\n2\n1\n", "the limit is 100,000"),
        ("a.rudy", lambda: "1000000000 1\n1 2 1\n", "the limit is 100,000"),
        ("G1", lambda: "1000000000 1\n1 2 1\n", "the limit is 100,000"),
        ("a.cnf", lambda: "p cnf 1000000000 1\n1 0\n", "the limit is 100,000"),
        ("a.cnf", lambda: "p cnf 1 1000000000\n1 0\n", "promises 1,000,000,000 clauses"),
        ("a.wcnf", lambda: "1 1000000000 0\n", "the limit is 100,000"),
        ("a.opb", lambda: "min: +1 x1000000000;", "the limit is 100,000"),
        ("a.qubo", lambda: "p qubo 0 1000000000 0 0\n", "the limit is 100,000"),
        ("a.json", lambda: '{"metadata":' + "[" * 100_000, "deeper than the limit of 64"),
        ("a.csv", lambda: "1,2\n" + "," * 100_000, "the limit is 16,384"),
        ("a.cnf", lambda: b"\n" * 5_000_000, "limit of 4,194,304 lines"),
        ("a.gz", lambda: gzip.compress(bytes(1 << 20)) * 5000, "unpacks to more than .* The limit is"),
        ("a.gz", lambda: gzip.compress(b"p cnf 1 1\n1 0\n")[:-9], "damaged or cut short"),
        ("a.npz", lambda: zipped({"a.npy": bytes(1 << 24)}), "unpacks to more than"),
        ("a.xlsx", lambda: zipped({"xl/workbook.xml": ""}), "save a workbook as CSV"),
        ("a.npy", lambda: npy_header((1 << 40,)), "header promises .* cut short"),
        ("a.npy", lambda: saved(np.save, np.array([{}, {}])), "array of numbers; got one of object"),
        ("a.npy", lambda: saved(np.save, np.array([1, np.inf])), r"entry \[1\] is inf"),
        ("a.csv", lambda: b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        ("a.csv", lambda: b"\xef\xbb\xbf \r\n", "it is empty"),
    ],
)
def test_hostile_and_broken_files_are_refused(name, make, message):
    with pytest.raises(FormatError, match=message):
        read(make(), name)


def test_limits_can_be_set(tmp_path):
    (tmp_path / "a.cnf").write_text("p cnf 30 1\n1 0\n")
    with pytest.raises(FormatError, match="larger than the limit of 10 bytes"):
        read_file(tmp_path / "a.cnf", limits=Limits(max_bytes=10))
    with pytest.raises(FormatError, match="30 variables; the limit is 20"):
        read_file(tmp_path / "a.cnf", limits=Limits(max_variables=20))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "xls"}, r"format \(--format\) must be one of hif, .*'xls'"),
        ({"missing": "nan"}, r"missing \(--missing\) must be median, .*'nan'"),
        ({"repeated": "any"}, r"repeated \(--repeated\) must be one of mean, .*'any'"),
        ({"value_column": 3}, "must be a string; got 3"),
        ({"missing": "mean"}, r"read as cnf; missing \(--missing\) is for csv"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        read("p cnf 1 1\n1 0\n", "a.cnf", **options)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path / "absent.cnf", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            load_oracle(path)
    with pytest.raises(InputError, match="path must be the path of a file"):
        load_oracle(np.zeros(4))
