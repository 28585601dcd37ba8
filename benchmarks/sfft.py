"""The speed of `sfft` against SciPy's dense transform."""

from __future__ import annotations

import statistics
import time
from functools import partial

import numpy as np
import scipy.fft

from benchmarks.record import arguments, publish, table
from sparsight import sfft

CASES = [
    # The size, the terms, and whether sfft is told their number.
    ("127 x 128 x 129", 127 * 128 * 129, 200, True),
    ("127 x 128 x 129", 127 * 128 * 129, 200, False),
    ("127 x 128 x 129", 127 * 128 * 129, 2000, True),
    ("2^22", 2**22, 200, True),
    ("2^22", 2**22, 200, False),
    ("2^22", 2**22, 2000, True),
]


def seconds(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def row(name: str, size: int, terms: int, told: bool, repeats: int) -> list[object]:
    rng, spectrum = np.random.default_rng(terms), np.zeros(size, dtype=complex)
    support = np.sort(rng.choice(size, terms, replace=False))
    spectrum[support] = rng.normal(size=(terms, 2)) @ [1, 1j]
    array = scipy.fft.ifft(spectrum)
    transform = partial(sfft, array, terms if told else None)
    indices, values = transform()
    assert np.array_equal(indices, support)
    assert np.allclose(values, spectrum[support])
    dense, sparse = [], []
    for repeat in range(repeats):
        dense.append(seconds(partial(scipy.fft.fft, array)))
        sparse += [seconds(partial(transform, seed=5 * repeat + each)) for each in range(5)]
    theirs, ours = statistics.median(dense), statistics.median(sparse)
    times = f"{1e3 * ours:.2f}", f"{1e3 * theirs:.0f}", f"{theirs / ours:.1f}"
    return [name, terms, "yes" if told else "no", *times]


def main() -> None:
    options = arguments(__doc__).parse_args()
    rows = [row(*case, 2 if options.quick else 7) for case in CASES]
    header = ["N", "terms", "sparsity given", "`sfft`, ms", "`scipy.fft.fft`, ms", "times as fast"]
    text = f"""## `sfft` against a dense FFT

`python -m benchmarks.sfft`. Medians of CPU time, after a first call that compiles and plans. The time of
`sfft` includes reading the array and checking the answer on fresh entries. Both sides use one thread however
many cores there are: SciPy does not split a single transform.

{table(header, rows)}
"""
    publish("sfft", text, write=options.write)


if __name__ == "__main__":
    main()
