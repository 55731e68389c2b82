"""The optional columns of a utility's tables, whose misspelling would pass for absence."""

from collections.abc import Sequence

from leakexp.errors import listing, suggestion, warn
from leakexp.measurements.files.table import Names, Table


def warn_of_unused(table: Table, key: Names, optional: Sequence[str]) -> None:
    """``key`` names the column that says what each row is about."""
    used = [table.find(names) for names in (key, *optional)]
    if unused := [column for column in table.columns if column not in used]:
        hints = "".join(suggestion(column.name, optional) for column in unused)
        headings = listing(repr(column.heading) for column in unused)
        warn(f"{table.path}: these columns are not used: {headings}.{hints}")
