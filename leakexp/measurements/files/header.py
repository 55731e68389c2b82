"""Finding the header among a file's first rows, and with it the separator or the sheet."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from leakexp.errors import InputError, listing
from leakexp.measurements.files.cells import View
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
NUMERAL = re.compile(r"[-+.,]?\d")
_TIMELIKE = re.compile(r"[-+.,]?\d|(?:[A-Za-z]{3}\.?,? ){1,2}\d|[A-Za-z]+ \d\d?, \d{4}")


def key_of(heading: str) -> str:
    """A heading without its unit, case, spaces and signs."""
    return re.sub(r"[\W_]", "", split_unit(unicodedata.normalize("NFKC", heading))[0].casefold())


def keys_of(names: Names) -> list[str]:
    return [key_of(name) for name in ([names] if isinstance(names, str) else names)]


def find_header(
    path: Path, views: list[View], wanted: list[list[str]], timed: bool
) -> tuple[View, int]:
    """The view that has a header with all that is ``wanted``, and that header's row."""
    named = [(view, _named_header(view.head, wanted)) for view in views]
    stamped = [(view, _stamped_header(view.head)) for view in views if timed and len(wanted) == 1]
    spaced = [pair for pair in named if (pair[0].setting, pair[0].choice) == ("separator", " ")]
    # Spaces also stand inside cells, so they separate only when nothing else does.
    for pairs in (
        [pair for pair in named if pair[0].preferred],
        [pair for pair in named if pair not in spaced],
        [pair for pair in stamped if pair[0].preferred],
        [pair for pair in stamped if pair[0].choice != " "],
        [
            (v, row)
            for v, row in spaced
            if row is None or not re.search("[,;]", "".join(v.head[row]))
        ],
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
    keys = {key_of(cell) for cell in row if not NUMERAL.match(cell)}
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
        if found is None or not holds_units(row, timed=False):
            found = index
            position = next(i for i, cell in enumerate(row) if key_of(cell) in wanted[0])
    return found


def _stamped_header(head: list[list[str]]) -> int | None:
    """The row above a first column of dates, whatever that column is called."""
    filled = [index for index, row in enumerate(head) if any(row)]
    for count, index in enumerate(filled):
        if _STAMP.match(head[index][0]) and len(head[index]) > 1:
            above = [i for i in filled[:count] if not holds_units(head[i], timed=False)]
            return above[-1] if above and len(head[above[-1]]) >= len(head[index]) else None
    return None


def holds_units(row: list[str], timed: bool) -> bool:
    if timed and not any(NUMERAL.match(cell) or re.search(r"\d\d", cell) for cell in row):
        return True
    unit = re.compile(r"|-|%|[(\[].*[)\]]|[dmyhs]{2,4}[-/.: ][-/.: dmyhs]+", re.IGNORECASE)
    return all(unit.fullmatch(cell) or find_unit(cell) for cell in row)
