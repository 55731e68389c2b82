"""Finding the table in a file: its header, its units and its rows."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from leakexp.arrays import Indices, Mask
from leakexp.errors import InputError, listing, warn
from leakexp.measurements.files.cells import Grid, View, cell_text, open_views
from leakexp.measurements.files.format import DETECT, FileFormat, FilePath
from leakexp.measurements.files.units import find_unit, split_unit

Names = str | Sequence[str]

DATE = ("date", "day", "datum", "fecha", "data")
TIME = (
    *("time", "timestamp", "datetime", "dateandtime", "datehour", "timeutc", "timestamputc"),
    *("datetimeutc", "localtime", "elapsed", "elapsedtime", "timeofday", "zeit", "uhrzeit"),
    *("zeitstempel", "datumzeit", "fechahora", "datahora", "dataora", "dateheure", "tempo"),
    *("tiempo", "temps", "hora", "ora", "heure", "seconds", "minutes", "hour", "hours", "t"),
    *DATE,
)
_STAMP = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b")
_NUMERAL = re.compile(r"[-+.,]?\d")
_TIMELIKE = re.compile(r"[-+.,]?\d|(?:[A-Za-z]{3}\.?,? ){1,2}\d|[A-Za-z]+ \d\d?, \d{4}")


def key_of(heading: str) -> str:
    """A heading without its unit, case, spaces and signs."""
    return re.sub(r"[\W_]", "", split_unit(unicodedata.normalize("NFKC", heading))[0].casefold())


@dataclass(frozen=True, eq=False)
class Column:
    """Row ``i`` holds ``texts[codes[i]]``, so a text that recurs is worked on once.

    ``exact`` marks the texts that were numbers in a workbook, whose decimal mark is a point.
    """

    heading: str
    unit: str
    texts: NDArray[np.object_]
    codes: NDArray[np.int32]
    exact: Mask

    @property
    def name(self) -> str:
        return split_unit(self.heading)[0]

    @property
    def cells(self) -> list[str]:
        return self.texts[self.codes].tolist()

    def where(self, chosen: Mask) -> Mask:
        """For each row, whether its text is among the chosen ones."""
        return chosen[self.codes]

    def take(self, rows: Mask) -> "Column":
        if rows.all():
            return self
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        renumbered = (np.cumsum(used, dtype=np.int32) - 1)[codes]
        return replace(self, texts=self.texts[used], codes=renumbered, exact=self.exact[used])


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text. ``lines`` are the rows' lines in the file.

    ``short`` marks the rows that end before the last column. A workbook has no ``separator``.
    """

    path: Path
    fmt: FileFormat
    separator: str | None
    columns: tuple[Column, ...]
    lines: Indices
    short: Mask

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, names: Names) -> Column | None:
        """The column under the first of these names, whatever its case, spaces and unit."""
        keys = [key_of(column.heading) for column in self.columns]
        for key in _keys(names):
            if keys.count(key) > 1:
                raise InputError(f"{self.path} has two columns named {key!r}.")
            if key in keys:
                return self.columns[keys.index(key)]
        return None

    def __getitem__(self, names: Names) -> Column:
        if (column := self.find(names)) is None:
            raise InputError(f"{self.path} has no column {_keys(names)[0]!r}.")
        return column

    def take(self, rows: Mask) -> "Table":
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows], short=self.short[rows])

    def place(self, row: int | np.integer) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def fault(self, column: Column, code: int | np.integer, cause: str) -> InputError:
        """An error at the first row that holds ``column.texts[code]``."""
        place, text = self.place(np.argmax(column.codes == code)), column.texts[code]
        shown = repr(text if len(text) <= 40 else text[:40] + "…") if text else "an empty cell"
        return InputError(f"{place}: {shown} under {column.heading!r} {cause}")


def read_table(path: FilePath, fmt: FileFormat = DETECT, expected: Iterable[Names] = ()) -> Table:
    """The table whose header has every expected column: a name, or a tuple of alternatives."""
    path = Path(path)
    wanted = [_keys(names) for names in expected]
    timed = _keys(TIME) in wanted
    with open_views(path, fmt) as views:
        view, row = _choose(path, views, wanted, timed)
        grid = view.load()
    header = view.head[row]
    if timed and not set(map(key_of, header)) & set(TIME):
        header = ["time", *header[1:]]
    units: list[str] = []
    start = row + 1
    following = next((index for index in range(start, len(view.head)) if any(view.head[index])), 0)
    if following and _holds_units(view.head[following], timed):
        units, start = view.head[following], following + 1
    separator = view.choice if view.setting == "separator" else None
    return _body(path, fmt, separator, grid, start, header, units, view.head[row])


def _keys(names: Names) -> list[str]:
    return [key_of(name) for name in ([names] if isinstance(names, str) else names)]


def _choose(
    path: Path, views: list[View], wanted: list[list[str]], timed: bool
) -> tuple[View, int]:
    named = [(view, _named_header(view.head, wanted)) for view in views]
    stamped = [(view, _stamped_header(view.head)) for view in views if timed and len(wanted) == 1]
    spaced = [pair for pair in named if (pair[0].setting, pair[0].choice) == ("separator", " ")]
    # Spaces also stand inside cells, so they separate only when nothing else does.
    for pairs in (
        [pair for pair in named if pair[0].preferred],
        [pair for pair in named if pair not in spaced],
        [pair for pair in stamped if pair[0].preferred],
        [pair for pair in stamped if pair[0].choice != " "],
        spaced,
    ):
        found = [(view, row) for view, row in pairs if row is not None]
        if len(found) == 1:
            return found[0]
        if found:
            setting, choices = found[0][0].setting, listing(repr(view.choice) for view, _ in found)
            raise InputError(f"{path}: the {setting} could be {choices}. Set data.{setting}.")
    rows = [row for view in views for row in view.head if any(row)]
    if not rows:
        raise InputError(f"{path} is empty.")
    closest = max(rows, key=lambda row: _matches(row, wanted) * (sum(map(bool, row)) > 1))
    keys = set(map(key_of, closest))
    missing = listing(names[0] for names in wanted if not keys.intersection(names))
    hint = " If it has, set data.separator." if len(closest) == 1 else ""
    raise InputError(
        f"{path} has no header with {missing or 'two or more columns'}; "
        f"the closest is {listing(repr(cell[:40]) for cell in closest)}.{hint}"
    )


def _matches(row: list[str], wanted: list[list[str]]) -> int:
    keys = {key_of(cell) for cell in row if not _NUMERAL.match(cell)}
    return sum(bool(keys.intersection(names)) for names in wanted)


def _named_header(head: list[list[str]], wanted: list[list[str]]) -> int | None:
    if not wanted:
        counts = [sum(map(bool, row)) for row in head]
        usual = max(sorted(set(counts) - {0}, reverse=True), key=counts.count, default=0)
        return next((i for i, count in enumerate(counts) if count >= usual >= 2), None)
    found, position = None, 0
    for index, row in enumerate(head):
        if found is not None and any(map(_TIMELIKE.match, row[position : position + 1])):
            break
        if sum(map(bool, row)) < 2 or _matches(row, wanted) < len(wanted):
            continue
        if len(wanted) > 1:
            return index
        # One name is weak evidence: a title such as "Date:, 1 May" has it too.
        if found is None or not _holds_units(row, timed=False):
            found = index
            position = next(i for i, cell in enumerate(row) if key_of(cell) in wanted[0])
    return found


def _stamped_header(head: list[list[str]]) -> int | None:
    """The row above a first column of dates, whatever that column is called."""
    filled = [index for index, row in enumerate(head) if any(row)]
    for count, index in enumerate(filled):
        if _STAMP.match(head[index][0]) and len(head[index]) > 1:
            above = [i for i in filled[:count] if not _holds_units(head[i], timed=False)]
            return above[-1] if above and len(head[above[-1]]) >= len(head[index]) else None
    return None


def _holds_units(row: list[str], timed: bool) -> bool:
    if timed and not any(_NUMERAL.match(cell) or re.search(r"\d\d", cell) for cell in row):
        return True
    unit = re.compile(r"|-|%|[(\[].*[)\]]|[dmyhs]{2,4}[-/.: ][-/.: dmyhs]+", re.IGNORECASE)
    return all(unit.fullmatch(cell) or find_unit(cell) for cell in row)


def _column(cells: NDArray[np.object_], heading: str, unit: str, workbook: bool) -> Column:
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    exact = np.array([isinstance(cell, float) for cell in distinct] if workbook else [], bool)
    joined = "" if workbook else "".join(distinct)
    clean = cell_text if workbook or "'" in joined or "=" in joined else str.strip
    texts = np.fromiter(map(clean, distinct), object, len(distinct))
    exact = exact if workbook else np.zeros(len(texts), bool)
    return Column(heading, unit, texts, codes.astype(np.int32), exact)


def _body(
    path: Path,
    fmt: FileFormat,
    separator: str | None,
    grid: Grid,
    start: int,
    header: list[str],
    units: list[str],
    written: list[str],
) -> Table:
    padding = [""] * len(grid.columns)
    columns = []
    for cells, heading, unit in zip(grid.columns, header + padding, units + padding, strict=False):
        stated = split_unit(heading)[1]
        unit = re.sub(r"^[(\[](.*)[)\]]$|^-$", r"\1", unit)
        if find_unit(stated) and find_unit(unit) not in (None, find_unit(stated)):
            raise InputError(f"{path}: the units row gives {unit} under {heading!r}.")
        unit = stated if find_unit(stated) else unit or stated
        columns.append(_column(cells[start:], heading, unit, separator is None))
    last = max(index for index, heading in enumerate(header) if heading)
    short = grid.widths[start:] <= last
    table = Table(path, fmt, separator, tuple(columns), grid.lines[start:], short)
    table = table.take(_data_rows(table, written, units))
    for index, column in enumerate(table.columns):
        filled = column.where(column.texts != "")
        if index > last and filled.any():
            raise InputError(
                f"{table.place(filled.argmax())}: more cells than the header has. "
                "Name the column, or check data.separator and the decimal commas."
            )
        if index and not column.heading and filled.any():
            warn(f"{path}: column {index + 1} has no name and is left out.")
    if separator == " " and table.short.any():
        raise InputError(f"{table.place(table.short.argmax())}: fewer cells than the header has.")
    return replace(table, columns=tuple(column for column in table.columns if column.heading))


def _data_rows(table: Table, header: list[str], units: list[str]) -> Mask:
    """Leave out blank rows, comments, and headers repeated where files were joined."""
    counts = sum(column.where(column.texts != "").astype(np.int16) for column in table.columns)
    first = table.columns[0]
    remark = np.array([text.startswith(("#", "```")) for text in first.texts], bool)
    spaced = np.array([text.startswith("# ") for text in first.texts], bool)
    # An ID may begin with # too, but its row is complete.
    partial = (counts == 1) | (first.where(spaced) & table.short) | (table.separator == " ")
    keep = (counts > 0) & ~(first.where(remark) & partial)
    for row in filter(None, (header, units)):
        same = np.ones(len(table), bool)
        for column, text in zip(table.columns, row, strict=False):
            if not (same := same & column.where(column.texts == text)).any():
                break
        keep &= ~same
    return keep
