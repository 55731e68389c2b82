"""Sparse Gaussian elimination for a network's matrix of conductances.

The matrix is held as positive weights between nodes plus each node's conductance to ground, and
a pivot is their sum (Grassmann, Taksar and Heyman 1985). Nothing is subtracted, so a closed
valve and a frictionless one can meet at a node with no loss of digits.
"""

from leakexp.arrays import Floats
from leakexp.hydraulics.kernel.compiler import stage
from leakexp.hydraulics.kernel.lanes import add, load, store
from leakexp.hydraulics.kernel.layout import Pattern


@stage
def factor(pattern: Pattern, lower: Floats, upper: Floats, ground: Floats) -> None:
    """Turn the weights into multipliers, and ``ground`` into inverse pivots."""
    pair = 0
    for node in range(ground.shape[0]):
        first, last = pattern.column_start[node], pattern.column_start[node + 1]
        grounded = pivot = load(ground, node)
        for entry in range(first, last):
            pivot += load(lower, entry)
        inverse = 1.0 / pivot
        store(ground, node, inverse)
        for entry in range(first, last):
            down, up = load(lower, entry) * inverse, load(upper, entry) * inverse
            add(ground, pattern.row[entry], up * grounded)
            for later in range(entry + 1, last):
                add(lower, pattern.target[pair], up * load(lower, later))
                if not pattern.symmetric:
                    add(upper, pattern.target[pair], down * load(upper, later))
                pair += 1
            store(lower, entry, down)
            store(upper, entry, up)


@stage
def substitute(
    pattern: Pattern, lower: Floats, upper: Floats, inverse: Floats, values: Floats
) -> None:
    """Solve in place. Exchanging ``lower`` and ``upper`` solves the transposed system."""
    for node in range(inverse.shape[0]):
        value = load(values, node)
        for entry in range(pattern.column_start[node], pattern.column_start[node + 1]):
            add(values, pattern.row[entry], load(lower, entry) * value)
    for node in range(inverse.shape[0] - 1, -1, -1):
        value = load(values, node) * load(inverse, node)
        for entry in range(pattern.column_start[node], pattern.column_start[node + 1]):
            value += load(upper, entry) * load(values, pattern.row[entry])
        store(values, node, value)
