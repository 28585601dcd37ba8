"""The errors of the goal "shapley" beside shapiq's estimators, its intervals' coverage, and its time."""

from __future__ import annotations

import sys
import time
import warnings
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

import sparsight
from benchmarks import shapley_games
from benchmarks.record import arguments, publish, table
from sparsight import analysis

BEST_RATIO = 0.1
METHOD = """## Shapley values

`python -m benchmarks.shapley`, under Python 3.12 with shapiq {shapiq} and XGBoost. Each figure is the median
of {seeds} seeds. An error is the sum of squared errors over the sum of squared true values, and the true
values come from whole tables or closed forms. The peer for values is the best in each row of KernelSHAP with
pairs, LeverageSHAP, RegressionMSR and OddSHAP, and for pairs it is ProxySHAP, all as they come. "Covered" is
the share of the true values that lie in the 95% intervals, over all seeds. Seconds are of CPU, without the
game's own. The stored games are shapiq's (Muschalik et al., 2024), and the protein's brightness is from
Poelwijk et al. (2019).
"""
HEADER = [
    "game",
    "n",
    "budget",
    "error",
    "best peer",
    "its error",
    "pairs' error",
    "ProxySHAP's",
    "covered",
    "s",
]


@dataclass(frozen=True)
class Cell:
    game: str
    n: int
    budget: int
    error: float
    peer: str
    peer_error: float
    pair_error: float
    peer_pair_error: float
    covered: np.ndarray
    """For each run that was not exact, whether each interval holds the true value."""
    seconds: float

    def row(self):
        errors = [
            f"{error:.2g}" for error in (self.error, self.peer_error, self.pair_error, self.peer_pair_error)
        ]
        covered = f"{self.covered.mean():.0%}" if self.covered.size else "exact"
        return [
            self.game,
            self.n,
            self.budget,
            errors[0],
            self.peer,
            *errors[1:],
            covered,
            f"{self.seconds:.1f}",
        ]


def relative(estimate, truth):
    return float(((estimate - truth) ** 2).sum() / (truth**2).sum())


def as_matrix(pairs, n):
    matrix = np.zeros((n, n))
    for players, value in pairs.items():
        if len(players) == 2:
            matrix[players] = value
    return matrix


def ours(game, budget, seed):
    """The result, and the solver's seconds."""
    spent = []

    def timed(points):
        start = time.process_time()
        values = game.function(points)
        spent.append(time.process_time() - start)
        return values

    start = time.process_time()
    result = sparsight.learn(timed, n=game.n, budget=budget, seed=seed, method={"goal": "shapley"})
    return result, time.process_time() - start - sum(spent)


def peers(game, budget, seed):
    """Each estimator's error for the values, and ProxySHAP's for the pairs."""
    from shapiq import approximator as shapiq

    def run(estimator):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return estimator.approximate(
                budget, lambda rows: game.function(np.atleast_2d(rows).astype(np.uint8))
            )

    estimators = {
        "KernelSHAP": shapiq.KernelSHAP(game.n, pairing_trick=True, random_state=seed),
        "LeverageSHAP": shapiq.LeverageSHAP(game.n, random_state=seed),
        "RegressionMSR": shapiq.RegressionMSR(game.n, "SV", random_state=seed),
        "OddSHAP": shapiq.OddSHAP(game.n, random_state=seed),
    }
    found = {name: run(estimator) for name, estimator in estimators.items()}
    errors = {
        name: relative(np.array([values[(at,)] for at in range(game.n)]), game.values)
        for name, values in found.items()
    }
    pairs = run(shapiq.ProxySHAP(game.n, max_order=2, index="SII", random_state=seed))
    return errors, relative(as_matrix(pairs.dict_values, game.n), game.pairs)


def measure(name, game, budget, seeds):
    results, seconds = zip(*(ours(game, budget, seed) for seed in seeds), strict=True)
    errors, pair_errors = zip(*(peers(game, budget, seed) for seed in seeds), strict=True)
    medians = {peer: np.median([each[peer] for each in errors]) for peer in errors[0]}
    best = min(medians, key=medians.get)
    pairs = [as_matrix(analysis.interactions(result.spectrum).to_dict(), game.n) for result in results]
    covered = [
        np.abs(result.shapley.values - game.values) <= 1.96 * np.array(result.shapley.standard_errors)
        for result in results
        if result.status != "exact"
    ]
    cell = Cell(
        name,
        game.n,
        budget,
        np.median([relative(result.shapley.values, game.values) for result in results]),
        best,
        medians[best],
        np.median([relative(each, game.pairs) for each in pairs]),
        np.median(pair_errors),
        np.array(covered).ravel(),
        np.median(seconds),
    )
    print(*cell.row(), sep="\t", file=sys.stderr, flush=True)
    return cell


def summary(cells):
    def ratios(errors):
        each = np.array([mine / theirs for mine, theirs in errors])
        return f"{np.exp(np.log(each.clip(BEST_RATIO)).mean()):.2f} times", f"{each.max():.2f} times"

    values = ratios((cell.error, cell.peer_error) for cell in cells)
    pairs = ratios((cell.pair_error, cell.peer_pair_error) for cell in cells)
    return (
        f"In the geometric mean, with no row counted as better than a tenth, the error is {values[0]} "
        f"the best peer's, and at worst {values[1]}. For pairs it is {pairs[0]} ProxySHAP's, and at worst "
        f"{pairs[1]}."
    )


def coverage(cells):
    games = dict.fromkeys(cell.game for cell in cells)
    shares = {
        game: np.concatenate([cell.covered for cell in cells if cell.game == game]).mean() for game in games
    }
    worst, pooled = min(shares, key=shares.get), np.concatenate([cell.covered for cell in cells]).mean()
    return (
        f"Over all runs that were not exact, the intervals cover {pooled:.1%} of the true values. "
        f"The mean over the games is {np.mean(list(shares.values())):.1%}, and the least is "
        f"{shares[worst]:.1%}, on {worst}."
    )


def large_budget():
    game = shapley_games.voting()
    result, seconds = ours(game, 20_000, 0)
    covered = np.abs(result.shapley.values - game.values) <= 1.96 * np.array(result.shapley.standard_errors)
    return (
        f"With a budget of 20,000, one run on weighted voting spent {result.queries:,} queries and "
        f"{seconds:.0f} s. Its error was {relative(result.shapley.values, game.values):.2g}, and "
        + ("it was exact." if result.status == "exact" else f"the intervals covered {covered.mean():.0%}.")
    )


def main() -> None:
    options = arguments(__doc__).parse_args()
    if tuple(map(int, version("shapiq").split(".")[:2])) < (1, 8):
        print(
            "Skipped: this benchmark needs shapiq 1.8, which needs Python 3.12, and XGBoost.", file=sys.stderr
        )
        return
    seeds = range(1 if options.quick else 3)
    groups = {
        "Games that the estimator's constants were chosen on": shapley_games.TUNED_ON,
        "Games used only to set the intervals and the test for sparsity": shapley_games.FOR_INTERVALS,
        "Games that nothing was chosen on": shapley_games.HELD_OUT,
    }
    parts, every = [METHOD.format(shapiq=version("shapiq"), seeds=len(seeds))], []
    sparsight.learn(lambda x: x[:, 0] * x[:, 1], n=30, budget=2000, method={"goal": "shapley"})  # Compiles.
    for title, games in groups.items():
        cells = []
        for name, (make, budgets) in games.items():
            game = make()
            cells += [
                measure(name, game, budget, seeds) for budget in budgets[: 1 if options.quick else None]
            ]
        parts += [
            f"### {title}\n",
            table(HEADER, [cell.row() for cell in cells]) + "\n",
            summary(cells) + "\n",
        ]
        every += cells
    parts += ["### Intervals and large budgets\n", coverage(every)] + (
        [] if options.quick else [large_budget()]
    )
    publish("shapley", "\n".join(parts), write=options.write and not options.quick)


if __name__ == "__main__":
    main()
