"""The speed of `swht` and of `auto`, as ratios to their peers in one run."""

from __future__ import annotations

import ctypes
import importlib.util
import time
from functools import partial
from statistics import median

import fht_cpu
import numpy as np

import sparsight
from benchmarks import workloads
from benchmarks.peer import run_peer
from benchmarks.record import arguments, publish, table
from benchmarks.timing import seconds, timed_learn

SIZE = 1 << 22
METHOD = """## Speed of the Walsh methods

`python -m benchmarks.walsh_speed --c-library PATH`. Medians over {signals} signals, compiled beforehand.
For `swht`, N = 2^22, K is given and everything runs on one thread. Each call follows a pass over the
whole array, and the answer is checked. The C peer is `sfht_det_opt` of LCAV/SparseFHT at
`-O3 -march=native`, with 4 groups of K bins. The dense transform is fht-cpu's, in place, in float64.
`swht` and the C peer use one thread however many cores there are.
sparse-transform is given 3 groups of 512 bins, and neither side's time includes the oracle's.
"""


def c_transform(library: ctypes.CDLL, array: np.ndarray, terms: int) -> np.ndarray:
    values, indices = np.zeros(4 * terms), np.zeros(4 * terms, dtype=np.int32)
    sizes = [ctypes.c_size_t(size) for size in (len(array), terms, terms)]
    data = [ctypes.c_void_p(part.ctypes.data) for part in (array, values, indices)]
    count = library.sfht_det_opt(data[0], sizes[0], *data[1:], *sizes[1:], 4, 20, None, None)
    return indices[:count]


def array_times(terms: int, signals: int, library: ctypes.CDLL | None) -> dict[str, float]:
    times: dict[str, list[float]] = {"swht": [], "dense": [], "c": []}
    for seed in range(signals + 1):
        rng = np.random.default_rng(seed)
        support = np.sort(rng.choice(SIZE, terms, replace=False))
        array = np.zeros(SIZE)
        array[support] = rng.normal(0, 10, terms)
        times["dense"].append(seconds(partial(fht_cpu.fht, array, num_threads=1)))
        array /= np.sqrt(SIZE)
        calls = {"swht": lambda a=array, s=seed: sparsight.swht(a, terms, seed=s)[0]}
        if library is not None:
            calls["c"] = partial(c_transform, library, array, terms)
        for name, call in calls.items():
            array.sum()
            start = time.perf_counter()
            found = call()
            times[name].append(time.perf_counter() - start)
            assert name == "c" or np.array_equal(found, support)
    return {name: median(spent[1:]) for name, spent in times.items() if spent}


def row(work: str, peer: str, ours: float, theirs: float | None) -> list[object]:
    measured = ["not run", ""] if theirs is None else [f"{1e3 * theirs:,.2f}", f"{theirs / ours:.1f}"]
    return [work, f"{1e3 * ours:.2f}", peer, *measured]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--c-library", help="a shared library that exports sfht_det_opt")
    options = parser.parse_args()
    library = ctypes.CDLL(options.c_library) if options.c_library else None
    signals, rows = 5 if options.quick else 21, []
    for bits in (11, 14):
        times = array_times(1 << bits, signals, library)
        rows.append(row(f"`swht`, K = 2^{bits}", "SparseFHT in C", times["swht"], times.get("c")))
        if bits == 11:
            rows.append(row("`swht`, K = 2^11", "dense", times["swht"], times["dense"]))
    ours = median([timed_learn(workloads.generic(seed).oracle, seed)[1] for seed in range(signals + 1)][1:])
    theirs = None
    if importlib.util.find_spec("sparse_transform"):
        runs = [run_peer(workloads.generic(seed), 9, seed=seed) for seed in range(3 if options.quick else 7)]
        theirs = median(run.seconds for run in runs if run.right)
    rows.append(row("`generic`, solver time", "sparse-transform", ours, theirs))
    header = ["work", "ours (ms)", "peer", "peer (ms)", "times as fast"]
    publish("walsh-speed", f"{METHOD.format(signals=signals)}\n{table(header, rows)}", write=options.write)


if __name__ == "__main__":
    main()
