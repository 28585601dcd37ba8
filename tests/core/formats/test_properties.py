"""Every reader: write, read back, save in other ways, and mangle."""

import re

import numpy as np
import pytest

from sparsight import FormatError
from tests.core.formats.samples import SAVINGS, TEXT_WRITERS, WRITERS, assert_means, hif, read, xgi

SCRAPS = [
    b"",
    b"\n",
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"9" * 25,
    b'"',
    b",",
    b";",
    b" ",
    b"{",
    b"x",
    b"\xff",
    b"\0",
]


def function(spec):
    return spec.model_dump(exclude={"notes"})


def mangled(data, rng):
    pieces = re.split(rb"([\s,;])", data) if rng.integers(2) else [bytes([byte]) for byte in data]
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(pieces) + 1)
        stop = start + rng.choice([0, 1, 1, 1, 9, len(data)])
        pieces[start:stop] = [[*SCRAPS, rng.bytes(1), data[:start]][rng.integers(len(SCRAPS) + 2)]]
    return b"".join(pieces)


@pytest.mark.parametrize("write", WRITERS)
def test_what_is_written_is_read_back(write):
    for seed in range(40):
        sample = write(np.random.default_rng(seed))
        assert_means(read(sample.data, sample.name), sample.value)


@pytest.mark.parametrize("saving", SAVINGS)
def test_another_way_of_saving_gives_the_same_function(saving):
    for write in TEXT_WRITERS:
        for seed in range(3):
            sample = write(np.random.default_rng(seed))
            again = read(SAVINGS[saving](sample.content), sample.name)
            assert function(again) == function(read(sample.data, sample.name)), (write, seed)


@pytest.mark.parametrize("write", [write for write in TEXT_WRITERS if write not in (hif, xgi)])
def test_a_title_is_passed_over_and_named(write):
    for seed in range(10):
        sample = write(np.random.default_rng(seed))
        spec = read("Results of the second trial\n\n" + sample.content, sample.name)
        assert function(spec) == function(read(sample.data, sample.name))
        assert any("'Results of the second trial'" in note for note in spec.notes)


@pytest.mark.parametrize("write", [write for write in TEXT_WRITERS if write not in (hif, xgi)])
def test_decimal_commas_give_the_same_function(write):
    for seed in range(10):
        sample = write(np.random.default_rng(seed))
        commas = sample.content.replace(",", ";").replace(".", ",")
        assert_means(read(commas, sample.name), sample.value)


@pytest.mark.parametrize("write", WRITERS)
def test_a_mangled_file_is_a_working_oracle_or_a_format_error(write):
    refused = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        sample = write(rng)
        name = sample.name if seed % 3 else "upload"
        try:
            spec = read(mangled(sample.data, rng), name)
        except FormatError as error:
            assert str(error).startswith(f"{name}: ") and len(str(error)) < 1500
            refused += 1
            continue
        oracle = spec.build()
        assert np.isfinite(oracle([[0] * (oracle.n or len(oracle.shape))])).all()
        assert type(spec).model_validate_json(spec.model_dump_json()) == spec
    assert refused > 10
