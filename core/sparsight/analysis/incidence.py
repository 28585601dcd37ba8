"""Splitting a sparse matrix into blocks that share no row or column."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sparsight.arrays import Ints


def components(matrix: sparse.csr_array) -> Iterator[tuple[Ints, Ints, sparse.csr_array]]:
    """Each block's rows and columns, both ascending, and its entries. Empty rows and columns are in none."""
    height, width = matrix.shape
    if not matrix.nnz:
        return
    starts = np.append(matrix.indptr, np.full(width, matrix.nnz, dtype=matrix.indptr.dtype))
    links = np.ones(matrix.nnz), matrix.indices + height, starts
    count, block = connected_components(sparse.csr_array(links, shape=(height + width,) * 2), directed=False)
    rows, row_ends = _grouped(block[:height], count)
    columns, column_ends = _grouped(block[height:], count)
    within = np.empty(width, dtype=matrix.indices.dtype)
    within[columns] = np.arange(width) - column_ends[block[height:][columns]]
    ordered = matrix[rows]
    for at in np.flatnonzero(np.diff(row_ends) * np.diff(column_ends)).tolist():
        (top, bottom), (left, right) = row_ends[at : at + 2], column_ends[at : at + 2]
        ends = ordered.indptr[top : bottom + 1]
        entries = slice(ends[0], ends[-1])
        arrays = ordered.data[entries], within[ordered.indices[entries]], ends - ends[0]
        yield (
            rows[top:bottom],
            columns[left:right],
            sparse.csr_array(arrays, shape=(bottom - top, right - left)),
        )


def _grouped(block: Ints, count: int) -> tuple[Ints, Ints]:
    return np.argsort(block, kind="stable"), np.append(0, np.cumsum(np.bincount(block, minlength=count)))
