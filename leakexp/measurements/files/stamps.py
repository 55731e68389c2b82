"""What a table's time column says: seconds, times of day, or dates with times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from leakexp.arrays import Floats, Indices
from leakexp.errors import InputError, warn
from leakexp.measurements.files.header import DATE, TIME, key_of
from leakexp.measurements.files.numbers import holds_numbers, read_numbers
from leakexp.measurements.files.table import Column, Table
from leakexp.measurements.files.units import find_unit

DAY = 86400.0
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"bst": 1, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<date>\d{1,4}(?:[-/.] ?\d\d?){2}(?:\d\d)?\.?|\d\d?[-/. ]*[a-z]{3,9}[-/., ]*\d\d(?:\d\d)?"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{4}[-/ ][a-z]{3,9}[-/ ]\d\d?)?"
    r"(?:(?(date)(?:t|_|,? | - | at ))(?P<hour>\d{1,4})"
    r"(?:(?(date)[:.h]|[:h])(?P<minute>\d\d)(?:(?(date)[:.]|:)(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|(?= ?[ap]))(?: ?(?P<half>[ap])\.? ?m\.?)?"
    rf" ?(?P<zone>{'|'.join(_ZONES)})? ?(?:(?P<hours>[-+]\d\d?):?(?P<minutes>\d\d)?)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?(z|[-+].+)?)?")


@dataclass(frozen=True, eq=False)
class Stamps:
    """``seconds`` for each row, as written; dates count from 1970 on the file's own clock.

    ``offsets`` are from UTC, where the file has them. ``day_first`` is what its dates showed.
    """

    kind: Literal["seconds", "clock", "dated"]
    seconds: Floats
    offsets: Floats | None = None
    day_first: bool | None = None

    def take(self, rows: Indices) -> "Stamps":
        offsets = None if self.offsets is None else self.offsets[rows]
        return replace(self, seconds=self.seconds[rows], offsets=offsets)


def time_columns(table: Table, others: Sequence[str] = ()) -> list[Column]:
    """The time column, after the date column if there are both. ``others`` name data columns."""
    first, *rest = table.columns
    table = replace(table, columns=(first, *(c for c in rest if c.heading not in others)))
    time, day = table[TIME], table.find(DATE)
    if day is None or day is time:
        return [time]
    # "Day" may hold weekdays, and "data" readings.
    dated = key_of(day.heading) not in ("day", "data") or any(map(_match, day.texts[:1]))
    return [day, time] if dated else [time]


def without_footer(table: Table, others: Sequence[str] = ()) -> Table:
    """Leave out the totals and remarks below the last time."""
    column = time_columns(table, others)[0]
    timed = column.where(np.array([bool(re.match(r"[-+.,]?\d", t)) for t in column.texts], bool))
    if timed.all():
        return table
    timed |= column.where(np.array([_match(text) is not None for text in column.texts], bool))
    end = len(table) - int(timed[::-1].argmax())
    if end < len(table):
        warn(f"{table.place(end)}: no time here or below, so the table is taken to end.")
    return table.take(np.arange(len(table)) < end)


def read_stamps(
    table: Table, columns: list[Column], peers: Sequence[Column] = (), day_first: bool | None = None
) -> Stamps:
    """``day_first`` is the order to assume where neither the dates nor the settings show it."""
    column = columns[-1]
    if len(columns) == 2 and holds_numbers(column):
        stamps = _within_day(table, column, peers)
    else:
        stamps = _read(table, column, peers, day_first)
    if len(columns) == 2 and stamps.kind != "dated":
        days = _read(table, columns[0], peers, day_first)
        if days.kind == "clock":
            raise table.fault(columns[0], 0, "is not a date.")
        seconds = days.seconds // DAY * DAY + stamps.seconds
        stamps = replace(days, seconds=seconds, offsets=stamps.offsets)
    if stamps.kind == "clock" and stamps.offsets is not None:
        raise table.fault(column, 0, "has an offset but no date.")
    in_utc = re.search(r"(?:utc|gmt)[)\]]?$", f"{column.heading} {column.unit}".strip().casefold())
    if stamps.kind == "dated" and stamps.offsets is None and in_utc:
        return replace(stamps, offsets=np.zeros(len(table)))
    return stamps


def could_be_other_than_seconds(times: Floats) -> bool:
    """Whether a column of these needs the unit in its header to be read as seconds in silence."""
    return _in_excel_range(times) or _like_shares_of_a_day(times) or np.abs(times).max() > 1e9


def _in_excel_range(numbers: Floats) -> bool:
    return bool(30_000 < numbers.min() <= numbers.max() < 60_000)


def _finer_than_thousandths(numbers: Floats) -> bool:
    """Minutes and hours, as shares of a day, are; seconds hardly ever."""
    return bool(np.abs(numbers - numbers.round(3)).max() > 1e-6)


def _like_shares_of_a_day(numbers: Floats) -> bool:
    return bool(0 <= numbers.min() <= numbers.max() < 2) and _finer_than_thousandths(numbers)


def _read(table: Table, column: Column, peers: Sequence[Column], day_first: bool | None) -> Stamps:
    first = column.texts[0]
    dated = key_of(column.heading) in (*DATE, "timestamp", "datetime")
    compact = _COMPACT.fullmatch(first) and (dated or len(first) > 8)
    if compact or not holds_numbers(
        replace(column, texts=column.texts[:1], exact=column.exact[:1])
    ):
        return _written(table, column, day_first)
    numbers = _numbers(table, column, peers)
    if (factor := _time_unit(column)) is not None:
        return Stamps("seconds", numbers * factor)
    if _in_excel_range(numbers):
        if dated or _finer_than_thousandths(numbers):
            if key_of(column.heading) not in DATE:
                warn(f"{table.path}: times are read as Excel dates. For seconds, write 'time (s)'.")
            return Stamps("dated", ((numbers - _EXCEL_EPOCH) * DAY).round())
        if len(steps := np.diff(np.unique(numbers))) and np.median(steps) <= 1:
            warn(
                f"{table.path}: times are read as seconds, but could be Excel dates. "
                "Write 'time (s)' or 'date' above them."
            )
    if _like_shares_of_a_day(numbers):
        cause = "may be seconds or a share of a day. Write 'time (s)' or 'time (d)' above it."
        raise table.fault(column, column.codes[numbers.argmax()], cause)
    if re.fullmatch(r"0\d[0-5]\d([0-5]\d)?", first) and (numbers % 100 < 60).all():
        cause = "may be seconds or a time of day. Write it as 02:15, or 'time (s)' above it."
        raise table.fault(column, 0, cause)
    for scale in (1, 1e3):
        if 1e9 < numbers.min() / scale <= numbers.max() / scale < 4e9:
            warn(f"{table.path}: times are read as Unix time. For seconds, write 'time (s)'.")
            return Stamps("dated", numbers / scale, np.zeros(len(numbers)))
    if key_of(column.heading) in DATE or np.abs(numbers).max() > 1e9:
        raise table.fault(column, column.codes[np.abs(numbers).argmax()], "is not a date or time.")
    if column.unit:
        raise InputError(f"{table.path}: time is in s, min, h or d, not {column.unit!r}.")
    return Stamps("seconds", numbers)


def _numbers(table: Table, column: Column, peers: Sequence[Column]) -> Floats:
    numbers = read_numbers(table, column, peers)
    if np.isnan(numbers).any():
        raise table.fault(column, column.codes[np.isnan(numbers).argmax()], "is not a time.")
    return numbers


def _time_unit(column: Column) -> float | None:
    unit = find_unit(column.unit) or find_unit(column.name)
    return unit.factor if unit and unit.dimension == "time" else None


def _within_day(table: Table, column: Column, peers: Sequence[Column]) -> Stamps:
    """Numbers beside a date: in a stated unit, or else Excel's shares of a day."""
    numbers = _numbers(table, column, peers)
    if (factor := _time_unit(column)) is not None:
        return Stamps("clock", numbers * factor)
    if numbers.max() > 1:
        cause = "is not a time of day. Write it as 02:15, or give a unit as in 'time (s)'."
        raise table.fault(column, column.codes[numbers.argmax()], cause)
    return Stamps("clock", (numbers * DAY).round())


def _match(text: str) -> re.Match[str] | None:
    text = " ".join(text.casefold().split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")[:6]) + (compact[7] or "")
    return _STAMP.fullmatch(text) if text else None


def _written(table: Table, column: Column, day_first: bool | None) -> Stamps:
    if column.unit.casefold().startswith("mm:ss"):
        raise InputError(
            f"{table.path}: times in mm:ss need their hours, or write them in seconds."
        )
    dates: dict[str, int] = {}  # each date, and the first text that has it
    parts = np.empty((len(column.texts), 3))
    for code, text in enumerate(column.texts):
        match = _match(text)
        if match is None or (seconds := _time_of_day(match)) is None:
            cause = "is not a time. Use seconds, or a form such as 2024-03-01 02:15."
            raise table.fault(column, code, cause)
        first = dates.setdefault(match["date"], code) if match["date"] else np.nan
        parts[code] = first, seconds, _offset(match)
    firsts, times, offsets = parts.T
    for lacking, what in ((np.isnan(firsts), "date"), (np.isnan(offsets), "offset from UTC")):
        if lacking.any() and not lacking.all():
            raise table.fault(column, lacking.argmax(), f"has no {what}, but other rows have.")
    by_row = None if np.isnan(offsets[0]) else offsets[column.codes]
    if not dates:
        return Stamps("clock", times[column.codes], by_row)
    fields = {code: re.findall(r"\d+|[a-z]+", text) for text, code in dates.items()}
    order = _day_first(table, column, fields, day_first)
    days = np.zeros(len(times))
    for code, field in fields.items():
        try:
            days[code] = _date(field, bool(order)).toordinal() - _EPOCH
        except ValueError:
            hint = " Check data.day_first." if _year_last(field) else ""
            raise table.fault(column, code, f"is not a valid date.{hint}") from None
    return Stamps("dated", (days[firsts.astype(int)] * DAY + times)[column.codes], by_row, order)


def _time_of_day(match: re.Match[str]) -> float | None:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * 3600 + minute * 60 + second
    return None if minute > 59 or second > 60 or (match["date"] and seconds > DAY) else seconds


def _offset(match: re.Match[str]) -> float:
    if match["hours"]:
        minutes = int(match["hours"][0] + (match["minutes"] or "0"))
        return int(match["hours"]) * 3600 + minutes * 60
    return _ZONES[match["zone"]] * 3600 if match["zone"] else np.nan


def _year_last(field: list[str]) -> bool:
    return len(field[0]) <= 2 and field[1].isdigit()


def _day_first(
    table: Table, column: Column, fields: dict[int, list[str]], assumed: bool | None
) -> bool | None:
    numeric = {code: [*map(int, field)] for code, field in fields.items() if _year_last(field)}
    if not numeric:
        return None
    leading, _, years = map(set, zip(*numeric.values(), strict=True))
    if max(years) < 100 and len(years) > len(leading):
        raise table.fault(column, min(numeric), "may begin with the year. Write years in full.")
    proofs = [one > 12 for one, two, _ in numeric.values() if max(one, two) > 12]
    # A spreadsheet of another locale converts the dates it can, swapped, and leaves the rest.
    for code, field in fields.items():
        swappable = len(field[0]) == 4 and field[1] != field[2] and int(field[2]) <= 12
        if swappable and len(proofs) == len(numeric):
            cause = "is in another form than other dates; a spreadsheet may have swapped its month."
            raise table.fault(column, code, cause)
    if stated := re.match(r"dd?\W+m|mm?\W+d", column.unit.casefold()):
        proofs.append(stated[0][0] == "d")
    if table.fmt.day_first is not None or proofs:
        return proofs[0] if table.fmt.day_first is None else table.fmt.day_first
    unclear = [code for code, (one, two, _) in numeric.items() if one != two]
    if unclear and assumed is None:
        cause = "may have the day or the month first. Set data.day_first to true or false."
        raise table.fault(column, unclear[0], cause)
    return assumed


def _date(field: list[str], day_first: bool) -> date:
    if len(field[0]) == 4 and field[0].isdigit():
        year, month, day = field
    elif field[1].isalpha() or (field[0].isdigit() and day_first):
        day, month, year = field
    else:
        month, day, year = field
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    full = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900)
    if not 1899 < full < 2200:
        raise ValueError(year)
    return date(full, number, int(day))
