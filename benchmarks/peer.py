"""The queries of sparse-transform (q-SFT, SPEX) on the same workloads, given every hint that it needs."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from benchmarks import workloads
from benchmarks.exact import WORKLOADS, maker
from benchmarks.record import arguments, publish, table
from benchmarks.timing import TimedOracle
from benchmarks.workloads import Workload
from sparsight.analysis import peeling_threshold

GROUPS = 3
METHOD = """## The peer's queries

`python -m benchmarks.peer`. sparse-transform {version} on {runs} of each workload, with three groups. It is
told the true degree and the noise level. Its bins start at the fewest above the peeling threshold and
double until a run gives the right support; only that last run's queries count. A workload marked "computed"
is not run, and has the cost of the smallest such design.
"""


@dataclass(frozen=True)
class PeerRun:
    queries: int
    right: bool
    seconds: float
    """Without the oracle's."""


def coded_degree(workload: Workload) -> int | None:
    """The true degree, where BCH shifts are fewer than unit ones."""
    n, degree = workload.oracle.n, max(map(len, workload.truth))
    return degree if degree * n.bit_length() < n else None


def smallest_bin_bits(workload: Workload) -> int:
    return math.ceil(math.log2(len(workload.truth) / peeling_threshold(GROUPS)))


def run_peer(workload: Workload, bin_bits: int, *, noise: float = 0.0, seed: int = 0) -> PeerRun:
    from sparse_transform.qsft.qsft import transform
    from sparse_transform.qsft.signals.input_signal_subsampled import SubsampledSignal
    from sparse_transform.qsft.utils.query import get_bch_decoder

    np.random.seed(seed)  # noqa: NPY002 - the peer draws its hashes from NumPy's global state.
    oracle, degree, asked = TimedOracle(workload.oracle), coded_degree(workload), []
    n = oracle.n

    def function(points: np.ndarray) -> np.ndarray:
        values = oracle(np.asarray(points).reshape(-1, n))
        asked.append(len(values))
        return values

    design = {"num_subsample": GROUPS, "num_repeat": 1, "b": bin_bits}
    queries = {"query_method": "complex", "subsampling_method": "qsft", "t": degree, **design}
    queries |= {
        "delays_method_source": "joint-coded" if degree else "identity",
        "delays_method_channel": "identity",
    }
    decoder = get_bch_decoder(n, degree) if degree else None
    start = time.perf_counter()
    signal = SubsampledSignal(func=function, n=n, q=2, query_args=queries)
    found = transform(
        signal,
        "coded" if degree else "identity",
        "identity",
        source_decoder=decoder,
        noise_sd=noise,
        **design,
    )
    seconds = time.perf_counter() - start - oracle.seconds
    floor = 0.5 if noise else 1e-9  # The noisy workloads' values are plus or minus 1.
    support = {tuple(np.flatnonzero(place).tolist()) for place, value in found.items() if abs(value) > floor}
    return PeerRun(sum(asked), support == workload.truth.keys(), seconds)


def tuned(workload: Workload, noise: float, seed: int) -> str:
    for more in range(6):
        run = run_peer(workload, smallest_bin_bits(workload) + more, noise=noise, seed=seed)
        if run.right:
            return f"{run.queries:,}"
    return f"failed at {run.queries:,}"


def computed(workload: Workload) -> str:
    n = workload.oracle.n
    shifts = 1 + min(n, (coded_degree(workload) or n) * n.bit_length())
    return f"{GROUPS * shifts << smallest_bin_bits(workload):,} (computed)"


def main() -> None:
    options = arguments(__doc__).parse_args()
    seeds, rows = range(1 if options.quick else 3), []
    for name, (source, _) in WORKLOADS.items():
        if (make := maker(source)) is None:
            rows.append([f"`{name}`", "no data"])
        elif name in ("generic", "signs", "sketch"):
            rows.append([f"`{name}`", "; ".join(tuned(make(seed), 0.0, seed) for seed in seeds)])
        else:
            rows.append([f"`{name}`", computed(make(0))])
    for decibels in (10, 0):
        level = math.sqrt(100 / 10 ** (decibels / 10))
        counts = [tuned(workloads.noisy(seed, decibels), level, seed) for seed in seeds]
        rows.append([f"`noisy-{decibels}`", "; ".join(counts)])
    method = METHOD.format(version=version("sparse-transform"), runs=f"{len(seeds)} seeds")
    publish("peer", f"{method}\n{table(['workload', 'queries, by seed'], rows)}", write=options.write)


if __name__ == "__main__":
    main()
