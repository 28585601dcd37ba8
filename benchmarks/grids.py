"""`auto` on grids with tones between bins, with failed points, and with noise."""

from __future__ import annotations

import math
from statistics import median

import numpy as np

from benchmarks.ffast import AUTO, random_spectrum, same_support
from benchmarks.record import arguments, publish, table
from sparsight import learn
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.spectral import SpectrumOracle

TONES = [
    # The shape, the sines, the signal to noise ratio in dB, and the largest terms that are compared.
    ((2**20,), 1, None, 2),
    ((2**20,), 20, 20, 200),
    ((1024, 1024), 1, None, 2),
    ((1024, 1024), 20, 20, 200),
]
NOISY = [((2**26,), 100, 10), ((1024, 1024), 100, 20), ((4,) * 16, 100, 10)]
RADIUS = math.sqrt(math.log(20))
"""A complex normal error lies within this many standard errors 95 times in 100."""


def sines(shape, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    frequencies, signal = rng.random((count, len(shape))) * shape / 2, np.zeros(shape)
    for frequency in frequencies:
        wave = rng.uniform(0.5, 1.5) * np.exp(2j * np.pi * rng.random())
        for size, cycles in zip(shape, frequency, strict=True):
            wave = np.multiply.outer(wave, np.exp(2j * np.pi * cycles * np.arange(size) / size))
        signal += wave.real
    return frequencies, signal


def tone_row(shape, count: int, snr: float | None, terms: int, seeds: int) -> list[object]:
    queries, ratios, misses, covered = [], [], [], []
    for seed in range(seeds):
        rng = np.random.default_rng([seed, count])
        frequencies, clean = sines(shape, count, rng)
        signal = clean if snr is None else clean + rng.normal(0, clean.std() * 10 ** (-snr / 20), shape)
        result = learn(lambda t, signal=signal: signal[tuple(t.T)], shape=shape, seed=seed)
        truth, largest = np.fft.fftn(signal, norm="forward"), result.spectrum.largest(terms)
        least = np.linalg.norm(np.partition(np.abs(truth).ravel(), -terms)[:-terms])
        truth[tuple(largest.locations.T)] -= largest.values
        found = np.array([tone["frequency"] for tone in result.details["tones"]])
        distances = np.abs(frequencies[:, None] - found)
        nearest = distances.max(axis=2).argmin(axis=1)
        errors = np.array([result.details["tones"][at]["frequency_errors"] for at in nearest])
        covered += (distances[np.arange(count), nearest] <= 1.96 * errors).ravel().tolist()
        misses.append(distances[np.arange(count), nearest].max())
        queries.append(result.queries)
        ratios.append(np.linalg.norm(truth) / least)
    bound = (2 + len(shape)) * count
    if snr is not None:
        bits = math.log2(math.comb(math.prod(shape) // 2, count))
        bound = max(bound, math.ceil(2 * bits / math.log2(1 + 10 ** (snr / 10))))
    noise, share = ("none", "") if snr is None else (f"{snr} dB", f"{np.mean(covered):.1%}")
    cost = int(median(queries)), max(queries), bound
    return [shape, count, noise, *cost, terms, f"{max(ratios):.4f}", f"{max(misses):.1g}", share]


def failure_row(name: str, shape, terms: int, seeds: int) -> list[object]:
    plain, spoiled, right = [], [], 0
    for seed in range(seeds):
        truth = random_spectrum(shape, terms, seed, signs=bool(seed % 2))
        oracle, rng = SpectrumOracle(truth), np.random.default_rng([seed, 30])

        def failing(points, oracle=oracle, rng=rng):
            return np.where(rng.random(len(points)) < 1 / 30, np.nan, oracle(points))

        result = learn(failing, shape=shape, seed=seed, on_failure="skip")
        right += result.status == "exact" and same_support(result.spectrum, truth)
        spoiled.append(result.queries)
        plain.append(learn(oracle, seed=seed).queries)
    ratios = np.divide(spoiled, plain)
    counts = int(median(plain)), int(median(spoiled)), terms + 1
    return [name, terms, *counts, f"{median(ratios):.2f}", f"{ratios.max():.2f}", f"{right} of {seeds}"]


def noise_row(shape, terms: int, snr: float, seeds: int) -> list[object]:
    queries, covered = [], []
    for seed in range(seeds):
        truth, level = random_spectrum(shape, terms, seed), 10 * math.sqrt(terms) * 10 ** (-snr / 20)
        oracle = NoisyOracle(SpectrumOracle(truth), level, fixed=bool(seed % 2), seed=seed)
        result, true = learn(oracle, seed=seed, budget=200_000), truth.to_dict()
        errors = [abs(value - true.get(key, 0)) for key, value in result.spectrum.to_dict().items()]
        covered += (errors <= RADIUS * result.spectrum.standard_errors).tolist()
        queries.append(result.queries)
    bound = math.ceil(math.log2(math.comb(math.prod(shape), terms)) / math.log2(1 + 10 ** (snr / 10)))
    name = shape if len(shape) < 3 else f"({shape[0]},) * {len(shape)}"
    return [name, terms, f"{snr} dB", int(median(queries)), bound, len(covered), f"{np.mean(covered):.1%}"]


def main() -> None:
    options = arguments(__doc__).parse_args()
    seeds = 1 if options.quick else 5
    tones = table(
        [
            "shape",
            "sines",
            "noise",
            "queries",
            "worst",
            "least",
            "terms",
            "l2 error",
            "frequency error",
            "covered",
        ],
        [tone_row(*case, seeds) for case in TONES],
    )
    failures = table(
        ["shape", "terms", "queries", "with failures", "least", "ratio", "worst", "right"],
        [failure_row(*case, min(seeds, 3)) for case in AUTO if case[2] <= 1000],
    )
    noise = table(
        ["shape", "terms", "noise", "queries", "least", "terms checked", "covered"],
        [noise_row(*case, seeds) for case in NOISY],
    )
    text = f"""## Real signals, failed points and noise on grids

`python -m benchmarks.grids`. Method `auto` with no hint. Queries are medians, validation included. The least
that information theory allows is the number of unknowns or, with noise, the bits that name the frequencies
over the capacity of one answer.

### Tones between bins

{seeds} seeds, with random frequencies and phases, amplitudes from 0.5 to 1.5, and noise fixed per point.
The l2 error is that of the largest terms, over the least that so many terms can have. It and the frequency
error, in bins, are the worst of all seeds. "Covered" is the share of frequencies within their claimed 95%
error.

{tones}

### One point in 30 failing

{min(seeds, 3)} seeds, with `on_failure="skip"`. Right means `exact`, with the true support.

{failures}

### Standard errors under noise

{seeds} seeds, with terms of plus or minus 10 on bins, a budget of 200,000, and noise that is fresh or fixed
per point by turns. "Covered" is the share of terms within their claimed 95% error.

{noise}
"""
    publish("grids", text, write=options.write)


if __name__ == "__main__":
    main()
