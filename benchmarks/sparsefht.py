"""Experiments 1 to 3 of the SparseFHT paper, at N = 2^22."""

from __future__ import annotations

import numpy as np

import sparsight
from benchmarks.record import arguments, publish, table
from sparsight.oracles import SpectrumOracle, TableOracle
from sparsight.space.domain import Cube
from sparsight.space.patterns import whole_domain
from sparsight.spectrum.spectra import WalshSpectrum

METHOD = """## SparseFHT's experiments

`python -m benchmarks.sparsefht`. N = 2^22, four groups, a uniform support and normal values of variance 100.
A run succeeds if it is `exact` with the true support.
"""


def successes(terms: int, bin_bits: int, hashes: str, runs: int, n: int = 22) -> int:
    count = 0
    for seed in range(runs):
        rng = np.random.default_rng([terms, seed])
        support = np.sort(rng.choice(1 << n, terms, replace=False)).astype(np.uint64)
        spectrum = WalshSpectrum(Cube(n), support, rng.normal(0, 10, terms))
        few = terms < 1 << 11
        oracle = SpectrumOracle(spectrum) if few else TableOracle(spectrum.on_pattern(whole_domain(Cube(n))))
        method = {"name": "sparsefht", "sparsity": terms, "bin_bits": bin_bits, "hashes": hashes}
        result = sparsight.learn(oracle, method=method, seed=seed, budget=2 << n)
        found = np.sort(result.spectrum.locations[:, 0])
        count += result.status == "exact" and np.array_equal(found, support)
    return count


def main() -> None:
    options = arguments(__doc__).parse_args()
    rows = []
    for bits in (7, 9, 11, 13, 15):
        runs = 3 if options.quick else 100 if bits < 13 else 20
        counts = [successes(1 << bits, bits, hashes, runs) for hashes in ("deterministic", "random")]
        rows.append([f"2^{bits}", f"{bits / 22:.2f}", *(f"{count}/{runs}" for count in counts)])
    runs, loads = 1 if options.quick else 4, (1.0, 2.0, 2.5, 2.9, 3.2, 3.5)
    collapse = [[load, f"{successes(int(load * 2**17), 17, 'random', runs)}/{runs}"] for load in loads]
    parts = [
        METHOD,
        "Experiments 1 and 2, with as many bins as terms:\n",
        table(["K", "log K / log N", "deterministic hashes", "random hashes"], rows),
        "\nExperiment 3, with 2^17 bins a group and random hashes:\n",
        table(["terms per bin", "successes"], collapse),
    ]
    publish("sparsefht", "\n".join(parts), write=options.write)


if __name__ == "__main__":
    main()
