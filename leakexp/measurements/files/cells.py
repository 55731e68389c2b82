"""The cells of a text file or a workbook, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leakexp.arrays import Indices
from leakexp.errors import InputError, listing
from leakexp.files import decode, read_bytes
from leakexp.measurements.files.format import FileFormat

MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
MOST_COLUMNS = 16_384
HEAD_ROWS = 200


@dataclass(frozen=True)
class Grid:
    """A cell is text, or a float for a workbook's number. ``widths`` counts each row's cells."""

    columns: list[NDArray[np.object_]]
    lines: Indices
    widths: Indices


@dataclass(frozen=True)
class View:
    """One way to see a file: a sheet, or the text split at one separator."""

    setting: str
    choice: str
    head: list[list[str]]
    load: Callable[[], Grid]
    preferred: bool


def cell_text(cell: str | float) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    text = cell.strip()
    if text.startswith(("'", "=")):
        # Both are ways to keep a spreadsheet from reading text as a number or a formula.
        return re.sub(r"""^'(?=[-=+@'])|^="(.*)"$""", r"\1", text)
    return text


@contextmanager
def open_views(path: Path, fmt: FileFormat) -> Iterator[list[View]]:
    location = path.expanduser()
    try:
        size = location.stat().st_size
    except OSError:
        size = 0  # reading it reports the cause
    _check_size(path, size)
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an .xls or a protected workbook. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        with _workbook(path, data) as book:
            yield _sheets(path, book, fmt)
    else:
        data = decode(data).encode(errors="replace")
        yield _splits(path, data, fmt)


def _check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path} holds {size / 1e6:.0f} MB; the limit is {MOST_BYTES / 1e6:.0f} MB. Split it."
        )


def _check_shape(path: Path, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS or columns > MOST_COLUMNS:
        raise InputError(
            f"{path} has over {MOST_CELLS:,} cells or {MOST_COLUMNS:,} columns. Split it."
        )


def _splits(path: Path, data: bytes, fmt: FileFormat) -> list[View]:
    if not data or data.isspace():
        raise InputError(f"{path} is empty.")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 4:
        raise InputError(f"{path} is neither text nor an xlsx workbook.")
    declared = re.match(rb'"?sep=([ -~\t])', data, re.IGNORECASE)
    given = fmt.separator or (declared[1].decode() if declared else "")
    views = []
    for separator in dict.fromkeys(given + ",;\t| "):
        reader = _reader(data, separator)
        try:
            head = [[cell_text(cell) for cell in row] for row in islice(reader, HEAD_ROWS)]
        except csv.Error:
            raise InputError(f"{path}: a quote is never closed, or a cell is too long.") from None
        load = partial(_split, path, data, separator)
        views.append(View("separator", separator, head, load, separator == given))
    return views


def _reader(data: bytes, separator: str) -> Any:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    return csv.reader(text, delimiter=separator, skipinitialspace=True)


def _split(path: Path, data: bytes, separator: str) -> Grid:
    import pandas as pd

    _check_shape(path, data.count(b"\n"), 1)
    # pandas pads short rows and counts no lines, so the csv module measures the rows first.
    reader = _reader(data, separator)
    try:
        widths = np.fromiter(map(len, reader), np.int64)
    except csv.Error:
        raise InputError(
            f"{path}, line {reader.line_num}: a quote above is never closed, or a cell is too long."
        ) from None
    lines = np.arange(1, len(widths) + 1)
    if reader.line_num != len(widths):
        reader = _reader(data, separator)
        lines[1:] = np.fromiter((reader.line_num for _ in reader), np.int64)[:-1] + 1
    _check_shape(path, len(widths), widths.max())
    # A first row of full width keeps pandas from taking the width from a title.
    ruler = separator.join("x" * widths.max()).encode() + b"\n"
    try:
        frame = pd.read_csv(
            io.BytesIO(ruler + data),
            sep=separator,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        frame = None
    if frame is None or len(frame) != len(widths):
        raise InputError(f"{path}, line {lines[-1]}: a quote is never closed.")
    return Grid([frame[name].to_numpy() for name in frame], lines, widths)


@contextmanager
def _workbook_faults(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook can fail anywhere in the zip and XML readers
        raise InputError(f"{path} is damaged, or is not an xlsx workbook.") from None


@contextmanager
def _workbook(path: Path, data: bytes) -> Iterator[Any]:
    import openpyxl

    with _workbook_faults(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    try:
        yield book
    finally:
        book.close()


def _sheets(path: Path, book: Any, fmt: FileFormat) -> list[View]:
    views = []
    for sheet in book.worksheets:
        named = fmt.sheet is not None and sheet.title.casefold() == fmt.sheet.casefold()
        if named or sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs state a wrong size
            head = [list(map(cell_text, row)) for row in _rows(path, sheet, HEAD_ROWS)]
            views.append(View("sheet", sheet.title, head, partial(_sheet, path, sheet), named))
    if fmt.sheet is not None and len(views) > 1 and not any(view.preferred for view in views):
        raise InputError(
            f"data.sheet: {path} has no sheet {fmt.sheet!r}, only {listing(book.sheetnames)}."
        )
    return views


def _rows(path: Path, sheet: Any, limit: int | None = None) -> list[list[str | float]]:
    rows: list[list[str | float]] = []
    with _workbook_faults(path):
        for cells in islice(sheet.iter_rows(), limit):
            row = [_cell(cell) for cell in cells]
            while row and row[-1] == "":
                row.pop()
            rows.append(row)
            _check_shape(path, len(rows), max(len(row), 1))
    return rows


def _sheet(path: Path, sheet: Any) -> Grid:
    rows = _rows(path, sheet)
    width = max(map(len, rows))
    _check_shape(path, len(rows), width)
    cells = np.array([row + [""] * (width - len(row)) for row in rows], dtype=object)
    return Grid(list(cells.T), np.arange(1, len(rows) + 1), np.full(len(rows), width))


def _cell(cell: Any) -> str | float:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime):
        # Excel shows a bare time on its day zero, and 24:00 on the day after.
        if value.year > 1900:
            return value.isoformat()
        value -= datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, time) or type(value) not in (int, float):
        return str(value)
    shown = cell.number_format or ""
    if shown.endswith("0%"):
        return f"{round(value * 1e14)}e-12%"  # with no decimal mark to be mistaken
    if isinstance(value, int) and (value > 2**53 or (len(shown) > 1 and not shown.strip("0"))):
        return str(value).zfill(len(shown) if not shown.strip("0") else 0)
    return float(value)
