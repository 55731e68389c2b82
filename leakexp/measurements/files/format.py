"""The settings that say what a file leaves open."""

import os
import re
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator

from leakexp.registry import Id, schema

FilePath = str | os.PathLike[str]

_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def _separator(value: str) -> str:
    value = _SEPARATORS.get(value.casefold(), value)
    if len(value) != 1 or not value.isascii() or value.isalnum() or value in '"\r\n\0':
        raise ValueError("should be one sign, or tab, comma, semicolon or space")
    return value


def _decimal(value: str) -> str:
    value = {"point": ".", "dot": ".", "comma": ","}.get(value.casefold(), value)
    if value not in (".", ","):
        raise ValueError("should be point or comma")
    return value


def _timezone(value: str) -> str:
    try:
        ZoneInfo(value)
    except (KeyError, ValueError, OSError):
        raise ValueError("should be an IANA name such as Europe/Rome or UTC") from None
    return value


def _time_of_day(value: str) -> str:
    if not re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}", value):
        raise ValueError("should be a time of day such as 02:00")
    return value


@schema
class FileFormat:
    """Each setting is detected when it is None, and serves every file of a run.

    ``timezone`` is that of stamps without an offset, and the one in which midnight is taken.
    ``test_start`` is the time of day from which the seconds of a manoeuvres file count.
    """

    separator: Annotated[str, AfterValidator(_separator)] | None = None
    decimal: Annotated[str, AfterValidator(_decimal)] | None = None
    day_first: bool | None = None
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    sheet: Id | None = None
    test_start: Annotated[str, AfterValidator(_time_of_day)] | None = None


DETECT = FileFormat()
