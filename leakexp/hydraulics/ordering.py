"""The order of elimination and the factor's pattern, worked out once for a network."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from leakexp.arrays import Indices


@dataclass(frozen=True, eq=False)
class Ordering:
    rank: Indices  # each node's place in the elimination
    column_start: Indices
    row: Indices
    target: Indices
    entry: Indices  # where each link lands in the factor


def order_nodes(count: int, start: Indices, end: Indices) -> Ordering:
    """SuperLU's multiple minimum degree ordering, and the fill that it causes."""
    joined = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    joined = joined + joined.T
    matrix = sparse.csc_array(sparse.diags_array(joined.sum(axis=0) + 1.0) - joined)
    options = {"SymmetricMode": True}
    rank = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).perm_c
    rank = rank.astype(np.int64)
    low, high = np.sort([rank[start], rank[end]], axis=0)

    columns: list[set[int]] = [set() for _ in range(count)]
    for column, row in zip(low.tolist(), high.tolist(), strict=True):
        columns[column].add(row)
    rows: list[int] = []
    for members in columns:
        ordered = sorted(members)
        rows += ordered
        if ordered:
            columns[ordered[0]].update(ordered[1:])
    sizes = np.array([len(members) for members in columns])
    column_start, row = np.append(0, np.cumsum(sizes)), np.array(rows, dtype=np.int64)

    keys = np.repeat(np.arange(count), sizes) * count + row
    # Each entry pairs with those below it in its column.
    below = np.repeat(column_start[1:], sizes) - np.arange(len(row)) - 1
    first = np.repeat(np.arange(len(row)), below)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(below) - below, below)
    target = np.searchsorted(keys, row[first] * count + row[second])
    return Ordering(rank, column_start, row, target, np.searchsorted(keys, low * count + high))
