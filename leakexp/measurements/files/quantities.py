"""Columns of flows, pressures and lengths in a plain table."""

import numpy as np

from leakexp.arrays import LITRE, Floats
from leakexp.errors import InputError
from leakexp.measurements.files.header import Names
from leakexp.measurements.files.numbers import read_numbers
from leakexp.measurements.files.table import Table
from leakexp.measurements.files.units import CHOICES, factor_of


def read_quantity(table: Table, names: Names, flow: bool = False) -> Floats:
    """A column without gaps, in m or m³/s. Unless its header says otherwise it is in m or L/s."""
    column = table[names]
    factor = factor_of(column.unit, flow) if column.unit else LITRE if flow else 1.0
    if factor is None:
        choices = CHOICES["flow" if flow else "pressure"]
        raise InputError(
            f"{table.path}: {column.name!r} cannot be in {column.unit}. Use {choices}."
        )
    values = read_numbers(table, column, table.columns)
    if np.isnan(values).any():
        raise table.fault(column, column.codes[np.isnan(values).argmax()], "is not a number.")
    return values * factor
