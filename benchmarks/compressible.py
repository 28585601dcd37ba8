"""Functions that are only compressible: R² for a budget beside ProxySPEX, and the interval's coverage."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

import sparsight
from benchmarks.record import DATA, arguments, publish, table
from sparsight.numerics.scoring import r_squared, r_squared_interval
from sparsight.space.patterns import whole_domain

REDRAWS = 200
TABLES = {
    # name: file, how to read it, budget, seeds
    "Poelwijk 2019": ("landscapes/Poelwijk2019.csv", {}, 1000, 10),
    "Moulana 2022": ("landscapes/Moulana2022_ACE2.csv", {"missing": "median"}, 1000, 10),
    "census game": ("games/adult_census.npz", {}, 1000, 10),
    "sentiment game": ("games/sentiment.npz", {}, 1000, 10),
    "mTagBFP2, red": ("landscapes/mtagbfp_raw_data.csv", {"value_column": "7"}, 1000, 3),
    "mTagBFP2, blue": ("landscapes/mtagbfp_raw_data.csv", {"value_column": "8"}, 1000, 3),
    "Soo 2021": ("landscapes/Soo2021_30C.csv", {"missing": "median"}, 1000, 3),
    "Hall 2010": ("landscapes/Hall2010_haploid.csv", {}, 48, 3),
}


@dataclass(frozen=True)
class Problem:
    """A function, and its values at the points that score a fit."""

    f: Callable
    domain: dict
    points: np.ndarray
    truth: np.ndarray


@dataclass(frozen=True)
class Run:
    r2: float
    terms: int
    seconds: float
    covered: bool | None = None
    coverage: float | None = None
    """The share of other validations of the same spectrum whose interval would have covered."""


class Watched:
    """Keeps a function's time apart, and the points that it was asked."""

    def __init__(self, f):
        self.f, self.seconds, self.asked = f, 0.0, set()

    def __call__(self, points):
        start = time.process_time()
        values = self.f(points)
        self.asked.update(map(bytes, points.astype(np.uint8)))
        self.seconds += time.process_time() - start
        return values


def table_problem(file: str, options: dict) -> Problem:
    oracle = sparsight.load_oracle(DATA / file, **options)
    points = oracle.domain.to_points(whole_domain(oracle.domain).rows())
    domain = {"n": oracle.n} if oracle.n else {"shape": oracle.shape}
    return Problem(oracle, domain, points, oracle(points).real)


def digits_problems() -> dict[str, Problem]:
    """A boosted classifier's view of one unseen image, with each absent pixel set to its mean."""
    from lightgbm import LGBMClassifier
    from sklearn.datasets import load_digits

    images, digits = load_digits(return_X_y=True)
    model = LGBMClassifier(n_estimators=50, n_jobs=1, random_state=0, verbose=-1).fit(
        images[10:], digits[10:]
    )
    points = np.random.default_rng(1).integers(0, 2, (10_000, 64), dtype=np.uint8)

    def problem(image: int, raw: bool) -> Problem:
        def f(present):
            masked = np.where(present, images[image], images[10:].mean(axis=0))
            return model.booster_.predict(masked, raw_score=raw, num_threads=1)[:, digits[image]]

        return Problem(f, {"n": 64}, points, f(points))

    return {"probability": problem(3, raw=False), "raw score": problem(8, raw=True)}


def ours(problem: Problem, budget: int, seed: int) -> Run:
    f, start = Watched(problem.f), time.process_time()
    result = sparsight.learn(f, **problem.domain, budget=budget, seed=seed)
    seconds = time.process_time() - start - f.seconds
    errors = problem.truth - result.spectrum(problem.points)
    run = (r_squared(problem.truth, errors), len(result.spectrum), seconds)
    if result.validation.r2_interval is None:
        return Run(*run)
    unseen = np.array([bytes(point) not in f.asked for point in problem.points.astype(np.uint8)])
    if unseen.sum() < 10 * result.validation.points:
        return Run(*run)
    truth, errors = problem.truth[unseen], errors[unseen]
    draws = np.random.default_rng(seed).integers(0, len(truth), (REDRAWS, result.validation.points))
    intervals = [result.validation.r2_interval, *(r_squared_interval(truth[at], errors[at]) for at in draws)]
    actual = r_squared(truth, errors)
    hits = [low <= actual <= high for low, high in intervals]
    return Run(*run, hits[0], float(np.mean(hits[1:])))


def proxy_spex(problem: Problem, budget: int, seed: int) -> Run:
    """It takes only 0/1 variables, so it gets each letter of a four-letter alphabet as two."""
    from shapiq.approximator import ProxySPEX

    class Kept(ProxySPEX):
        def _refine(self, *data):
            self.fourier = super()._refine(*data)
            return self.fourier

    f, points = problem.f, problem.points
    if "shape" in problem.domain:
        points = np.stack([points & 1, points >> 1], axis=2).reshape(len(points), -1)

        def f(bits):
            return problem.f(bits[:, ::2] + 2 * bits[:, 1::2]).real

    watched, start = Watched(f), time.process_time()
    peer = Kept(n=points.shape[1], index="FBII", max_order=1, random_state=seed)
    with warnings.catch_warnings(action="ignore"):
        peer.approximate(budget, lambda coalitions: watched(coalitions.astype(np.uint8)))
    seconds = time.process_time() - start - watched.seconds
    spectrum = sparsight.Spectrum.from_dict(peer.fourier, n=points.shape[1])
    return Run(r_squared(problem.truth, problem.truth - spectrum(points)), len(spectrum), seconds)


def compare(name: str, problem: Problem, budget: int, seeds: tuple[int, int]):
    """One row of the comparison, and our runs."""
    runs = [ours(problem, budget, seed) for seed in range(seeds[0])]
    peers = [proxy_spex(problem, budget, seed) for seed in range(seeds[1])]
    row = [
        name,
        budget,
        seeds[0],
        f"{np.median([run.r2 for run in runs]):.4f}",
        f"{min(run.r2 for run in runs):.4f}",
        round(np.median([run.terms for run in runs])),
        f"{max(run.seconds for run in runs):.1f}",
        f"{np.median([run.r2 for run in peers]):.4f}",
        round(np.median([run.terms for run in peers])),
        f"{np.median([run.seconds for run in peers]):.1f}",
    ]
    return row, [run for run in runs if run.covered is not None]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--peer-seeds", type=int, default=1, help="runs of ProxySPEX, which is slow, per row")
    options = parser.parse_args()
    cases = []
    if DATA.is_dir():
        for name, (file, reading, budget, seeds) in list(TABLES.items())[: 1 if options.quick else None]:
            cases.append((name, table_problem(file, reading), budget, seeds))
    else:
        sys.stderr.write(f"The public tables are not in {DATA}: only the digits model is measured.\n")
    if not (options.quick and cases):
        for name, problem in digits_problems().items():
            cases.append((f"digits, {name}", problem, 1000, 3))
            cases += [] if options.quick else [(f"digits, {name}", problem, 10_000, 1)]
    ours(cases[0][1], 300, 0)  # Compiles the kernels.

    rows, coverage = [], []
    for name, problem, budget, seeds in cases:
        row, runs = compare(name, problem, budget, (1 if options.quick else seeds, options.peer_seeds))
        rows.append(row)
        if runs:
            covered = f"{sum(run.covered for run in runs)} of {len(runs)}"
            coverage.append([name, budget, covered, f"{np.mean([run.coverage for run in runs]):.1%}"])
    header = ["function", "budget", "seeds", "R²", "lowest", "terms", "most seconds"]
    text = f"""## Compressible functions

`python -m benchmarks.compressible`. R² of the spectrum that `learn(f, n=..., budget=...)` returns, over the
whole table; for digits, over 10,000 uniform points. The budget includes validation, and missing values are
filled with the median. R² and terms are medians over the seeds.
The peer is ProxySPEX in shapiq {version("shapiq")} with its
defaults, in the same run, with `--peer-seeds {options.peer_seeds}`. Seconds are processor time without the
function's own. Digits is a LightGBM classifier of scikit-learn's digits on one unseen image, with absent
pixels at their mean.

{table([*header, "ProxySPEX R²", "its terms", "its seconds"], rows)}

How often `validation.r2_interval`, which claims 95%, holds the R² on the points that were not asked: in the
runs above, and when each run's validation points are drawn again {REDRAWS} times.

{table(["function", "budget", "runs covered", "redrawn"], coverage)}
"""
    publish("compressible", text, write=options.write)


if __name__ == "__main__":
    main()
