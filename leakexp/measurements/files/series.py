"""Any wide or long table of values over time."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from leakexp.arrays import Floats, Indices
from leakexp.errors import InputError, listing, suggestion, warn
from leakexp.measurements.files.clock import Clock, start_clock
from leakexp.measurements.files.clock_changes import StampedRows, moments
from leakexp.measurements.files.format import DETECT, FileFormat, FilePath
from leakexp.measurements.files.header import TIME
from leakexp.measurements.files.numbers import holds_numbers, is_gap, read_columns
from leakexp.measurements.files.stamps import read_stamps, time_columns, without_footer
from leakexp.measurements.files.table import Column, Table, read_table
from leakexp.measurements.files.units import split_unit

ID = ("id", "sensor", "sensor id", "tag", "logger", "logger id", "channel", "name")
UNIT = ("unit", "units")
_VALUE = ("value", "reading")
_QUALITY = ("quality", "status", "flag", "valid")
_NO_READING = (-999.0, -9999.0, -99999.0, -999.9, -999.99, -9999.9, -9999.99, -32768.0)
_OVERFLOW = 1e30  # some loggers mark a gap with the largest number that they can store
MOST_READINGS = 200_000_000  # times × IDs


@dataclass(frozen=True, eq=False)
class Series:
    """``values[time, name]`` in the file's own units, NaN in the gaps.

    ``units`` lists for each name the units that the file states for it.
    """

    names: tuple[str, ...]
    values: Floats
    units: tuple[tuple[str, ...], ...]
    clock: Clock

    @property
    def times(self) -> Floats:
        """Rising seconds; with timestamps, the time elapsed since ``origin``."""
        return self.clock.times

    @property
    def origin(self) -> datetime | None:
        """Local midnight before the first reading, for a file with timestamps."""
        return self.clock.origin

    @property
    def local_times(self) -> np.ndarray | None:
        """What the local clock showed, as datetime64: unlike ``times``, it follows summer time."""
        return None if self.origin is None else moments(self.clock.local)

    @property
    def columns(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.values.T, strict=True))


@dataclass(frozen=True)
class _Readings:
    """The cell ``values[row, j]`` belongs to ``names[groups[row] + j]``."""

    table: Table
    names: list[str]
    units: list[tuple[str, ...]]
    columns: list[Column]
    groups: Indices


def read_series(
    path: FilePath, fmt: FileFormat = DETECT, names: Collection[str] | None = None
) -> Series:
    """Read ``time`` and a column per name, or ``time, id, value``.

    With ``names``, only those are read, and they are found whatever their case and unit.
    """
    reserved = tuple(names or ())
    table = read_table(path, fmt, [TIME])
    if not len(table):
        raise InputError(f"{table.path} has a header but no readings.")
    table = without_footer(table, reserved)
    clocks = time_columns(table, reserved)
    rest = replace(table, columns=tuple(c for c in table.columns if c not in clocks))
    spare = replace(rest, columns=tuple(c for c in rest.columns if c.heading not in reserved))
    long = spare.find(ID) is not None and spare.find(_VALUE) is not None
    found = _long(table, names) if long else _wide(table, rest.columns, names)
    table = found.table
    clocks = time_columns(table, reserved)
    if table.short.any():
        warn(f"{table.place(table.short.argmax())}: a short row; its last columns count as gaps.")
    stamps = read_stamps(table, clocks, found.columns)
    peers = clocks if stamps.kind == "seconds" else []
    values = np.column_stack(read_columns(table, found.columns, peers))
    if (coded := np.isin(values, _NO_READING) | (np.abs(values) > _OVERFLOW)).any():
        warn(f"{table.place(coded.any(axis=1).argmax())}: {values[coded][0]:g} is read as a gap.")
        values[coded] = np.nan
    clock, seconds = start_clock(stamps, StampedRows(table, stamps.seconds, found.groups, values))
    merged = _merge(found, clock, seconds, values)
    return Series(tuple(found.names), merged, tuple(found.units), clock)


def _identify(
    table: Table, headings: Iterable[str], names: Collection[str] | None
) -> dict[str, tuple[str, str]]:
    """For each heading that is wanted, its name and the unit that it states."""
    headings = list(dict.fromkeys(headings))
    if names is None:
        split = {text: split_unit(text) for text in headings}
        bare = [name for name, _ in split.values()]
        clash = len(set(bare)) < len(bare)
        return {
            text: (name if text.endswith((")", "]")) and not clash else text, unit)
            for text, (name, unit) in split.items()
        }
    folded: dict[str, list[str]] = {}
    for name in set(names) - set(headings):
        folded.setdefault(folded_id(name), []).append(name)
    known, found = set(names), {}
    for text in headings:
        for name, unit in ((text, ""), split_unit(text)):
            alike = [name] if name in known else folded.get(folded_id(name), [])
            if len(alike) == 1 and (name == text or alike[0] not in headings):
                found[text] = alike[0], unit
                break
    unknown = [text for text in headings if text not in found]
    hint = suggestion(unknown[0], known - {name for name, _ in found.values()}) if unknown else ""
    if not found:
        raise InputError(
            f"{table.path} has none of the sensors {listing(names)}, only {listing(unknown)}.{hint}"
        )
    if unknown:
        warn(f"{table.path}: not in the sensors file, so left out: {listing(unknown)}.{hint}")
    return found


def folded_id(name: str) -> str:
    """What is left of an ID when case and spaces do not count."""
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", name)).casefold()


def _wide(table: Table, columns: tuple[Column, ...], names: Collection[str] | None) -> _Readings:
    if names is None:
        words = [c for c in columns if not holds_numbers(c) and not all(map(is_gap, c.texts))]
        if words:
            warn(f"{table.path}: no numbers, so left out: {listing(c.heading for c in words)}.")
        columns = tuple(column for column in columns if column not in words)
    if not columns:
        raise InputError(f"{table.path} has no column of readings.")
    found = _identify(table, (column.heading for column in columns), names)
    chosen: dict[str, Column] = {}
    units: list[tuple[str, ...]] = []
    for column in columns:
        if column.heading in found:
            name, unit = found[column.heading]
            if chosen.setdefault(name, column) is not column:
                raise InputError(f"{table.path} has two columns for {name!r}.")
            # The end of an ID such as "tank_m" is no unit.
            in_name = not unit and column.unit == split_unit(column.heading)[1]
            units.append((column.unit,) if column.unit and not in_name else ())
    return _Readings(table, list(chosen), units, list(chosen.values()), np.zeros(len(table), int))


def _long(table: Table, names: Collection[str] | None) -> _Readings:
    ids = table[ID]
    if (ids.texts == "").any():
        raise table.fault(ids, (ids.texts == "").argmax(), "is not an ID.")
    found = _identify(table, ids.texts, names)
    table = table.take(ids.where(np.array([text in found for text in ids.texts])))
    ids, value, stated = table[ID], table[_VALUE], table.find(UNIT)
    if (marks := table.find(_QUALITY)) and len(marks.texts) > 1:
        warn(
            f"{table.path}: {marks.heading!r} is not used. Blank the readings that it marks as bad."
        )
    units = {name: {value.unit} for name, _ in found.values()}
    for name, unit in found.values():
        units[name].add(unit)
    positions = {name: position for position, name in enumerate(units)}
    groups = np.array([positions[found[text][0]] for text in ids.texts])[ids.codes]
    if stated is not None:
        for pair in np.unique(ids.codes.astype(int) * len(stated.texts) + stated.codes):
            code, unit_code = divmod(pair, len(stated.texts))
            units[found[ids.texts[code]][0]].add(stated.texts[unit_code])
    listed = [tuple(sorted(each - {""})) for each in units.values()]
    return _Readings(table, list(units), listed, [value], groups)


def _merge(found: _Readings, clock: Clock, seconds: Floats, values: Floats) -> Floats:
    """One row per time. Repeats may fill each other's gaps, but may not disagree."""
    table = found.table
    if len(clock.times) * len(found.names) > MOST_READINGS:
        raise InputError(
            f"{table.path}: {len(clock.times):,} different times × {len(found.names):,} IDs is "
            f"over the limit of {MOST_READINGS:,}. Split it."
        )
    merged = np.full((len(clock.times), len(found.names)), np.nan)
    slots = np.searchsorted(clock.times, seconds)
    for offset, column in enumerate(values.T):
        rows = np.flatnonzero(np.isfinite(column) & np.isfinite(seconds))
        cells = slots[rows], found.groups[rows] + offset
        merged[cells] = column[rows]
        if (differs := merged[cells] != column[rows]).any():
            row = rows[differs.argmax()]
            same = (slots[rows] == slots[row]) & (found.groups[rows] == found.groups[row])
            other = rows[same & (column[rows] != column[row])][0]
            unsure = clock.kind == "dated" and not clock.universal
            raise InputError(
                f"{table.place(row)}: {found.names[found.groups[row] + offset]!r} has another "
                f"value for the same time on line {table.lines[other]}."
                + (" If the clocks went back then, set data.timezone." if unsure else "")
            )
    return merged
