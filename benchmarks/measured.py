"""`fit` on deep mutational scans, against ridge regression on the same split."""

from __future__ import annotations

import time

import numpy as np
from scipy import sparse
from sklearn.linear_model import Ridge

import sparsight
from benchmarks import record
from sparsight.formats import read_rows

FILES = ("proteingym_BLAT.csv", "proteingym_AMFR.csv", "pab1.tsv")
PENALTIES = (0.1, 0.3, 1.0, 3.0, 10.0)


def indicators(rows):
    """A column for each mutation, each position and each new letter."""
    row, axis = np.nonzero(rows.points)
    letters = np.array(
        [rows.alphabets[at][code] for at, code in zip(axis, rows.points[row, axis], strict=True)]
    )
    new = np.unique(letters, return_inverse=True)[1]
    blocks = []
    for keys in (axis * (new.max() + 1) + new, axis, new):
        blocks.append(
            sparse.csr_matrix((np.ones(len(row)), (row, keys)), shape=(len(rows.values), keys.max() + 1))
        )
    return sparse.hstack(blocks, format="csr")


def r_squared(truth, predicted):
    return 1 - np.mean((truth - predicted) ** 2) / np.var(truth)


def run(rows, columns, seed):
    """The R² of ridge at its best penalty, that of `fit`, its terms and its CPU seconds."""
    test = np.random.default_rng(seed).permutation(len(rows.values)) < len(rows.values) // 10
    truth = rows.values[test]
    baseline = max(
        r_squared(truth, Ridge(alpha).fit(columns[~test], rows.values[~test]).predict(columns[test]))
        for alpha in PENALTIES
    )
    start = time.process_time()
    result = sparsight.fit(
        rows.points[~test], rows.values[~test], shape=rows.shape, labels=rows.labels, alphabets=rows.alphabets
    )
    seconds = time.process_time() - start
    return baseline, r_squared(truth, result.spectrum(rows.points[test]).real), len(result.spectrum), seconds


def main():
    parser = record.arguments(__doc__)
    parser.add_argument("--splits", type=int, default=10, help="the random splits of each table")
    arguments = parser.parse_args()
    seeds = range(1 if arguments.quick else arguments.splits)
    table = []
    for name in FILES:
        rows = read_rows(record.DATA / "landscapes" / name)
        columns = indicators(rows)
        runs = np.array([run(rows, columns, seed) for seed in seeds])
        baseline, ours, terms, seconds = np.median(runs, axis=0)
        ahead = f"{np.sum(runs[:, 1] > runs[:, 0])} of {len(seeds)}"
        sizes = [len(rows.values), len(rows.labels)]
        table.append(
            [f"`{name}`", *sizes, f"{baseline:.3f}", f"{ours:.3f}", ahead, int(terms), f"{seconds:.1f}"]
        )
    header = [
        "file",
        "rows",
        "positions",
        "ridge R²",
        "`fit` R²",
        "splits where `fit` leads",
        "terms",
        "seconds",
    ]
    text = f"""## Deep mutational scans

`python -m benchmarks.measured`. A random tenth of each table is set aside, and both methods get the rest, of
which `fit` holds out a further tenth for its own validation. Ridge regression has an indicator for each
mutation, each position and each new letter, and is given the best of five penalties on the test rows. Figures
are medians of {len(seeds)} splits, and times are the CPU seconds of `fit`. The data are by Stiffler et al.
2015 and Tsuboyama et al. 2023, as ProteinGym gives them, and by Melamed et al. 2013.

{record.table(header, table)}
"""
    record.publish("measured", text, write=arguments.write)


if __name__ == "__main__":
    main()
