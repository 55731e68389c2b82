"""What can go wrong, in words meant for the user."""

import difflib
import os
import warnings
from collections.abc import Iterable


class LeakexpError(Exception):
    """A failure that the command line reports as one short message."""


class InputError(LeakexpError, ValueError):
    """A file or a setting is at fault."""


class FileError(InputError):
    """A file cannot be had. The command line adds the setting that names ``path``."""

    def __init__(self, path: str | os.PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}."


class ConvergenceError(LeakexpError):
    """The hydraulic equations were not solved."""


class LeakexpWarning(UserWarning):
    """A doubt about a result. A run lists these in its ``result.json``."""


def warn(message: str) -> None:
    warnings.warn(message, LeakexpWarning, stacklevel=3)


def listing(names: Iterable[str], limit: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    names = list(names)
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or nothing."""
    folded = {candidate.casefold(): candidate for candidate in known}
    if (number := _number(name)) is not None:
        for candidate in folded.values():
            if _number(candidate) == number:
                return f" Did you mean {candidate!r}? Spreadsheets respell such IDs."
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.75)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None
