import numpy as np
import pytest

from sparsight.algebra import gf2, ldpc
from sparsight.errors import InputError
from sparsight.kernels.bits import products


def send(code, count, level, rng):
    messages = rng.integers(0, 2, (count, code.bits), dtype=np.uint8)
    words = products(gf2.pack(messages), code.generator)
    return messages, words, 1.0 - 2.0 * words + level * rng.normal(size=words.shape)


@pytest.mark.parametrize("bits", [7, 8, 14, 63, 64, 65, 129])
def test_code_is_regular_systematic_and_meets_its_checks(bits):
    rng = np.random.default_rng(bits)
    code = ldpc.regular(bits, rng)
    assert all(len(set(check)) == 6 for check in code.checks.tolist())
    assert np.bincount(code.checks.ravel()).tolist() == [3] * (2 * bits)
    messages, words, _ = send(code, 20, 0, rng)
    assert (words[:, :bits] == messages).all()
    assert not (words[:, code.checks].sum(axis=2) % 2).any()
    assert products(gf2.pack(np.ones((1, bits), np.uint8)), code.generator).all()


def test_long_code_has_no_cycle_of_length_four():
    code = ldpc.regular(300, np.random.default_rng(0))
    matrix = gf2.unpack(gf2.from_sets(code.checks.tolist(), 600), 600).astype(int)
    assert np.triu(matrix @ matrix.T, 1).max() == 1


def test_soft_decoding_stands_noise_that_bit_flipping_does_not():
    rng = np.random.default_rng(1)
    code = ldpc.regular(300, rng)
    messages, _, received = send(code, 30, 0.45, rng)
    assert (code.flip_bits(received) == messages).all(axis=1).mean() > 0.9
    messages, _, received = send(code, 30, 0.72, rng)
    assert (code.flip_bits(received) == messages).all(axis=1).mean() < 0.2
    assert (code.propagate(received) == messages).all(axis=1).mean() > 0.9


@pytest.mark.parametrize("gain", [1e-100, -1.0, 1e100])
def test_any_gain_decodes_and_a_negative_one_gives_the_complement(gain):
    rng = np.random.default_rng(2)
    code = ldpc.regular(200, rng)
    messages, _, received = send(code, 5, 0.5, rng)
    assert (code.propagate(gain * received) == messages ^ (gain < 0)).all()


def test_too_short_a_message_is_refused():
    with pytest.raises(InputError, match="at least 7; got 3"):
        ldpc.regular(3, np.random.default_rng(0))
