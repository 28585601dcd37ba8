import numpy as np
import pytest

from sparsight.algebra import gf2, osd


@pytest.mark.parametrize(("length", "known"), [(30, 0), (30, 3), (64, 2), (130, 3)])
def test_agrees_with_exhaustive_search(length, known):
    rng = np.random.default_rng(length + known)
    generator, parities = (rng.integers(0, 2, (rows, 9), dtype=np.uint8) for rows in (length, known))
    messages = gf2.unpack(np.arange(512, dtype=np.uint64)[:, None], 9)
    signs = 1.0 - 2.0 * (messages @ generator.T % 2)
    sent = rng.integers(512, size=200)
    received = signs[sent] * rng.choice([-3.0, 3.0], (200, 1)) + length**0.5 * rng.normal(size=(200, length))
    syndromes = messages @ parities.T % 2
    allowed = (syndromes[sent][:, None] == syndromes).all(axis=2)
    likeliest = np.where(allowed, np.abs(received @ signs.T), -1).argmax(axis=1)
    decoded = osd.decode(generator, received, parities, syndromes[sent])
    assert (likeliest != sent).any()
    assert (decoded @ parities.T % 2 == syndromes[sent]).all()
    assert (decoded == messages[likeliest]).all(axis=1).mean() > 0.93


@pytest.mark.parametrize("bits", [1, 63, 64, 65, 128])
def test_corrects_errors_at_every_word_width(bits):
    rng = np.random.default_rng(bits)
    generator = rng.integers(0, 2, (2 * bits + 20, bits), dtype=np.uint8)
    messages = rng.integers(0, 2, (10, bits), dtype=np.uint8)
    received = 2.0 * (messages @ generator.T % 2) - 1.0 + 0.55 * rng.normal(size=(10, len(generator)))
    assert (osd.decode(generator, received, generator[:0], messages[:, :0]) == messages).all()
