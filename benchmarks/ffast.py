"""FFAST against its papers' experiments, and `auto` on grids with no hint."""

from __future__ import annotations

import math
import statistics
import time

import numpy as np

from benchmarks.record import PLOTS, arguments, publish, table
from sparsight import Spectrum, learn
from sparsight.analysis.bursts import stopping_set
from sparsight.methods import FFAST
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.spectral import SpectrumOracle
from sparsight.space.domain import Grid
from sparsight.spectrum.spectra import make_spectrum

VERY_SPARSE = (511 * 512 * 513,), FFAST(stages=(511, 512, 513))
LESS_SPARSE = (16 * 17 * 19 * 21,), FFAST(stages=(5168, 6783, 6384, 5712))
TABLE_V = [
    # The design, the terms, the paper's samples and its failures in 10,000 runs, and our runs.
    (VERY_SPARSE, 900, 3072, 1, 100),
    (VERY_SPARSE, 1000, 3072, 0, 300),
    (VERY_SPARSE, 1100, 3072, 1, 100),
    (VERY_SPARSE, 1200, 3072, 99, 1000),
    (LESS_SPARSE, 13_000, 48_094, 0, 20),
    (LESS_SPARSE, 15_000, 48_094, 0, 20),
    (LESS_SPARSE, 17_000, 48_094, 2, 100),
    (LESS_SPARSE, 19_000, 48_094, 10_000, 30),
]
AUTO = [
    ("511 x 512 x 513, as one axis", (511 * 512 * 513,), 1000),
    ("511 x 512 x 513, as one axis", (511 * 512 * 513,), 10_000),
    ("2^26", (2**26,), 1000),
    ("2^26", (2**26,), 10_000),
    ("(4,) * 30", (4,) * 30, 200),
    ("(1080, 1920)", (1080, 1920), 1000),
    ("1,000,003, a prime", (1_000_003,), 100),
]
PRODUCT = (250, 251)


class TimedOracle(SpectrumOracle):
    seconds = 0.0

    def answer(self, pattern, key=None):
        start = time.process_time()
        values = super().answer(pattern, key)
        self.seconds += time.process_time() - start
        return values


def random_spectrum(shape, terms: int, seed: int, *, signs: bool = True) -> Spectrum:
    """A uniform support. The values are plus or minus 10, as in the paper, or complex normal."""
    rng, grid = np.random.default_rng([seed, terms]), Grid(shape)
    rows = grid.rows_at(rng.choice(grid.size, terms, replace=False))
    values = rng.choice([-10.0, 10.0], terms) if signs else rng.normal(size=(terms, 2)) @ [1, 1j]
    return make_spectrum(grid, rows, values)


def same_support(found: Spectrum, truth: Spectrum) -> bool:
    keys = [np.sort(truth.domain.keys(each.locations)) for each in (found, truth)]
    return np.array_equal(*keys)


def trials(shape, terms: int, method, runs: int, snr: float | None = None) -> tuple[int, int]:
    """The failures, and the most samples before validation."""
    failures = samples = 0
    for seed in range(runs):
        truth = random_spectrum(shape, terms, seed)
        oracle, status = SpectrumOracle(truth), "exact"
        if snr is not None:
            level = 10 * math.sqrt(terms) * 10 ** (-snr / 20)
            oracle, status = NoisyOracle(oracle, level, fixed=True, seed=seed), "approximate"
        result = learn(oracle, method=method, seed=seed)
        failures += not (result.status == status and same_support(result.spectrum, truth))
        samples = max(samples, result.details["samples"])
    return failures, samples


def table_v(share: float) -> str:
    rows = []
    for (shape, method), terms, their_samples, their_failures, runs in TABLE_V:
        runs = math.ceil(runs * share)
        failures, samples = trials(shape, terms, method, runs)
        rates = f"{failures / runs:.1%}", f"{their_failures / 10_000:.2%}"
        rows.append([shape[0], terms, samples, their_samples, runs, failures, *rates])
    return table(["N", "terms", "samples", "paper", "runs", "failures", "rate", "paper"], rows)


def stalls_on_the_graph(runs: int) -> str:
    """The row at the threshold again, without samples, which makes the paper's number of runs affordable."""
    shape, method = VERY_SPARSE
    supports = (random_spectrum(shape, 1200, seed).locations[:, 0] for seed in range(runs))
    stalls = sum(len(stopping_set(support, method.stages)) > 0 for support in supports)
    return f"{stalls:,} of {runs:,} supports of 1,200 terms ({stalls / runs:.2%})"


def image_and_noise(share: float) -> str:
    runs = math.ceil(100 * share)
    failures, samples = trials((195, 308), 3250, FFAST(sparsity=3250), runs)
    rows = [["195 x 308 image, exact", 3250, samples, 8910, runs, failures]]
    for snr in (18, 15, 12, 9):
        count = runs if snr == 18 else math.ceil(runs / 4)
        failures, samples = trials((26_970,), 900, FFAST(sparsity=900, shifts=5), count, snr)
        rows.append([f"N = 26,970, five shifts, {snr} dB", 900, samples, 13_495, count, failures])
    return table(["case", "terms", "samples", "paper", "runs", "failures"], rows)


def auto_rows(seeds: int) -> str:
    rows = []
    for name, shape, terms in AUTO:
        queries, rounds, seconds, right = [], [], [], 0
        for seed in range(seeds):
            truth = random_spectrum(shape, terms, seed, signs=bool(seed % 2))
            oracle, start = TimedOracle(truth), time.process_time()
            result = learn(oracle, seed=seed)
            seconds.append(time.process_time() - start - oracle.seconds)
            queries.append(result.queries / terms)
            rounds.append(result.rounds)
            right += result.status == "exact" and same_support(result.spectrum, truth)
        cost = [f"{statistics.median(queries):.1f}", f"{max(queries):.1f}", f"{(terms + 1) / terms:.2f}"]
        effort = [f"{statistics.median(rounds):g}", f"{statistics.median(seconds):.2f}"]
        rows.append([name, terms, *cost, *effort, f"{right} of {seeds}"])
    header = ["shape", "terms", "queries per term", "worst", "least", "rounds", "solver seconds", "right"]
    return table(header, rows)


def burst_curve(runs: int) -> list[tuple[int, float, float]]:
    """The share of terms lost with two equal bursts, and with a random support."""
    size, rng, curve = math.prod(PRODUCT), np.random.default_rng(0), []
    for terms in (100, 200, 250, 300, 350, 400, 440, 470, 490, 500, 510, 520, 550, 600):
        burst, lost = np.arange(terms // 2), np.zeros(2)
        for run, gap in enumerate(rng.integers(0, size - 2 * terms, runs)):
            supports = np.r_[burst, terms // 2 + gap + burst], rng.choice(size, terms, replace=False)
            counts = [len(stopping_set(support, PRODUCT)) for support in supports]
            if run < 3:
                assert counts == [lost_by_ffast(support, rng) for support in supports]
            lost += counts
        curve.append((terms, *(lost / terms / runs)))
    return curve


def lost_by_ffast(support, rng: np.random.Generator) -> int:
    values = rng.normal(size=(len(support), 2)) @ [1, 1j]
    truth = make_spectrum(Grid((math.prod(PRODUCT),)), support[:, None], values)
    return len(truth) - len(learn(SpectrumOracle(truth), method=FFAST(stages=PRODUCT)).spectrum)


def draw(curve: list[tuple[int, float, float]]) -> None:
    from matplotlib.figure import Figure

    terms, bursts, uniform = np.array(curve).T
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.subplots()
    for lost, label in ((bursts, "two bursts"), (uniform, "random support")):
        axes.semilogy(terms[lost > 0], lost[lost > 0], marker="o", markersize=3, label=label)
    axes.set(xlabel="terms", ylabel="share of terms not recovered", title="Two stages, N = 250 x 251")
    axes.legend()
    PLOTS.mkdir(exist_ok=True)
    figure.savefig(PLOTS / "ffast-bursts.png", dpi=110)


def main() -> None:
    options = arguments(__doc__).parse_args()
    share, seeds, gaps = (0.02, 1, 10) if options.quick else (1.0, 10, 1000)
    trials(VERY_SPARSE[0], 100, VERY_SPARSE[1], 1, snr=100)
    learn(SpectrumOracle(random_spectrum((2**26,), 100, 0)))
    curve = burst_curve(gaps)
    if options.write:
        draw(curve)
    bursts = [[terms, f"{two:.2%}", f"{uniform:.2%}"] for terms, two, uniform in curve]
    text = f"""## Sparse Fourier transforms

`python -m benchmarks.ffast`. A run fails unless it gives the right status and the whole support.

### FFAST's Table V

The paper's stages and two shifts, with values of plus or minus 10 on a uniform support. Samples leave out the
96 points of validation, and count shared points once. The paper made 10,000 runs of each row.

{table_v(share)}

Peeling on the graph of bins alone stalls for {stalls_on_the_graph(round(10_000 * share))}.

### An image, and noise

The stages are planned from the sparsity. The noise is fixed per point. The paper succeeds from 18 dB.

{image_and_noise(share)}

### Bursts

The product-code paper's Figure 7: stages of 250 and 251 bins, and the share of terms that peeling does not
reach, over {gaps:,} gaps or supports per row. It is counted on the graph of bins; three of each are also
decoded from samples, and must agree.

![The share of terms lost, with two bursts and with a random support](figures/ffast-bursts.png)

{table(["terms", "two bursts", "random support"], bursts)}

### `auto` with no hint

Medians of {seeds} seeds, validation included. Half have normal values and half plus or minus 10. The least
that any method needs is one query for each unknown value, and one more.

{auto_rows(seeds)}
"""
    publish("ffast", text, write=options.write)


if __name__ == "__main__":
    main()
