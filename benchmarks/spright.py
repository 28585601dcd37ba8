"""Section 7 of the SPRIGHT paper: success against noise, and queries and time against n."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

from benchmarks import workloads
from benchmarks.noisy import timed_run
from benchmarks.record import PLOTS, arguments, publish, table
from sparsight.space.patterns import whole_domain

SPARSITIES = (10, 20, 40)
DECIBELS = (-5, 0, 5, 10, 15, 20)
SIZES = tuple(range(7, 18))
RELIABLE = 0.95
DETECTORS = {
    "so": {"variant": "so"},
    "nso": {"variant": "nso"},
    "so, bit flipping": {"variant": "so", "decoder": "bit_flipping"},
}
SCALED = ("so", "nso")


@dataclass(frozen=True)
class Point:
    success: float
    queries: int
    milliseconds: float


def signal(seed: int, n: int, terms: int, decibels: float, *, fixed: bool = True) -> workloads.Workload:
    return workloads.with_noise(workloads.signs(seed, n, terms), decibels, seed, fixed=fixed)


def measure(detector: str, n: int, terms: int, decibels: float, runs: int, *, fixed: bool = True) -> Point:
    """The paper's design of three groups. A run succeeds if it gives exactly the true support."""
    method = {"name": "spright", "sparsity": terms, "groups": 3, **DETECTORS[detector]}
    right, queries, seconds = [], [], []
    for seed in range(runs):
        workload = signal(seed, n, terms, decibels, fixed=fixed)
        result, spent = timed_run(workload, seed, method)
        seconds.append(spent)
        right.append(result.spectrum.to_dict().keys() == workload.truth.keys())
        queries.append(result.queries)
    return Point(float(np.mean(right)), int(np.median(queries)), 1e3 * float(np.median(seconds)))


def best_possible(n: int, terms: int, runs: int) -> float:
    """How often the largest coefficients of the whole noisy table are the true terms, their number known."""
    right = 0
    for seed in range(runs):
        workload = signal(seed, n, terms, 10)
        spectrum = hadamard(1 << n) @ workload.oracle.answer(whole_domain(workload.oracle.domain))
        truth = {sum(1 << variable for variable in place) for place in workload.truth}
        right += set(np.argsort(-np.abs(spectrum))[:terms].tolist()) == truth
    return right / runs


def draw(by_noise: dict, by_size: dict) -> None:
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    def plot(name: str, series: dict, panels: list[tuple[str, str, str]], steps: tuple, label: str) -> None:
        figure, axes = pyplot.subplots(1, len(panels), figsize=(3.6 * len(panels), 3), layout="constrained")
        for axis, (title, field, only) in zip(axes, panels, strict=True):
            for (detector, terms), points in series.items():
                if only in ("", detector):
                    style = "--s" if detector == "nso" else "-o"
                    values = [getattr(point, field) for point in points]
                    legend = f"K = {terms}" if only else f"{detector}, K = {terms}"
                    axis.plot(steps, values, style, color=f"C{SPARSITIES.index(terms)}", ms=3, label=legend)
            axis.set(title=title, xlabel=label)
            axis.set(ylim=(-0.03, 1.03)) if field == "success" else axis.set(yscale="log")
            axis.grid(alpha=0.3)
        axes[0].legend(fontsize="small")
        figure.savefig(PLOTS / f"{name}.png", dpi=90)

    PLOTS.mkdir(parents=True, exist_ok=True)
    panels = [(f"success: {detector}", "success", detector) for detector in DETECTORS]
    plot("spright-noise", by_noise, panels, DECIBELS, "SNR (dB)")
    panels = [(field, field, "") for field in ("success", "queries", "milliseconds")]
    plot("spright-size", by_size, panels, SIZES, "n")


def shortfalls(by_size: dict, runs: int) -> str:
    rows = [
        [
            detector,
            terms,
            n,
            f"{point.success:.1%}",
            f"{best_possible(n, terms, runs):.1%}" if n <= 11 else "",
            f"{measure(detector, n, terms, 10, runs, fixed=False).success:.1%}",
        ]
        for (detector, terms), points in by_size.items()
        for n, point in zip(SIZES, points, strict=True)
        if point.success < RELIABLE
    ]
    if not rows:
        return f"No point is below {RELIABLE:.0%}."
    return (
        f"The points below {RELIABLE:.0%} follow. The bound takes the K largest coefficients of the whole "
        "noisy table, which needs K exactly; `spright` keeps only the terms that noise could not have "
        "made.\n\n" + table(["detector", "K", "n", "success", "bound", "success with fresh noise"], rows)
    )


def main() -> None:
    options = arguments(__doc__).parse_args()
    noise_runs, size_runs = (3, 3) if options.quick else (50, 200)
    for detector in DETECTORS:
        measure(detector, 14, 10, 10, 1)
    by_noise = {
        (detector, terms): [measure(detector, 14, terms, decibels, noise_runs) for decibels in DECIBELS]
        for detector in DETECTORS
        for terms in SPARSITIES
    }
    by_size = {
        (detector, terms): [measure(detector, n, terms, 10, size_runs) for n in SIZES]
        for detector in SCALED
        for terms in SPARSITIES
    }
    if options.write:
        draw(by_noise, by_size)
    noise_table = table(
        ["detector", "K", "queries", *(f"{decibels} dB" for decibels in DECIBELS)],
        [[*key, row[0].queries, *(f"{p.success:.0%}" for p in row)] for key, row in by_noise.items()],
    )
    size_table = table(
        ["detector", "K", *(f"n = {n}" for n in SIZES), "queries, n = 17", "ms, n = 17"],
        [
            [
                *key,
                *(f"{p.success:.1%}" for p in row),
                row[-1].queries,
                f"{row[-1].milliseconds:.0f}",
            ]
            for key, row in by_size.items()
        ],
    )
    text = f"""## SPRIGHT, section 7

`python -m benchmarks.spright`. K terms of plus or minus 1 at uniform places, Gaussian noise fixed per
point, 3 groups of at least K bins. The method is told K as `sparsity`, and neither the noise level nor the
values. A run succeeds if it returns exactly the true support. Queries include validation, and times leave
out the oracle and compilation.

Success at n = 14, over {noise_runs} runs:

{noise_table}

![Success against the signal-to-noise ratio](figures/spright-noise.png)

Success at 10 dB, over {size_runs} runs. Up to n = 9, 10 and 11 for K = 10, 20 and 40, a group has fewer
cosets than it has use for, so both variants ask the whole table.

{size_table}

![Success, queries and time against n](figures/spright-size.png)

{shortfalls(by_size, size_runs)}"""
    publish("spright", text, write=options.write)


if __name__ == "__main__":
    main()
