"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import re
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from leakexp.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252 differs from Latin-1 in this range, and leaves five of its bytes undefined.
_WINDOWS = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 160)}
# Accents come singly, or in pairs inside a word; Chinese characters in runs, or standing alone.
_CHINESE = (
    (re.compile(rb"[\xa1-\xfe]{4}"), "gbk"),
    (re.compile(rb"(?<![A-Za-z\xa1-\xfe])[\xb0-\xf7][\xa1-\xfe](?![A-Za-z])"), "gb2312"),
)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(data: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32, GBK or Windows-1252."""
    text = _characters(data).replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text)


def _characters(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:2000].strip(b"\0")
    if head.count(0) > len(head) // 4:
        little = data[1:2000:2].count(0) >= data[0:2000:2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", "ignore")
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    data = data.removeprefix(codecs.BOM_UTF8)
    for sign, encoding in _CHINESE:
        if sign.search(data):
            with suppress(UnicodeDecodeError):
                return data.decode(encoding)
    # Line by line, since a file that has been through two editors may hold both encodings.
    return "".join(map(_western, data.splitlines(keepends=True)))


def _western(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(_WINDOWS)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A name to write to, which becomes ``path`` only if the writing succeeds."""
    partial = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def cache_folder() -> Path:
    """Where downloads and compiled code are kept: ``LEAKEXP_CACHE``, or the user's cache."""
    import platformdirs

    return Path(os.environ.get("LEAKEXP_CACHE") or platformdirs.user_cache_dir("leakexp"))
