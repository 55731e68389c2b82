"""The zones file, and the invented zones of Lira (2025) as an example of one."""

from pathlib import Path
from typing import Any

import numpy as np

from leakexp.errors import InputError
from leakexp.losses.budget.zones import COLUMNS, ZoneFacts
from leakexp.losses.columns import warn_of_unused
from leakexp.losses.indicators import YEAR
from leakexp.measurements.files import FileFormat, Table, read_numbers, read_table
from leakexp.measurements.files.format import FilePath
from leakexp.measurements.files.numbers import without_percent
from leakexp.measurements.files.table import Column, key_of
from leakexp.measurements.files.units import factor_of
from leakexp.registry import validated

EXAMPLE = Path(__file__).with_name("lira_zones.csv")
ZONE = ("zone", "district", "dma", "name")
_SHARES, _VOLUMES = ("loss_fraction", "real_share", "metered"), ("billed", "system_input")
_YEARLY = {"m3", "m3year", "m3yr", "m3y", "m3a", "m3peryear"}


def read_zones(path: FilePath, fmt: FileFormat) -> dict[str, ZoneFacts]:
    """A row per zone. A blank cell, like a missing column, leaves that fact open."""
    table = read_table(path, fmt, [ZONE])
    names = table[ZONE]
    columns = {key: column for key in COLUMNS if (column := table.find(key))}
    warn_of_unused(table, ZONE, COLUMNS)
    peers = [without_percent(column)[0] for column in columns.values()]
    values = {key: _values(table, key, column, peers) for key, column in columns.items()}
    zones: dict[str, ZoneFacts] = {}
    for row, name in enumerate(names.cells):
        if not name or name in zones:
            raise InputError(f"{table.place(row)}: each zone needs a name of its own.")
        given = {key: values[key][row] for key in values if not np.isnan(values[key][row])}
        try:
            zones[name] = validated(ZoneFacts, given)
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    if not zones:
        raise InputError(f"{table.path} lists no zones.")
    return zones


def _values(table: Table, key: str, column: Column, peers: list[Column]) -> list[Any]:
    factor: Any = 1.0
    if key in _SHARES:
        column, factor = without_percent(column)
    elif key == "length" and (column.unit or column.heading).casefold().endswith("km"):
        factor = 1000.0
    elif column.unit and key in ("length", "pressure", "target_pressure"):
        factor = factor_of(column.unit, flow=False)
    elif column.unit and key in _VOLUMES and key_of(column.unit) not in _YEARLY:
        factor = (factor_of(column.unit, flow=True) or 0.0) * YEAR or None
    if factor is None:
        raise InputError(f"{table.path}: {column.name!r} cannot be in {column.unit}.")
    return (read_numbers(table, column, peers) * factor).tolist()
